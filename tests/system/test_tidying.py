"""Retention, quotas, merging, and a fog whose own disk is full."""
import contextlib
import errno
import os
import sqlite3
import time
from pathlib import Path

import pytest
from harness import KIB, MIB, Cluster, Federation, attribute, run, set_policy, until, write


def used(cluster):
    return sum(edge["used"] for edge in cluster.status()["edges"])


def count(cluster, table):
    with contextlib.closing(sqlite3.connect(f"file:{cluster.fog.data}/catalog.db?mode=ro", uri=True)) as catalog:
        return catalog.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def files_on_disk(cluster):
    """When each of the fog's and the edges' files was last written, but for SQLite's shared memory."""
    return {path: path.stat().st_mtime_ns for node in (cluster.fog, *cluster.edges)
            for path in node.data.rglob("*") if not path.name.endswith("-shm")}


def test_retention_deletes_like_anybody_else(cluster, mnt):
    data = os.urandom(2 * MIB)
    (mnt / "s/day").mkdir(parents=True)
    for name, mtime in ("open", 0), ("future", 4e9):
        write(mnt / "s/day" / name, data, sync=True)
        os.utime(mnt / "s/day" / name, (mtime, mtime))
    mnt.drain()
    other = cluster.mount()
    with open(other / "s/day/open", "rb") as reader:
        set_policy(mnt / "s", retention="1s")
        until(lambda: os.listdir(other / "s/day") == os.listdir(mnt / "s/day") == [])
        until(lambda: used(cluster) < 5 * MIB, 30)
        assert reader.read() == data
    until(lambda: used(cluster) < MIB, 30)
    assert "past their retention" in cluster.fog.log.read_text()


def test_a_quota_holds_across_a_restart_and_then_all_is_quiet(cluster, mnt):
    for number in range(6):
        (mnt / f"cams/{number}").mkdir(parents=True)
        write(mnt / f"cams/{number}/f", bytes(100 * KIB), sync=True)
        os.utime(mnt / f"cams/{number}/f", (100 - number, 100 - number))
        mnt.drain()
        if number == 2:
            cluster.fog.restart()
            cluster.settle()
    set_policy(mnt / "cams", quota="200K", retention="1h")
    until(lambda: sorted(path.parent.name for path in mnt.path.glob("cams/*/f")) == ["4", "5"], 20)
    until(lambda: count(cluster, "orphans") == count(cluster, "garbage") == 0, 30)
    before = files_on_disk(cluster)
    time.sleep(4)
    assert files_on_disk(cluster) == before


def test_the_roots_retention_reaches_other_fogs():
    federation = Federation(2)
    mnt = federation[1].mount()
    (mnt / "s").mkdir()
    write(mnt / "s/f", b"data", sync=True)
    set_policy(mnt, retention="1s")
    until(lambda: os.listdir(mnt / "s") == [], 20)


def test_a_small_remainder_does_not_pin_its_piece(cluster, mnt):
    data = os.urandom(4 * MIB)
    write(mnt / "f", data, sync=True)
    os.truncate(mnt / "f", 1000)
    until(lambda: used(cluster) < MIB, 30)
    assert (cluster.mount() / "f").read_bytes() == data[:1000]


def test_a_log_is_merged_under_its_writer_and_its_reader(cluster, mnt):
    lines = [b"line %d\n" % number for number in range(200)]
    other = cluster.mount()
    for line in lines[:100]:
        write(mnt / "log", line, "ab", sync=True)
    with open(other / "log", "rb", buffering=0) as reader:
        seen = reader.read()
        for line in lines[100:]:
            write(mnt / "log", line, "ab", sync=True)
        before = os.stat(mnt / "log").st_mtime_ns, attribute(mnt / "log", "achieved")
        until(lambda: count(cluster, "pieces") < 100 and count(cluster, "untidy") == count(cluster, "garbage") == 0, 30)
        assert seen + reader.read() == b"".join(lines)
    fresh = cluster.mount() / "log"
    assert fresh.read_bytes() == b"".join(lines)
    assert (os.stat(fresh).st_mtime_ns, attribute(fresh, "achieved")) == before


def test_a_fog_on_a_full_disk_refuses_data_takes_deletes_and_recovers():
    os.mkdir("f0")
    run("mount", "-t", "tmpfs", "-o", "size=24m,mode=700", "tmpfs", "f0")
    cluster = Cluster()
    mnt, other = cluster.mount("timeout=3"), cluster.mount()
    for name in "kept", "doomed":
        write(mnt / name, name.encode(), sync=True)
    with pytest.raises(OSError, match="No space"):
        write("f0/filler", bytes(24 * MIB))
    with pytest.raises(OSError) as refusal:
        write(mnt / "late", b"late", sync=True)
    assert refusal.value.errno == errno.ENOSPC
    assert "disk is full" in cluster.fog.log.read_text()

    cluster.fog.restart()
    until((other / "doomed").exists)  # until the mount is connected again, a name that it has not seen is absent
    os.unlink(other / "doomed")
    other.drain()
    assert (other / "kept").read_bytes() == b"kept"
    Path("f0/filler").unlink()
    mnt.drain()
    fresh = cluster.mount()
    assert {name: (fresh / name).read_bytes() for name in os.listdir(fresh)} == {"kept": b"kept", "late": b"late"}


def test_a_fog_whose_writes_fail_acknowledges_nothing_and_recovers():
    os.mkdir("f0")
    run("truncate", "-s", "32M", "disk")
    run("mkfs.ext4", "-q", "disk")
    if run("mount", "-o", "loop", "disk", "f0", status=None).returncode != 0:
        pytest.skip("needs loop devices")
    os.rmdir("f0/lost+found")
    cluster = Cluster()
    mnt = cluster.mount("timeout=1")
    write(mnt / "log", b"one\n", "ab", sync=True)
    run("chattr", "+i", "f0/catalog.db-wal")  # on ext4 this fails writes to a file that is open, too
    with pytest.raises(OSError, match="Input/output"):
        write(mnt / "log", b"two\n", "ab", sync=True)
    assert "cannot write the catalog" in cluster.fog.log.read_text()
    run("chattr", "-i", "f0/catalog.db-wal")
    mnt.drain()
    assert (cluster.mount() / "log").read_bytes() == b"one\ntwo\n"
