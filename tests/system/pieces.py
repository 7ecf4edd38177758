"""Looks at, and spoils, what edges have on their disks."""
import collections
import contextlib
import os
import sqlite3
import time
from pathlib import Path

from harness import KIB, set_policy, until, write

FAST = ("--heartbeat", "300ms")


def fill(folder, count, size=None, **policy):
    """Makes a stream of files, both small and large unless `size` says, and returns their contents by name."""
    folder.mkdir()
    set_policy(folder, **policy)
    files = {str(number): os.urandom(size or (KIB, 100 * KIB)[number % 2]) for number in range(count)}
    for name, data in files.items():
        write(folder / name, data, sync=True)
    return files


def assert_reads(cluster, folder, files):
    """Through a new mount, which has nothing cached."""
    mnt = cluster.mount()
    assert {name: (mnt / folder / name).read_bytes() for name in files} == files


def query(path, sql):
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute(sql).fetchall()


def pieces_of(edge):
    return {row[0] for row in query(edge.data / "pieces.db", "SELECT id FROM pieces")}


def copies(edges):
    """How many of these edges have each piece."""
    return collections.Counter(piece for edge in edges for piece in pieces_of(edge))


def on_target(cluster):
    return cluster.status()["blocks_below_target"] == 0


def file_of(edge, data):
    """The file in which an edge keeps a large piece; None if it has no good copy."""
    return next((path for path in edge.data.glob("pieces/*/*") if path.read_bytes() == data), None)


def spoil(edge, data):
    write(file_of(edge, data), b"rot, and more rot", "r+b")


def written_bytes(nodes):
    return [Path(f"/proc/{node.process.pid}/io").read_text().split("write_bytes: ")[1].split()[0] for node in nodes]


def await_quiet(nodes):
    def is_quiet():
        before = written_bytes(nodes)
        time.sleep(0.5)
        return written_bytes(nodes) == before
    until(is_quiet)
