"""flock() and fcntl() locks across mounts."""
import fcntl
import os
import signal
import sqlite3
import struct
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import until, write

FLOCK = struct.Struct("hhqqi")


@pytest.fixture
def mounts(cluster, mnt):
    write(mnt / "f", b"0", sync=True)
    return mnt, cluster.mount()


@pytest.fixture
def files(mounts):
    """One file, open on two mounts."""
    with open(mounts[0] / "f", "r+b", buffering=0) as one, open(mounts[1] / "f", "r+b", buffering=0) as two:
        yield one, two


def gets(lock, file, mode, *extent):
    try:
        lock(file, mode | fcntl.LOCK_NB, *extent)
        return True
    except BlockingIOError:
        return False


@pytest.mark.parametrize("lock", [fcntl.flock, fcntl.lockf])
def test_readers_share_and_a_writer_is_alone(files, lock):
    one, two = files
    assert gets(lock, one, fcntl.LOCK_SH) and gets(lock, two, fcntl.LOCK_SH)
    assert not gets(lock, two, fcntl.LOCK_EX)
    one.close()
    until(lambda: gets(lock, two, fcntl.LOCK_EX))


def test_ranges_exclude_only_where_they_overlap(files):
    one, two = files
    fcntl.lockf(one, fcntl.LOCK_EX, 100, 0)
    assert gets(fcntl.lockf, two, fcntl.LOCK_EX, 10, 100) and gets(fcntl.flock, two, fcntl.LOCK_EX)
    assert not gets(fcntl.lockf, two, fcntl.LOCK_SH, 1, 99)
    found = FLOCK.unpack(fcntl.fcntl(two, fcntl.F_GETLK, FLOCK.pack(fcntl.F_WRLCK, 0, 50, 1, 0)))
    assert found[:4] == (fcntl.F_WRLCK, 0, 0, 100)
    fcntl.lockf(one, fcntl.LOCK_UN, 10, 40)
    until(lambda: gets(fcntl.lockf, two, fcntl.LOCK_EX, 10, 40))
    assert not gets(fcntl.lockf, two, fcntl.LOCK_EX, 1, 50)


@pytest.mark.parametrize("lock", [fcntl.flock, fcntl.lockf])
def test_a_lock_shows_the_last_holders_writes(files, lock):
    def count(file):
        for _ in range(40):
            lock(file, fcntl.LOCK_EX)
            os.pwrite(file.fileno(), b"%d" % (int(os.pread(file.fileno(), 10, 0)) + 1), 0)
            lock(file, fcntl.LOCK_UN)

    with ThreadPoolExecutor() as pool:
        list(pool.map(count, files))
    lock(files[0], fcntl.LOCK_SH)
    assert files[0].read() == b"80"


def test_a_dead_holders_lock_runs_out(mounts):
    fcntl.flock(os.open(mounts[0] / "f", os.O_RDWR), fcntl.LOCK_EX)
    mounts[0].kill()
    with open(mounts[1] / "f") as file:
        assert not gets(fcntl.flock, file, fcntl.LOCK_EX)
        until(lambda: gets(fcntl.flock, file, fcntl.LOCK_EX), 30)


def test_a_lock_outlasts_a_restart_of_the_fog(cluster, mounts):
    # In a process of its own: with the file open here, starting the fog would wait on the frozen mount.
    holder = subprocess.Popen(["flock", mounts[0] / "f", "sh", "-c", "echo held; cat"],
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert holder.stdout.readline() == b"held\n"
    mounts[0].freeze()  # so that the rival is the first to ask
    cluster.fog.restart()
    write(mounts[1] / "connected", b"", sync=True)
    threading.Timer(0.2, mounts[0].thaw).start()
    with open(mounts[1] / "f") as file:
        assert not gets(fcntl.flock, file, fcntl.LOCK_EX)
        holder.communicate()
        until(lambda: gets(fcntl.flock, file, fcntl.LOCK_EX), 30)


def test_without_a_fog_locks_hold_on_one_mount(cluster, mounts, files):
    cluster.fog.kill()
    assert all(gets(fcntl.flock, file, fcntl.LOCK_EX) for file in files)
    with open(mounts[0] / "f") as again:
        assert not gets(fcntl.flock, again, fcntl.LOCK_SH)


def test_a_signal_ends_the_wait_for_a_lock(files):
    fcntl.flock(files[0], fcntl.LOCK_EX)
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    with pytest.raises(KeyboardInterrupt):
        fcntl.flock(files[1], fcntl.LOCK_EX)
    fcntl.flock(files[0], fcntl.LOCK_UN)
    until(lambda: gets(fcntl.flock, files[1], fcntl.LOCK_EX))


def test_sqlite_is_shared_by_two_mounts(mounts):
    def execute(mount, *statements):
        database = sqlite3.connect(mount / "db", timeout=40, isolation_level=None)
        results = [database.execute(statement).fetchall() for statement in statements]
        database.close()
        return results

    execute(mounts[0], "CREATE TABLE t (n, filler)")
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda mount: execute(mount, *["INSERT INTO t SELECT count(*), zeroblob(3000) FROM t"] * 25),
                      mounts))
    for mount in mounts:
        assert execute(mount, "PRAGMA integrity_check", "SELECT n FROM t") == [[("ok",)], [(n,) for n in range(50)]]
