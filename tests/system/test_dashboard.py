"""The dashboard, in headless Chromium. One test has it all, as a browser is slow to start."""
import csv
import io
import json
import re
from urllib.parse import quote

import pytest

from api import call
from browser import browsing, enlarge, fetch, serve_status
from harness import Cluster, Node, bearer, edgefs, token_path

MARKUP = "<img src=x onerror=window.hacked=1>"
PAGE = b"<!doctype html><title>hacked</title><script>window.hacked = 1</script>"

# What is stored at the top, and how it must read.
NAMES = {
    MARKUP.encode(): MARKUP,
    b"page.html": "page.html",
    b"=1+1": "=1+1",
    b" @SUM(1)": " @SUM(1)",
    b'say "a,b" 100%?#\\': 'say "a,b" 100%?#\\',
    b"two\nlines": "two\\x0alines",
    b"caf\xe9": "caf\\xe9",
    "a\u202egpj.exe".encode(): "a\\u202egpj.exe",
    b"w" * 255: "w" * 255,
}


def is_harmless(browser):
    return browser.evaluate("!window.hacked && !document.querySelector('main img, dialog img')")


def fits_the_screen(browser):
    return browser.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def search(browser, query, outcome):
    browser.type("#query", f"{query}\n")
    browser.wait_for("#found", outcome)
    return browser.texts("#matches button")


def check_the_overview(browser, cluster):
    Node("odd", "edge", "--data", "odd", "--name", MARKUP, "--domain", MARKUP, "--fog", cluster.address,
         "--reliability", 0.5)
    call(cluster, f"PUT streams/{quote(MARKUP)}s", {"reliability": 0.9999, "properties": {MARKUP: MARKUP}})
    browser.driver.get(f"http://{cluster.address}/")
    browser.wait_for("#edges td", MARKUP)
    assert browser.texts("#verdict") == ["Safe Every file meets its reliability target."]
    assert len(browser.texts("#plot .dot")) == len(browser.texts("#overlay i")) == 3
    leftmost = browser.evaluate("[...document.querySelectorAll('.dot')]"
                                ".sort((a, b) => a.cx.baseVal.value - b.cx.baseVal.value)[0].textContent")
    assert leftmost.startswith(f"f0/{MARKUP}: up, 50% reliable")

    call(cluster, f"PUT blocks/{quote(MARKUP)}s/f", bytes(1 << 20))
    browser.wait_for("#problems code", f"-v 0.995 MOUNT/'{MARKUP}s'")
    assert browser.texts("#streams td") == [f"/{MARKUP}s", "f0", "1", "1 MiB", "99.99%", "99.5%", "1 below target"]
    assert browser.texts("#mending p") == ["0 of 1 file on target"] and browser.driver.title.startswith("AT RISK")
    browser.wait(lambda: browser.evaluate("document.querySelector('.written polyline').getBBox().height"))

    browser.click("#streams button")
    browser.wait_for("#portrait dd", MARKUP)
    assert MARKUP in browser.texts("#portrait dt") and is_harmless(browser)
    browser.click("#close")


def check_search_and_downloads(browser, cluster):
    for name in NAMES:
        call(cluster, f"PUT blocks/{quote(name)}?odd={quote(MARKUP)}", PAGE + name)
    assert sorted(search(browser, "odd", f"{len(NAMES)} matches")) == sorted(f"/{name}" for name in NAMES.values())
    for name in (b"page.html", b"caf\xe9", b'say "a,b" 100%?#\\'):
        browser.evaluate("[...document.querySelectorAll('#matches button')]"
                         ".find(node => node.textContent == arguments[0]).nextSibling.click()", f"/{NAMES[name]}")
        assert browser.take_download()[1] == PAGE + name

    browser.click("#matches button", "caf")
    browser.wait_for("#portrait dd", MARKUP)
    browser.click("#close")

    browser.click("#export")
    saved_as, content = browser.take_download()
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))
    assert saved_as == "edgefs-matches.csv"
    assert sorted(row["path"] for row in rows) == sorted(re.sub("^(?=[= ])", "'", name) for name in NAMES.values())
    assert sorted(fetch(cluster, row["url"].split(cluster.address)[1])[1] for row in rows) == sorted(
        PAGE + name for name in NAMES)

    browser.set_screen(360)
    browser.wait(lambda: fits_the_screen(browser))
    assert is_harmless(browser) and not browser.complaints()

    # Even an address that is typed in only saves the block.
    call(cluster, "PUT blocks/typed.html", PAGE)
    browser.evaluate("location = '/v1/blocks/typed.html'")
    assert browser.take_download()[1] == PAGE and is_harmless(browser)
    assert not search(browser, "=", "query")
    browser.complaints()


def check_paging(browser, cluster):
    mnt = cluster.mount()
    for number in range(130):
        (mnt / str(number)).touch()
    mnt.drain()
    assert len(search(browser, "size=0", "The first 100 matches")) == 100
    browser.click("#more")
    browser.wait_for("#found", "130 matches")
    assert sorted(browser.texts("#matches button")) == sorted(f"/{number}" for number in range(130))
    assert not browser.texts("#more")
    browser.evaluate("document.querySelector('#kind').value = 'streams'")
    assert search(browser, MARKUP.replace("<", "%3C").replace(">", "%3E").replace("=", "%3D"), "1 match.") == [
        f"/{MARKUP}s"]


def check_256_edges(browser, cluster):
    status = enlarge(cluster.status())
    browser.driver.get(f"http://{serve_status(cluster, status)}/")
    browser.wait_for("#totals", "251 of 256")
    assert [len(browser.texts(part)) for part in ("#plot .dot", "#overlay i", "#edges tbody tr", ".fog")] == [
        256, 256, 256, 16]
    live = [(edge["free"] >= 1 << 35, edge["reliability"] >= 0.96) for edge in status["edges"] if edge["up"]]
    corners = [(True, False), (True, True), (False, False), (False, True)]
    assert [int(text.split()[0]) for text in browser.texts(".quadrant")] == [live.count(pair) for pair in corners]
    assert browser.texts("#edges .pill")[:6] == ["down"] * 5 + ["up"]
    backgrounds = set()
    for width, scheme in ((360, "dark"), (1280, "light")):
        browser.set_screen(width, scheme)
        browser.wait(lambda: fits_the_screen(browser) and browser.evaluate(
            "document.querySelector('#plot svg').clientWidth == document.querySelector('#plot').clientWidth"))
        assert browser.evaluate("['overlay', 'edges'].map(id => document.getElementById(id))"
                                ".every(node => node.scrollWidth <= node.clientWidth)")
        backgrounds.add(browser.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2
    browser.type("#filter", "site-3/")
    browser.wait(lambda: len(browser.texts("#edges tbody tr")) == 16)
    assert not browser.complaints()


def check_a_fog_that_goes_away(browser, cluster):
    cluster.fog.kill()
    browser.wait_for("#trouble", "the fog does not answer. This is how things stood at")
    cluster.fog.start()
    browser.wait(lambda: not browser.texts("#trouble"))
    browser.complaints()


def sign_in(browser, token):
    """The page loads anew with a token, so this waits for the old one to go."""
    browser.wait_for("#sign-in")
    browser.evaluate("window.old = true")
    browser.type("#token", f"{token}\n")
    browser.wait(lambda: not browser.evaluate("window.old"))


def check_tokens(browser):
    here, there = (Cluster((0.9,), fog_flags=("--heartbeat", "20s", *join), name=name, port=port, tls=True)
                   for name, port, join in (("g0", 7080, ()), ("g1", 7081, ("--join", "127.0.0.1:7080"))))
    browser.wait(lambda: all(sum(edge["up"] for edge in site.status()["edges"]) == 2 for site in (here, there)))
    for path in ("cams/mine/day/a.html", "cams/mine2/secret", "secret/b"):
        call(there, f"PUT blocks/{path}", PAGE)
    reader = here.issue("reader", "--role", "read-only").read_text().strip()
    confined = here.issue("confined", "--subtree", "cams/mine")

    browser.driver.get(f"https://{here.address}/")
    for wrong in ("nonsense", token_path("g0e0").read_text().strip()):
        sign_in(browser, wrong)
        browser.wait_for("#refusal", "Refused: ")
        assert not browser.texts("main")

    sign_in(browser, f' "{reader}" ')
    browser.wait_for("#streams", "/secret")
    assert len(browser.texts(".fog")) == 2 and reader not in browser.driver.current_url
    browser.click("#sign-out")

    sign_in(browser, confined.read_text().strip())
    browser.wait(lambda: browser.texts("#streams button") == ["/cams/mine/day", "/cams/mine"])
    assert browser.texts("#totals .hint")[0] == "1 file in 2 streams" and not browser.texts("#plot, #overlay, #edges")
    assert search(browser, "size>0", "1 match.") == ["/cams/mine/day/a.html"]
    browser.click("#matches a")
    assert browser.take_download() == ("a.html", PAGE) and is_harmless(browser)
    for flags in ((), ("--json",)):
        report = edgefs("status", "--fog", here.address, "--token-file", confined, "--wait", "1m", *flags).stdout
        assert "cams/mine" in report and not re.search("secret|mine2|g.e0|127.0.0.1|free", report)
    assert here.request("GET", "/metrics", headers=bearer("confined"))[0] == 403

    edgefs("token", "revoke", "confined", "--fog", here.address)
    browser.wait_for("#refusal", "Refused: ")
    assert not browser.texts("main")


@pytest.mark.time_limit(400)
def test_the_dashboard():
    cluster = Cluster((0.9, 0.9), fog_flags=("--heartbeat", "20s"), tls=False)
    policy = fetch(cluster, "/")[0]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and set(re.findall(r" ([^ ;]+)(?:;|$)", policy)) == {
        "'none'", "'self'", "'script'"}
    status, body = cluster.request("GET", "/page/../catalog.db")
    assert status == 404 and json.loads(body)["message"]

    with browsing() as browser:
        check_the_overview(browser, cluster)
        check_search_and_downloads(browser, cluster)
        check_paging(browser, cluster)
        check_a_fog_that_goes_away(browser, cluster)
        check_256_edges(browser, cluster)
        check_tokens(browser)
