"""Carries faults out. Each is a generator that does its harm, yields, and mends it."""
import random
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import network
import rot
from calamity import Calamities
from device import Device, cut_power
from layout import Layout
from records import Journal, Outage
from schedule import CALAMITIES, Fault

LOSSES: dict[str, Literal["time", "process", "power", "device"]] = {
    "freeze": "time", "kill": "process", "power cut": "power", "wipe": "device"}


class Havoc:
    def __init__(self, layout: Layout, devices: dict[str, Device], journal: Journal) -> None:
        self.devices, self.journal = devices, journal
        self.done: list[tuple[float, Fault]] = []
        self.copies_rotted = 0
        self.calamities = Calamities(layout, devices, journal)

    def play(self, faults: list[Fault]) -> None:
        """Keeps their order, however late a busy machine makes them."""
        steps = {fault: self._steps(fault) for fault in faults}
        moments = [(fault.at_s + after_s, fault) for fault in faults for after_s in (0, fault.lasts_s)]
        began = time.monotonic()
        for at_s, fault in sorted(moments, key=lambda moment: moment[0]):
            time.sleep(max(0, began + at_s - time.monotonic()))
            self.supervise()
            next(steps[fault], None)
            if fault.action in CALAMITIES:  # it takes its time, which must not make the others rush
                began = time.monotonic() - at_s

    def supervise(self) -> None:
        for device in self.devices.values():
            device.supervise()

    def _steps(self, fault: Fault) -> Iterator[None]:
        devices = [self.devices[host.name] for host in fault.hosts]
        self.done.append((time.monotonic(), fault))
        for device in devices:
            device.note(f"{time.monotonic():.2f}: fault {len(self.done)}, {fault}")
        if fault.action in CALAMITIES:
            yield from self.calamities.steps(fault)
        elif fault.action in ("cut", "cut one way", "split"):
            yield from self._cut(fault)
        elif fault.action == "fill":
            yield from self._fill(fault, devices[0])
        elif fault.action == "freeze":
            yield from self._freeze(fault, devices[0])
        elif fault.action == "rot files":
            self.copies_rotted += rot.files(devices[0].data, random.Random(fault.seed))
        elif fault.action in ("kill", "rot rows"):
            yield from self._kill(fault, devices[0])
        else:
            yield from self._cut_power(fault, devices)

    @contextmanager
    def _outage(self, fault: Fault) -> Iterator[None]:
        began = time.monotonic()
        yield
        for host in fault.hosts:
            if host.role == "mount":
                self.journal.add(Outage(host.name, LOSSES[fault.action], began, time.monotonic()))

    def _cut(self, fault: Fault) -> Iterator[None]:
        table = f"cut{len(self.done)}"
        for host in fault.hosts:
            network.cut(table, host, fault.peers, both_ways=fault.action != "cut one way")
        yield
        for host in fault.hosts:
            network.mend(table, host)

    def _fill(self, fault: Fault, device: Device) -> Iterator[None]:
        device.is_full = device.started_full = True  # it may still be starting
        device.disk.fill(random.Random(fault.seed).choice((0, 0, 64 << 10, 1 << 20)))
        yield
        device.disk.clear()
        device.is_full = False

    def _freeze(self, fault: Fault, device: Device) -> Iterator[None]:
        with self._outage(fault):
            device.signal(signal.SIGSTOP)
            yield
        device.signal(signal.SIGCONT)

    def _kill(self, fault: Fault, device: Device) -> Iterator[None]:
        with self._outage(fault):
            device.kill()
            if fault.action == "rot rows":
                self.copies_rotted += rot.rows(device.data, random.Random(fault.seed))
            yield
        device.start()

    def _cut_power(self, fault: Fault, devices: list[Device]) -> Iterator[None]:
        with self._outage(fault):
            cut_power(devices)
            for device in devices if fault.action == "wipe" else ():
                device.replace()
            yield
        for device in devices:
            device.power_on()
