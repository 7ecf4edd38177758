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

__all__ = ["count", "harness", "perform"]

TIME_LIMIT_S = 3600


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
