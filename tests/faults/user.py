"""What writers and readers share: a hold on a mount that comes and goes, and a watch on how long calls take."""
import errno
import os
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from device import mount_point
from layout import TIMEOUT_S, Host, Layout
from records import Call, Complaint, Journal

MEAN_PAUSE_S = 0.12
LOG_LIFE_S = 20
MOUNT_DIED = (errno.ENOTCONN, errno.ECONNABORTED)
EXCUSES = (*MOUNT_DIED, errno.EIO, errno.ENOSPC)


def log_path(stream: str) -> str:
    """Logs rotate, so that several mounts create each at about the same time."""
    return f"{stream}/logs/{int(time.monotonic() / LOG_LIFE_S)}"


class User:
    def __init__(self, layout: Layout, host: Host, journal: Journal, seed: str) -> None:
        self.layout, self.host, self.journal, self.rng = layout, host, journal, random.Random(seed)
        self.root: int | None = None
        self.life = 0

    def step(self) -> None:
        raise NotImplementedError

    def work(self, stop: threading.Event) -> None:
        while not stop.wait(self.rng.expovariate(1 / MEAN_PAUSE_S)):
            if self.attach():
                self.step()

    def attach(self) -> bool:
        """Paths start from a descriptor, so that none leads into the bare mount point or the mount's next life."""
        if self.root is None:
            point = mount_point(self.host)
            try:
                self.root = os.open(point, os.O_PATH)
                if os.fstat(self.root).st_dev == point.parent.stat().st_dev:
                    self.detach()
                else:
                    self.life += 1
            except OSError as error:
                self.excuse(error, "finding the mount")
                self.detach()
        return self.root is not None

    def detach(self) -> None:
        if self.root is not None:
            os.close(self.root)
        self.root = None

    def at(self, path: str) -> str:
        return f"/proc/self/fd/{self.root}/{path}"

    def complain(self, text: str) -> None:
        self.journal.add(Complaint(time.monotonic(), f"{self.host.name}: {text}"))

    def excuse(self, error: OSError, what: str, *also: int) -> str:
        """Complains of an error that no fault explains, and returns its name."""
        name = errno.errorcode[error.errno or 0]
        if error.errno in MOUNT_DIED:
            self.detach()
        if error.errno not in (*EXCUSES, *also):
            self.complain(f"{what} gave {name}")
        return name

    @contextmanager
    def timed(self, what: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            if time.monotonic() - began > TIMEOUT_S:
                self.journal.add(Call(self.host.name, what, began, time.monotonic()))

    @contextmanager
    def opened(self, path: str, flags: int) -> Iterator[int]:
        with self.timed(f"open {path}"):
            fd = os.open(self.at(path), flags, 0o644)
        try:
            yield fd
        finally:
            with self.timed(f"close {path}"):
                os.close(fd)
