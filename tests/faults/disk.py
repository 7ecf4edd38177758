"""A host's own ext4, on a loop device that goes when it is unmounted."""
import errno
import fcntl
import os
import struct
from pathlib import Path

from shell import run

SIZE_BYTES = 1 << 30
BLOCK_BYTES = 4096
EXT4_IOC_SHUTDOWN = 0x8004587D
WITHOUT_FLUSHING = 2


class Disk:
    def __init__(self, path: Path) -> None:
        self.path, self.image, self.filler = path, path.with_suffix(".img"), path / "filler"
        path.mkdir()
        self.format()
        self.mount()

    def format(self) -> None:
        with open(self.image, "wb") as image:
            image.truncate(SIZE_BYTES)
        run("mkfs.ext4", "-q", "-m", 0, "-b", BLOCK_BYTES, "-E", "lazy_journal_init,nodiscard", self.image)

    def mount(self) -> None:
        # Neither the journal's timer nor ext4's kindness to careless renames may stand in for an fsync.
        run("mount", "-t", "ext4", "-o", "loop,commit=600,noauto_da_alloc,noinit_itable", self.image, self.path)

    def lose_power(self) -> None:
        """Discards all that is only in the page cache or in the journal's open transaction, and unmounts."""
        fd = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.ioctl(fd, EXT4_IOC_SHUTDOWN, struct.pack("I", WITHOUT_FLUSHING))
        finally:
            os.close(fd)
        run("umount", self.path)

    def fill(self, spare_bytes: int) -> None:
        with open(self.filler, "wb") as filler:
            size, step = 0, SIZE_BYTES
            while step >= BLOCK_BYTES:
                try:
                    os.posix_fallocate(filler.fileno(), size, step)
                    size += step
                except OSError as error:
                    if error.errno != errno.ENOSPC:
                        raise
                    step //= 2
            if spare_bytes:
                filler.truncate(max(0, size - spare_bytes))

    def clear(self) -> None:
        """Durably, or a power cut would bring the filler back."""
        self.filler.unlink()
        fd = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(fd)
        finally:
            os.close(fd)
