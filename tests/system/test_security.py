"""TLS, tokens, roles and revocation: docs/security.md."""
import http.client
import json
import os
import re
import select
import shutil
import socket
import ssl
import stat
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from api import call
from harness import (EDGEFS, HELPER, ROOT, SLOWNESS, Cluster, Daemon, Federation, Node, bearer, edgefs, refusal, run,
                     sh, token_path, until, write)

EVERYONE = {None, "reader", "writer", "confined", "f0e0", "fog", "admin"}
READERS = {"reader", "writer", "confined", "admin"}
WRITERS = READERS - {"reader"}

# All that is open to more than fogs and admins, said a second time: a slip in a table must fail here.
OPEN_ROUTES = {
    "GET /": EVERYONE, "GET /page/*": EVERYONE, "GET /metrics": READERS - {"confined"},
    "POST /v1/mount": READERS | {"fog"}, "POST /v1/heartbeat": {"f0e0"}, "POST /v1/hello": {"f0e0"},
    **{f"GET /v1/{path}": READERS
       for path in "status changes find/blocks find/streams streams/* blocks/* ids/* leases/*".split()},
    **{f"{method} /v1/{path}/*": WRITERS for method in ("PUT", "DELETE") for path in ("streams", "blocks", "leases")},
    "PATCH /v1/streams/*": WRITERS, "POST /v1/blocks/*": WRITERS, "POST /v1/leases/*": WRITERS,
}
OPEN_ASKS = {
    **dict.fromkeys("POLL LOOKUP STAT LIST READ SEQUEL DESCRIBE FIND SPACE LOCK".split(), READERS | {"fog"}),
    **dict.fromkeys("CLAIM FOUND LEASE".split(), WRITERS | {"fog"}), "COMMIT": WRITERS,
}


def routes_in(layer):
    """Every row of every route table in the source, as the method, the path and the access column."""
    everything = "".join(path.read_text() for path in [*ROOT.glob("include/**/*.h"), *ROOT.glob("src/**/*.c")])
    strings = dict(re.findall(r'#define (\w+) ("/.*")', everything))
    source = "".join(path.read_text() for path in ROOT.glob(f"src/{layer}/**/*.c"))
    rows = re.findall(r'\{\s*(?:\.method = )?"([A-Z]+)",\s*(?:\.path = )?([^,]+),[^{}]*\.access =\s*([^,{}]+)', source)
    assert len(rows) == len(re.findall(r"\.access =", re.sub(r"\[ASK_\w+\] =\s*\{[^{}]*\}", "", source)))
    return [(method, "".join(strings.get(word, word).strip('"') for word in path.split()), access)
            for method, path, access in rows]


def ask_kinds():
    enum = re.search(r"enum ask_kind \{(.*?)ASK_KINDS", (ROOT / "include/edgefs/net/ask.h").read_text(), re.S)[1]
    return enumerate(re.findall(r"^    ASK_(\w+)(?: = 1)?,", enum, re.M), 1)


def empty_ask(kind):
    fields = bytes([kind, 0, 1]) + bytes(5) + 2 * bytes(2) + bytes(5)
    return struct.pack("<BI", 1, len(fields)) + fields


def answer_on(connection, who, method, target, body=None):
    connection.request(method, target, body, bearer(who) if who else {})
    answer = connection.getresponse()
    return answer.status, answer.read()


def roster(count):
    """What the fog f0 has saved of its edges, by name."""
    saved = until(lambda: len(edges := json.loads(Path("f0/edges.json").read_text())) == count and edges)
    return sorted(saved, key=lambda edge: edge["name"])


def status_for(site, who):
    return site.request("GET", "/v1/status", headers=bearer(who))[0]


def unverified(address):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return http.client.HTTPSConnection(address, timeout=30 * SLOWNESS, context=context)


def test_every_route_and_ask_with_every_role_and_with_none():
    cluster = Cluster((0.9,), tls=True)
    cluster.issue("reader", "--role", "read-only")
    cluster.issue("writer")
    cluster.issue("confined", "--subtree", "x")
    routes = routes_in("fog")
    assert set(OPEN_ROUTES) < {f"{method} {path}" for method, path, _ in routes}
    connection = cluster.connect()

    for method, path, access in routes:
        staff = {who for who, word in (("fog", "FOR_FOGS"), ("admin", "FOR_ADMINS")) if word in access}
        answers = {who: answer_on(connection, who, method, path.replace("*", "x/y"))[0] for who in EVERYONE}
        admitted = {who for who, status in answers.items() if status not in (401, 403)}
        assert admitted == OPEN_ROUTES.get(f"{method} {path}", staff), (method, path, answers)
        assert all(answers[who] == (403 if who else 401) for who in EVERYONE - admitted)
    assert answer_on(connection, None, "GET", "/no/such/route")[0] == 401

    for kind, name in ask_kinds():
        answers = {who: answer_on(connection, who, "POST", "/v1/mount", empty_ask(kind)) for who in EVERYONE}
        admitted = {who for who, (status, news) in answers.items() if status == 200 and b"may not ask" not in news}
        assert admitted == OPEN_ASKS.get(name, {"fog"}), (name, answers)

    # No token opens an edge: only the pass that it gave its fog does.
    [edge] = roster(1)
    token_path("pass").write_text(edge["lock"][64:])
    connection = unverified(edge["address"])
    for method, path, _ in routes_in("edge"):
        answers = {who: answer_on(connection, who, method, path)[0] for who in EVERYONE | {"pass"}}
        assert answers.pop("pass") == 400 and set(answers.values()) == {401}, path


def test_nobody_passes_for_another():
    cluster = Cluster((0.9, 0.9), tls=True)
    mine, theirs = roster(2)

    def beat(**claims):
        return cluster.request("POST", "/v1/heartbeat", json.dumps({**mine, **claims}), bearer("f0e0"))[0]

    assert [beat(), beat(**theirs), beat(id=theirs["id"]), beat(name="f0e1"), beat(name="new")] == [200] + 4 * [403]
    assert "is for the edge f0e0" in refusal(EDGEFS, "edge", "--data", "x", "--fog", cluster.address, "--name", "f0e1",
                                             "--token-file", token_path("f0e0"), status=1)
    assert "role" in refusal(EDGEFS, "fog", "--data", "x", "--token-file", token_path("f0e0"), status=2)
    assert "cannot mount" in refusal(HELPER, cluster.address, ".", "-o", f"token_file={token_path('f0e0')}", status=1)

    # A client says nothing to a server that lacks the cluster's key, be that one of its edges.
    edgefs("init", "other")
    for flags in (("--fog", mine["address"]), ("--token-file", "other/admin.token")):
        assert "not a fog of this token's cluster" in refusal(EDGEFS, "status", *flags, status=1)
    shutil.copy("other/admin.token", token_path("foreign"))
    assert status_for(cluster, "foreign") == 401
    assert "token" in refusal(EDGEFS, "status", status=1, env={**os.environ, "EDGEFS_TOKEN_FILE": ""})

    # And a fog says nothing to what answers in an edge's place with another key.
    mount = cluster.mount("timeout=1")
    write(mount / "f", b"data", sync=True)
    cluster.edges[0].freeze()
    assert beat(address=theirs["address"]) == 200
    assert cluster.request("GET", "/v1/blocks/f") == (200, b"data")
    until(lambda: beat(address=theirs["address"]) and cluster.request("PUT", "/v1/blocks/g", b"x")[0] == 503
          and "is not the edge that was there" in cluster.fog.log.read_text(), 30)


def test_revocation_reaches_every_fog_and_lasts():
    federation = Federation(3, (0.9, 0.9), tls=True)
    root, near, far = federation.sites
    mount = far.mount("timeout=1")
    name = mount.name
    os.mkdir(mount / "d")
    write(mount / "d/f", b"one", sync=True)
    for each in ("late", "kept"):
        root.issue(each)

    # The root is away, and so misses it. Tokens work, and are issued, without it.
    root.fog.kill()
    assert status_for(far, near.issue("fresh").stem) == 200
    cursor = call(far, "GET changes?path=d").json["cursor"]
    poll = far.connect()
    assert answer_on(poll, "late", "GET", "/v1/streams/d")[0] == 200
    poll.request("GET", f"/v1/changes?path=d&wait=30&cursor={cursor}", headers=bearer("late"))
    assert "Fog f0 did not answer" in edgefs("token", "revoke", "late", "--fog", near.address).stdout
    with ThreadPoolExecutor() as pool:
        ended = pool.submit(poll.getresponse)
        assert isinstance(ended.exception(20 * SLOWNESS), OSError) or ended.result().status == 401
    until(lambda: status_for(far, "late") == 401)
    root.fog.start()
    until(lambda: status_for(root, "late") == 401)

    # A mount keeps what it is given, says why it cannot send it, and sends it under a new token.
    edgefs("token", "revoke", name)
    until(lambda: f"no access ({far.address}: the token {name} has been revoked)" in mount.log.read_text())
    write(mount / "d/g", b"two")
    assert "has been revoked" in edgefs("sync", mount, "--timeout", "0.2", status=1).stderr
    mount.kill()
    token_path(name).unlink()
    root.issue(name)
    mount.start()
    mount.drain()
    assert until(lambda: root.request("GET", "/v1/blocks/d/g") == (200, b"two"))

    edgefs("token", "revoke", "f1e0")
    until(lambda: "its token was revoked" in near.fog.log.read_text() and "revoked" in near.edges[0].log.read_text())
    until(lambda: sorted(token["name"] for token in call(far, "GET tokens").json["tokens"] if token["revoked"])
          == ["f1e0", name, "late"])

    # Alone after a restart, a fog goes by its own copy.
    for site in federation.sites:
        site.fog.kill()
    far.fog.start()
    assert until(lambda: status_for(far, "kept") == 200) and status_for(far, "late") == 401

    # A fog that has never had the list cannot tell, and so admits nobody.
    far.fog.kill()
    new = Node("new", "fog", "--data", "new", "--listen", root.address, "--join", near.address,
               "--token-file", token_path("fog"))
    assert status_for(root, "late") == 503
    near.fog.start()
    until(lambda: status_for(root, "late") == 401)
    new.stop()


def test_from_nothing_to_curl_with_no_secret_in_sight():
    assert "--token-file" in edgefs("up", "demo", "--tls", "--edges", 2, "--mount", "mnt").stdout
    admin = ("--token-file", "demo/tokens/admin.token")
    write("mnt/f", b"hello", sync=True)
    sh('"$E" token create viewer --role read-only --token-file demo/tokens/admin.token > viewer.token', E=EDGEFS)
    token = Path("viewer.token").read_text().strip()
    for host in ("127.0.0.1", "localhost", "fog.example"):
        assert run("curl", "-sSf", "--noproxy", "*", "--cacert", "demo/tokens/ca.pem", "-H", "@-",
                   "--resolve", "fog.example:7070:127.0.0.1", f"https://{host}:7070/v1/blocks/f",
                   stdin=None, input=f"Authorization: Bearer {token}").stdout == "hello"

    for encoding, form in (("utf-8-sig", "{}\r\n"), ("utf-16", '  "{}"  \r\n\r\n'),
                           ("ascii", "# viewer\n\t'{}' # note")):
        Path("viewer.token").write_text(form.format(token[:40] + "\n" + token[40:]), encoding)
        assert edgefs("find", "size=5", "--token-file", "viewer.token").stdout == "f\n"
    for text, why in ((token[:-3], "cut short"), (f"{token}\n{token}", "one token"), ("\n", "no token")):
        Path("viewer.token").write_text(text)
        said = refusal(EDGEFS, "status", "--token-file", "viewer.token", status=2)
        assert why in said and token[10:30] not in said
    assert token[10:30] not in refusal(EDGEFS, "status", "--token-file", token, status=2)
    assert token[10:30] not in refusal(EDGEFS, "token", "revoke", token, *admin, status=1)
    assert "already" in refusal(EDGEFS, "token", "create", "viewer", *admin, status=1)
    assert "itself" in refusal(EDGEFS, "token", "revoke", "admin", *admin, status=1)
    assert "exists" in refusal(EDGEFS, "init", "demo/tokens", status=1)
    assert re.search(r"viewer +\w{16} +read-only +valid", edgefs("token", "list", *admin).stdout)

    tokens = [Path("viewer.token"), *Path("demo/tokens").glob("*.token")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in tokens} == {0o600}
    others = [path for path in Path("demo").rglob("*") if path.is_file() and path not in tokens]
    for path in (*others, *Path("/proc").glob("[0-9]*/cmdline"), Path("/proc/mounts")):
        assert b"edgefs1_" not in path.read_bytes(), path
    edgefs("down", "demo")


def test_clocks_do_not_matter():
    """One side says 1970 and the other 2100 (2037 where time_t is short), and then the other way round."""
    Path("clock.c").write_text("""
        #include <stdlib.h>
        #include <time.h>
        time_t time(time_t *at) { time_t now = atoll(getenv("NOW")); if (at) *at = now; return now; }""")
    run("cc", "-shared", "-fPIC", "-o", "clock.so", "clock.c")
    late = 4102444800 if struct.calcsize("l") == 8 else 2114380800

    def at(now):
        return ("env", f"LD_PRELOAD={Path('clock.so').absolute()}", f"NOW={now}",
                f"ASAN_OPTIONS={os.environ['ASAN_OPTIONS']}:verify_asan_link_order=0")

    for one, other in ((5, late), (late, 5)):
        run(*at(one), EDGEFS, "init", one)
        admin = ("--token-file", f"{one}/admin.token")
        fog = Daemon(f"f{one}", *at(one), EDGEFS, "fog", "--data", f"f{one}", "--min-replicas", 1,
                     "--token-file", f"{one}/fog.token")
        until(lambda: run(*at(other), EDGEFS, "token", "create", "e", "--role", "edge", "--out", f"{one}/e.token",
                          *admin, status=None).returncode == 0)
        edge = Daemon(f"e{one}", *at(other), EDGEFS, "edge", "--data", f"e{one}", "--fog", "127.0.0.1:7070",
                      "--token-file", f"{one}/e.token")
        header = f"Authorization: Bearer {Path(admin[1]).read_text().strip()}"
        until(lambda: run(*at(other), "curl", "-sf", "--noproxy", "*", "--cacert", f"{one}/ca.pem", "-H", header, "-T",
                          "clock.c", "https://127.0.0.1:7070/v1/blocks/f", status=None).returncode == 0)
        edge.stop()
        fog.stop()


def test_a_web_page_is_not_obeyed_and_overload_gets_503():
    cluster = Cluster((), fog_flags=("--max-requests", 1), tls=False)

    def put(**headers):
        return cluster.request("PUT", "/v1/streams/s", headers={k.replace("_", "-"): v for k, v in headers.items()})[0]

    for headers in ({"Host": "site.example:7070"}, {"Host": "127.0.0.1.site.example"}, {"Origin": "null"},
                    {"Origin": "http://site.example"}, {"Origin": "http://127.0.0.1:8000"},
                    {"Host": "site.example:7070", "Origin": "http://site.example:7070"},
                    {"Sec_Fetch_Site": "cross-site"}):
        assert put(**headers) == 403, headers
    assert cluster.request("GET", "/v1/streams/s")[0] == 404
    assert put(Origin="http://127.0.0.1:7070", Sec_Fetch_Site="same-origin") == 201
    assert {put(Host=host) for host in ("localhost:7070", "[::1]:7070", socket.gethostname())} == {200}

    cursor = call(cluster, "GET changes").json["cursor"]
    poll = cluster.connect()
    poll.request("GET", f"/v1/changes?wait=30&cursor={cursor}")

    def is_busy():
        if select.select([poll.sock], [], [], 0)[0]:  # it was the poll that found the fog busy
            poll.getresponse().read()
            poll.request("GET", f"/v1/changes?wait=30&cursor={cursor}")
        status, body = cluster.request("GET", "/v1/streams/s")
        return status == 503 and b"as many requests as it can" in body

    until(is_busy, 20)
    cluster.add_edge()
    until(lambda: "joined" in cluster.edges[0].log.read_text())
    poll.close()
    until(lambda: cluster.request("GET", "/v1/streams/s")[0] == 200, 20)
