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
    for program in ("etcd", "ip", "nft", "mkfs.ext4", "nsenter", "unshare"):
        if not shutil.which(program):
            return f"needs {program}"
    for path in ("/dev/fuse", "/dev/loop-control"):
        if not os.path.exists(path):
            return f"needs {path}"
    return "needs the right to make namespaces" if attempt(*UNSHARE, "true").returncode else None


def inside(flags: argparse.Namespace, folder: Path) -> int:
    began = time.monotonic()
    for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
        os.environ[name] = f"log_path={folder / 'sanitizer'}"
    trial = Trial(Layout(flags.fogs, flags.etcd, flags.tls), flags.seed, folder)
    trial.run(flags.faults, flags.losses)
    (folder / "faults.log").write_text("".join(f"{at:.2f} {fault}\n" for at, fault in trial.havoc.done))
    (folder / "problems.log").write_text("".join(f"{problem.at} {problem.text}\n" for problem in trial.problems))
    setting = f"{flags.fogs} fogs" + ", etcd" * flags.etcd + ", TLS" * flags.tls
    print(report.table([(f"seed {flags.seed}", f"{setting}, {time.monotonic() - began:.0f} s"), *trial.rows,
                        ("broken promises", str(len(trial.problems)))]))
    if trial.problems:
        print(f"{BROKEN_PROMISE}:\n{report.explain(trial.problems, trial.havoc.done)}")
        trial.keep_catalogs()
    return bool(trial.problems)


def outside(given: argparse.Namespace) -> int:
    folder = Path(tempfile.mkdtemp(prefix="edgefs-faults-"))
    flags = (f"--seed {given.seed} --faults {given.faults} --losses {given.losses} --fogs {given.fogs}"
             + " --etcd" * given.etcd + " --tls" * given.tls)
    print(f"Running {flags}, with logs in {folder}", flush=True)
    try:
        status = subprocess.run(["setpriv", "--pdeathsig", "KILL", *UNSHARE, sys.executable, "-B", __file__,
                                 *flags.split(), "--inside", str(folder)],
                                timeout=(600 + 4 * given.faults + 120 * given.losses) * SLOWNESS).returncode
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
    parser.add_argument("--losses", type=int, help="of fogs and of etcd's members; default: 1 for every 40 faults")
    parser.add_argument("--etcd", action="store_true", help="leave takeovers to etcd, not to an operator")
    parser.add_argument("--tls", action="store_true", help="use TLS and tokens on every link of edgefs")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    flags.losses = flags.faults // 40 if flags.losses is None else flags.losses
    if flags.faults < 1 or flags.losses < 0:
        parser.error("--faults must be at least 1, and --losses at least 0")
    if flags.inside and os.getpid() == 1:
        status = 1
        try:
            status = inside(flags, flags.inside)
        except Exception:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(status)  # waits for no worker: the namespace ends, and all in it
    if why := obstacle() or next((f"needs {path}" for path in (EDGEFS, HELPER) if not path.exists()), None):
        sys.exit(f"The campaign {why}.")
    return outside(flags)


if __name__ == "__main__":
    sys.exit(main())
