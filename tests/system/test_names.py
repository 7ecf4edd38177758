"""Names and values stay text, wherever they go."""
import json
import os
import pty
import re
import subprocess
from urllib.parse import quote, unquote_to_bytes

from api import call
from harness import EDGEFS, KIB, Cluster, edgefs, run, tag, until, write
from pieces import spoil

NAMES = ["\x1b]0;title\x07\x1b[2J", "\x9b2J\x7f", "gpj.\u202eexe", os.fsdecode(b"caf\xe9\x9b"),
         "a\r\nX-Forged: 1\nerror: forged", "'); DROP TABLE nodes; --", "%s%n%2e%2e", "..\\..\\up", "$(touch x) \"*"]
OBEYED = re.compile("[\x01-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\udc80-\udcff]")


def assert_harmless(text):
    assert not OBEYED.search(text) and "\nerror: forged" not in text, text


def on_terminal(*arguments, status=0):
    ours, theirs = pty.openpty()
    process = subprocess.Popen([EDGEFS, *arguments], stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs)
    os.close(theirs)
    shown = b""
    try:
        while part := os.read(ours, 65536):
            shown += part
    except OSError:  # how a terminal says that its last writer has gone
        os.close(ours)
    assert process.wait() == status, shown
    text = os.fsdecode(shown).replace("\r\n", "\n").replace("\r\x1b[K", "")  # the terminal's own, and progress
    assert_harmless(text)
    return text


def watch(name, *flags):
    with open(name, "wb") as out, open(f"{name}.log", "wb") as log:
        subprocess.Popen([EDGEFS, "watch", "s", *flags], stdout=out, stderr=log)
    until(lambda: "watching" in contents(f"{name}.log"))


def contents(path):
    with open(path, "rb") as file:
        return os.fsdecode(file.read())


def test_names_and_values_stay_text():
    cluster = Cluster((0.9,), fog_flags=("--min-replicas", "1"))
    mnt, [edge] = cluster.mount(), cluster.edges
    (mnt / "s").mkdir()
    mnt.drain()
    watch("lines")
    watch("fields", "-0")
    data = {name: os.urandom(64 * KIB) for name in NAMES}
    for name in NAMES:
        write(mnt / "s" / name, data[name])
        tag(mnt / "s" / name, kind="odd", **{name: os.fsencode(name)})
    mnt.drain()

    # In SQL and in headers.
    for name in NAMES:
        escaped = quote(os.fsencode(name), "")
        answer = call(cluster, f"GET blocks/s/{escaped}")
        assert answer.body == data[name] and "X-Forged" not in answer.headers
        assert_harmless(call(cluster, f"GET blocks/s/{escaped}?meta=1").body.decode())
        assert_harmless(call(cluster, f"GET blocks/s/{escaped}x", status=404).body.decode())
        [match] = call(cluster, f"GET find/blocks?q={quote(f'{escaped}={escaped}')}").json["matches"]
        assert (unquote_to_bytes(match["path_escaped"]) if "path_escaped" in match
                else match["path"].encode()) == os.fsencode(f"s/{name}")

    # Exact for programs, and harmless on a terminal.
    paths = sorted(f"s/{name}" for name in NAMES)
    found = subprocess.run([EDGEFS, "find", "kind=odd", "-0"], stdout=subprocess.PIPE, check=True).stdout
    assert sorted(os.fsdecode(found).split("\0")[:-1]) == paths
    assert len(on_terminal("find", "kind=odd").splitlines()) == len(NAMES)
    assert len(json.loads(on_terminal("find", "kind=odd", "--json"))["matches"]) == len(NAMES)
    until(lambda: all(f"create\0{path}\0" in contents("fields") for path in paths))
    until(lambda: sum(line.startswith("create ") for line in contents("lines").split("\n")) == len(NAMES))
    assert_harmless(contents("lines"))
    everything = "".join(NAMES)
    on_terminal("watch", everything, status=1)
    on_terminal("find", f"=={everything}", status=2)
    on_terminal("drain", everything, status=1)
    on_terminal(everything, status=2)

    # On an edge, only ids and numbers name files.
    assert all(re.fullmatch(r"\d+(/[0-9a-f]{32})?", str(path.relative_to(edge.data / "pieces")))
               for path in edge.data.glob("pieces/**/*"))
    for name in NAMES[:5]:
        spoil(edge, data[name])
    assert on_terminal("fsck", status=1).count("no good copy: ") == 5
    assert len(json.loads(edgefs("fsck", "--json", status=1).stdout)["lost"]) == 5

    # In logs: data that is written to a file which has gone is a conflict, and the fog names it.
    cluster.fog.kill()
    until(lambda: "away" in run("getfattr", "-n", "user.edgefs.state", mnt).stdout)
    for name in NAMES:
        write(mnt / "s" / name, b"late", "ab")
    mnt.kill()
    cluster.fog.start()
    for name in NAMES:
        call(cluster, f"DELETE blocks/s/{quote(os.fsencode(name), '')}")
    mnt.start()
    mnt.drain()
    assert contents(cluster.fog.log).count("conflict over s/") >= len(NAMES)
    for daemon in (cluster.fog, edge, mnt):
        assert_harmless(contents(daemon.log))
