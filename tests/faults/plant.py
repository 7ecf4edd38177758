#!/usr/bin/python3
"""Shows that the campaign can fail: builds a scratch copy of the source with a bug, and expects it to be caught."""
import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import campaign
from shell import ROOT, Failure, run


class Bug(NamedTuple):
    path: str
    right: str
    wrong: str
    signs: tuple[str, ...]  # one of which the campaign must print


LOSS = ("is lost", "it holds no file")
NO_COPY = ("no good copy", "blocks below target")
BUGS = {
    "owner-forgets-sequence": Bug("src/fog/catalog/commit.c", "record->first_seq <= mark->seq", "false", ("2 times",)),
    "catalog-skips-fsync": Bug("src/fog/catalog/catalog.c", "TRY(db_open(path, DB_READER,",
                               'if (db_script(db, "PRAGMA synchronous = NORMAL"), 1) TRY(db_open(path, DB_READER,',
                               LOSS + NO_COPY),
    # The edge's early writeback and syncs must go too: a disk in memory has no cache left to flush after them.
    "file-skips-fsync": Bug("src/edge/intake.c", "static void sync_drafts(",
                            "#define file_sync(fd) 0\n#define sync_file_range(...) 0\n#define flusher_start(...) 0\n"
                            "static void sync_drafts(", NO_COPY),
    "edge-skips-fsync": Bug("src/edge/store.c", "TRY(db_open(path, DB_READER,",
                            'db_script(store->writer, "PRAGMA synchronous = NORMAL"); TRY(db_open(path, DB_READER,',
                            NO_COPY),
    "spool-skips-fsync": Bug("src/fs/spool.c", "sync_file(fd, lock);", "0;", LOSS),
}


def copy_source(scratch: Path) -> None:
    for name in ("src", "include", "contrib", "tests"):
        shutil.copytree(ROOT / name, scratch / name)
    for name in ("meson.build", "meson_options.txt"):
        shutil.copy(ROOT / name, scratch)
    run("meson", "setup", "-Dtests=disabled", "-Doptimization=0", "-Ddebug=false", scratch / "build", scratch)


def is_caught(bug: Bug, scratch: Path, flags: list[str]) -> bool:
    source = (scratch / bug.path).read_text()
    if source.count(bug.right) != 1:
        raise Failure(f"{bug.path} does not have {bug.right!r} once")
    (scratch / bug.path).write_text(source.replace(bug.right, bug.wrong))
    run("ninja", "-C", scratch / "build", "edgefs", "mount.edgefs")
    (scratch / bug.path).write_text(source)
    done = subprocess.run([sys.executable, campaign.__file__, *flags], stdout=subprocess.PIPE, text=True,
                          env={**os.environ, "EDGEFS_BUILD": str(scratch / "build"), "TMPDIR": str(scratch)})
    problems = done.stdout.partition(campaign.BROKEN_PROMISE)[2].partition("The logs are kept")[0]
    print(problems.lstrip(":\n") or done.stdout)
    logged = "".join(path.read_text() for path in scratch.glob("edgefs-faults-*/problems.log"))
    for folder in scratch.glob("edgefs-faults-*"):
        shutil.rmtree(folder)
    return done.returncode != 0 and any(sign in logged for sign in bug.signs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bug", action="append", choices=BUGS, help="default: each in turn")
    parser.add_argument("--seed", default="1", help="default: 1")
    parser.add_argument("--faults", default="50", help="default: 50")
    flags = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory(prefix="edgefs-plant-") as scratch:
        try:
            copy_source(Path(scratch))
            for name in flags.bug or BUGS:
                caught = is_caught(BUGS[name], Path(scratch),
                                   ["--seed", flags.seed, "--faults", flags.faults, "--losses", "0"])
                print(f"== {name}: {'caught' if caught else 'MISSED'}", flush=True)
                missed |= not caught
        except Failure as failure:
            sys.exit(str(failure))
    return missed


if __name__ == "__main__":
    sys.exit(main())
