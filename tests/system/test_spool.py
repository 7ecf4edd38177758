"""The spool and the cache: their limits, a full disk or cluster, and what a power cut leaves."""
import errno
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import KIB, MIB, Cluster, Mount, attribute, run, until, write

LINES = [b"reading %04d\n" % number for number in range(200)]


def disk_bytes(mount, pattern):
    return sum(path.stat().st_blocks * 512 for path in mount.spool.glob(pattern))


def fill(path, most_bytes, sync=False):
    """Writes until ENOSPC, and returns what was accepted."""
    accepted = bytearray()
    with open(path, "wb", buffering=0) as file, pytest.raises(OSError) as refusal:
        while len(accepted) < most_bytes:
            data = os.urandom(128 * KIB)
            accepted += data[:file.write(data)]
            if sync:
                os.fsync(file.fileno())
    assert refusal.value.errno == errno.ENOSPC
    return bytes(accepted)


def deliver(cluster, mount):
    """Brings the fog back, and returns a new mount once all has arrived."""
    cluster.fog.start()
    mount.drain()
    return cluster.mount()


def append_offline(cluster, saved):
    """Returns a dead mount that has LINES in its log, and that log."""
    cluster.fog.kill()
    mount = cluster.mount("timeout=0.2")
    for line in LINES:
        write(mount / "log", line, "ab")
    mount.unmount() if saved else mount.kill()
    log, = mount.spool.glob("log-*")
    return mount, log


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("harm, lost", [
    (lambda log: log[:-5], [199]),
    (lambda log: log[:log.index(LINES[150])], range(150, 200)),
    (lambda log: log + bytes(9000), []),
    (lambda log: log + random.Random(1).randbytes(9000) + log, []),
    (lambda log: log.replace(LINES[70], bytes(len(LINES[70]))), [70]),
], ids=["torn", "cut", "zeros", "garbage", "hole"])
def test_a_damaged_log_gives_all_that_is_whole(cluster, saved, harm, lost):
    mount, log = append_offline(cluster, saved)
    log.write_bytes(harm(log.read_bytes()))
    mount.start()
    write(mount / "log", b"after\n", "ab")
    wanted = b"".join(line for number, line in enumerate(LINES) if number not in lost) + b"after\n"
    assert (deliver(cluster, mount) / "log").read_bytes() == wanted
    until(lambda: (mount / "log").read_bytes() == wanted)


def test_the_next_fsync_reports_a_change_that_rotted(cluster):
    mount, log = append_offline(cluster, saved=True)
    log.write_bytes(log.read_bytes().replace(LINES[70], bytes(len(LINES[70]))))
    mount.start()
    deliver(cluster, mount)
    with pytest.raises(OSError, match="Input/output"):
        write(mount / "log", b"", "ab", sync=True)
    write(mount / "log", b"", "ab", sync=True)


@pytest.mark.parametrize("harm", [
    lambda view: b"",
    lambda view: view[:len(view) // 2],
    lambda view: random.Random(1).randbytes(len(view)),
    lambda view: view[:8192] + random.Random(1).randbytes(len(view) - 8192),
    lambda view: view + random.Random(1).randbytes(9000),
], ids=["empty", "cut", "noise", "noise_inside", "garbage"])
def test_the_log_alone_is_enough(cluster, harm):
    mount, _ = append_offline(cluster, saved=True)
    view = mount.spool / "view.db"
    view.write_bytes(harm(view.read_bytes()))
    mount.start()
    assert until((mount / "log").read_bytes) == b"".join(LINES)
    assert (deliver(cluster, mount) / "log").read_bytes() == b"".join(LINES)


@pytest.mark.parametrize("lose_view", [False, True])
def test_what_was_delivered_before_a_death_is_not_applied_again(cluster, mnt, lose_view):
    for number, line in enumerate(LINES):
        write(mnt / "log", line, "ab", sync=number % 50 == 20)
        if number % 50 == 25:
            mnt.kill()
            for view in mnt.spool.glob("view.db*") if lose_view else ():
                view.unlink()
            mnt.start()
    mnt.drain()
    assert (cluster.mount() / "log").read_bytes() == b"".join(LINES)
    assert (mnt / "log").read_bytes() == b"".join(LINES)


def test_a_file_known_only_from_the_log_has_its_holes(cluster, mnt):
    write(mnt / "f", b"stale data", sync=True)
    mnt.remount()
    cluster.fog.kill()
    os.truncate(mnt / "f", 0)
    os.truncate(mnt / "f", 5)
    mnt.kill()
    for view in mnt.spool.glob("view.db*"):
        view.unlink()
    mnt.start()
    assert (mnt / "f").read_bytes() == bytes(5)
    assert (deliver(cluster, mnt) / "f").read_bytes() == bytes(5)


def test_a_file_larger_than_the_spool_goes_through(cluster):
    mount, data = cluster.mount("spool_size=1M,cache_size=1M"), os.urandom(12 * MIB)
    with open(mount / "big", "wb", buffering=0) as file:
        for start in range(0, len(data), MIB):
            assert file.write(data[start:start + MIB]) == MIB
            assert disk_bytes(mount, "log-*") <= 1.2 * MIB
    mount.drain()
    assert (cluster.mount() / "big").read_bytes() == data


@pytest.mark.parametrize("size", [0, MIB])
def test_the_cache_keeps_to_its_size(cluster, mnt, size):
    data = os.urandom(6 * MIB)
    write(mnt / "big", data, sync=True)
    reader = cluster.mount(f"cache_size={size}")
    for _ in range(2):
        assert (reader / "big").read_bytes() == data
        assert disk_bytes(reader, "cache-*") <= size * 1.1
        reader.remount()


def test_a_rotten_cache_is_fetched_again(mnt):
    data = os.urandom(MIB)
    write(mnt / "f", data, sync=True)
    mnt.unmount()
    segment, = mnt.spool.glob("cache-*")
    segment.write_bytes(segment.read_bytes().replace(data[500000:500016], bytes(16)))
    mnt.start()
    assert (mnt / "f").read_bytes() == data


@pytest.mark.parametrize("make_room", [os.unlink, lambda path: os.truncate(path, 0)], ids=["rm", "truncate"])
def test_a_full_spool_refuses_and_resumes(cluster, make_room):
    cluster.fog.kill()
    mount = cluster.mount("spool_size=2M,timeout=0.5")
    write(mount / "kept", b"kept")
    accepted = fill(mount / "hog", 3 * MIB)
    assert len(accepted) > MIB and (mount / "hog").read_bytes() == accepted
    make_room(mount / "hog")
    write(mount / "next", accepted[:MIB])
    other = deliver(cluster, mount)
    assert (other / "kept").read_bytes() == b"kept" and (other / "next").read_bytes() == accepted[:MIB]


def test_deleting_small_files_makes_room_in_a_full_spool(cluster):
    cluster.fog.kill()
    mount = cluster.mount("spool_size=1M,timeout=0.5")
    with pytest.raises(OSError, match="No space"):
        for number in range(1000):
            write(mount / str(number), bytes(3000))
    for name in os.listdir(mount):
        os.unlink(mount / name)
    write(mount / "next", b"x" * 300 * KIB)
    other = deliver(cluster, mount)
    assert os.listdir(other) == ["next"] and (other / "next").read_bytes() == b"x" * 300 * KIB


def test_a_full_cluster_refuses_and_resumes():
    cluster = Cluster((0.9, 0.9), capacity="8M")
    mount = cluster.mount()
    fill(mount / "hog", 16 * MIB, sync=True)
    os.unlink(mount / "hog")
    data = os.urandom(2 * MIB)
    until(lambda: write(mount / "next", data, sync=True) is None, 30)
    other = cluster.mount()
    assert os.listdir(other) == ["next"] and (other / "next").read_bytes() == data


@pytest.fixture
def cramped(cluster):
    """A mount whose spool has a small disk to itself, while the fog is away."""
    cluster.fog.kill()
    os.mkdir("disk")
    run("mount", "-t", "tmpfs", "-o", "size=8M", "tmpfs", "disk")
    return Mount("cramped", cluster.address, f"timeout=0.5,spool={Path('disk/spool').absolute()}")


def test_writes_stop_before_the_disk_is_full(cluster, cramped):
    accepted = fill(cramped / "f", 9 * MIB)
    cramped.restart()
    assert (deliver(cluster, cramped) / "f").read_bytes() == accepted
    write(cramped / "g", accepted * 2, sync=True)


@pytest.mark.parametrize("restart", [False, True])
def test_a_disk_that_others_fill_loses_nothing(cluster, cramped, restart):
    data = os.urandom(2 * MIB)
    write(cramped / "f", data)
    fill("disk/other", 9 * MIB)
    with pytest.raises(OSError, match="No space"):
        write(cramped / "g", data)
    if restart:
        cramped.restart()
    assert (cramped / "f").read_bytes() == data
    assert (deliver(cluster, cramped) / "f").read_bytes() == data
    until(lambda: write(cramped / "g", data[:100 * KIB], sync=True) is None)


def test_bwlimit_holds_uploads_back(cluster):
    mount = cluster.mount("bwlimit=200K,timeout=1")
    started = time.monotonic()
    write(mount / "f", os.urandom(600 * KIB), sync=True)
    assert time.monotonic() - started > 2


def test_pending_counts_what_is_unsent(cluster, mnt):
    os.makedirs(mnt / "a/b")
    write(mnt / "sent", b"x", sync=True)
    mnt.drain()
    cluster.fog.kill()
    write(mnt / "a/b/f", bytes(1000))
    write(mnt / "a/g", bytes(500))
    assert [attribute(mnt / name, "pending") for name in ("a/b/f", "a", "sent")] == ["1000", "1500", "0"]
    assert int(attribute(mnt, "pending")) >= 1500
    deliver(cluster, mnt)
    assert attribute(mnt, "pending") == "0"


def test_a_truncation_does_not_pass_for_the_clusters_word(cluster):
    mount = cluster.mount("timeout=2")
    cluster.fog.kill()
    with open(mount / "f", "wb", buffering=0) as file, ThreadPoolExecutor() as pool:
        file.write(b"cut off")
        syncing = pool.submit(os.fsync, file.fileno())
        time.sleep(0.3)
        write(mount / "f", b"")
        assert syncing.exception() and syncing.exception().errno == errno.EIO


def test_an_idle_mount_writes_nothing(mnt):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in mnt.spool.iterdir()}

    write(mnt / "f", b"x", sync=True)
    mnt.remount()
    time.sleep(1.5)
    before = stamps()
    time.sleep(3)
    assert stamps() == before
