"""What the benchmarks share: they run as root, on the system tests' harness and in its sandbox."""
import contextlib
import os
import sqlite3
import sys
import tempfile
from pathlib import Path
from typing import Callable

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests/system"))

import harness  # noqa: E402
import sandbox  # noqa: E402

__all__ = ["count", "cpu_seconds", "harness", "memory_of", "peak_memory", "perform", "sandbox"]

TIME_LIMIT_S = 3600


def cpu_seconds(cluster: harness.Cluster) -> float:
    """What the fog and the edges that run have used so far."""
    nodes = [node for node in (cluster.fog, *cluster.edges) if node.process]
    fields = [Path(f"/proc/{node.process.pid}/stat").read_text().split() for node in nodes]
    return sum(int(each[13]) + int(each[14]) for each in fields) / os.sysconf("SC_CLK_TCK")


def count(cluster: harness.Cluster, table: str) -> int:
    """The number of rows in a table of the fog's catalog."""
    with contextlib.closing(sqlite3.connect(f"file:{cluster.fog.data}/catalog.db?mode=ro", uri=True)) as catalog:
        return int(catalog.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


def memory_of(daemon: harness.Daemon, field: str = "VmHWM") -> float:
    """In MiB: by default its peak resident size, shared libraries included."""
    lines = Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:")) / 1024


def peak_memory(cluster: harness.Cluster) -> dict[str, float]:
    roles = {"mount": cluster.mounts, "fog": [cluster.fog], "edge": cluster.edges}
    return {role: max(map(memory_of, daemons)) for role, daemons in roles.items()}


def perform(*benchmarks: Callable[[], None]) -> None:
    """Runs each in a directory and in namespaces of its own."""
    if obstacle := sandbox.obstacle():
        sys.exit(f"this benchmark {obstacle}")
    sys.stdout = open(sys.stdout.fileno(), "w", buffering=1, closefd=False)
    for benchmark in benchmarks:
        with tempfile.TemporaryDirectory(prefix="edgefs-bench-") as folder:
            def inside() -> None:
                os.chdir(folder)
                benchmark()
                harness.Daemon.stop_all()

            if not sandbox.run(inside, TIME_LIMIT_S):
                sys.exit(1)
