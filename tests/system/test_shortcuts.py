"""The short cuts of the read and write paths change nothing that a program can see."""
import errno
import mmap
import os
import threading
from pathlib import Path

import pytest
from harness import KIB, MIB, Cluster, set_policy, until, write
from pieces import file_of


def cached_bytes(mount):
    return sum(segment.stat().st_size for segment in mount.spool.glob("cache-*"))


def test_reading_ahead(cluster, mnt):
    (mnt / "s").mkdir()
    files = {f"s/{number:03}": os.urandom(4 * KIB) for number in range(60)}
    files |= {"s/020": b"", "s/030": os.urandom(2 * MIB), "large": os.urandom(24 * MIB)}
    for name, data in files.items():
        write(mnt / name, data)
    (mnt / "s/010.d").mkdir()
    (mnt / "s/011.link").symlink_to("011")
    write(mnt / "s/012", b"a second piece", "ab", sync=True)
    with open(mnt / "s/013", "r+b") as file:
        file.write(b"over")
        file.seek(300 * KIB)
        file.write(b"after a hole")
    files |= {name: (mnt / name).read_bytes() for name in ("s/012", "s/013")}
    mnt.drain()

    reader = cluster.mount()
    for name in "s/000", "s/001", "s/002":
        assert (reader / name).read_bytes() == files[name]
    until(lambda: cached_bytes(reader) == 7 * 4 * KIB)
    with open(reader / "large", "rb", buffering=0) as file:
        assert file.read(MIB) == files["large"][:MIB]
    until(lambda: cached_bytes(reader) > 9 * MIB)

    cluster.fog.kill()
    assert (reader / "s/006").read_bytes() == files["s/006"]
    with open(reader / "large", "rb", buffering=0) as file:
        assert os.pread(file.fileno(), KIB, 6 * MIB) == files["large"][6 * MIB:][:KIB]
        with pytest.raises(OSError) as failure:
            os.pread(file.fileno(), KIB, 23 * MIB)
        assert failure.value.errno == errno.EIO
    cluster.fog.start()
    cluster.settle()

    files["s/004"] = os.urandom(4 * KIB)
    write(mnt / "s/004", files["s/004"])
    mnt.drain()
    until(lambda: (reader / "s/004").read_bytes() == files["s/004"])
    for mount in reader, cluster.mount(), cluster.mount("cache_size=1M"):
        for name, data in files.items():
            assert (mount / name).read_bytes() == data, name
    assert cached_bytes(mount) <= MIB


def spoil_start(path):
    write(path, b"rot", "r+b")


def cut_short(path):
    os.truncate(path, path.stat().st_size - 1)


@pytest.mark.parametrize("harm", [spoil_start, cut_short, os.unlink])
def test_pieces_that_are_passed_on_unchecked_do_no_harm(cluster, mnt, harm):
    set_policy(mnt, min_replicas=3)
    parts = [os.urandom(size) for size in (300 * KIB, 400 * KIB, 200 * KIB)]
    for part in parts:
        write(mnt / "f", part, "ab", sync=True)
    nearest = cluster.edges[0]

    for part in parts:
        harm(file_of(nearest, part))
        assert (cluster.mount(f"edge={nearest.name}") / "f").read_bytes() == b"".join(parts)
        until(lambda: file_of(nearest, part), 20)

    for edge in cluster.edges:
        harm(file_of(edge, parts[1]))
    reader = cluster.mount()
    with pytest.raises(OSError) as failure:
        (reader / "f").read_bytes()
    assert failure.value.errno == errno.EIO
    assert "no good copy" in reader.log.read_text() and "the fog is away" not in reader.log.read_text()


def test_a_lone_copy_on_a_slow_edge_is_waited_for():
    cluster = Cluster((0.9,), fog_flags=("--heartbeat", "5s"))
    mnt, data = cluster.mount(), os.urandom(MIB)
    set_policy(mnt, min_replicas=1)
    write(mnt / "f", data, sync=True)
    path = cluster.mount() / "f"
    cluster.edges[0].freeze()
    threading.Timer(1.2, cluster.edges[0].thaw).start()
    assert path.read_bytes() == data
    assert "failed a request" not in cluster.fog.log.read_text()


def test_the_kernel_reads_far_ahead(mnt):
    os.listdir(mnt)
    setting = Path(f"/sys/class/bdi/0:{os.minor(os.stat(mnt).st_dev)}/read_ahead_kb")
    assert int(setting.read_text()) == (512 if os.access(setting, os.W_OK) else 128)


def test_writes_round_the_page_cache(cluster):
    mnt = cluster.mount("timeout=1")
    with open(mnt / "f", "wb", buffering=0) as filler:
        filler.write(b"a" * 5000)
        with open(mnt / "f", "rb", buffering=0) as reader, mmap.mmap(reader.fileno(), 0, prot=mmap.PROT_READ) as pages:
            assert pages[:] == b"a" * 5000
            filler.write(b"b")
            os.pwrite(filler.fileno(), b"c", 0)
            assert pages[:2] == b"ca"
            assert reader.read() == b"c" + b"a" * 4999 + b"b"

    with open(os.open(mnt / "g", os.O_WRONLY | os.O_CREAT | os.O_SYNC), "wb", buffering=0) as synchronous:
        cluster.fog.kill()
        with pytest.raises(OSError) as failure:
            synchronous.write(b"x")
        assert failure.value.errno == errno.EIO
    cluster.fog.start()
