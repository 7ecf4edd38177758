"""Sensor workloads for any filesystem that is mounted twice. Each returns a rate.

Writes go through the mount `a`, and are read back and checked through `b`.
"""
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Callable

SCALE = float(os.environ.get("SCALE", "1"))
FILES = int(1000 * SCALE)
LARGE_FILES = max(1, int(10 * SCALE))
SMALL = os.urandom(4096)
LARGE = os.urandom(10 << 20)
LINE = b"2026-01-01T00:00:00Z,21.5,48.0,1013.2,0.000,0.000,0.000,sensor-0001\n"

# The clocks that are read around the timed parts, and what they have counted in the present workload.
CLOCKS = {"elapsed": [time.CLOCK_MONOTONIC], "program": [time.CLOCK_PROCESS_CPUTIME_ID]}
SPENT: dict[str, float] = {}


def put(path: str, data: bytes, flags: int = os.O_TRUNC, sync: bool = False) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | flags, 0o644)
    view = memoryview(data)
    while view:
        view = view[os.write(fd, view[: 1 << 20]):]
    if sync:
        os.fsync(fd)
    os.close(fd)


def settle(path: str) -> None:
    put(path, b"", os.O_APPEND, sync=True)


def get(path: str) -> bytes:
    with open(path, "rb", buffering=0) as f:
        return f.readall()


def expect(path: str, data: bytes) -> None:
    """Fails unless the other mount shows these bytes within five seconds."""
    deadline = time.monotonic() + 5
    while not (os.path.exists(path) and get(path) == data):
        if time.monotonic() > deadline:
            sys.exit(f"wrong or missing content: {path}")
        time.sleep(0.05)


def read_clocks() -> dict[str, float]:
    return {name: sum(map(time.clock_gettime, clocks)) for name, clocks in CLOCKS.items()}


def timed(work: Callable[[], object]) -> float:
    before = read_clocks()
    work()
    spent = {name: reading - before[name] for name, reading in read_clocks().items()}
    for name, seconds in spent.items():
        SPENT[name] = SPENT.get(name, 0) + seconds
    return spent["elapsed"]


def fill(folder: str, count: int, data: bytes, sync: bool = False) -> None:
    for i in range(count):
        put(f"{folder}/{i:06}", data, sync=sync)


def small_files(a: str, b: str, sync: bool = False) -> float:
    """files/s: 4 KiB files from one writer, until an fsync of the last one returns."""
    seconds = timed(lambda: fill(a, FILES, SMALL, sync)) + timed(lambda: settle(f"{a}/{FILES - 1:06}"))
    for i in range(FILES):
        expect(f"{b}/{i:06}", SMALL)
    return FILES / seconds


def small_files_fsync(a: str, b: str) -> float:
    """files/s: the same, each one fsynced."""
    return small_files(a, b, sync=True)


def small_files_fsync_8(a: str, b: str) -> float:
    """files/s: eight writers, a directory each, every file fsynced."""
    each = FILES // 4
    for w in range(8):
        os.mkdir(f"{a}-{w}")
    with ThreadPoolExecutor(8) as pool:
        seconds = timed(lambda: list(pool.map(lambda w: fill(f"{a}-{w}", each, SMALL, True), range(8))))
    for w in range(8):
        expect(f"{b}-{w}/{each - 1:06}", SMALL)
    return 8 * each / seconds


def append(a: str, b: str, sync: bool = False) -> float:
    """lines/s: open, append one line, close, as `echo >> file` does; until a final fsync returns."""
    def work() -> None:
        for _ in range(FILES):
            put(f"{a}/log", LINE, os.O_APPEND, sync)
        settle(f"{a}/log")

    seconds = timed(work)
    expect(f"{b}/log", LINE * FILES)
    return FILES / seconds


def append_fsync(a: str, b: str) -> float:
    """lines/s: the same, each line fsynced."""
    return append(a, b, sync=True)


def large_write_fsync(a: str, b: str) -> float:
    """MiB/s: 10 MiB files, each one fsynced."""
    seconds = timed(lambda: fill(a, LARGE_FILES, LARGE, True))
    expect(f"{b}/{LARGE_FILES - 1:06}", LARGE)
    return 10 * LARGE_FILES / seconds


def read_back(a: str, b: str, count: int, data: bytes) -> float:
    fill(a, count, data, sync=True)
    got: list[bytes] = []
    seconds = timed(lambda: got.extend(get(f"{b}/{i:06}") for i in range(count)))
    if any(g != data for g in got):
        sys.exit(f"wrong content under {b}")
    return seconds


def large_read(a: str, b: str) -> float:
    """MiB/s: first read of 10 MiB files through the other mount."""
    return 10 * LARGE_FILES / read_back(a, b, LARGE_FILES, LARGE)


def large_scan(a: str, b: str) -> float:
    """MiB/s: the same, by a reader that keeps nothing, as `cat` or `grep` does."""
    part, expected = bytearray(128 << 10), memoryview(LARGE)

    def scan(path: str) -> None:
        with open(path, "rb", buffering=0) as f:
            at = 0
            while size := f.readinto(part):
                if not part.startswith(expected[at:at + size]):
                    sys.exit(f"wrong content in {path}")
                at += size
        if at != len(LARGE):
            sys.exit(f"{path} is too short")

    fill(a, LARGE_FILES, LARGE, sync=True)
    return 10 * LARGE_FILES / timed(lambda: list(map(scan, (f"{b}/{i:06}" for i in range(LARGE_FILES)))))


def small_read(a: str, b: str) -> float:
    """files/s: first read of 4 KiB files through the other mount."""
    return FILES / read_back(a, b, FILES, SMALL)


def list_long(a: str, b: str) -> float:
    """entries/s: first `ls -l` of a directory through the other mount."""
    fill(a, FILES, b"x", sync=True)
    sizes: list[int] = []
    seconds = timed(lambda: sizes.extend(e.stat().st_size for e in os.scandir(b)))
    if sizes != [1] * FILES:
        sys.exit(f"wrong listing of {b}")
    return FILES / seconds


def search(a: str, b: str) -> float:
    """searches/s: the ten files with a given attribute; by .search where there is one, else by a walk."""
    fill(a, FILES, b"x")
    tag = f"v{os.getpid()}-"
    for i in range(FILES):
        os.setxattr(f"{a}/{i:06}", "user.site", f"{tag}{i // 10}".encode())
    settle(f"{a}/{FILES - 1:06}")
    time.sleep(3)
    root = os.path.dirname(b)

    def find(value: str) -> list[str]:
        if os.path.isdir(f"{root}/.search"):
            return os.listdir(f"{root}/.search/site={value}")
        return [n for n in os.listdir(b) if os.getxattr(f"{b}/{n}", "user.site") == value.encode()]

    found: list[int] = []
    seconds = timed(lambda: found.extend(len(find(f"{tag}{v}")) for v in range(5)))
    if found != [10] * 5:
        sys.exit(f"wrong search results: {found}")
    return 5 / seconds


WORKLOADS: list[Callable[[str, str], float]] = [
    small_files, small_files_fsync, small_files_fsync_8, append, append_fsync, large_write_fsync, large_read,
    large_scan, small_read, list_long, search]


def run(a: str, b: str, names: list[str]) -> dict[str, float]:
    """Each workload's rate, and as "WORKLOAD CLOCK" the milliseconds that it took on each clock."""
    figures = {}
    for workload in WORKLOADS:
        if (name := workload.__name__) in names:
            os.mkdir(f"{a}/{name}")
            SPENT.clear()
            figures[name] = workload(f"{a}/{name}", f"{b}/{name}")
            figures |= {f"{name} {clock}": seconds * 1000 for clock, seconds in SPENT.items()}
    return figures
