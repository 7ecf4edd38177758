"""What docs/limits.md promises: past a limit comes a clear refusal, in bounded memory, and nothing is lost."""
import errno
import http.server
import json
import os
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from api import call, connect, names_in
from harness import EDGEFS, KIB, MIB, SLOWNESS, Mount, attribute, edgefs, refusal, tag, until, write

PIB = 1 << 50
DEPTH = 1024
GROWTH_MAX_BYTES = 48 * MIB
ASK_COMMIT, ASK_LOOKUP = 1, 3


def peak_bytes(daemon):
    return KIB * int(Path(f"/proc/{daemon.process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


@pytest.fixture
def capped(cluster, mnt):
    """Fails the test if the fog or the mount ever grows past the cap. A sanitizer's own memory has none."""
    before = {daemon: peak_bytes(daemon) for daemon in (cluster.fog, mnt)}
    yield
    if not any(mark in EDGEFS.read_bytes() for mark in (b"__asan_init", b"__tsan_init")):
        assert max(peak_bytes(daemon) - peak for daemon, peak in before.items()) < GROWTH_MAX_BYTES


def assert_fails(number, function, *arguments, **more):
    with pytest.raises(OSError) as caught:
        function(*arguments, **more)
    assert errno.errorcode[caught.value.errno] == errno.errorcode[number]


def test_a_mount_takes_all_up_to_its_limits_and_refuses_the_rest_at_once(cluster, mnt, capped):
    (mnt / "s").mkdir()
    longest = mnt / "s" / ("n" * 255)
    write(longest, b"kept")
    assert_fails(errno.ENAMETOOLONG, write, f"{longest}n", b"")
    assert_fails(errno.ENAMETOOLONG, os.rename, longest, f"{longest}n")
    os.symlink("t" * 4095, mnt / "s/link")

    with open(mnt / "s/vast", "wb", buffering=0) as vast:
        os.pwrite(vast.fileno(), b"z", PIB - 1)
        assert_fails(errno.EFBIG, os.pwrite, vast.fileno(), b"z", PIB)
        assert_fails(errno.EFBIG, os.truncate, vast.fileno(), PIB + 1)
        assert_fails(errno.EFBIG, os.posix_fallocate, vast.fileno(), PIB, 1)
    assert_fails(errno.EFBIG, write, mnt / "s/vast", b"z", "ab")

    properties = {letter * 250: os.urandom(64 * KIB) for letter in "abc"}
    tag(longest, **properties)
    assert_fails(errno.ENOSPC, tag, longest, d=bytes(64 * KIB))
    assert_fails(errno.E2BIG, tag, longest, d=bytes(64 * KIB + 1))
    assert_fails(errno.ERANGE, tag, longest, **{"k" * 251: 1})
    assert_fails(errno.EINVAL, attribute, mnt / "s", "find." + ",".join("k" * 33))

    write(mnt / "s/last", b"no lane is jammed", sync=True)
    assert attribute(mnt, "pending") == "0"
    other = cluster.mount()
    assert sorted(os.listdir(other / "s")) == ["last", "link", "n" * 255, "vast"]
    kept = other / "s" / longest.name
    assert {name[5:]: os.getxattr(kept, name) for name in os.listxattr(kept)} == properties
    assert (kept.read_bytes(), len(os.readlink(other / "s/link"))) == (b"kept", 4095)
    assert call(cluster, "GET blocks/s/vast", Range="bytes=-2").body == b"\0z"
    call(cluster, "POST blocks/s/vast", b"z", 413)


def test_a_tree_has_the_same_depth_for_mounts_and_for_rest(cluster, mnt, capped):
    # Stacked from the bottom up in short chains, as a call costs more the deeper it goes.
    chain = "/".join("d" * 15)
    os.makedirs(mnt / "s/0" / chain)
    for number in range(1, DEPTH // 16):
        os.makedirs(mnt / f"s/{number}" / chain)
        os.rename(mnt / f"s/{number - 1}", mnt / f"s/{number}" / chain / "d")
    mnt.drain()
    deepest = "/".join([f"s/{number}", *"d" * (DEPTH - 2)])  # with one more below it, which the moves put there
    assert_fails(errno.ENAMETOOLONG, os.mkdir, mnt / deepest / "new")
    assert "1024 names" in call(cluster, f"PUT streams/{deepest}/new", status=400).json["message"]
    os.rmdir(mnt / deepest / "d")
    write(mnt / deepest[:-1] / "f", b"21.5", sync=True)
    assert call(cluster, f"GET blocks/{deepest[:-1]}f").body == b"21.5"


def test_a_fog_refuses_what_is_too_large_in_bounded_memory(cluster, capped):
    call(cluster, "PUT streams/s")
    many = {str(number): "" for number in range(1025)}
    for line, body, status, cause in (
            ("PUT blocks/s/" + "n" * 256, b"", 400, "255 bytes"),
            ("PUT blocks/s/" + "/".join(["n" * 255] * 16), b"", 400, "4096 bytes"),
            ("PUT blocks/s/b?" + "k" * 251 + "=1", b"", 400, "250 bytes"),
            ("PUT streams/s/t", {"properties": {"k": "v" * (64 * KIB + 1)}}, 413, "64.0 KiB"),
            ("PUT streams/s/t", {"properties": {key: "v" * 64 * KIB for key in "abcd"}}, 413, "256.0 KiB"),
            ("PUT streams/s/t", {"properties": many}, 413, "1024 properties"),
            ("PUT streams/s/t", b"[" * 100_000, 400, "16 levels"),
            ("PUT streams/s/t", b" " * (MIB + 1), 413, "1.0 MiB"),
            ("POST leases/s", {"seconds": 3601}, 400, "3600"),
            ("GET find/blocks?q=k=" + "v" * 4095, None, 400, "4096 bytes"),
            ("GET find/blocks?q=" + ",".join("k" * 33), None, 400, "32 terms"),
            ("GET find/blocks?q=k=" + "|".join("v" * 257), None, 400, "256 values")):
        assert cause in call(cluster, line, body, status).json["message"], line[:40]

    hungry = b'{"properties":[' + b"{}," * (MIB // 3 - 10) + b"{}]}"
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda _: cluster.request("PUT", "/v1/streams/s/t", hungry)[0], range(8))) == {413}

    for method, target in (("PUT", "/v1/blocks/s/b"), ("POST", "/v1/heartbeat"), ("POST", "/v1/fog/heartbeat")):
        connection = connect(cluster)
        connection.request(method, target, headers={"Content-Length": str(PIB + 1), "Expect": "100-continue"})
        assert connection.getresponse().status == 413, target

    # An ask starts with the protocol's version and its own size.
    version = protocol_version(cluster)
    status, answer = cluster.request("POST", "/v1/mount", struct.pack("<BI", version, 2 * MIB + 1) + bytes(64 * MIB))
    assert (status, json.loads(answer)["message"]) == (413, "the ask is too large")
    assert "too many" in refusal(EDGEFS, "status", "--fog", ",".join(["127.0.0.1:7070"] * 17), status=2)
    assert names_in(cluster, "s") == []


def protocol_version(cluster):
    return int(json.loads(cluster.request("POST", "/v1/mount", bytes(5))[1])["message"].split("version ")[1].split()[0])


class Doorman(http.server.ThreadingHTTPServer):
    """Passes requests on to a fog, but answers 503 to those that `refuses` picks."""

    address = "127.0.0.1:7080"

    def __init__(self, cluster):
        super().__init__(("127.0.0.1", 7080), DoormanHandler)
        self.cluster, self.refuses, self.retry_after = cluster, lambda what: False, 1
        self.times = {}  # of the requests: for each kind of ask, or else for each path
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def refuse_first(self, wanted):
        self.times[wanted] = []
        self.refuses = lambda what: what == wanted and len(self.times[what]) == 1

    def gap(self, what):
        return self.times[what][1] - self.times[what][0]

    def handle_error(self, request, client):
        """A mount hangs up on its long poll when it ends."""


class DoormanHandler(http.server.BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        what = body[5] if self.path == "/v1/mount" else self.path.split("?")[0]
        self.server.times.setdefault(what, []).append(time.monotonic())
        refused = self.server.refuses(what)
        status, reply = ((503, b'{"message":"too busy"}') if refused
                         else self.server.cluster.request(self.command, self.path, body))
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(reply)))
        if refused:
            self.send_header("Retry-After", str(self.server.retry_after))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST = answer


def test_mounts_and_commands_back_off_from_an_overloaded_fog(cluster):
    call(cluster, "PUT blocks/s/theirs", b"unseen")
    doorman = Doorman(cluster)
    mnt = Mount("m", doorman.address, f"timeout={30 * SLOWNESS}")
    until(lambda: attribute(mnt, "state") == "connected")
    assert (mnt / "s").is_dir()

    # An outage would have made the name seem free.
    doorman.refuse_first(ASK_LOOKUP)
    assert (mnt / "s/theirs").read_bytes() == b"unseen"
    doorman.refuse_first(ASK_COMMIT)
    write(mnt / "s/theirs", b", once", "ab", sync=True)
    assert call(cluster, "GET blocks/s/theirs").body == b"unseen, once"
    doorman.refuse_first("/v1/find/blocks")
    assert edgefs("find", "name=theirs", "--fog", doorman.address).stdout == "s/theirs\n"
    assert min(map(doorman.gap, (ASK_LOOKUP, ASK_COMMIT, "/v1/find/blocks"))) >= 1
    assert "is away" not in mnt.log.read_text()

    # Nobody waits for a pause that would outlast their patience, and a fallback gets its turn.
    doorman.times, doorman.retry_after, doorman.refuses = {}, 60, lambda what: True
    assert "too busy" in refusal(EDGEFS, "status", "--fog", doorman.address, status=1)
    late = Mount("late", f"{doorman.address},{cluster.address}")
    mnt.kill()
    assert (late / "s/theirs").read_bytes() == b"unseen, once"
    assert len(doorman.times["/v1/status"]) == 1
