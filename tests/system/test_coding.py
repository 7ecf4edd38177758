"""Erasure coding: conversion, reads, repair, and the way back to replicas."""
import hashlib
import json
import os

import pytest

from api import call
from harness import KIB, MIB, Cluster, Federation, attribute, edgefs, set_policy, until, write
from pieces import file_of, fill, on_target, pieces_of, query, spoil

SOON = ("--settle", "200ms")


def await_layout(path, layout):
    until(lambda: attribute(path, "layout") == layout, 30)


def catalog(site, sql):
    return query(site.fog.data / "catalog.db", sql)


def await_tidy(site, edges):
    """Until the edges that run hold exactly what the catalog counts on."""
    def is_tidy():
        wanted = catalog(site, "SELECT id FROM pieces WHERE key NOT IN (SELECT whole FROM shards)")
        return set().union(*(pieces_of(edge) for edge in edges if edge.process)) == {row[0] for row in wanted}
    until(is_tidy, 30)


def shards_of(data):
    """Those of 2+1, for an even size."""
    a, b = data[:len(data) // 2], data[len(data) // 2:]
    return a, b, (int.from_bytes(a, "big") ^ int.from_bytes(b, "big")).to_bytes(len(a), "big")


def holder_of(edges, shard):
    return until(lambda: next((edge for edge in edges if edge.process and file_of(edge, shard)), None), 30)


def test_shards_are_read_checked_and_rebuilt():
    cluster = Cluster((0.99,) * 4, fog_flags=SOON)
    mnt = cluster.mount()
    data = fill(mnt / "s", 1, MIB)["0"]
    with open(cluster.mount() / "s/0", "rb", buffering=0) as early:
        set_policy(mnt / "s", coding="2+1")
        await_layout(mnt / "s/0", "coded 2+1")
        await_tidy(cluster, cluster.edges)
        assert early.read() == data
    a, b, parity = shards = shards_of(data)
    holders = [holder_of(cluster.edges, shard) for shard in shards]
    assert set(cluster.holders(mnt / "s/0")) == set(holders) and len(set(holders)) == 3
    assert float(attribute(mnt / "s/0", "achieved")) == pytest.approx(0.99**3 + 3 * 0.99**2 * 0.01, abs=1e-12)
    meta = call(cluster, "GET blocks/s/0?meta=1").json
    assert (meta["layout"], meta["md5"]) == ("coded 2+1", hashlib.md5(data).hexdigest())
    until(lambda: cluster.status()["repair"]["blocks_coded"] == 1)

    spoil(holders[0], a)
    assert call(cluster, "GET blocks/s/0", Range="bytes=3-").body == data[3:]
    edgefs("fsck")
    holder_of(cluster.edges, a)
    spoil(holder_of(cluster.edges, parity), parity)
    edgefs("fsck")
    assert holder_of(cluster.edges, parity)

    # Two bad shards are one too many, and nothing is given up while that lasts.
    files = [file_of(holder_of(cluster.edges, shard), shard) for shard in (a, b)]

    def is_unreadable():  # the report of the first bad shard may still be under way, and mend one of these
        for file in files:
            write(file, b"rot", "r+b")
        return cluster.request("GET", "/v1/blocks/s/0")[0] >= 500
    until(is_unreadable)
    assert json.loads(edgefs("fsck", "--json", status=1).stdout)["lost"] == [{"path": "s/0"}]
    write(files[0], a, "r+b")
    until(lambda: cluster.request("GET", "/v1/blocks/s/0") == (200, data))

    frozen = holder_of(cluster.edges, b)
    frozen.freeze()
    assert call(cluster, "GET blocks/s/0").body == data
    frozen.kill()
    holder_of(cluster.edges, b)
    until(lambda: len(cluster.holders(mnt / "s/0")) == 3 and on_target(cluster), 30)

    # With nowhere to move a shard to, the block goes back to replicas.
    drained = holder_of(cluster.edges, a)
    edgefs("drain", drained.name)
    assert attribute(mnt / "s/0", "layout") == "replicated: 2+1 needs edges in 3 failure domains, and has them in 2"
    assert not pieces_of(drained) and call(cluster, "GET blocks/s/0").body == data


def test_a_coded_block_follows_its_writes_and_its_policy():
    cluster = Cluster((0.95,) * 5, fog_flags=SOON)
    mnt = cluster.mount()
    path = mnt / "s/0"
    data = bytearray(fill(mnt / "s", 1, 5 * MIB + 1, coding="3+2")["0"])
    write(mnt / "s/small", bytes(MIB - 1), sync=True)

    def await_form(layout):
        await_layout(path, layout)
        assert call(cluster, "GET blocks/s/0").body == data

    await_form("coded 3+2")
    assert attribute(mnt / "s/small", "layout") == "replicated: it has less than 1.0 MiB of data"
    with open(path, "r+b", buffering=0) as file:
        data[MIB:MIB + 10] = b"0123456789"
        os.pwrite(file.fileno(), b"0123456789", MIB)
        del data[4 * MIB + KIB:]
        file.truncate(len(data))
        data += bytes(KIB) + b"end"
        os.pwrite(file.fileno(), b"end", len(data) - 3)
        os.fsync(file.fileno())
    data += b"more"
    call(cluster, "POST blocks/s/0", b"more")
    assert call(cluster, "GET blocks/s/0").body == data
    await_form("coded 3+2")

    set_policy(mnt / "s", coding="2+1")
    await_form("coded 2+1")
    set_policy(mnt / "s", reliability=0.999)
    why = "2+1 gives 0.99275 at best, which is below the target of 0.999"
    await_form(f"replicated: {why}")
    until(lambda: cluster.status()["repair"]["why_not_coded"] == f"in /s, {why}")
    assert cluster.status()["repair"]["blocks_not_coded"] == 1
    until(lambda: on_target(cluster))
    set_policy(mnt / "s", coding="2+2")
    await_form("coded 2+2")
    os.removexattr(mnt / "s", "user.edgefs.coding")
    await_form("replicated")
    await_tidy(cluster, cluster.edges)
    assert not catalog(cluster, "SELECT * FROM shards")


def test_a_crash_in_a_conversion_loses_nothing_and_leaves_nothing():
    cluster = Cluster((0.99,) * 3, fog_flags=("--repair-rate", "2M", *SOON))
    data = os.urandom(5 * MIB)
    call(cluster, "PUT blocks/s/0", data)
    replicas = set().union(*map(pieces_of, cluster.edges))
    call(cluster, "PATCH streams/s", {"coding": "2+1"}, If_Match="*")
    until(lambda: pieces_of(cluster.edges[0]) - replicas)  # at this rate, the second piece is seconds away
    cluster.fog.kill()
    cluster.fog.argv.remove("--repair-rate")
    cluster.fog.argv.remove("2M")
    cluster.fog.start()
    until(lambda: catalog(cluster, "SELECT * FROM shards") and not catalog(cluster, "SELECT * FROM attempts"), 30)
    await_tidy(cluster, cluster.edges)
    assert call(cluster, "GET blocks/s/0?meta=1").json["layout"] == "coded 2+1"
    assert call(cluster, "GET blocks/s/0").body == data


def test_shards_lie_on_several_fogs_and_are_read_without_their_owner():
    federation = Federation(3, (0.99,), fog_flags=("--buddies", 0, *SOON))
    data = os.urandom(MIB + 2)
    call(federation[1], "PUT streams/s", {"coding": "2+1"})
    block = call(federation[1], "PUT blocks/s/0", data).json["id"]
    for shard in shards_of(data):
        holder_of(federation.edges, shard)
    until(lambda: call(federation[2], "GET blocks/s/0?meta=1").json["layout"] == "coded 2+1", 30)
    await_tidy(federation[1], federation.edges)
    assert call(federation[2], "GET blocks/s/0").body == data
    federation[1].fog.kill()
    until(lambda: federation[0].request("GET", f"/v1/ids/{block}") == (200, data), 30)


def test_a_deleted_file_that_is_open_is_repaired():
    cluster = Cluster()
    mnt = cluster.mount()
    data = fill(mnt / "s", 1, 100 * KIB)["0"]
    reader = cluster.mount()
    with open(reader / "s/0", "rb", buffering=0) as file:
        os.unlink(reader / "s/0")
        reader.drain()
        first, second = [edge for edge in cluster.edges if file_of(edge, data)][:2]
        first.kill()
        until(lambda: all(file_of(edge, data) for edge in cluster.edges if edge is not first), 30)
        second.kill()
        assert file.read() == data
