"""Bad copies, fsck and drain."""
import contextlib
import json
import os
import pty
import sqlite3

from harness import EDGEFS, KIB, Cluster, Federation, edgefs, refusal, until, write
from pieces import FAST, assert_reads, file_of, fill, on_target, pieces_of, query, spoil


def test_a_read_through_another_fog_has_a_bad_copy_replaced():
    federation = Federation(2, (0.9,))
    until(lambda: len(federation[0].status()["edges"]) == 2)
    files = fill(federation[0].mount() / "s", 1, 100 * KIB)
    edge = federation[1].edges[0]
    until(lambda: file_of(edge, files["0"]))
    spoil(edge, files["0"])
    assert_reads(federation[1], "s", files)
    until(lambda: file_of(edge, files["0"]))


def test_the_scrub_has_bad_and_missing_copies_replaced():
    cluster = Cluster((0.9, 0.9), fog_flags=FAST)
    edge = cluster.edges[0]
    edge.argv += ["--scrub", "500ms"]
    edge.restart()
    files = fill(cluster.mount() / "s", 2, 100 * KIB)
    spoil(edge, files["0"])
    file_of(edge, files["1"]).unlink()
    until(lambda: all(file_of(edge, data) for data in files.values()))


def test_fsck_replaces_what_it_can_and_names_the_rest():
    federation = Federation(2, (0.9,))
    until(lambda: len(federation[0].status()["edges"]) == 2)
    files = fill(federation[0].mount() / "s", 3, 100 * KIB)
    first, second = federation.edges
    fsck = ("fsck", "--fog", federation[1].address)
    spoil(first, files["0"])
    spoil(second, files["1"])
    assert edgefs(*fsck).stdout == "Checked 6 copies of 300.0 KiB: 2 bad, 2 replaced.\n"
    assert file_of(first, files["0"]) and file_of(second, files["1"])

    spoil(first, files["2"])
    spoil(second, files["2"])
    done = edgefs(*fsck, status=1)
    assert done.stdout.startswith("no good copy: s/2\n") and "1 file has no good copy" in done.stderr
    assert json.loads(edgefs(*fsck, "--json", status=1).stdout)["lost"] == [{"path": "s/2"}]
    assert len(pieces_of(first)) == len(pieces_of(second)) == 3

    federation[0].fog.kill()
    assert "fog f0 is away" in edgefs(*fsck, status=1).stderr


def test_other_data_under_a_pieces_id_is_no_copy_of_it():
    cluster = Cluster((0.9, 0.9), fog_flags=FAST)
    files = fill(cluster.mount() / "s", 2, KIB)
    edge, other = cluster.edges
    edge.stop()
    with contextlib.closing(sqlite3.connect(edge.data / "pieces.db")) as db, db:
        db.execute("UPDATE pieces SET (checksum, data) = (SELECT checksum, data FROM pieces ORDER BY id LIMIT 1)")
    edge.start()
    cluster.settle()
    assert json.loads(edgefs("fsck", "--json", status=None).stdout)["bad"] == 1
    until(lambda: len(set(query(edge.data / "pieces.db", "SELECT data FROM pieces"))) == 2, 30)
    other.kill()
    assert_reads(cluster, "s", files)


def test_drain_empties_an_edge_of_another_fog_until_it_is_undone():
    federation = Federation(2, fog_flags=FAST)
    until(lambda: len(federation[0].status()["edges"]) == 4)
    mnt = federation[0].mount()
    files = fill(mnt / "s", 8, reliability=0.999)
    edge = max(federation[1].edges, key=lambda edge: len(pieces_of(edge)))
    assert pieces_of(edge)
    screen, terminal = pty.openpty()
    assert edgefs("drain", edge.name, stderr=terminal).stdout == f"{edge.name} is empty, and can be switched off.\n"
    assert b"pieces to delete" in os.read(screen, 4096)
    assert not pieces_of(edge) and on_target(federation[0])

    federation[1].fog.restart()
    federation[1].settle()
    until(lambda: all(each["up"] for each in federation[0].status()["edges"]))
    fill(mnt / "all", 1, reliability=0.9999)
    assert not pieces_of(edge)
    assert not json.loads(edgefs("drain", f"f1/{edge.name}", "--undo", "--json").stdout)["draining"]
    until(lambda: pieces_of(edge))
    assert_reads(federation[1], "s", files)


def test_drain_says_why_it_cannot():
    cluster = Cluster((0.9, 0.9), fog_flags=FAST)
    write(cluster.mount() / "f", b"data", sync=True)
    assert "no edge named f0e9" in refusal(EDGEFS, "drain", "f0e9", status=1)
    assert "cannot take 1 file from f0e0" in refusal(EDGEFS, "drain", "f0e0", status=1)
    assert pieces_of(cluster.edges[0])
    cluster.add_edge()
    until(lambda: not pieces_of(cluster.edges[0]))
