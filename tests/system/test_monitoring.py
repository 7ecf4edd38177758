"""edgefs status, /metrics and the alert rules."""
import json
import re
import shlex

from api import call
from browser import enlarge, fetch, serve_status
from harness import KIB, ROOT, Cluster, Federation, Node, edgefs, run, until

RULES = ROOT / "contrib/prometheus"


def samples(site):
    lines = fetch(site, "/metrics")[1].decode().splitlines()
    pairs = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
    assert len(pairs) == len(dict(pairs)), "a series comes twice"
    return {series: float(value) for series, value in pairs}


def listed(status):
    return [(row["path"], row["owner"], row["target"], row["achieved"]) for row in status["stream_list"]]


def test_the_alert_rules_fire_when_they_should():
    run("promtool", "check", "rules", RULES / "alerts.yml")
    run("promtool", "test", "rules", RULES / "alerts_test.yml")


def test_metrics_are_well_formed_and_add_up_to_the_status():
    federation = Federation(fogs=2, reliabilities=(0.9,), fog_flags=("--heartbeat", "5s"), tls=False)
    here, there = federation.sites
    Node("odd", "edge", "--data", "odd", "--name", 'a"b\\c} é', "--fog", here.address, "--reliability", 0.5)
    until(lambda: samples(here).get('edgefs_edge_reliability_ratio{fog="f0",edge="a\\"b\\\\c} é"}') == 0.5)
    call(here, "PUT streams/near", {"reliability": 0.995})
    call(here, "PUT blocks/near/f", bytes(100 * KIB))
    call(there, "PUT streams/far", {"reliability": 0.9999})
    call(there, "PUT blocks/far/f", b"x")
    call(there, "PUT streams/far/empty")
    call(there, "GET blocks/near/f")
    for number in range(3):
        here.request("GET", f"/nothing-{number}")
        here.request(f"ODD{'X' * number}", "/v1/status")
        call(here, f"GET blocks/near/none-{number}", status=404)

    until(lambda: samples(here).get('edgefs_http_requests_total{method="GET",route="/v1/blocks/*",code="404"}') == 3)
    text = fetch(here, "/metrics")[1].decode()
    run("promtool", "check", "metrics", stdin=None, input=text)
    assert not re.search("nothing|ODD|none", text)
    for manual in (RULES / "alerts.yml", ROOT / "docs/monitoring.md"):
        assert set(re.findall(r"edgefs_\w+", manual.read_text())) <= set(re.findall(r"# TYPE (\w+)", text))
    assert all(name in manual.read_text() for name in re.findall(r"# TYPE (\w+)", text))

    streams = [("far", "f1", 0.9999, 0.995), ("near", "f0", 0.995, 0.995), ("far/empty", "f1", 0.9999, None)]
    status = until(lambda: listed(answer := call(there, "GET status").json) == streams and answer, 30)
    both = [samples(site) for site in federation.sites]
    for name, key in (("blocks", "blocks"), ("streams", "streams"), ("stored_bytes", "bytes"),
                      ("blocks_below_target", "blocks_below_target")):
        assert sum(figures[f"edgefs_{name}"] for figures in both) == status[key] > 0
    assert [figures["edgefs_written_bytes_total"] // (100 * KIB) for figures in both] == [2, 1]
    assert status["traffic"]["bytes_written"] // (100 * KIB) == 3 and status["traffic"]["bytes_read"] >= 100 * KIB
    assert len(call(here, "GET status?streams=1").json["stream_list"]) == 1
    for bad in ("1001", "-1", "all"):
        call(here, f"GET status?streams={bad}", status=400)


def test_the_advice_of_status_mends_the_problem():
    cluster = Cluster((0.9, 0.9), fog_flags=("--heartbeat", "5s"), tls=False)
    mnt = cluster.mount()
    call(cluster, "PUT streams/it's%20$(x)", {"reliability": 0.999})
    call(cluster, "PUT blocks/it's%20$(x)/f", b"x")
    report = until(lambda: "setfattr" in (shown := edgefs("status", "--wait", 0, status=1).stdout) and shown, 30)
    lines = report.splitlines()
    assert lines[0] == "AT RISK: 1 of 1 files is below the reliability target."
    assert ["/it's", "$(x)", "0.999", "0.99", "1", "of", "1"] in [line.split() for line in lines]
    run("sh", "-c", lines[2].replace("MOUNT", shlex.quote(str(mnt))))
    assert edgefs("status", "--wait", "1m").stdout.startswith("Safe: Every file meets its reliability target.\n")

    call(cluster, "PUT streams/it's%20$(x)", {"min_replicas": 3})
    until(lambda: "1 of 1, with too few copies" in edgefs("status").stdout)
    call(cluster, "PUT streams/it's%20$(x)", {"min_replicas": 2})

    spare = cluster.add_edge()
    cluster.settle()
    spare.stop()
    until(lambda: "1 edge is down: f0/f0e2." in edgefs("status").stdout, 30)
    edgefs("drain", "f0e2", status=None)
    until(lambda: cluster.status()["problems"] == [])

    large = serve_status(cluster, enlarge(cluster.status()))
    brief = edgefs("status", "--fog", large).stdout
    assert re.findall(r"^pi-(\d+) ", brief, re.M) == ["7", "57", "107", "157", "207"]
    assert len(brief.splitlines()) < 32 and max(map(len, brief.splitlines())) <= 80
    assert len(re.findall(r"^pi-", edgefs("status", "--fog", large, "--all").stdout, re.M)) == 256
    assert len(json.loads(edgefs("status", "--fog", large, "--json").stdout)["edges"]) == 256
