"""Where copies go in a cluster of several fogs, and what any fog knows of all of it."""
import os

from harness import KIB, MIB, Federation, Mount, attribute, edgefs, set_policy, until, write


def settled(**how):
    """A federation in which every fog knows every edge."""
    federation = Federation(**how)
    for site in federation.sites:
        until(lambda: len(edges_up(site)) == len(federation.edges))
    return federation


def edges_up(site):
    return {edge["name"] for edge in site.status()["edges"] if edge["up"]}


def store(path, size=KIB):
    """Writes a file, and returns its data and the fog of each of its copies."""
    data = os.urandom(size)
    write(path, data, sync=True)
    return data, [line.split("/")[0] for line in attribute(path, "replicas").splitlines()]


def test_copies_start_at_the_writer_and_spread_over_partitions():
    federation = settled()
    on_edge, off_edge = federation[1].mount("edge=f1e1"), federation[2].mount()
    others = set()
    for number in range(20):
        _, fogs = store(on_edge / f"a{number}")
        assert len(set(fogs)) == len(fogs) == 2
        assert "f1/f1e1" in attribute(on_edge / f"a{number}", "replicas")
        others |= set(fogs)
        _, fogs = store(off_edge / f"b{number}")
        assert "f2" in fogs and len(set(fogs)) == len(fogs) == 2
    assert others == {"f0", "f1", "f2"}

    for target, copies in ((0.999, 3), (0.9999, 4)):
        stream = on_edge / str(target)
        stream.mkdir()
        set_policy(stream, reliability=target)
        _, fogs = store(stream / "f")
        assert len(fogs) == copies and len(set(fogs)) == 3


def test_any_fog_reads_and_deletes_and_appends_keep_to_their_edges():
    federation = settled()
    mounts = [site.mount() for site in federation.sites]
    data, _ = store(mounts[1] / "f", 9 * MIB)
    home = attribute(mounts[1] / "f", "replicas")
    for mount in mounts:
        assert until(lambda: (mount / "f").read_bytes() == data)
    for mount in mounts:
        write(mount / "f", b"more", "ab", sync=True)
        assert attribute(mount / "f", "replicas") == home
    space = os.statvfs(mounts[2])
    assert space.f_blocks * space.f_frsize > 2900 * MIB

    os.unlink(mounts[0] / "f")
    until(lambda: sum(edge["used"] for edge in federation[2].status()["edges"]) < MIB, 30)


def test_a_full_partition_is_passed_over():
    federation = Federation(fogs=1, capacity="2M")
    federation.capacity = "1G"
    for _ in range(2):
        federation.add_fog()
    until(lambda: len(edges_up(federation[0])) == 6)
    mount = federation[0].mount("edge=f0e0")
    for number in range(8):
        _, fogs = store(mount / str(number), MIB)
        assert len(set(fogs)) == 2
    assert fogs == ["f1", "f2"]


def test_writes_and_reads_go_around_a_frozen_or_dead_partition():
    federation = settled()
    writer, reader = federation[0].mount(), federation[0].mount()
    files = {f"old{number}": store(writer / f"old{number}")[0] for number in range(6)}

    federation[1].fog.freeze()
    for number in range(6):
        files[f"new{number}"], fogs = store(writer / f"new{number}")
        assert fogs == ["f0", "f2"]
    federation[2].fog.kill()
    files["alone"], fogs = store(writer / "alone")
    assert fogs == ["f0", "f0"]
    for name, data in files.items():
        assert until(lambda: (reader / name).read_bytes() == data)

    federation[1].fog.thaw()
    until(lambda: store(writer / "back")[1] == ["f0", "f1"] or os.unlink(writer / "back"))


def test_an_edge_that_moves_to_its_fallback_fog_is_found_there():
    federation = settled(reliabilities=(0.9,), fog_flags=("--min-replicas", 1))
    edge = federation[1].edges[0]
    edge.argv[edge.argv.index("--fog") + 1] += f",{federation[2].address}"
    edge.restart()
    writer = federation[1].mount()
    set_policy(writer, reliability=0.9)
    data, fogs = store(writer / "f")
    assert fogs == ["f1"]
    writer.stop()

    federation[1].fog.kill()
    reader = federation[0].mount()
    until(lambda: "f2/f1e0" in attribute(reader / "f", "replicas"), 20)
    assert (reader / "f").read_bytes() == data
    assert [edge["fog"] for edge in federation[0].status()["edges"] if edge["name"] == "f1e0"] == ["f2"]


def test_any_fog_shows_the_whole_cluster_and_says_what_is_missing():
    federation = settled(fogs=4, reliabilities=(0.9,), fog_flags=("--buddies", 1))
    for site in federation.sites:
        stream = site.mount() / site.fog.name
        stream.mkdir()
        set_policy(stream, reliability=0.9999 if site is federation[1] else 0.9)
        store(stream / "f")
    for site in federation.sites:
        status = site.status()
        assert [status[key] for key in ("streams", "blocks", "blocks_below_target", "missing")] == [4, 4, 0, []]
        assert [(fog["buddies"], fog["neighbours"]) for fog in status["fogs"]] == [
            (["f1"], ["f2"]), (["f0"], ["f3"]), (["f3"], ["f0"]), (["f2"], ["f1"])]
    assert [fog["role"] for fog in status["fogs"]] == ["other", "neighbour", "buddy", "self"]

    federation[3].fog.freeze()
    assert federation[0].status()["missing"] == ["f3"]
    until(lambda: edges_up(federation[0]) == {"f0e0", "f1e0", "f2e0"}, 20)
    status = federation[0].status()
    assert len(status["edges"]) == 4 and [fog["up"] for fog in status["fogs"]] == [True, True, True, False]
    until(lambda: federation[0].status()["blocks_below_target"] >= 1)
    assert "Not counted: the files owned by f3" in edgefs("status").stdout


def test_an_embedded_store_says_that_it_keeps_one_copy():
    path = os.path.abspath("store")
    store(Mount("m", path) / "f")
    assert edgefs("status", "--fog", path).stdout.startswith("One copy")
