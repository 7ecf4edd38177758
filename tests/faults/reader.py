"""Reads everybody's files during the faults. It may get errors and old data, but never wrong bytes."""
import errno
import os
import time

import cells
from records import Read
from user import User, log_path

READ_BYTES = 8 << 20
RECENT_FILES = 10


def true_path(path: str) -> str:
    """The path that a file's cells were made for, which is another for a draft or a conflict copy."""
    return path.split(".")[0]


class Reader(User):
    def step(self) -> None:
        read, path = Read(self.host.name, time.monotonic(), 0), self.rng.choice(self.layout.streams).name
        try:
            path = log_path(path) if self.rng.random() < 0.2 else self._pick(self._pick(path))
            with self.opened(path, os.O_RDONLY) as fd, self.timed(f"read {path}"):
                data = os.read(fd, READ_BYTES)
            read.size = len(data)
            runs = cells.decode(true_path(path), data)
            if "/logs/" not in path:
                cells.owners(path, runs)
        except OSError as error:
            read.error = self.excuse(error, f"reading {path}", errno.ENOENT, errno.ESTALE)
        except cells.WrongBytes as wrong:
            self.complain(str(wrong))
        self.journal.add(read)

    def _pick(self, folder: str) -> str:
        with self.timed(f"list {folder}"):
            names = sorted(name for name in os.listdir(self.at(folder)) if not name.startswith("probe-"))
        if not names:
            raise FileNotFoundError(errno.ENOENT, "nothing to read")
        return f"{folder}/{self.rng.choice(names[-RECENT_FILES:] if self.rng.random() < 0.5 else names)}"
