"""A mount whose fog is away, silent, or comes back."""
import errno
import os
import select
import signal
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import MIB, Cluster, Mount, attribute, tag, until, write

# Far longer than a test may take, so that a call which waits it out fails the test.
FOREVER = "timeout=1h"


def failure(call, *arguments):
    with pytest.raises(OSError) as raised:
        call(*arguments)
    return raised.value.errno


def test_the_first_mount_needs_no_fog():
    mount = Mount("early", "127.0.0.1:7070", "timeout=0.5")
    os.makedirs(mount / "a/b")
    write(mount / "a/b/draft", b"reading")
    tag(mount / "a/b/draft", sensor="temp")
    os.rename(mount / "a/b/draft", mount / "a/final")
    assert failure(write, mount / "a/final", b"!", "ab", True) == errno.EIO
    mount.remount()
    cluster = Cluster()
    mount.drain()
    other = cluster.mount()
    assert sorted(os.listdir(other / "a")) == ["b", "final"]
    assert (other / "a/final").read_bytes() == b"reading!"
    assert os.getxattr(other / "a/final", "user.sensor") == b"temp"


def test_what_is_cached_stays_readable_across_a_remount(cluster, mnt):
    data = os.urandom(3 * MIB)
    for name in ("seen", "unseen"):
        os.mkdir(mnt / name)
        write(mnt / name / "read", data)
        write(mnt / name / "unread", data, sync=True)
    reader = cluster.mount(FOREVER)
    assert len(os.listdir(reader / "seen")) == 2 and (reader / "seen/read").read_bytes() == data
    cluster.fog.kill()
    reader.remount()
    assert sorted(os.listdir(reader / "seen")) == ["read", "unread"]
    assert (reader / "seen/read").read_bytes() == (mnt / "unseen/unread").read_bytes() == data
    assert failure((reader / "seen/unread").read_bytes) == errno.EIO
    assert failure(os.stat, reader / "unseen/read") == errno.ENOENT
    cluster.fog.start()
    until(lambda: (reader / "unseen/read").read_bytes() == data)


def test_what_changed_during_an_absence_is_not_served_stale(cluster, mnt):
    for name in ("changed", "deleted"):
        write(mnt / name, b"old", sync=True)
    reader = cluster.mount()
    assert [path.read_bytes() for path in reader.path.iterdir()] == [b"old", b"old"]
    reader.unmount()
    os.unlink(mnt / "deleted")
    write(mnt / "changed", b"new", sync=True)
    reader.start()
    until(lambda: {path.name: path.read_bytes() for path in reader.path.iterdir()} == {"changed": b"new"})


def test_only_the_first_call_waits_for_a_silent_fog(cluster):
    mount = cluster.mount("timeout=1")
    cluster.fog.freeze()
    for number in range(200):
        os.mkdir(mount / str(number))
        assert failure(write, mount / f"{number}/f", b"x", "xb", True) == errno.EIO
    assert attribute(mount, "state").startswith("the fog is away")
    cluster.fog.thaw()
    mount.drain()
    assert (cluster.mount() / "199/f").read_bytes() == b"x"


@pytest.mark.parametrize("call", [
    lambda mount: write(mount / "unread", b"x", "ab", True),
    lambda mount: (mount / "unread").read_bytes(),
    lambda mount: os.mkdir(mount / "d"),
    lambda mount: write(mount / "unread", bytes(2 * MIB), "ab"),
], ids=["fsync", "read", "mkdir", "full_spool"])
def test_a_signal_interrupts(cluster, mnt, call):
    write(mnt / "unread", b"x", sync=True)
    mount = cluster.mount(f"{FOREVER},spool_size=1M")
    os.listdir(mount)
    cluster.fog.freeze()
    if (child := os.fork()) == 0:
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, 0.5)
            call(mount)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGALRM


def test_local_fsync_needs_no_fog(cluster):
    cluster.fog.kill()
    mount = cluster.mount(f"{FOREVER},fsync=local")
    write(mount / "f", b"safe", sync=True)
    mount.kill()
    cluster.fog.start()
    mount.start()
    mount.drain()
    assert (cluster.mount() / "f").read_bytes() == b"safe"


def test_a_fallback_stands_in(cluster, mnt):
    write(Mount("spare", f"127.0.0.1:7071,{cluster.address}") / "f", b"x", sync=True)
    until(lambda: (mnt / "f").read_bytes() == b"x")


def test_a_fallback_of_another_cluster_gets_nothing(cluster):
    stranger = Cluster((0.9, 0.9), name="f1", port=7071)
    mount = Mount("spare", f"{cluster.address},{stranger.address}", "timeout=1")
    write(mount / "f", b"1", sync=True)
    cluster.fog.kill()
    assert failure(write, mount / "f", b"2", "ab", True) == errno.EIO
    assert not os.listdir(stranger.mount())
    cluster.fog.start()
    mount.drain()
    assert (cluster.mount() / "f").read_bytes() == b"12"


def test_appends_land_once_however_the_fog_dies(cluster, mnt):
    def upset():
        for _ in range(6):
            time.sleep(0.3)
            cluster.fog.restart()

    written = bytearray()
    with ThreadPoolExecutor() as pool:
        upsetting = pool.submit(upset)
        while not upsetting.done():
            line = b"%d\n" % len(written)
            write(mnt / "log", line, "ab")
            written += line
        upsetting.result()
    assert (mnt / "log").read_bytes() == written
    mnt.drain()
    assert (cluster.mount() / "log").read_bytes() == written


def test_a_lookup_that_loses_its_connection_is_asked_again(cluster, mnt):
    class Relay(socketserver.BaseRequestHandler):
        """Fails the first ask for "wanted", once the feed has news that waits for its answer."""

        def handle(self):
            with socket.create_connection(("127.0.0.1", cluster.port)) as fog:
                while data := (source := select.select([fog, self.request], [], [])[0][0]).recv(MIB):
                    if source is self.request and b"wanted" in data and not (mnt / "news").exists():
                        write(mnt / "news", b"", sync=True)
                        time.sleep(0.3)
                        return self.request.sendall(b"HTTP/1.1 502 No\r\nContent-Length: 0\r\n\r\n")
                    (self.request if source is fog else fog).sendall(data)

    write(mnt / "wanted", b"x", sync=True)
    relay = socketserver.ThreadingTCPServer(("127.0.0.1", 7071), Relay)
    threading.Thread(target=relay.serve_forever, daemon=True).start()
    assert (Mount("relayed", "127.0.0.1:7071") / "wanted").read_bytes() == b"x"
    assert (mnt / "news").exists()


def test_df_offers_only_the_spool_while_the_fog_is_away(cluster):
    mount = cluster.mount("spool_size=8M")
    cluster.fog.kill()
    write(mount / "f", bytes(3 * MIB))
    space = os.statvfs(mount)
    assert 4 * MIB < space.f_bavail * space.f_frsize <= 5 * MIB


@pytest.mark.time_limit(240)
def test_a_long_backlog_is_usable_after_a_restart_and_arrives(cluster):
    cluster.fog.kill()
    mount = cluster.mount()
    lines = [b"%d\n" % number for number in range(49)]
    for number in range(2000):  # with its creation, each file takes 50 operations
        with open(mount / str(number), "ab", buffering=0) as file:
            for line in lines:
                file.write(line)
    mount.kill()
    started = time.monotonic()
    mount.start()
    assert (mount / "1999").read_bytes() == b"".join(lines)
    print(f"usable after {time.monotonic() - started:.2f} s")
    cluster.fog.start()
    mount.drain(120)
    other = cluster.mount()
    assert [path.read_bytes() for path in other.path.iterdir()] == [b"".join(lines)] * 2000
