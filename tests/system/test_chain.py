"""A large piece leaves its fog once, however many other fogs keep it: docs/edge.md."""
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from api import call
from harness import KIB, MIB, Federation, run, until


def bytes_sent(fog):
    """What each of its open connections has had acknowledged."""
    pattern = rf"(\S+) +(\S+) +users:[^\n]*pid={fog.process.pid},[^\n]*\n[^\n]*bytes_acked:(\d+)"
    return {(own, peer): int(count) for own, peer, count in re.findall(pattern, run("ss", "-tinpH").stdout)}


def put(federation, size, status=201):
    """Writes a new block through f0, and returns the edges that have its bytes when that is answered."""
    data = os.urandom(size)
    call(federation[0], f"PUT blocks/s/{data[:8].hex()}", data, status)

    def has_data(file):
        try:
            return file.read_bytes() == data
        except FileNotFoundError:
            return False

    return {edge.name for edge in federation.edges if any(map(has_data, edge.data.glob("pieces/*/*")))}


@pytest.mark.time_limit(120)
def test_a_piece_crosses_to_each_fog_once():
    federation = Federation(fog_flags=("--buddies", 0))
    call(federation[0], "PUT streams/s", {"min_replicas": 6, "max_replicas": 6})

    def copies_and_crossings():
        before = [bytes_sent(site.fog) for site in federation.sites]
        holders = put(federation, MIB, (201, 503))
        sent = [sum(count - old.get(link, 0) for link, count in bytes_sent(site.fog).items())
                for site, old in zip(federation.sites, before)]
        return len(holders), sorted(round(count / MIB) for count in sent)

    # Each feeds its two edges, and all but the last feed one fog. A fog that is kept waiting may send more.
    until(lambda: copies_and_crossings() == (6, [2, 3, 3]), 60)


@pytest.mark.time_limit(180)
def test_a_chain_is_bypassed_where_an_edge_or_a_fog_is_frozen_or_dead():
    # With an edge to a fog, a write fails if the chain holds f1's failure against f2's edge.
    federation = Federation(reliabilities=(0.9,), fog_flags=("--buddies", 0, "--heartbeat", "2s"))
    call(federation[0], "PUT streams/s", {"reliability": 0.999, "min_replicas": 2})
    fog, edge = federation[1].fog, federation[1].edges[0]

    for victim, harm in (edge, edge.freeze), (fog, fog.freeze), (fog, fog.kill):
        until(lambda: len(put(federation, 64 * KIB, (201, 503))) == 3, 30)
        harm()
        with ThreadPoolExecutor(8) as pool:  # each chain draws its order by lot
            for holders in pool.map(lambda _: put(federation, 128 * KIB), range(8)):
                assert holders == {"f0e0", "f2e0"}
        if victim.frozen:
            victim.thaw()
