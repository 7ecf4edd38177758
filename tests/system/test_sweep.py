"""Pieces that no commit came for go; those that a catalog merely lacks stay."""
import shutil
import time

import pytest

from harness import KIB, Cluster, until, write
from pieces import FAST, assert_reads, copies, fill, pieces_of, query


def stall_upload(cluster, mnt):
    """Leaves a piece on the first edge, whose commit waits for the second."""
    cluster.edges[1].freeze()
    write(mnt / "f", b"x" * KIB)
    return until(lambda: pieces_of(cluster.edges[0])).pop()


def test_the_upload_of_a_fog_that_died_is_collected():
    cluster = Cluster((0.9, 0.9), fog_flags=("--sweep", "2s"))
    mnt = cluster.mount()
    abandoned = stall_upload(cluster, mnt)
    cluster.fog.kill()
    cluster.edges[1].thaw()
    cluster.fog.start()
    mnt.drain()
    until(lambda: abandoned not in copies(cluster.edges), 20)
    assert_reads(cluster, "", {"f": b"x" * KIB})


def test_a_commit_that_comes_after_its_piece_was_swept_is_refused():
    cluster = Cluster((0.9, 0.9), fog_flags=("--heartbeat", "5s", "--sweep", "100ms"))
    mnt = cluster.mount()
    until(lambda: cluster.status()["repair"]["audits_pending"] == 0)
    slow = stall_upload(cluster, mnt)
    until(lambda: "that no commit came for" in cluster.fog.log.read_text(), 20)
    cluster.edges[1].thaw()
    mnt.drain()
    assert (slow,) not in query(cluster.fog.data / "catalog.db", "SELECT id FROM pieces")
    until(lambda: slow not in copies(cluster.edges))
    assert_reads(cluster, "", {"f": b"x" * KIB})


@pytest.mark.parametrize("restored", [False, True])
def test_a_fog_that_has_lost_its_past_deletes_nothing(restored):
    cluster = Cluster((0.9, 0.9))
    mnt = cluster.mount()
    fill(mnt / "old", 2)
    cluster.fog.freeze()
    shutil.copytree(cluster.fog.data, "copy")
    cluster.fog.thaw()
    fill(mnt / "same-start", 2)
    cluster.fog.restart()
    fill(mnt / "next-start", 2)
    before = copies(cluster.edges)
    cluster.fog.kill()
    shutil.rmtree(cluster.fog.data)
    if restored:
        shutil.copytree("copy", cluster.fog.data)
    cluster.fog.argv += ["--sweep", "300ms"]
    cluster.fog.start()
    cluster.settle()
    fill((mnt if restored else cluster.mount()) / "new", 20)
    time.sleep(1.5)
    assert not before.keys() & {row[0] for row in query(cluster.fog.data / "catalog.db", "SELECT piece FROM garbage")}
    assert not before - copies(cluster.edges)


def test_garbage_is_written_off_while_its_edge_is_away_and_found_when_it_returns():
    cluster = Cluster(fog_flags=(*FAST, "--sweep", "100ms"))
    mnt = cluster.mount()
    fill(mnt / "s", 1, min_replicas=3)
    edge = cluster.edges[0]
    edge.stop()
    write(mnt / "s/0", b"", sync=True)
    until(lambda: "no longer waiting for edge" in cluster.fog.log.read_text(), 40)
    assert not query(cluster.fog.data / "catalog.db", "SELECT * FROM garbage") and pieces_of(edge)
    edge.start()
    until(lambda: not pieces_of(edge))
