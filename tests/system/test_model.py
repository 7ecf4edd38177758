"""Runs the same random operations on a mount and on a local directory, and compares all that they show."""
import ctypes
import errno
import hashlib
import os
import random
import stat
import time
from pathlib import Path

import pytest
from harness import KIB, attribute, until

LIBC = ctypes.CDLL(None, use_errno=True)
NAMES = ("a", "b", "c", "d")
SIZES = (1, 100, 4096, 5000, 140 * KIB)
OFFSETS = (0, 0, 1, 4095, 4096, 70000, 300 * KIB)
OPEN_FLAGS = (0, os.O_CREAT, os.O_CREAT, os.O_CREAT | os.O_EXCL, os.O_CREAT | os.O_TRUNC,
              os.O_CREAT | os.O_APPEND)
UNCACHED = (("read", "EIO"), ("describe", "EIO"))
STEPS = 1500
FIRST_SEED = int(os.environ.get("EDGEFS_TEST_SEED", 0))


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), "")


def digest(data):
    return len(data), hashlib.sha1(data).hexdigest()


def describe(path):
    status = os.lstat(path)
    facts = [status.st_mode, status.st_uid, status.st_gid]
    if stat.S_ISLNK(status.st_mode):
        return facts + [os.readlink(path)]
    facts.append({name: os.getxattr(path, name) for name in os.listxattr(path) if name.startswith("user.")})
    if stat.S_ISREG(status.st_mode):
        facts += [status.st_nlink, status.st_size, digest(Path(os.fsdecode(path)).read_bytes())]
    return facts


def tree(root):
    return {os.path.relpath(f"{folder}/{name}", root): describe(f"{folder}/{name}")
            for folder, folders, files in os.walk(root) for name in folders + files}


class Side:
    """One of the two trees, with its open files."""

    def __init__(self, root):
        self.root, self.files = root, {}

    def close(self, slot):
        if slot in self.files:
            os.close(self.files.pop(slot))

    def close_all(self):
        for slot in list(self.files):
            self.close(slot)

    def open(self, slot, path, flags):
        self.close(slot)
        self.files[slot] = os.open(path, flags | os.O_RDWR | os.O_NOFOLLOW, 0o644)

    def step(self, seed):
        """Draws one operation, and returns its name and outcome."""
        draw = random.Random(seed)
        path, other = (os.fsencode(self.root / "/".join(draw.choices(NAMES, k=draw.choice((1, 2, 2, 2, 3)))))
                       for _ in range(2))
        slot, offset, size = draw.randrange(4), draw.choice(OFFSETS), draw.choice(SIZES)
        fd, key = self.files.get(slot, -1), f"user.{draw.choice(NAMES)}"
        operations = {
            "open": (8, lambda: self.open(slot, path, draw.choice(OPEN_FLAGS))),
            "close": (1, lambda: self.close(slot)),
            "write": (10, lambda: os.pwrite(fd, draw.randbytes(size), offset)),
            "read": (6, lambda: digest(os.pread(fd, size, offset))),
            "cut": (2, lambda: os.ftruncate(fd, offset)),
            "allocate": (2, lambda: checked(LIBC.fallocate64(fd, draw.choice((0, 3)), ctypes.c_int64(offset),
                                                             ctypes.c_int64(size)))),
            "fstat": (2, lambda: (os.fstat(fd).st_size, os.fstat(fd).st_nlink)),
            "truncate": (1, lambda: os.truncate(path, offset)),
            "mkdir": (4, lambda: os.mkdir(path)),
            "rmdir": (2, lambda: os.rmdir(path)),
            "unlink": (4, lambda: os.unlink(path)),
            "rename": (6, lambda: checked(LIBC.renameat2(-1, path, -1, other, draw.choice((0, 0, 1, 2))))),
            "link": (3, lambda: os.link(path, other, follow_symlinks=False)),
            "symlink": (0.3, lambda: os.symlink("no/where", path)),
            "chmod": (1, lambda: os.chmod(path, 0o700 | draw.randrange(0o100))),
            "chown": (1, lambda: os.lchown(path, slot, size % 7)),
            "tag": (2, lambda: os.setxattr(path, key, draw.randbytes(size % 50), draw.randrange(3))),
            "untag": (1, lambda: os.removexattr(path, key)),
            "describe": (4, lambda: describe(path)),
            "list": (2, lambda: sorted(os.listdir(path))),
        }
        name, = draw.choices(list(operations), [weight for weight, _ in operations.values()])
        try:
            return name, operations[name][1]()
        except OSError as error:
            return name, errno.errorcode[error.errno]


def agree(mount, wanted):
    try:
        until(lambda: tree(mount) == wanted)
    except AssertionError:
        assert tree(mount) == wanted, mount.name


def compare(cluster, seed, options, upsets):
    """Now and then it calls one of the upsets, which must not change what the mount shows."""
    draw = random.Random(FIRST_SEED + seed)
    mount, watcher = cluster.mount(options), cluster.mount()
    os.mkdir("local")
    local, mounted = Side(Path("local").absolute()), Side(mount.path)
    for step in range(STEPS):
        choice = draw.getrandbits(64)
        got, wanted = mounted.step(choice), local.step(choice)
        # A death may cost what was cached, which cannot be fetched while the fog is away.
        if not (kill_mount in upsets and not cluster.fog.process and got in UNCACHED):
            assert got == wanted, f"step {step}"
        if draw.random() < 0.01:
            draw.choice(upsets)(cluster, mount, watcher, (local, mounted))
    local.close_all()
    mounted.close_all()
    if not cluster.fog.process:
        toggle_fog(cluster, mount, watcher, ())
    wanted = tree(local.root)
    assert tree(mount) == wanted
    mount.drain()
    for each in (mount, watcher, cluster.mount()):
        agree(each, wanted)


def pause(cluster, mount, watcher, sides):
    time.sleep(0.06)


def watch(cluster, mount, watcher, sides):
    mount.drain()
    agree(watcher, tree(sides[0].root))


def kill_mount(cluster, mount, watcher, sides):
    mount.kill()
    for side in sides:
        for fd in side.files.values():
            LIBC.close(fd)  # which fails on a dead mount
        side.files.clear()
    mount.start()


def remount(cluster, mount, watcher, sides):
    for side in sides:
        side.close_all()
    mount.remount()


def toggle_fog(cluster, mount, watcher, sides):
    if cluster.fog.process:
        cluster.fog.kill()
    else:
        cluster.fog.start()
        until(lambda: attribute(mount, "state") == "connected")


@pytest.mark.parametrize("seed, options, upsets", [
    (1, "", [pause, watch]),
    (2, "cache_size=0,spool_size=1M", [pause, watch]),
    (3, "", [pause, pause, kill_mount, kill_mount, remount]),
    (4, "cache_size=0", [pause, kill_mount]),
    (5, "", [pause, toggle_fog]),
    (6, "", [pause, toggle_fog, toggle_fog, kill_mount]),
], ids=["steady", "cramped", "mount_dies", "uncached_mount_dies", "fog_dies", "both_die"])
def test_a_mount_acts_like_a_local_directory(cluster, seed, options, upsets):
    compare(cluster, seed, options, upsets)
