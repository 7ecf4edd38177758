"""A host with its disk and its one process: a fog, an edge, a mount or a member of etcd."""
import os
import signal
import subprocess
from pathlib import Path

import access
import arbiter
import network
from disk import Disk
from layout import RELIABILITIES, SCRATCH, SLOWNESS, TIMEOUT_S, Host, Layout
from shell import EDGEFS, HELPER, Failure, run


def mount_point(host: Host) -> Path:
    return SCRATCH / "mnt" / host.name


def _command(layout: Layout, host: Host, data: Path, is_replacement: bool) -> list[object]:
    if host.role == "etcd":
        return arbiter.command(layout, host, data, is_replacement)
    fogs, token = ",".join(fog.address for fog in layout.fogs_for(host)), access.token_of(host)
    if host.role == "mount":
        fsync = "local" if host.syncs_locally else "replicated"
        timeout_s = 30 * SLOWNESS if host == layout.judge else TIMEOUT_S
        return [HELPER, fogs, mount_point(host), "-o", f"foreground,spool={data},client={host.name},"
                f"timeout={timeout_s},spool_size=32M,cache_size=16M,fsync={fsync}"
                + f",token_file={token}" * layout.tls]
    common = [EDGEFS, host.role, "--data", data, "--name", host.name, "--listen", host.address,
              *(("--token-file", token) if layout.tls else ("--insecure",))]
    if host.role == "edge":
        return [*common, "--fog", fogs, "--reliability", RELIABILITIES[host.number], "--scrub", "60s"]
    if host.site or is_replacement:
        common += ["--join", ",".join(fog.address for fog in layout.of("fog") if fog != host)]
    if layout.etcd:
        common += ["--etcd", ",".join(map(arbiter.client_url, layout.of("etcd")))]
    return [*common, "--heartbeat", "1s", "--sweep", "10s", "--settle", "2s"]


class Device:
    def __init__(self, layout: Layout, host: Host, logs: Path) -> None:
        self.host, self.log = host, logs / f"{host.name}.log"
        mount_point(host).mkdir(parents=True)
        self.disk = Disk(SCRATCH / host.name)
        self.data = self.disk.path / "data"
        self.layout, self.is_replacement = layout, False
        self.process: subprocess.Popen[bytes] | None = None
        self.is_full = False
        self.started_full = False

    def note(self, text: str) -> None:
        with open(self.log, "a") as log:
            print(f"-- {text}", file=log)

    def start(self) -> None:
        self.started_full = self.is_full
        argv = [*network.inside(self.host), *map(str, _command(self.layout, self.host, self.data, self.is_replacement))]
        with open(self.log, "ab") as log:
            self.process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def replace(self) -> None:
        """Gives it an empty disk. It must be without power."""
        self.disk.format()
        self.is_replacement = True

    def power_on(self) -> None:
        self.disk.mount()
        network.plug([self.host], True)
        self.start()

    def is_mounted(self) -> bool:
        return f" {mount_point(self.host)} " in Path("/proc/self/mounts").read_text()

    def supervise(self) -> None:
        """A process may refuse to start on a full disk, and is then started again. It may not end otherwise."""
        if not self.process or self.process.poll() is None:
            return
        if self.process.returncode != 1 or not self.started_full:
            raise Failure(f"{self.host.name} ended by itself, with status {self.process.returncode}")
        if not self.is_full:
            self.start()

    def signal(self, number: signal.Signals) -> None:
        self.supervise()
        assert self.process
        self.process.send_signal(number)

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        assert self.process
        self.process.wait()
        self.process = None
        if self.is_mounted():
            run("umount", "--lazy", "--no-canonicalize", "--internal-only", mount_point(self.host))

    def stop(self) -> None:
        self.signal(signal.SIGTERM)
        assert self.process
        try:
            status = self.process.wait(30 * SLOWNESS)
        except subprocess.TimeoutExpired:
            raise Failure(f"{self.host.name} does not stop") from None
        self.process = None
        if status != os.EX_OK:
            raise Failure(f"{self.host.name} stopped with status {status}")


def cut_power(devices: list[Device]) -> None:
    for device in devices:
        device.signal(signal.SIGSTOP)
    network.plug([device.host for device in devices], False)  # a host without power does not close its connections
    for device in devices:
        device.kill()
        device.disk.lose_power()
