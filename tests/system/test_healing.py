"""Repair, and edges that leave and return. Copies are counted on the edges' disks."""
import os
import shutil
import time


from harness import KIB, MIB, Cluster, Federation, Node, attribute, run, set_policy, until, write
from pieces import FAST, assert_reads, await_quiet, copies, fill, on_target, pieces_of, query, written_bytes


def test_a_lost_edge_is_made_good_and_its_return_leaves_no_surplus():
    cluster = Cluster((0.9,) * 4, fog_flags=FAST)
    mnt = cluster.mount()
    files = fill(mnt / "s", 12, reliability=0.999)
    write(mnt / "s/log", b"before\n", sync=True)
    victim = cluster.holders(mnt / "s/log")[0]
    victim.kill()
    write(mnt / "s/log", b"after\n", "ab", sync=True)
    files["log"] = b"before\nafter\n"
    rest = [edge for edge in cluster.edges if edge is not victim]
    until(lambda: set(copies(rest).values()) == {3} and on_target(cluster))
    assert cluster.status()["repair"]["bytes_copied"] > 0
    victim.start()
    until(lambda: set(copies(cluster.edges).values()) == {3} and len(cluster.holders(mnt / "s/log")) == 3, 20)
    for edge in rest[:2]:
        edge.kill()
    assert_reads(cluster, "s", files)


def test_copies_follow_the_policy_and_the_edges():
    cluster = Cluster(fog_flags=FAST)
    mnt = cluster.mount()
    files = fill(mnt / "s", 3, reliability=0.99)

    def await_copies(count):
        until(lambda: all(len(cluster.holders(mnt / "s" / name)) == count for name in files))

    set_policy(mnt / "s", reliability=0.9999)
    await_copies(3)
    cluster.add_edge()
    await_copies(4)
    set_policy(mnt / "s", max_replicas=2)
    await_copies(2)
    (mnt / "safe").mkdir()
    set_policy(mnt / "safe", min_replicas=3)
    os.rename(mnt / "s/0", mnt / "safe/0")
    until(lambda: len(cluster.holders(mnt / "safe/0")) == 3)
    weakened = cluster.holders(mnt / "s/1")[0]
    weakened.argv[weakened.argv.index("0.9")] = "0.5"
    weakened.restart()
    until(lambda: float(attribute(mnt / "s/1", "achieved")) > 0.98 and weakened not in cluster.holders(mnt / "s/1"))


def test_a_target_out_of_reach_and_a_restart_cause_no_work():
    cluster = Cluster((0.9,) * 4)
    mnt = cluster.mount()
    fill(mnt / "far", 4, reliability=0.999999, max_replicas=2)
    fill(mnt / "near", 4)
    before = [pieces_of(edge) for edge in cluster.edges]
    cluster.fog.argv += ["--sweep", "300ms"]
    cluster.fog.restart()
    cluster.settle()
    nodes = [cluster.fog, *cluster.edges]
    await_quiet(nodes)
    written = written_bytes(nodes)
    time.sleep(1.5)
    assert written_bytes(nodes) == written
    assert [pieces_of(edge) for edge in cluster.edges] == before


def test_the_most_endangered_go_first_at_the_given_rate_and_after_a_restart():
    cluster = Cluster((0.9, 0.9), fog_flags=(*FAST, "--repair-rate", "1K"))
    mnt = cluster.mount()
    fill(mnt / "a", 3, 100 * KIB, reliability=0.999)
    cluster.edges[1].stop()
    fill(mnt / "b", 1, 200 * KIB, reliability=0.999, min_replicas=1)
    cluster.edges[0].stop()
    new = cluster.add_edge()
    cluster.edges[1].start()
    cluster.fog.kill()
    cluster.edges[0].start()
    cluster.fog.start()
    until(lambda: len(cluster.holders(mnt / "b/0")) > 1)
    assert cluster.status()["repair"]["bytes_copied"] <= 400 * KIB
    assert cluster.status()["blocks_below_target"] > 0
    cluster.fog.argv[cluster.fog.argv.index("1K")] = "100M"
    cluster.fog.restart()
    until(lambda: len(pieces_of(new)) == 4 and on_target(cluster))


def test_files_that_change_while_they_are_copied_leave_nothing_behind():
    cluster = Cluster((0.9, 0.9), fog_flags=FAST)
    mnt = cluster.mount()
    files = fill(mnt / "s", 6, 100 * KIB, reliability=0.999)
    cluster.add_edge()
    for name in list(files) * 5:
        files[name] = os.urandom(100 * KIB)
        write(mnt / "s" / name, files[name], sync=True)
    catalog = cluster.fog.data / "catalog.db"
    until(lambda: copies(cluster.edges) == {row[0]: 3 for row in query(catalog, "SELECT id FROM pieces")}, 30)
    assert_reads(cluster, "s", files)


def test_an_edge_that_is_wiped_or_restored_gets_its_copies_back():
    cluster = Cluster((0.9, 0.9), fog_flags=("--heartbeat", "1s"))
    mnt = cluster.mount()
    edge, other = cluster.edges
    fill(mnt / "old", 2)
    edge.stop()
    shutil.copytree(edge.data, "image")
    edge.start()
    cluster.settle()
    files = fill(mnt / "s", 4)
    for image in ("image", None):
        edge.kill()
        shutil.rmtree(edge.data)
        if image:
            shutil.copytree(image, edge.data)
        edge.start()
        until(lambda: pieces_of(edge) == pieces_of(other) and on_target(cluster), 20)
    other.kill()
    assert_reads(cluster, "s", files)


def test_a_clone_is_refused_while_the_original_runs():
    federation = Federation(2, (0.9,), fog_flags=("--heartbeat", "1s"))
    edge = federation[0].edges[0]
    until(lambda: len(federation[1].status()["edges"]) == 2)
    before = [(each["id"], each["address"]) for each in federation[0].status()["edges"]]
    for site in federation.sites:
        name = f"clone-{site.fog.name}"
        shutil.copytree(edge.data, name)
        clone = Node(name, "edge", "--data", name, "--fog", site.address)
        until(lambda: "edge f0e0 is running with the same id" in clone.log.read_text())
    assert [(each["id"], each["address"]) for each in federation[0].status()["edges"]] == before


def test_repair_crosses_fogs_and_an_edge_can_move_to_its_fallback():
    federation = Federation(3, (0.9,), fog_flags=FAST)
    mover = federation[2].edges[0]
    mover.argv[mover.argv.index(federation[2].address)] += f",{federation[1].address}"
    mover.restart()
    until(lambda: sum(edge["up"] for edge in federation[0].status()["edges"]) == 3)
    mnt = federation[0].mount()
    files = fill(mnt / "s", 4, reliability=0.999)
    federation[2].fog.kill()
    until(lambda: f"f1/{mover.name}" in attribute(mnt / "s/0", "replicas"))
    spare = federation[1].add_edge()
    federation[0].edges[0].kill()
    until(lambda: len(pieces_of(spare)) == 4)
    assert_reads(federation[1], "s", files)


def test_repair_waits_out_a_full_disk():
    cluster = Cluster((0.9, 0.9), fog_flags=FAST)
    mnt = cluster.mount()
    files = fill(mnt / "s", 4, MIB, reliability=0.999)
    os.mkdir("f0e2")
    run("mount", "-t", "tmpfs", "-o", "size=32M", "tmpfs", "f0e2")
    edge = cluster.add_edge(capacity="1M")
    edge.stop()
    edge.argv[edge.argv.index("1M")] = "1G"
    write("f0e2/other", bytes(shutil.disk_usage("f0e2").free - 200 * KIB))
    edge.start()
    cluster.settle()
    write(mnt / "s/new", b"goes on", sync=True)
    assert not pieces_of(edge)
    os.unlink("f0e2/other")
    until(lambda: pieces_of(edge) == pieces_of(cluster.edges[0]) and on_target(cluster))
    assert_reads(cluster, "s", files)


def test_repair_waits_out_a_failing_disk():
    cluster = Cluster(fog_flags=FAST)
    edge = cluster.edges[0]
    mnt = cluster.mount()
    (edge.data / "drafts").rmdir()
    files = fill(mnt / "s", 4, 100 * KIB, reliability=0.999)
    until(lambda: f"edge f0e0 did not take a repaired copy: cannot write in {edge.data}" in cluster.fog.log.read_text())
    assert cluster.status()["blocks_below_target"] == 4
    (edge.data / "drafts").mkdir()
    until(lambda: on_target(cluster), 30)
    for other in cluster.edges[1:]:
        other.kill()
    assert_reads(cluster, "s", files)
