"""The faults that begin on a healthy cluster. As in havoc.py, each does its harm, yields, and mends it."""
import itertools
import random
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing

import access
import arbiter
import health
import network
from device import Device, cut_power
from layout import APPENDS_ONLY, HEAL_S, Host, Layout
from records import Journal, Schism
from rest_writer import RestWriter
from schedule import Fault
from shell import EDGEFS, attempt, until_none

BURST_SIZES = (100 << 10, 256) * 3  # an edge keeps the one as a file, and the other as a row
BURST_FIRST_ID = 9 * 10 ** 9
TAKEOVER_S = 30


def _holds_sole_copy(device: Device) -> bool:
    """Whether a stopped fog has acknowledged commits that no other fog is known to have."""
    for path in (device.data / "catalog.db", *device.data.glob("copies/*.db")):
        with closing(sqlite3.connect(path)) as db:
            if db.execute("SELECT alone FROM ledger").fetchone()[0]:
                return True
    return any(device.data.glob("tails/*.db"))


class Calamities:
    def __init__(self, layout: Layout, devices: dict[str, Device], journal: Journal) -> None:
        self.layout, self.devices, self.journal = layout, devices, journal
        self.burst = RestWriter(layout, journal, 0, itertools.count(BURST_FIRST_ID))
        self.spared = 0
        self.takeovers_s: list[float] = []

    def steps(self, fault: Fault) -> Iterator[None]:
        if fault.action == "blackout":
            return self._blackout(fault)
        if fault.action == "depose":
            return self._depose(fault)
        device = self.devices[fault.hosts[0].name]
        return self._lose_member(device) if fault.scope == "etcd" else self._lose_fog(fault, device)

    def _others(self, fog: Host) -> list[Host]:
        return [other for other in self.layout.of("fog") if other != fog]

    def _command(self, verb: str, fog: Host) -> None:
        """As an operator would, until it works."""
        def objection() -> str | None:
            done = attempt(EDGEFS, verb, fog.name, "--fog", ",".join(other.address for other in self._others(fog)))
            return f"{verb} says {done.stderr}" if done.returncode and "no fog named" not in done.stderr else None
        until_none(objection, HEAL_S)

    def _await_heirs(self, fog: Host) -> None:
        def objection() -> str | None:
            catalogs = (access.status(self._others(fog)[0]) or {}).get("catalogs")
            taken = catalogs and all(each["owner"] != fog.name and each["copies"] is not None for each in catalogs)
            return None if taken else f"no fog has taken over from {fog.name}: {catalogs}"
        until_none(objection, TAKEOVER_S)

    def _blackout(self, fault: Fault) -> Iterator[None]:
        """Right after some acknowledgements, so that nothing but their own fsyncs can have saved them."""
        rng, devices = random.Random(fault.seed), [self.devices[host.name] for host in fault.hosts]
        for size in BURST_SIZES:
            self.burst.create(rng.choice(self.layout.streams).name, size)
        cut_power(devices)
        yield
        for device in devices:
            device.power_on()

    def _lose_fog(self, fault: Fault, device: Device) -> Iterator[None]:
        """An empty fog takes its name and address: at once if only its disk is lost, else after the others have
        shown that they can do without it. What it alone had would be lost by right, so then it keeps its disk."""
        fog = device.host
        cut_power([device])
        began = time.monotonic()
        device.disk.mount()
        is_spared = _holds_sole_copy(device)
        device.disk.lose_power()
        if is_spared:
            self.spared += 1
            yield
            device.power_on()
            return
        device.replace()
        if fault.action == "lose disk":
            device.power_on()
        if not self.layout.etcd:
            self._command("takeover", fog)
        if fault.action == "die":
            self._await_heirs(fog)
            self.takeovers_s.append(time.monotonic() - began)
        yield
        if fault.action == "die":
            until_none(lambda: health.write_objection(self.layout, without=fog), HEAL_S)
            self._command("remove", fog)
            device.power_on()

    def _lose_member(self, device: Device) -> Iterator[None]:
        cut_power([device])
        device.replace()
        yield
        until_none(lambda: arbiter.reseat_objection(self.layout, device.host), HEAL_S)
        device.power_on()

    def _drain(self) -> None:
        for drain in health.drain(self.layout):
            self.journal.add(drain)

    def _depose(self, fault: Fault) -> Iterator[None]:
        """A site is cut off, and the others take over from its fog. Without etcd that fog goes on writing, and hands
        it in later. Then writers keep to appends, since anything else may rightly end as a conflict."""
        began = time.monotonic()
        if not self.layout.etcd:
            APPENDS_ONLY.touch()
            until_none(health.work_objection, HEAL_S)
            self._drain()
        for host in fault.hosts:
            network.cut("schism", host, fault.peers, both_ways=True)
        if not self.layout.etcd:
            self._command("takeover", fault.hosts[0])
        yield
        for host in fault.hosts:
            network.mend("schism", host)
        if not self.layout.etcd:
            until_none(lambda: health.status_objection(self.layout), HEAL_S)
            self._drain()
            self.journal.add(Schism(began, time.monotonic()))
            APPENDS_ONLY.unlink()
