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

__all__ = ["count", "cpu_seconds", "harness", "perform"]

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


def perform(benchmark: Callable[[], None]) -> None:
    if obstacle := sandbox.obstacle():
        sys.exit(f"this benchmark {obstacle}")
    sys.stdout = open(sys.stdout.fileno(), "w", buffering=1, closefd=False)
    with tempfile.TemporaryDirectory(prefix="edgefs-bench-") as folder:
        def inside() -> None:
            os.chdir(folder)
            benchmark()
            harness.Daemon.stop_all()

        sys.exit(not sandbox.run(inside, TIME_LIMIT_S))
