"""The edgefs program: usage, status, find, sync and watch."""
import json
import os
import pty
import re
import select
import shlex
import subprocess

import pytest
from harness import EDGEFS, HELPER, Cluster, Daemon, edgefs, refusal, run, set_policy, sh, tag, until, write

COMMANDS = ["up", "down", "status", "find", "watch", "sync", "lease", "fog", "edge"]


def on_terminal(*arguments, status=0):
    """What a command shows on a terminal."""
    ours, theirs = pty.openpty()
    edgefs(*arguments, status=status, stdout=theirs, stderr=theirs)
    shown = b""
    while select.select([ours], [], [], 0.2)[0]:
        shown += os.read(ours, 65536)
    return shown.decode()


class Watch(Daemon):
    def __init__(self, *arguments):
        super().__init__("watch", "sh", "-c", 'exec "$@" >watch.out', "sh", EDGEFS, "watch", *arguments)

    def is_ready(self):
        return "watching" in self.log.read_text()

    def lines(self):
        with open("watch.out") as file:
            return file.read().splitlines()

    def finish(self):
        self.kill()


def test_every_command_has_help_with_an_example():
    overview = edgefs("--help").stdout
    for command in COMMANDS:
        text = edgefs(command, "--help").stdout
        assert f"\n  {command} " in overview
        assert text == edgefs("help", command).stdout
        assert shlex.split(text.split("Example:")[1])[:2] == ["edgefs", command]
    assert "spool_size=SIZE" in run(HELPER, "--help").stdout
    assert edgefs("--version").stdout.split()[1] == run(HELPER, "--version").stdout.split()[1]


@pytest.mark.parametrize("line, cause", [
    ("", "command"), ("frob", "frob"), ("status --jsno", "--jsno"), ("status extra", "extra"),
    ("status --fog a:b", "a:b"), ("find", "QUERY"), ("find ==", "=="), ("find a -0 --json", "--json"),
    ("sync", "MOUNTPOINT"), ("sync . --timeout soon", "soon"), ("down", "DIR"),
    ("up d --fogs 65", "--fogs"), ("up d --edges 0", "--edges"), ("up d --listen 0.0.0.0:1", "loopback"),
    ("up d --mount .", "--mount"), ("fog", "--data"), ("fog --data d --heartbeat 0", "--heartbeat"),
    ("fog --data d --min-replicas 99", "--min-replicas"), ("fog --data d --name a/b", "--name"),
    ("fog --data d --listen 0.0.0.0:7070", "--insecure"), ("fog --data d --listen :99999", "99999"),
    ("fog --data d --config none", "none"), ("fog --data d --ready-fd 9", "--ready-fd"),
    ("edge --data d", "--fog"), ("edge --data d --fog 10.9.0.1:1", "--insecure"),
    ("edge --data d --fog localhost --reliability 1", "--reliability"),
    ("edge --data d --fog localhost --capacity 1X", "--capacity"),
    ("edge --data d --fog localhost --domain 'a\nb'", "--domain"),
])
def test_wrong_usage_gets_one_line_and_changes_nothing(line, cause):
    assert cause in refusal(EDGEFS, *shlex.split(line), status=2)
    assert os.listdir() == []


def test_a_failed_write_of_output_is_a_failure():
    with open("/dev/full", "w") as full:
        assert "No space" in refusal(EDGEFS, "--help", status=1, stdout=full)


@pytest.mark.parametrize("command", [["status"], ["find", "a"], ["find", "a", "--json"], ["watch"]])
def test_a_fog_that_is_not_there_is_named(command):
    assert "127.0.0.1:7070" in refusal(EDGEFS, *command, status=1)


def test_the_fog_comes_from_the_flag_or_the_environment_and_may_be_a_fallback():
    cluster = Cluster(port=7171)
    environment = {**os.environ, "EDGEFS_FOG": cluster.address}
    assert json.loads(edgefs("status", "--json", env=environment).stdout)["fogs"][0]["name"] == "f0"
    edgefs("status", "--fog", "127.0.0.1:1", env=environment, status=1)
    edgefs("status", f"--fog=127.0.0.1:1,{cluster.address}")


def test_status_says_whether_the_data_is_safe(cluster, mnt):
    def verdict():
        return edgefs("status").stdout.splitlines()[0]

    set_policy(mnt, reliability=0.999)
    write(mnt / "f", b"x", sync=True)
    until(lambda: verdict().startswith("Safe"))
    cluster.edges[0].kill()
    until(lambda: verdict().startswith("AT RISK: 1 of 1 files"), 20)
    assert [line.split()[0] for line in edgefs("status").stdout.splitlines() if " DOWN " in line] == ["f0e0"]
    for edge in cluster.edges[1:]:
        edge.kill()
    until(lambda: verdict().startswith("UNAVAILABLE"), 20)


def test_find_prints_exact_paths_to_a_pipe_and_safe_ones_to_a_terminal(mnt):
    names = ["plain", "a b&c%", "two\nlines", "\x1b[2J", os.fsdecode(b"caf\xe9")]
    os.mkdir(mnt / "s")
    tag(mnt / "s", site="north")
    for name in names:
        write(mnt / "s" / name, b"x")
        tag(mnt / "s" / name, kind="a+b c")
    mnt.drain()
    assert sorted(edgefs("find", "kind=a+b c", "-0").stdout.split("\0")) == sorted(["", *(f"s/{n}" for n in names)])
    assert edgefs("find", "name=plain").stdout == "s/plain\n"
    assert edgefs("find", "--streams", "site=north").stdout == "s\n"
    assert {"s/two\\x0alines", "s/\\x1b[2J", "s/caf\\xe9"} < set(on_terminal("find", "kind").splitlines())
    assert edgefs("find", "kind=none").stdout == ""
    assert json.loads(edgefs("find", "kind=none", "--json").stdout) == {"matches": [], "complete": True}


def test_find_follows_every_page(cluster, mnt):
    sh('cd "$M"; seq 2500 | xargs touch', M=mnt)
    mnt.drain()
    assert "next" in json.loads(cluster.request("GET", "/v1/find/blocks?q=size%3D0")[1])
    assert sorted(map(int, edgefs("find", "size=0").stdout.split())) == list(range(1, 2501))
    assert len(json.loads(edgefs("find", "size=0", "--json").stdout)["matches"]) == 2500


def test_sync_says_what_is_left_and_then_waits_for_it(cluster):
    mnt = cluster.mount("timeout=1")
    cluster.fog.kill()
    write(mnt / "f", bytes(3 << 20))
    complaint = refusal(EDGEFS, "sync", mnt, "--timeout", "1", status=1)
    assert re.search(r" 3\.\d MiB ", complaint) and cluster.address in complaint
    assert "MiB to send" in on_terminal("sync", mnt / "f", "--timeout", "1", status=1)
    waiting = subprocess.Popen([EDGEFS, "sync", mnt])
    cluster.fog.start()
    assert waiting.wait() == 0
    assert edgefs("find", "size>3000000").stdout == "f\n"


def test_sync_refuses_what_is_not_a_live_mount(mnt):
    assert "not on an edgefs mount" in refusal(EDGEFS, "sync", ".", status=1)
    Daemon.kill(mnt)
    assert "has died" in refusal(EDGEFS, "sync", mnt, status=1)


def test_watch_tells_each_change_below_its_path(mnt):
    sh('mkdir "$M/in" "$M/out"', M=mnt)
    mnt.drain()
    watch = Watch("in/")
    for script, line in (("touch out/x; : >in/a", "create in/a"), ("echo x >>in/a", "write in/a"),
                         ("chmod 600 in/a", "attrs in/a"), ("mv in/a $'in/b\\n'", "rename in/a -> in/b\\x0a"),
                         ("rm in/b?", "delete in/b\\x0a")):
        sh(f'cd "$M"; {script}', M=mnt)
        until(lambda: line in watch.lines())
    assert not [line for line in watch.lines() if "out" in line]


def test_watch_takes_a_path_on_a_mount_and_outlives_the_fog():
    cluster = Cluster(port=7171)
    mnt = cluster.mount()
    os.mkdir(mnt / "s")
    watch = Watch(mnt / "s", "--json")
    cluster.fog.kill()
    until(lambda: "trying again" in watch.log.read_text())
    cluster.fog.start()
    os.mkdir(mnt / "s/later")
    until(lambda: {"kind": "create", "path": "s/later"} in map(json.loads, watch.lines()), 20)


def test_watch_refuses_a_missing_path_and_ends_with_its_reader(cluster):
    assert "nowhere" in refusal(EDGEFS, "watch", "nowhere", status=1)
    assert sh('"$E" watch | true || echo ended', E=EDGEFS) == "ended\n"
