"""One campaign, from an empty cluster to the verdict. It must run in namespaces of its own."""
import os
import shutil
import time
from pathlib import Path

import access
import checker
import health
import network
import records
import report
import schedule
from checker import Problem
from device import Device, mount_point
from havoc import Havoc
from layout import AT_WORK, HEAL_S, SCRATCH, Layout, Role
from shell import Failure, run, until_none
from survey import survey
from workers import Workers


class Trial:
    def __init__(self, layout: Layout, seed: int, folder: Path) -> None:
        self.layout, self.seed, self.folder = layout, seed, folder
        self.devices: dict[str, Device] = {}
        self.havoc = Havoc(layout, self.devices, records.Journal(folder, "faults"))
        self.problems: list[Problem] = []
        self.rows: list[tuple[str, str]] = []

    def run(self, count: int, losses: int) -> None:
        try:
            self._set_up()
            self._judge(self._torment(count, losses))
            if self.problems:
                return
            for role in ("mount", "edge", "fog"):
                for device in self.devices.values():
                    if device.host.role == role:
                        device.stop()
        except (Failure, OSError) as failure:
            self.problems.append(Problem(str(failure), time.monotonic()))
        finally:
            self.problems += [Problem(path.read_text(errors="replace")) for path in self.folder.glob("sanitizer.*")]

    def keep_catalogs(self) -> None:
        for device in self.devices.values():
            if device.host.role == "fog":
                for path in device.data.glob("**/*.db*"):
                    shutil.copy(path, self.folder / f"{device.host.name}.{path.parent.name}.{path.name}")

    def _objection(self) -> str | None:
        self.havoc.supervise()
        for device in self.devices.values():
            if device.host.role == "mount" and device.process and not device.is_mounted():
                return f"{device.host.name} is not mounted"
        return (health.status_objection(self.layout) or health.fsck_objection(self.layout)
                or health.status_objection(self.layout))

    def _heal(self) -> float:
        began = time.monotonic()
        until_none(self._objection, HEAL_S)
        return time.monotonic() - began

    def _drain(self) -> None:
        for drain in health.drain(self.layout):
            self.havoc.journal.add(drain)

    def _start(self, role: Role) -> None:
        for host in self.layout.of(role):
            self.devices[host.name].start()

    def _set_up(self) -> None:
        network.build([*self.layout.hosts, self.layout.judge])
        SCRATCH.mkdir()
        run("mount", "-t", "tmpfs", "-o", "size=75%", "disks", SCRATCH)
        AT_WORK.mkdir()
        self.devices.update({host.name: Device(self.layout, host, self.folder) for host in self.layout.hosts})
        if self.layout.tls:
            access.init()
        self._start("etcd")
        self._start("fog")
        if self.layout.tls:
            until_none(lambda: None if access.status(self.layout.of("fog")[0]) else "the root is not up", HEAL_S)
            access.issue(self.layout)
        self._start("edge")
        until_none(self._objection, HEAL_S)
        self._start("mount")  # only now, or one might take its fallback for the streams' owner
        self._heal()
        for stream in self.layout.streams:
            path = mount_point(next(host for host in self.layout.of("mount") if host.site == stream.site)) / stream.name
            for folder in ("logs", "rest"):
                (path / folder).mkdir(parents=True)
            os.setxattr(path, "user.edgefs.reliability", str(stream.reliability).encode())
            os.setxattr(path, "user.edgefs.min_replicas", str(stream.min_replicas).encode())
            if stream.coding:
                os.setxattr(path, "user.edgefs.coding", stream.coding.encode())
        self._drain()

    def _torment(self, count: int, losses: int) -> list[float]:
        workers, heals_s = Workers(self.layout, self.folder, self.seed), []
        for faults in schedule.draw(self.seed, self.layout, count, losses):
            self.havoc.play(faults)
            heals_s.append(self._heal())
            until_none(lambda: health.write_objection(self.layout), HEAL_S)
            self._drain()
            print(f"{len(self.havoc.done)} faults; healed in {heals_s[-1]:.1f} s", flush=True)
        workers.stop()
        return heals_s

    def _judge(self, heals_s: list[float]) -> None:
        self._drain()
        judge = self.devices["judge"] = Device(self.layout, self.layout.judge, self.folder)
        judge.start()
        self._heal()
        files, problems = survey(mount_point(judge.host), self.layout)
        history = records.load(self.folder)
        self.problems += problems + checker.check(history, files)
        if not any(op.synced == "cluster" and op.mount for op in history.ops):
            self.problems.append(Problem("no fsync() succeeded, so the campaign proves nothing"))
        self.rows = report.summary(self.havoc, history, files, heals_s)
