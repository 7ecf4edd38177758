"""Changes files through a mount, and records what was acknowledged."""
import errno
import itertools
import os
import random
import time

import cells
from layout import APPENDS_ONLY, AT_WORK, Host, Layout
from records import MARK, Journal, Kind, Op
from user import User, log_path

KIB = 1 << 10
APPEND_MAX_BYTES = 128 * KIB
WRITE_BYTES = 512 * KIB
CODED_BYTES, CODED_SHARE = 1024 * KIB, 0.3  # smaller files are never coded
FILES_IN_USE = 8
SYNC_SHARE = 0.3
IDS_PER_WRITER = 10 ** 7
WEIGHTS: dict[Kind, int] = {
    "append": 50, "create": 14, "overwrite": 8, "patch": 8, "replace": 8, "delete": 6, "mark": 6}
FLAGS: dict[Kind, int] = {"append": os.O_CREAT | os.O_APPEND, "create": os.O_CREAT, "overwrite": os.O_TRUNC,
                          "patch": 0, "replace": os.O_CREAT | os.O_EXCL}


def draw_size(rng: random.Random, most: int) -> int:
    """Whole cells. An edge keeps most as rows and some as files, and a few take more than one piece."""
    low, high = rng.choices([(0, 4 * KIB), (64 * KIB, 200 * KIB), (4096 * KIB, 5000 * KIB)], [88, 11, 1])[0]
    return cells.count(min(most, rng.randint(low + 1, high))) * cells.CELL_BYTES


class Writer(User):
    """It leaves a file alone once a change to it has failed or its mount has died, as its state is then in doubt."""

    def __init__(self, layout: Layout, host: Host, journal: Journal, seed: int, number: int) -> None:
        super().__init__(layout, host, journal, f"{seed} writer {number}")
        self.name, self.ids = f"{host.name}w{number}", itertools.count(number * IDS_PER_WRITER)
        self.sizes: dict[str, int] = {}

    def detach(self) -> None:
        super().detach()
        self.sizes.clear()

    def step(self) -> None:
        busy = AT_WORK / self.name
        busy.touch()
        op = self._draw()
        if op.kind == "append":
            busy.unlink()
        op.began = time.monotonic()
        try:
            self._perform(op)
        except OSError as error:
            op.error = self.excuse(error, f"{op.kind} {op.id} of {op.path}")
        busy.unlink(missing_ok=True)
        self.journal.add(op)
        if op.written is None or op.kind == "delete" or op.size % cells.CELL_BYTES or self.root is None:
            self.sizes.pop(op.path, None)
        elif op.kind in ("create", "overwrite", "replace"):
            self.sizes[op.path] = op.size
        if len(self.sizes) > FILES_IN_USE:
            del self.sizes[next(iter(self.sizes))]

    def _draw(self) -> Op:
        rng, stream = self.rng, self.rng.choice(self.layout.streams).name
        kind = "append" if APPENDS_ONLY.exists() else rng.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
        op = Op(next(self.ids), self.name, self.host.name, self.life, kind, log_path(stream))
        if kind == "append":
            op.size = draw_size(rng, APPEND_MAX_BYTES if rng.random() < 0.2 else KIB)
        elif kind == "create" or not self.sizes:
            op.kind, op.path = "create", f"{stream}/{self.name}/{op.id}"
            op.size = CODED_BYTES if stream == "coded" and rng.random() < CODED_SHARE else 0
            op.size += draw_size(rng, 1 << 30) + rng.choice((0, 0, rng.randrange(cells.HEAD.size, cells.CELL_BYTES)))
        else:
            op.path = rng.choice(list(self.sizes))
            if kind == "patch":
                op.first = rng.randrange(cells.count(self.sizes[op.path]))
                op.size = draw_size(rng, self.sizes[op.path] - op.first * cells.CELL_BYTES)
            elif kind in FLAGS:
                op.size = draw_size(rng, 1 << 30)
        return op

    def _perform(self, op: Op) -> None:
        folder = os.path.dirname(op.path)
        if op.kind in ("append", "create"):
            self._make_folders(folder)
        if op.kind in FLAGS:
            with self.opened(op.draft if op.kind == "replace" else op.path, os.O_WRONLY | FLAGS[op.kind]) as fd:
                self._write(op, fd)
                if op.kind == "replace":
                    with self.timed(f"rename {op.draft}"):
                        os.rename(self.at(op.draft), self.at(op.path))
                op.written = time.monotonic()
                self._perhaps_sync(op, fd)
            return
        with self.timed(f"{op.kind} {op.path}"):
            if op.kind == "delete":
                os.unlink(self.at(op.path))
            else:
                os.setxattr(self.at(op.path), MARK, b"%d" % op.id)
        op.written = time.monotonic()
        with self.opened(folder if op.kind == "delete" else op.path, os.O_RDONLY) as fd:
            self._perhaps_sync(op, fd)

    def _make_folders(self, folder: str) -> None:
        """Even the stream, which a mount that is new and cut off does not know."""
        for path in (os.path.dirname(folder), folder):
            try:
                with self.timed(f"mkdir {path}"):
                    os.mkdir(self.at(path))
            except FileExistsError:
                pass

    def _write(self, op: Op, fd: int) -> None:
        data = cells.encode(op.path, cells.Run(op.id, op.first, op.size))
        os.lseek(fd, op.first * cells.CELL_BYTES, os.SEEK_SET)
        while data:
            with self.timed(f"write {op.path}"):
                data = data[os.write(fd, data[:WRITE_BYTES]):]
            if data and op.kind == "append":
                raise OSError(errno.EMSGSIZE, "an append was cut short")

    def _perhaps_sync(self, op: Op, fd: int) -> None:
        if self.rng.random() < SYNC_SHARE:
            with self.timed(f"fsync {op.path}"):
                os.fsync(fd)
            op.synced = "local" if self.host.syncs_locally else "cluster"
