"""Copysets on a real cluster, and the two planners."""
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from harness import EDGEFS, HELPER, Federation, edgefs, refusal, run, until

TOY = ("--layout", "a,b,a+b")


def plan(*arguments, **how):
    return json.loads(edgefs("plan", *arguments, "--json", **how).stdout)


def texts_in(path):
    return {node.text for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_risk_gives_the_papers_figures_as_json_words_and_plots():
    report = plan("risk", "--trials", 5000, "--svg", "point.svg")
    assert round(report["relative_benefit"], 1) == 7.1
    assert report == plan("risk", "--trials", 5000, "--svg", "point.svg")
    reseeded = plan("risk", "--trials", 5000, "--seed", 2)
    assert report["monte_carlo"]["any_failures"] != reseeded["monte_carlo"]["any_failures"]
    assert {"servers", "embedded nodes"} <= texts_in("point.svg")
    assert "20.7 times" in edgefs("plan", "risk", "--failure-ratio", 0.06, "--trials", 0).stdout

    points = plan("risk", "--figure", 4, "--svg", "sweep.svg")["points"]
    assert {(each["servers"], each["disks"]): round(each["relative_benefit"], 1) for each in points}[10, 4] == 20.7
    assert "servers 80" in texts_in("sweep.svg")
    assert [each["rate"] for each in plan("risk", "--rate", "0.1..0.3:0.1,2")["points"]] == [0.1, 0.2, 0.3, 2]


def test_capacity_gives_the_papers_figures_as_json_words_and_plots():
    report = plan("capacity", *TOY, "--demand", "a=1.5,b=0")
    assert [report[key] for key in ("covered", "max_load", "service_cost", "gray")] == [True, 0.75, 2, False]
    assert plan("capacity", *TOY, "--demand", "a=1.5", "--width", "25%")["gray"]
    assert plan("capacity", *TOY, "--demand", "a=1.2,b=1")["service_cost"] is None
    words = edgefs("plan", "capacity", "--layout", "<i> b, <i> + b", "--demand", "b=1", "--svg", "one.svg").stdout
    assert "gray region" in words and "rate of <i>" in texts_in("one.svg")

    drawn = plan("capacity", "--nodes", 6, "--objects", 60, "--redundancy", "xor", "--zipf", 1, "--svg", "many.svg")
    assert len(drawn["demands"]) == 20 and 0 < drawn["covered_share"] < 1
    assert "demand: not covered" in texts_in("many.svg")


def test_sheets_are_read_as_they_are_saved():
    layouts = ["node,objects\nx,a\ny,b\nz,a+b\n".encode(),
               'Site A, north\r\n\r\nNote;Edge;Objects;;\r\n'
               '"old; slow";x;a\r\n;y; b \r\n;z;"a + b";\r\n;;;\r\n'.encode("utf-16")]
    demands = [b"object,rate\na,1.5\nb,0\n", b"\xef\xbb\xbfsep=;\rRate (1/s);Object\r1,5;a\r0;b\r1,5;Total\r",
               b"a\t150%\n", b'time,A,B,by\n12,"1,5",,me\n']
    for layout, demand in zip(layouts * 2, demands):
        Path("layout.csv").write_bytes(layout)
        Path("demand.CSV").write_bytes(demand)
        report = plan("capacity", "--layout", "layout.csv", "--demand", "demand.CSV")
        assert (report["max_load"], {node["name"] for node in report["nodes"]}) == (0.75, set("xyz")), (layout, demand)
    for demand, words in (("object;rate\na;1,500\n", "line 2: in 1,500"),
                          ("object,rate\na,1,5\n", "line 2: there are more"),
                          ("c,1\na,1\n", 'line 1: no node of the layout holds "c"'), ('a,"1\n', "never closed"),
                          ("a,1\na,2\n", "line 2: a has a rate already"), ("", "is empty"),
                          ("a,b\n#N/A,1\n", '"#N/A" is not a number'), ("c,a,b\n1,1,1\n", 'holds "c"')):
        Path("bad.csv").write_text(demand)
        assert words in refusal(EDGEFS, "plan", "capacity", *TOY, "--demand", "bad.csv", status=1)


def test_impossible_parameters_are_named():
    for words, arguments in (
            ("--servers: 2", "risk --servers 2"), ("--scatter 10", "risk --scatter 2..10"),
            ("--rate", "risk --rate nan"),
            ("--disks", "risk --disks 9..2"), ("--servers", "risk --servers 9 --fog 127.0.0.1:1"),
            ("node 2", "capacity --layout a,,b --demand a=1"), ("cancels", "capacity --layout a+a --demand a=1"),
            ('"c"', "capacity --layout a,b --demand c=1"), ("rate of a", "capacity --layout a,b --demand a=-1"),
            ("gives a", "capacity --layout a+b --demand a=1"),
            ("--width", "capacity --layout a --demand a=1 --width 2"),
            ("--demand", "capacity --layout a"),
            ("--overhead", "capacity --nodes 2 --objects 9 --overhead 3 --zipf 1")):
        assert words in refusal(EDGEFS, "plan", *arguments.split(), status=2)


def test_the_mount_helper_does_without_the_solver():
    assert "glpk" in run("ldd", EDGEFS).stdout and "glpk" not in run("ldd", HELPER).stdout


def sets_of(site):
    """The sets of edges that hold anything, by name."""
    names = {edge["id"]: edge["name"] for edge in site.status()["edges"]}
    found, target = set(), "/v1/placement"
    while target:
        page = json.loads(site.request("GET", target)[1])
        found |= {frozenset(names[edge] for edge in each["edges"]) for item in page["items"] for each in item["sets"]}
        target = page["cursor"] and f"/v1/placement?cursor={page['cursor']}"
    return found


def count_spanning(sets):
    return sum({name[:2] for name in each} == {"f0", "f1", "f2"} for each in sets)


@pytest.mark.time_limit(180)
def test_copysets_span_fogs_outlast_a_repair_and_are_judged():
    # No edge is taken for dead on a busy machine, and one that stops says so at once.
    federation = Federation(reliabilities=(0.9,) * 3, fog_flags=("--scatter", 2, "--heartbeat", "20s", "--buddies", 0))
    for number, site in enumerate(federation.sites):
        assert site.request("PUT", f"/v1/streams/s{number}", json.dumps({"reliability": 0.999}))[0] < 300
        for block in range(10 + 5 * number):
            assert site.request("PUT", f"/v1/blocks/s{number}/{block}", os.urandom(1000))[0] < 300
    until(lambda: federation[0].status()["blocks_below_target"] == 0, 60)
    before = sets_of(federation[0])
    # Three are ideal, and chance would give about 22. A write goes around an edge or a fog that is slow.
    assert len(before) <= 12 and count_spanning(before) >= 3

    risk = plan("risk", "--svg", "risk.svg", env={**os.environ, "EDGEFS_FOG": federation[1].address})
    assert (risk["blocks"], risk["copysets"], risk["scatter"]) == (45, len(before), 2)
    assert [(each["path"], round(each["expected_lost_blocks"], 6)) for each in risk["streams"]] == [
        ("s2", 0.02), ("s1", 0.015), ("s0", 0.01)]
    assert risk["curve"][3]["loss"]["estimate"] == pytest.approx(len(before) / 84, rel=0.2)
    worst = risk["edges"][0]
    assert worst["expected_if_it_dies"] == pytest.approx(worst["blocks"] * 0.01)
    assert worst["name"] in edgefs("plan", "risk", "--fog", federation[1].address).stdout

    live = ("capacity", "--fog", federation[2].address, "--service-rate", "1K")
    assert "Nothing has been read" in edgefs("plan", *live, "--svg", "idle.svg").stdout
    for _ in range(5):
        assert federation[0].request("GET", "/v1/blocks/s1/7")[0] == 200
    capacity = plan(*live, "--svg", "live.svg")
    assert [each["name"] for each in capacity["objects"]] == ["s1/7"]
    assert capacity["max_load"] == pytest.approx(capacity["total_demand"] / 3) and capacity["max_load"] > 0

    victim = next(edge for edge in federation.edges if worst["name"].endswith(edge.name))
    victim.stop()
    until(lambda: all(len(each - {victim.name}) == 3 for each in sets_of(federation[0])), 60)
    after = {each - {victim.name} for each in sets_of(federation[0])}  # its copies count again if it returns
    assert len(after) <= len(before) + 3 and count_spanning(after) >= 3

    assert federation[0].request("GET", "/v1/placement?cursor=3.0.0")[0] == 400
    for site in federation.sites[1:]:
        site.fog.kill()
    done = edgefs("plan", "risk", "--fog", federation[0].address, "--json", status=1)
    assert json.loads(done.stdout)["missing"] == ["f1", "f2"] and "f1, f2" in done.stderr
