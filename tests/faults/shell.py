"""Running programs, and waiting for things."""
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from layout import SLOWNESS

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("EDGEFS_BUILD", ROOT / "build")).resolve()
EDGEFS, HELPER = BUILD / "edgefs", BUILD / "mount.edgefs"


class Failure(Exception):
    """The campaign cannot go on."""


def attempt(*argv: object, script: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run([str(word) for word in argv], input=script, capture_output=True, text=True)


def run(*argv: object, script: str = "") -> None:
    done = attempt(*argv, script=script)
    if done.returncode != 0:
        raise Failure(f"{' '.join(done.args)} exited with {done.returncode}: {done.stdout}{done.stderr}".strip())


def until_none(objection: Callable[[], str | None], seconds: float) -> None:
    deadline = time.monotonic() + seconds * SLOWNESS
    while text := objection():
        if time.monotonic() > deadline:
            raise Failure(f"after {seconds * SLOWNESS:g} s, {text}")
        time.sleep(0.2)
