"""Draws the faults of a campaign from its seed. It does no I/O.

Faults come in rounds, and overlap within one. Every stream keeps at least two copies, so all that its policy promises
is to survive the loss of one edge at a time. Hence a round destroys stored data on one edge only, its victim, and the
next begins only when the cluster has healed. A fog's disk is destroyed only by a calamity. That comes between those
rounds, on a healthy cluster, since a catalog survives only where a buddy is in sync.
"""
import itertools
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from layout import Host, Layout

ROUND_FAULTS = 50
AFTERMATH_FAULTS = 5  # while a lost fog or member of etcd is not yet replaced
MEAN_GAP_S = 0.5
BRIEF_S, NOTICED_S, LONG_S = (0.1, 1), (1, 4.5), (8, 14)  # the last outlasts what a call may take
LONG_SHARE = 0.04

Action = Literal["kill", "freeze", "power cut", "wipe", "fill", "rot files", "rot rows", "cut", "cut one way",
                 "split", "blackout", "die", "lose disk", "depose"]
Scope = Literal["mount", "fog", "edge", "victim", "site", "cluster", "link", "network", "etcd"]

WEIGHTS: dict[tuple[Action, Scope], int] = {
    ("kill", "mount"): 6, ("kill", "fog"): 6, ("kill", "edge"): 8,
    ("freeze", "mount"): 4, ("freeze", "fog"): 4, ("freeze", "edge"): 8,
    ("power cut", "mount"): 6, ("power cut", "fog"): 4, ("power cut", "edge"): 8,
    ("power cut", "site"): 3, ("power cut", "cluster"): 2,
    ("fill", "mount"): 3, ("fill", "fog"): 3, ("fill", "edge"): 6,
    ("wipe", "mount"): 3, ("wipe", "victim"): 3, ("rot files", "victim"): 5, ("rot rows", "victim"): 4,
    ("cut", "link"): 9, ("cut one way", "link"): 9, ("cut", "site"): 2, ("split", "network"): 3,
    ("kill", "etcd"): 3, ("freeze", "etcd"): 2, ("power cut", "etcd"): 3,
}

CALAMITIES: tuple[Action, ...] = ("blackout", "die", "lose disk", "depose")
LOSSES: list[tuple[Action, Scope]] = [("lose disk", "fog"), ("die", "fog"), ("depose", "site"), ("lose disk", "etcd")]

# What a fault needs to itself on each of its hosts. So a daemon can be killed and started while its disk is full.
NEEDS: dict[Action, tuple[str, ...]] = {
    "kill": ("process",), "freeze": ("process",), "fill": ("disk",), "rot files": ("disk",),
    "power cut": ("process", "disk"), "wipe": ("process", "disk"), "rot rows": ("process", "disk"),
    "cut": (), "cut one way": (), "split": (),
}


@dataclass(frozen=True)
class Fault:
    action: Action
    scope: Scope
    hosts: tuple[Host, ...]
    peers: tuple[Host, ...]  # those that a cut parts the hosts from
    at_s: float  # since its round began
    lasts_s: float
    seed: int

    def __str__(self) -> str:
        names = [",".join(host.name for host in side) for side in (self.hosts, self.peers) if side]
        return f"{self.action} {' from '.join(names)} for {self.lasts_s:.1f} s"


def _aim(rng: random.Random, layout: Layout, scope: Scope, victim: Host) -> tuple[list[Host], list[Host]]:
    if scope == "victim":
        return [victim], []
    if scope == "cluster":
        return layout.of("fog") + layout.of("edge"), []
    if scope == "network":
        sites = rng.sample(range(layout.sites), rng.randrange(1, layout.sites))
        hosts = [host for host in layout.hosts
                 if (host.site in sites if host.role in ("fog", "edge") else rng.random() < 0.5)]
        return hosts, [host for host in layout.hosts if host not in hosts]
    if scope == "site":
        site = rng.randrange(layout.sites)
        hosts = [host for host in layout.hosts if host.site == site]
        return hosts, [host for host in layout.hosts if host not in hosts]
    if scope == "link":
        host = rng.choice(rng.choice([layout.of("mount"), layout.of("fog"), layout.of("edge")]))
        others = [fog for fog in layout.of("fog") if fog != host]
        ends = [[host], [rng.choice(others)] if host.role == "fog" else layout.fogs_for(host)[:rng.randint(1, 2)]]
        rng.shuffle(ends)
        return ends[0], ends[1]
    return [rng.choice(layout.of(scope))], []


def kinds_of(layout: Layout) -> list[tuple[Action, Scope]]:
    return [kind for kind in WEIGHTS if layout.etcd or kind[1] != "etcd"]


def _kinds(rng: random.Random, layout: Layout) -> Iterator[tuple[Action, Scope]]:
    """One of each kind first, so that a short run has them all."""
    kinds = kinds_of(layout)
    yield from rng.sample(kinds, len(kinds))
    while True:
        yield rng.choices(kinds, [WEIGHTS[kind] for kind in kinds])[0]


def _draw_round(rng: random.Random, layout: Layout, kinds: list[tuple[Action, Scope]],
                long_share: float) -> list[Fault]:
    victim, now_s = rng.choice(layout.of("edge")), 1.0
    busy_until: dict[tuple[Host, str], float] = {}
    faults = []
    for action, scope in kinds:
        now_s += rng.expovariate(1 / MEAN_GAP_S)
        aims = [_aim(rng, layout, scope, victim) for _ in range(4)]
        waits = [max([now_s] + [busy_until.get((host, need), 0) for host in hosts for need in NEEDS[action]])
                 for hosts, _ in aims]
        at_s = min(waits)
        hosts, peers = aims[waits.index(at_s)]
        is_long = rng.random() < (long_share * 10 if action == "split" else long_share * (len(hosts) == 1))
        lasts_s = rng.uniform(*(LONG_S if is_long else rng.choices([BRIEF_S, NOTICED_S], [3, 2])[0]))
        busy_until.update({(host, need): at_s + lasts_s + 0.3 for host in hosts for need in NEEDS[action]})
        faults.append(Fault(action, scope, tuple(hosts), () if NEEDS[action] else tuple(peers), at_s, lasts_s,
                            rng.getrandbits(32)))
    return faults


def _draw_loss(rng: random.Random, layout: Layout, action: Action, scope: Scope) -> list[Fault]:
    """What follows it spares what is lost, and destroys nothing more."""
    hosts, peers = _aim(rng, layout, scope, layout.judge)
    kinds = [kind for kind in kinds_of(layout) if kind[0] != "wipe" and kind[1] != "victim"]
    drawn = [] if action == "depose" else _draw_round(rng, layout, rng.sample(kinds, AFTERMATH_FAULTS), 0)
    faults = [fault for fault in drawn if hosts[0] not in fault.hosts]
    lasts_s = max([rng.uniform(*LONG_S) if action == "depose" else 1] + [each.at_s + each.lasts_s for each in faults])
    return [Fault(action, scope, tuple(hosts), tuple(peers), 0.5, lasts_s, rng.getrandbits(32)), *faults]


def draw(seed: int, layout: Layout, count: int, losses: int = 0) -> list[list[Fault]]:
    """`count` faults, with a blackout before each round of them, and the losses spread among the rounds.

    The kinds of loss take turns, and the seed says which is first."""
    rng = random.Random(seed)
    kinds, starts = _kinds(rng, layout), range(0, count, ROUND_FAULTS)
    loss_kinds = itertools.islice(itertools.cycle(kind for kind in LOSSES if layout.etcd or kind[1] != "etcd"),
                                  (seed - 1) % len(LOSSES), None)
    rounds = []
    for number, done in enumerate(starts):
        everything = tuple(_aim(rng, layout, "cluster", layout.judge)[0])
        rounds.append([Fault("blackout", "cluster", everything, (), 1, BRIEF_S[0], rng.getrandbits(32))])
        rounds += [_draw_loss(rng, layout, *next(loss_kinds)) for _ in range(number, losses, len(starts))]
        rounds.append(_draw_round(rng, layout, list(itertools.islice(kinds, min(ROUND_FAULTS, count - done))),
                                  LONG_SHARE * (count > ROUND_FAULTS)))
    return rounds
