"""Files and directories, as programs use them on one mount and see them on another."""
import ctypes
import errno
import mmap
import os
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import KIB, MIB, Cluster, sh, until, write

LIBC = ctypes.CDLL(None, use_errno=True)
NOREPLACE, EXCHANGE, WHITEOUT = 1, 2, 4


@pytest.fixture
def other(cluster):
    return cluster.mount()


def rename(old, new, flags):
    """Returns the errno, or 0."""
    return LIBC.renameat2(-1, bytes(old), -1, bytes(new), flags) and ctypes.get_errno()


def facts(path):
    status = os.lstat(path)
    return (status.st_mode, status.st_uid, status.st_gid, status.st_nlink, status.st_rdev, status.st_size,
            status.st_atime_ns, status.st_mtime_ns, status.st_ctime_ns)


def test_writes_land_anywhere(mnt, other):
    os.makedirs(mnt / "a/b/c")
    wanted = bytearray(os.urandom(9 * MIB))
    write(mnt / "a/b/c/f", wanted)
    with open(mnt / "a/b/c/f", "r+b", buffering=0) as file:
        for offset in (0, 4 * MIB - 3, len(wanted) - 2):
            os.pwrite(file.fileno(), b"patch", offset)
            wanted[offset:offset + 5] = b"patch"
        until(lambda: (other / "a/b/c/f").read_bytes() == wanted)  # while it is still open
        file.truncate(100)
        file.truncate(200)
    write(mnt / "a/b/c/f", b"end", "ab")
    until(lambda: (other / "a/b/c/f").read_bytes() == wanted[:100] + bytes(100) + b"end")


def test_every_type_keeps_its_attributes_through_the_upload(cluster, mnt):
    cluster.fog.kill()
    os.mkdir(mnt / "d")
    write(mnt / "d/file", b"data")
    os.link(mnt / "d/file", mnt / "d/twin")
    os.symlink("far/away", mnt / "d/link")
    for name, kind in {"fifo": stat.S_IFIFO, "socket": stat.S_IFSOCK, "char": stat.S_IFCHR}.items():
        os.mknod(mnt / "d" / name, kind | 0o640, os.makedev(1, 3))
    os.chown(mnt / "d/file", 12, 34)
    os.chmod(mnt / "d/file", 0o4751)
    os.utime(mnt / "d/file", ns=(1, 1234567890123456789))
    os.utime(mnt / "d/link", ns=(-5, 7), follow_symlinks=False)
    before = {name: facts(mnt / "d" / name) for name in [".", *os.listdir(mnt / "d")]}
    assert before["twin"][:8] == (stat.S_IFREG | 0o4751, 12, 34, 2, 0, 4, 1, 1234567890123456789)
    cluster.fog.start()
    mnt.drain()
    mnt.remount()
    for mount in (mnt, cluster.mount()):
        assert {name: facts(mount / "d" / name) for name in before} == before
        assert os.readlink(mount / "d/link") == "far/away"
        assert os.path.samefile(mount / "d/file", mount / "d/twin")


def test_names_hold_any_bytes(mnt, other):
    names = {b"x" + bytes([byte]) for byte in range(1, 256) if byte != ord("/")} | {b"\xff" * 255, b"%2F", b" "}
    for name in names:
        write(mnt / os.fsdecode(name), name)
    with pytest.raises(OSError, match="too long"):
        write(mnt / ("x" * 256), b"")
    mnt.drain()
    until(lambda: {os.fsencode(path.name): path.read_bytes() for path in other.path.iterdir()} ==
          {name: name for name in names})


def test_holes_cost_nothing(cluster, mnt):
    with open(mnt / "f", "wb") as file:
        os.pwrite(file.fileno(), b"far", 1 << 40)
        os.fsync(file.fileno())
        with pytest.raises(OSError, match="too large"):
            file.truncate(1 << 51)
    with open(cluster.mount() / "f", "rb") as file:
        assert os.pread(file.fileno(), 10, (1 << 40) - 2) == b"\0\0far"
        assert os.pread(file.fileno(), MIB, 1 << 30) == bytes(MIB)
        assert os.fstat(file.fileno()).st_blocks <= 8


def test_fallocate_grows_punches_and_zeroes(mnt, other):
    write(mnt / "f", b"x" * 100)
    sh("fallocate -l 200 $F; fallocate -n -l 900 $F; fallocate -p -o 10 -l 10 $F; fallocate -z -o 90 -l 210 $F",
       F=mnt / "f")
    wanted = b"x" * 10 + bytes(10) + b"x" * 70 + bytes(210)
    assert (mnt / "f").read_bytes() == wanted
    until(lambda: (other / "f").read_bytes() == wanted)


def test_mapped_writes_arrive(mnt, other):
    write(mnt / "f", bytes(MIB))
    with open(mnt / "f", "r+b") as file, mmap.mmap(file.fileno(), 0) as memory:
        memory[4090:4100] = b"0123456789"
        memory.flush()
        memory[-1] = 1
    wanted = bytes(4090) + b"0123456789" + bytes(MIB - 4101) + b"\1"
    until(lambda: (other / "f").read_bytes() == wanted)
    with open(other / "f", "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as memory:
        assert memory[:] == wanted


def test_rename_flags(mnt, other):
    write(mnt / "f", b"file")
    os.makedirs(mnt / "d/inner")
    assert rename(mnt / "f", mnt / "d", NOREPLACE) == errno.EEXIST
    assert rename(mnt / "f", mnt / "none", EXCHANGE) == errno.ENOENT
    assert rename(mnt / "f", mnt / "g", WHITEOUT) == errno.EINVAL
    assert rename(mnt / "f", mnt / "d", EXCHANGE) == 0
    assert rename(mnt / "d", mnt / "f/g", NOREPLACE) == 0
    until(lambda: os.listdir(other) == ["f"] and (other / "f/g").read_bytes() == b"file")
    assert sorted(os.listdir(other / "f")) == ["g", "inner"]


def test_an_open_file_outlives_its_name(cluster, mnt):
    data = os.urandom(MIB)
    write(mnt / "f", data, sync=True)
    reader = cluster.mount("cache_size=0")
    with open(mnt / "f", "r+b", buffering=0) as here, open(reader / "f", "rb") as there:
        os.rename(mnt / "f", mnt / "g")
        os.unlink(mnt / "g")
        mnt.drain()
        until(lambda: not os.listdir(reader))
        assert there.read() == data
        here.write(b"new")
        os.fsync(here.fileno())
        assert os.pread(here.fileno(), MIB, 0) == b"new" + data[3:]
    assert not os.listdir(cluster.mount())


def test_a_listing_stays_right_while_entries_change(mnt, other):
    lasting = {f"lasting-{number}" for number in range(500)}
    for name in lasting:
        write(mnt / name, b"")
        write(mnt / f"brief-{name}", b"")
    mnt.drain()
    until(lambda: len(os.listdir(other)) == 1000)
    seen = []
    for entry in os.scandir(other):
        seen.append(entry.name)
        if entry.name in lasting:
            os.unlink((mnt, other)[len(seen) % 3 == 0] / f"brief-{entry.name}")
            write(mnt / f"new-{entry.name}", b"")
    assert len(seen) == len(set(seen)) and lasting <= set(seen)


@pytest.mark.parametrize("make", [lambda path: open(path, "x").close(), os.mkdir], ids=["O_EXCL", "mkdir"])
def test_an_exclusive_name_has_one_winner(mnt, other, make):
    with ThreadPoolExecutor() as pool:
        for number in range(20):
            tries = [pool.submit(make, mount / str(number)) for mount in (mnt, other)]
            assert {type(each.exception()) for each in tries} == {type(None), FileExistsError}


def test_appends_from_two_mounts_land_whole_and_in_order(mnt, other):
    def lines(mount):
        return [b"%s %d %s\n" % (mount.name.encode(), number, b"." * (127 * KIB if number % 20 == 0 else 50))
                for number in range(100)]

    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda mount: [write(mount / "log", line, "ab") for line in lines(mount)], (mnt, other)))
    until(lambda: (mnt / "log").read_bytes() == (other / "log").read_bytes() and
          (mnt / "log").read_bytes().count(b"\n") == 200)
    landed = (mnt / "log").read_bytes().splitlines(keepends=True)
    for mount in (mnt, other):
        assert [line for line in landed if line.startswith(mount.name.encode())] == lines(mount)


def test_tail_follows_a_log_through_its_rotation(mnt, other):
    write(mnt / "log", b"one\n", sync=True)
    until((other / "log").exists)
    with open("seen", "wb") as seen:
        tail = subprocess.Popen(["tail", "-F", "-s", "0.1", other / "log"], stdout=seen)
    write(mnt / "log", b"two\n", "ab")
    until(lambda: sh("cat seen") == "one\ntwo\n")
    os.rename(mnt / "log", mnt / "log.1")
    write(mnt / "log", b"three\n")
    until(lambda: sh("cat seen") == "one\ntwo\nthree\n")
    tail.kill()
    tail.wait()


def test_cp_and_tar_carry_a_tree_whole(cluster, mnt):
    sh("""mkdir -p tree/sub; echo one > tree/a; ln tree/a tree/sub/b; ln -s ../a tree/sub/c; mkfifo tree/p
          truncate -s 1M tree/sparse; chmod 2750 tree/sub; chown 5:6 tree/a; tar -cf tree.tar tree
          cp -a tree $M/; mkdir $M/unpacked; tar -xf tree.tar -C $M/unpacked""", M=mnt)
    mnt.drain()
    assert not sh("tar -df tree.tar -C $M; tar -df tree.tar -C $M/unpacked", M=cluster.mount())


def test_df_tells_what_can_still_be_written():
    mount = Cluster((0.9, 0.9), capacity="64M").mount("spool_size=16M")

    def free_bytes():
        space = os.statvfs(mount)
        assert 56 * MIB <= space.f_blocks * space.f_frsize <= 64 * MIB  # each byte is kept twice
        return space.f_bavail * space.f_frsize

    assert 56 * MIB <= free_bytes() <= 64 * MIB
    write(mount / "f", os.urandom(20 * MIB), sync=True)
    until(lambda: 36 * MIB <= free_bytes() <= 44 * MIB)


def test_a_reader_gets_no_zeros_from_a_file_that_shrinks_elsewhere(cluster, mnt):
    def overwrite():
        for size in (1000, 3000) * 100:
            write(mnt / "f", b"x" * size, sync=True)

    write(mnt / "f", b"x", sync=True)
    other = cluster.mount()
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(overwrite)
        while not writing.done():
            with open(other / "f", "rb", buffering=0) as file:
                assert b"\0" not in file.read(4096)
        writing.result()
