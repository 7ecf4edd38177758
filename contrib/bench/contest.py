"""Runs the sensor workloads on each system in turn, and prints the medians. Exits with 1 if a ratio is short.

Each store keeps three copies, on three local processes under one metadata server, with its default settings.
SCALE=10 makes each workload ten times as large.
"""
import argparse
import ctypes
import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

import workloads
from stage import harness, peak_memory, sandbox

PEERS = ["moosefs", "glusterfs"]
SYSTEMS = ["edgefs", "edgefs-tls", *PEERS, "bindfs", "local"]
TIME_LIMIT_S = 3600
CLOCK_NAMES = "elapsed", "program", "mounts", "fog", "edges"

# The rate of edgefs over that of the faster peer.
TARGETS = {"small_files": 5, "small_files_fsync": 1.2, "small_files_fsync_8": 2.5, "append": 8, "append_fsync": 1.2,
           "large_write_fsync": 1.5, "large_read": 1.5, "small_read": 2, "list_long": 2, "search": 100}
NAMES = [workload.__name__ for workload in workloads.WORKLOADS]

Figures = dict[str, float]


def cpu_clock_of(daemon: harness.Daemon) -> int:
    clock = ctypes.c_int()
    assert sandbox.LIBC.clock_getcpuclockid(daemon.process.pid, ctypes.byref(clock)) == 0
    return clock.value


def measure_edgefs(tls: bool, names: list[str]) -> Figures:
    cluster = harness.Cluster(capacity="20G", tls=tls)
    writer, reader = cluster.mount(), cluster.mount()
    harness.set_policy(writer, min_replicas=3)
    for role, daemons in ("mounts", cluster.mounts), ("fog", [cluster.fog]), ("edges", cluster.edges):
        workloads.CLOCKS[role] = [cpu_clock_of(daemon) for daemon in daemons]
    figures = workloads.run(str(writer), str(reader), names)
    harness.write(writer / "probe", b"x", sync=True)
    assert len(cluster.holders(writer / "probe")) == 3
    return {**figures, **{f"peak MiB, {role}": size for role, size in peak_memory(cluster).items()}}


def measure(system: str, names: list[str]) -> Figures:
    if system.startswith("edgefs"):
        return measure_edgefs(system.endswith("-tls"), names)
    if system == "local":
        os.mkdir("local")
        return workloads.run("local", "local", names)
    harness.run(Path(__file__).with_name("peer"), system, os.path.abspath("peer"))
    return workloads.run("peer/a", "peer/b", names)


def measure_apart(system: str, names: list[str]) -> Figures:
    with tempfile.TemporaryDirectory(prefix="edgefs-bench-") as folder:
        def inside() -> None:
            os.chdir(folder)
            Path("figures").write_text(json.dumps(measure(system, names)))

        if not sandbox.run(inside, TIME_LIMIT_S):
            sys.exit(f"the run on {system} failed")
        figures: Figures = json.loads(Path(folder, "figures").read_text())
    os.sync()
    return figures


def report(rounds: list[dict[str, Figures]]) -> list[str]:
    """Prints the table, and returns the ratios that are short."""
    systems, short = list(rounds[0]), []
    print(f"{'':22}" + "".join(f"{system:>12}" for system in systems) + "   edgefs / faster peer (target)")
    for name in dict.fromkeys(name for figures in rounds[0].values() for name in figures):
        if name not in NAMES and not name.startswith("peak"):
            continue
        seen = {system: [each[system][name] for each in rounds] for system in systems if name in rounds[0][system]}
        row = {system: statistics.median(values) if name in NAMES else max(values) for system, values in seen.items()}
        line = f"{name:22}" + "".join(f"{row[system]:12.0f}" if system in row else 12 * " " for system in systems)
        if "edgefs" in row and (peers := [row[peer] for peer in PEERS if peer in row]):
            ratio = row["edgefs"] / max(peers)
            line += f"   {ratio:.2f} ({TARGETS.get(name, 'none')})"
            if ratio < TARGETS.get(name, 0):
                short.append(f"{name} {ratio:.2f}")
        print(line.rstrip())
    return short


def report_time(runs: list[Figures], names: list[str]) -> None:
    print(f"\n{'edgefs, in ms':22}" + "".join(f"{clock:>12}" for clock in CLOCK_NAMES) + "   (all but the first: CPU)")
    for name in names:
        medians = (statistics.median(run[f"{name} {clock}"] for run in runs) for clock in CLOCK_NAMES)
        print(f"{name:22}" + "".join(f"{median:12.1f}" for median in medians))


def main() -> None:
    parser = argparse.ArgumentParser("contrib/bench/compare", description=__doc__,
                                     epilog="example: contrib/bench/compare -n 1 --only append,search edgefs moosefs")
    parser.add_argument("-n", type=int, default=3, metavar="ROUNDS", help="how often to run each (default 3)")
    parser.add_argument("--only", default=",".join(NAMES), metavar="WORKLOAD,...", help=", ".join(NAMES))
    parser.add_argument("--tls", action="store_true", help="also run edgefs with TLS and tokens")
    parser.add_argument("systems", nargs="*", metavar="SYSTEM",
                        help=f"{', '.join(SYSTEMS)}; bindfs is bare FUSE, and local the disk itself")
    arguments = parser.parse_args()
    names = arguments.only.split(",")
    chosen = {*(arguments.systems or set(SYSTEMS) - {"edgefs-tls"}), *(["edgefs-tls"] if arguments.tls else [])}
    if unknown := (chosen - set(SYSTEMS)) | (set(names) - set(NAMES)):
        parser.error(f"no such system or workload: {', '.join(sorted(unknown))}")
    if arguments.n < 1:
        parser.error("-n must be at least 1")
    if obstacle := sandbox.obstacle():
        sys.exit(f"this benchmark {obstacle}")
    systems = [system for system in SYSTEMS if system in chosen]
    rounds = [{system: measure_apart(system, names) for system in systems} for _ in range(arguments.n)]
    short = report(rounds)
    if "edgefs" in systems:
        report_time([each["edgefs"] for each in rounds], names)
    if short:
        sys.exit(f"under target: {', '.join(short)}")


main()
