"""Where data lies, what it survives, when its space comes back, and what the fog tells of it."""
import errno
import hashlib
import os
import time

import pytest
from harness import KIB, MIB, Cluster, attribute, set_policy, tag, until, write


def error_of(call, *arguments, **how):
    with pytest.raises(OSError) as caught:
        call(*arguments, **how)
    return caught.value.errno


def used(cluster):
    return sum(edge["used"] for edge in cluster.status()["edges"])


def test_copies_follow_the_inherited_target():
    cluster = Cluster([0.9] * 4)
    mnt = cluster.mount()
    for target, copies in ("0.5", 2), ("0.999", 3), ("0.9999", 4):
        (mnt / target / "below").mkdir(parents=True)
        set_policy(mnt / target, reliability=target)
        path = mnt / target / "below/f"
        write(path, b"data", sync=True)
        assert len(cluster.holders(path)) == copies
        assert float(attribute(path, "achieved")) == pytest.approx(1 - 0.1 ** copies)


def test_copies_keep_to_different_domains_and_start_on_the_own_edge():
    cluster = Cluster([])
    edges = [cluster.add_edge(domain=domain) for domain in ("rack", "rack", "rack", "shed")]
    cluster.settle()
    mnt = cluster.mount(f"edge={edges[1].name}")
    for number in range(8):
        write(mnt / str(number), b"data", sync=True)
        assert cluster.holders(mnt / str(number)) == [edges[1], edges[3]]


def test_synced_data_survives_the_death_of_everything(cluster, mnt):
    data = os.urandom(5 * MIB)
    write(mnt / "f", data, sync=True)
    for daemon in mnt, cluster.fog, *cluster.edges:
        daemon.kill()
    for daemon in cluster.fog, *cluster.edges:
        daemon.start()
    cluster.settle()
    assert (cluster.mount() / "f").read_bytes() == data


def test_fsync_fails_without_edges_and_the_data_arrives_later():
    cluster = Cluster([])
    mnt = cluster.mount("timeout=1s")
    assert error_of(write, mnt / "f", b"data", "ab", sync=True) == errno.EIO
    cluster.add_edge()
    cluster.add_edge()
    mnt.drain()
    assert (cluster.mount() / "f").read_bytes() == b"data"


def rot(edge, data):
    edge.stop()
    files = [path for path in edge.data.rglob("*") if path.is_file() and data[:32] in path.read_bytes()]
    assert files
    for path in files:
        path.write_bytes(path.read_bytes().replace(data[:32], bytes(32)))
    edge.start()


@pytest.mark.parametrize("rotten", [[0], [1], [0, 1]], ids=str)
def test_rotten_copies_are_never_returned(cluster, mnt, rotten):
    data = os.urandom(MIB)
    write(mnt / "f", data, sync=True)
    holders = cluster.holders(mnt / "f")
    for spare in set(cluster.edges) - set(holders):
        spare.stop()  # or repair would save the file there
    for index in rotten:
        rot(holders[index], data)
    cluster.settle()
    path = cluster.mount() / "f"
    if len(rotten) < len(holders):
        assert path.read_bytes() == data
    else:
        assert error_of(path.read_bytes) == errno.EIO


def test_space_returns_but_not_from_under_an_open_reader(cluster, mnt):
    data = os.urandom(2 * MIB)
    for name in "open", "deleted", "overwritten":
        write(mnt / name, data, sync=True)
    until(lambda: used(cluster) >= 12 * MIB)
    with open(cluster.mount() / "open", "rb") as reader:
        os.unlink(mnt / "open")
        os.unlink(mnt / "deleted")
        write(mnt / "overwritten", b"little", sync=True)
        until(lambda: used(cluster) < 5 * MIB, 20)
        time.sleep(1)
        assert reader.read() == data
    until(lambda: used(cluster) < MIB, 20)


def test_md5_follows_the_content(mnt):
    path = mnt / "f"
    with open(path, "wb", buffering=0) as file:
        for offset, size in (0, 0), (0, 9 * MIB), (40 * MIB, 5), (40 * MIB + 5, KIB), (MIB + 1, 3):
            os.pwrite(file.fileno(), os.urandom(size), offset)
            os.fsync(file.fileno())
            assert attribute(path, "md5") == hashlib.md5(path.read_bytes()).hexdigest()


def test_a_stream_numbers_and_counts_its_blocks(mnt):
    (mnt / "s").mkdir()
    for name, seconds in ("b", 2000), ("a", 1000), ("c", 3000):
        write(mnt / "s" / name, b"data")
        os.utime(mnt / "s" / name, (seconds, seconds))
    os.unlink(mnt / "s/c")
    mnt.drain()
    assert int(attribute(mnt / "s/a", "seq")) == int(attribute(mnt / "s/b", "seq")) + 1
    assert attribute(mnt / "s", "count") == "2"
    assert attribute(mnt / "s", "first_time").startswith("1970-01-01T00:16:40")
    assert attribute(mnt / "s", "last_time").startswith("1970-01-01T00:33:20")


def test_searches(mnt):
    (mnt / "s").mkdir()
    tag(mnt / "s", site="north")
    for number in range(300):
        write(mnt / "s" / f"{number:0255}", b"")
    seventh = f"{7:0255}"
    tag(mnt / "s" / seventh, sensor="temp")
    mnt.drain()
    assert attribute(mnt / "s", "find.sensor=temp") == seventh
    assert attribute(mnt, "streams.site=north") == "s"
    assert error_of(attribute, mnt, "find.site=north") == errno.E2BIG
    assert error_of(attribute, mnt, "find.=,") == errno.EINVAL
    assert error_of(os.listdir, mnt / ".search/=,") == errno.EINVAL
    assert {link.resolve() for link in (mnt / ".search/site=north").iterdir()} == set((mnt / "s").iterdir())
