#!/usr/bin/python3
"""Subjects a cluster to seeded faults, and checks that nothing acknowledged is lost. See docs/faults.md."""
import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import report
from layout import SLOWNESS, Layout
from shell import EDGEFS, HELPER, attempt
from trial import Trial

UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
BROKEN_PROMISE = "FAILED"


def obstacle() -> str | None:
    """Why a campaign cannot run here."""
    if os.geteuid() != 0:
        return "needs root"
    for program in ("ip", "nft", "mkfs.ext4", "nsenter", "unshare"):
        if not shutil.which(program):
            return f"needs {program}"
    for path in ("/dev/fuse", "/dev/loop-control"):
        if not os.path.exists(path):
            return f"needs {path}"
    return "needs the right to make namespaces" if attempt(*UNSHARE, "true").returncode else None


def inside(seed: int, faults: int, fogs: int, folder: Path) -> int:
    began = time.monotonic()
    for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
        os.environ[name] = f"log_path={folder / 'sanitizer'}"
    trial = Trial(Layout(fogs), seed, folder)
    trial.run(faults)
    (folder / "faults.log").write_text("".join(f"{at:.2f} {fault}\n" for at, fault in trial.havoc.done))
    (folder / "problems.log").write_text("".join(f"{problem.at} {problem.text}\n" for problem in trial.problems))
    print(report.table([(f"seed {seed}", f"{fogs} fogs, {time.monotonic() - began:.0f} s"), *trial.rows,
                        ("broken promises", str(len(trial.problems)))]))
    if trial.problems:
        print(f"{BROKEN_PROMISE}:\n{report.explain(trial.problems, trial.havoc.done)}")
        trial.keep_catalogs()
    return bool(trial.problems)


def outside(seed: int, faults: int, fogs: int) -> int:
    folder = Path(tempfile.mkdtemp(prefix="edgefs-faults-"))
    flags = f"--seed {seed} --faults {faults} --fogs {fogs}"
    print(f"Running {flags}, with logs in {folder}", flush=True)
    try:
        status = subprocess.run(["setpriv", "--pdeathsig", "KILL", *UNSHARE, sys.executable, "-B", __file__,
                                 *flags.split(), "--inside", str(folder)],
                                timeout=(600 + 3 * faults) * SLOWNESS).returncode
    except subprocess.TimeoutExpired:
        print("The campaign did not end in time.")
        status = 1
    if status == 0:
        shutil.rmtree(folder)
    else:
        print(f"The logs are kept in {folder}. For the same faults again: {flags}")
    return status != 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10 ** 6), help="default: a random one")
    parser.add_argument("--faults", type=int, default=1000, help="default: 1000")
    parser.add_argument("--fogs", type=int, choices=(2, 3), default=3, help="default: 3")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.faults < 1:
        parser.error("--faults must be at least 1")
    if flags.inside and os.getpid() == 1:
        status = 1
        try:
            status = inside(flags.seed, flags.faults, flags.fogs, flags.inside)
        except Exception:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(status)  # waits for no worker: the namespace ends, and all in it
    if why := obstacle() or next((f"needs {path}" for path in (EDGEFS, HELPER) if not path.exists()), None):
        sys.exit(f"The campaign {why}.")
    return outside(flags.seed, flags.faults, flags.fogs)


if __name__ == "__main__":
    sys.exit(main())
