"""edgefs up and down, and the quickstart that is built on them."""
import json
import os
import signal
import socket
from pathlib import Path

from harness import EDGEFS, MIB, ROOT, Cluster, edgefs, mounts_at, processes, refusal, run, until, write


def running():
    return sorted(processes("--data") + processes("-o"))


def status(*flags):
    return json.loads(edgefs("status", "--json", *flags).stdout)


def kill(word):
    pid, = processes(word)
    os.kill(pid, signal.SIGKILL)
    until(lambda: not os.path.exists(f"/proc/{pid}"))


def test_data_and_settings_outlast_down():
    assert "edgefs down" in edgefs("up", "my, c", "--edges", 2, "--mount", "my, c/mnt").stdout
    assert sorted((e["name"], e["domain"], e["up"]) for e in status()["edges"]) == [
        ("f0e0", "f0e0", True), ("f0e1", "f0e1", True)]
    data = os.urandom(8 * MIB)
    write("my, c/mnt/f", data)
    assert "Stopped" in edgefs("down", "my, c").stdout
    assert not running() and not mounts_at("my, c/mnt")
    assert "Nothing was running" in edgefs("down", "my, c").stdout

    os.rename("my, c/spool", "old spool")  # so the data must have reached the edges
    edgefs("up", "my, c")
    assert Path("my, c/mnt/f").read_bytes() == data and len(status()["edges"]) == 2
    edgefs("down", "my, c")


def test_up_again_starts_only_what_is_missing():
    edgefs("up", "c", "--mount", "m")
    before = running()
    edgefs("up", "c")
    assert running() == before
    kill("f0e1")
    kill("-o")
    edgefs("up", "c", "--edges", 4)
    assert len(running()) == 6 and len(set(before) & set(running())) == 3
    write("m/f", b"x", sync=True)
    run("umount", "m")
    edgefs("up", "c")
    assert os.listdir("m") == ["f"] and len(mounts_at("m")) == 1


def test_changes_that_would_strand_data_or_processes_are_refused():
    edgefs("up", "c", "--mount", "m")
    before = running()
    for flag, value in (("--edges", 2), ("--listen", "127.0.0.1:7171"), ("--mount", "elsewhere")):
        assert flag in refusal(EDGEFS, "up", "c", flag, value, status=1)
    assert running() == before and not os.path.exists("elsewhere")
    edgefs("down", "c")
    edgefs("up", "c", "--listen", "127.0.0.1:7171", "--mount", "elsewhere")
    write("elsewhere/f", b"x", sync=True)


def test_a_single_edge_takes_writes_on_a_picked_port():
    told = edgefs("up", "c", "--edges", 1, "--listen", "127.0.0.1:0", "--mount", "m").stdout
    write("m/f", b"x", sync=True)
    address = mounts_at("m")[0][0]
    assert address in told and status("--fog", address)["blocks"] == 1
    assert address in edgefs("up", "c", "--listen", "127.0.0.1:0").stdout


def test_a_failure_leaves_nothing_running():
    with socket.create_server(("127.0.0.1", 7070)):
        assert "in use" in refusal(EDGEFS, "up", "c", status=1)
    Path("file").touch()
    assert "Not a directory" in refusal(EDGEFS, "up", "c", "--mount", "file", status=1)
    assert not running()
    edgefs("up", "c")


def test_a_directory_that_is_not_ours_is_left_alone():
    os.makedirs("photos/2026")
    os.mkdir("empty")
    assert "not empty" in refusal(EDGEFS, "up", "photos", status=1)
    for folder in ("photos", "empty", "missing"):
        assert folder in refusal(EDGEFS, "down", folder, status=1)
    assert sorted(map(str, Path().rglob("*"))) == ["empty", "photos", "photos/2026"]


def test_down_stops_only_its_own_whatever_state_they_are_in():
    edgefs("up", "c", "--mount", "m")
    kill("f0")
    kill("-o")
    os.kill(processes("f0e0")[0], signal.SIGSTOP)
    stranger = Cluster(reliabilities=(), name="stranger").fog
    assert "in use" in refusal(EDGEFS, "up", "c", status=1)
    edgefs("down", "c")
    assert running() == [stranger.process.pid] and not mounts_at("m")


def quickstart(machine, **how):
    """Runs a copy of it, which any user can read."""
    run("cp", "-r", ROOT / "contrib", ".")
    return run(Path("contrib/quickstart").absolute(), machine.home / "my demo", **how).stdout


def test_quickstart_ends_with_a_working_mount_and_can_be_repeated(machine):
    for readings in (1, 2):
        told = quickstart(machine, env={**os.environ, "EDGEFS_BIN": str(machine.bin)})
        assert sorted(told.split("$ edgefs find sensor=temp\n")[1].split()[:2]) == ["north/temp.csv", "south/temp.csv"]
        assert (machine.home / "my demo/mnt/north/temp.csv").read_text() == "21.5\n" * readings
    run("bash", "-c", told.split("Stop:")[1])
    assert not running()


def test_quickstart_serves_an_ordinary_user_whose_port_is_taken(machine):
    user = machine.as_user(EDGEFS_BIN=str(machine.bin))
    with socket.create_server(("127.0.0.1", 7070)):
        told = quickstart(machine, **user)
    assert run("cat", "my demo/mnt/north/co2.csv", **user).stdout == "412\n"
    run("bash", "-c", told.split("Stop:")[1], **user)
    assert not running() and not mounts_at(machine.home / "my demo/mnt")


def test_several_fogs_grow_and_restart():
    edgefs("up", "c", "--fogs", 2, "--edges", 1, "--mount", "m")
    write("m/f", b"x", sync=True)
    address = status()["fogs"][1]["address"]
    kill("f1")
    edgefs("up", "c", "--fogs", 3)
    assert [(e["name"], e["up"]) for e in status("--fog", address)["edges"]] == [
        ("f0e0", True), ("f1e0", True), ("f2e0", True)]
    assert "--fogs" in refusal(EDGEFS, "up", "c", "--fogs", 2, status=1)
    edgefs("down", "c")
    assert not running()
    edgefs("up", "c")
    assert [fog["up"] for fog in status()["fogs"]] == [True] * 3 and Path("m/f").read_bytes() == b"x"
