"""edgefs fog and edgefs edge as processes: their directories, addresses, config files and signals."""
import json
import os
import resource
import signal
from pathlib import Path

import pytest
from harness import EDGEFS, Node, edgefs, refusal, run, until

FOG, EDGE = ["fog", "--listen", "127.0.0.1:0"], ["edge", "--fog", "127.0.0.1:7070"]
EITHER = pytest.mark.parametrize("role", [FOG, EDGE], ids=["fog", "edge"])


def edges(fog="127.0.0.1:7070"):
    return [edge for edge in json.loads(edgefs("status", "--json", "--fog", fog).stdout)["edges"] if edge["up"]]


@EITHER
def test_either_signal_stops_it_cleanly(role):
    node = Node("n", *role, "--data", "deep/in/n")
    node.stop(signal.SIGINT)
    node.start()
    node.stop(signal.SIGTERM)


@EITHER
def test_a_directory_in_use_or_not_its_own_is_refused(role):
    Node("n", *role, "--data", "busy")
    Node("other", *(EDGE if role is FOG else FOG), "--data", "other").stop()
    os.mkdir("photos")
    Path("photos/cat.jpg").touch()
    for folder, cause in (("busy", "in use"), ("other", "name another"), ("photos", "not empty"),
                          ("photos/cat.jpg", "Not a directory")):
        assert cause in refusal(EDGEFS, *role, "--data", folder, status=1)
    assert os.listdir("photos") == ["cat.jpg"]


def test_a_port_in_use_is_named():
    Node("first", "fog", "--data", "first")
    assert "127.0.0.1:7070" in refusal(EDGEFS, "fog", "--data", "second", status=1)


def test_an_edge_may_start_before_its_fog():
    Node("e", *EDGE, "--data", "e", "--name", "early")
    Node("f", "fog", "--data", "f")
    edge, = until(edges, 20)
    assert (edge["name"], edge["reliability"]) == ("early", 0.9) and edge["address"].startswith("127.0.0.1:")


def test_insecure_lets_both_serve_a_network():
    run("ip", "address", "add", "10.9.0.1/24", "dev", "lo")
    Node("f", "fog", "--data", "f", "--listen", "10.9.0.1:7070", "--insecure")
    Node("e", "edge", "--data", "e", "--fog", "10.9.0.1", "--insecure")
    assert until(lambda: edges("10.9.0.1"))[0]["address"].startswith("10.9.0.1:")


def test_one_config_file_from_windows_serves_both_and_flags_win():
    text = ('[fog]\r\n  Data = "fog data"\r\n  Min_Replicas = 1\r\n'
            "[edge]\r\ndata = e\r\nfog = 127.0.0.1:7070 ; here\r\nname = filed\r\nreliability = 95%\r\n")
    Path("edgefs.conf").write_bytes(text.encode("utf-16"))
    Node("f", "fog", "--config", "edgefs.conf")
    Node("e", "edge", "--name", "flagged", "--config", "edgefs.conf")
    edge, = until(edges)
    assert (edge["name"], edge["reliability"]) == ("flagged", 0.95) and os.path.isdir("fog data")


def test_a_bad_config_line_is_named_and_changes_nothing():
    Path("c").write_text("data = d\n\nhartbeat = 1\n")
    assert 'c, line 3: unknown key "hartbeat"' in refusal(EDGEFS, "fog", "--config", "c", status=2)
    assert os.listdir() == ["c"]


def test_the_limit_on_open_files_is_raised():
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1000))
    fog = Node("f", "fog", "--data", "f")
    assert resource.prlimit(fog.process.pid, resource.RLIMIT_NOFILE) == (1000, 1000)
