"""Run as root when a stored format changes: saves what this build stores, for test_formats.py.

A fixture that has been released is never made again, so give the new one the next number.
"""
import os
import sys
import tarfile
import tempfile
from pathlib import Path

import sandbox
from harness import MIB, Daemon, Federation, attribute, edgefs, set_policy, tag, until, write

PICTURE = bytes(range(251)) * (MIB // 251 + 1)
STORED = "f0", "f1", "f0e0", "f0e1", "f1e0", "f1e1", "f1m0.spool", "f0.backup"


def fill():
    federation = Federation(2, (0.99, 0.99), fog_flags=("--settle", "200ms"))
    site = federation[1]
    mnt = site.mount()
    os.makedirs(mnt / "north/cam")
    set_policy(mnt / "north", reliability=0.999)
    set_policy(mnt / "north/cam", coding="2+1")
    write(mnt / "north/cam/picture", PICTURE, sync=True)
    write(mnt / "north/log", b"sent\n", "ab", sync=True)
    tag(mnt / "north/log", sensor="temp")
    os.link(mnt / "north/log", mnt / "north/linked")
    os.symlink("cam/picture", mnt / "north/latest")
    write(mnt / "top", b"in the root", sync=True)
    os.chmod(mnt / "top", 0o640)
    os.utime(mnt / "top", ns=(1, 1_700_000_000_123_456_789))
    mnt.drain()
    until(lambda: attribute(mnt / "north/cam/picture", "layout") == "coded 2+1", 60)
    federation.await_copies()
    edgefs("backup", "f0.backup", "--fog", federation[0].address)

    site.fog.stop()
    write(mnt / "north/log", b"spooled\n", "ab")
    write(mnt / "north/unsent", b"only in the spool")
    mnt.kill()
    Daemon.stop_all()


def anonymous(member):
    member.uname = member.gname = ""
    return None if member.name.endswith("ballast") else member


def save(path, folder):
    os.chdir(folder)
    fill()
    with tarfile.open(path, "x:xz") as archive:
        for name in STORED:
            archive.add(name, filter=anonymous)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: make_fixture.py tests/fixtures/NUMBER.tar.xz")
    with tempfile.TemporaryDirectory() as scratch:
        target = Path(sys.argv[1]).absolute()
        sys.exit(not sandbox.run(lambda: save(target, scratch), 300))
