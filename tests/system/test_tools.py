"""The programs that people point at a mount, seen through a second one."""
import os
import subprocess

import pytest
from harness import MIB, sh, tag, until, write


@pytest.fixture
def pair(cluster):
    here, there = cluster.mount(), cluster.mount()
    os.mkdir(here / "s")
    until(lambda: os.path.isdir(there / "s"))
    return here / "s", there / "s"


@pytest.fixture
def archive():
    """A local tree with one of everything that an archiver carries."""
    os.makedirs("tree/deep/er")
    write("tree/deep/frame", os.urandom(2 * MIB))
    write(b"tree/odd \xff\nname", b"odd")
    sh("""cd tree; ln deep/frame twin; ln -s deep/er link; mkfifo pipe; truncate -s 64M sparse
          chown 7:8 twin; chmod 2750 deep; touch -d @1234567890.987654321 twin deep""")
    tag("tree/twin", lens=b"wide\0angle")
    return os.path.abspath("tree")


@pytest.mark.parametrize("copy", [
    'rsync -aHXS --modify-window=-1 "$FROM/" "$TO"',
    'cp -a "$FROM" "$TO"',
    'mkdir "$TO"; tar -C "$FROM" --xattrs --format=posix -cSf - . | tar -C "$TO" --xattrs -xpf -',
], ids=["rsync", "cp", "tar"])
def test_a_copy_leaves_nothing_for_rsync_to_do(pair, archive, copy):
    sh(copy, FROM=archive, TO=pair[0] / "copy")
    until(lambda: os.path.isdir(pair[1] / "copy")
          and not sh('rsync -aHXnic --modify-window=-1 --delete "$FROM/" "$TO/"', FROM=archive, TO=pair[1] / "copy"))


def test_tail_follows_a_log_through_its_rotations(pair):
    write(pair[0] / "log", b"")
    write("rules", b'"%s" {\n rotate 5\n create\n su root root\n}\n' % bytes(pair[0] / "log"))
    until(lambda: os.path.exists(pair[1] / "log"))
    with open("seen", "wb") as seen:
        tail = subprocess.Popen(["tail", "-n", "+1", "-F", "-s", "0.1", pair[1] / "log"], stdout=seen)
    lines = b""
    for turn in range(3):
        lines += sh('seq "$N" "$((N + 9))" | tee -a "$LOG"', N=10 * turn, LOG=pair[0] / "log").encode()
        until(lambda: sh("cat seen").encode() == lines)
        sh("logrotate --force --state state rules")
    tail.kill()
    tail.wait()
    until(lambda: b"".join((pair[1] / f"log.{age}").read_bytes() for age in (3, 2, 1)) == lines)


def test_a_recorder_patches_its_header_when_it_is_done(pair):
    frames = os.urandom(5 * MIB)
    with open(pair[0] / "clip", "wb", buffering=0) as clip:
        clip.write(bytes(16) + frames)
        until(lambda: (pair[1] / "clip").read_bytes() == bytes(16) + frames)
        clip.seek(0)
        clip.write(b"%016d" % len(frames))
    until(lambda: (pair[1] / "clip").read_bytes() == b"%016d" % len(frames) + frames)
