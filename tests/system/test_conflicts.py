"""Two mounts change the same things, while connected and across an outage."""
import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import KIB, sh, until, write

START = "mkdir -p d/empty; echo -n old > d/f"
COPY = "d/f.conflict-late-1"

# What the latecomer does, what the other does meanwhile, and how the result differs from the start.
RULES = {
    "directories merge": ("mkdir d/n; echo -n m > d/n/m", "mkdir d/n; echo -n t > d/n/t",
                          {"d/n": "/", "d/n/m": "m", "d/n/t": "t"}),
    "appends merge": ("echo -n m >> d/f", "echo -n t >> d/f", {"d/f": "oldtm"}),
    "new logs merge": ("echo -n m >> d/n", "echo -n t >> d/n", {"d/n": "tm"}),
    "append to overwritten": ("echo -n m >> d/f", "echo -n t > d/f", {"d/f": "tm"}),
    "append to replaced": ("echo -n m >> d/f", "echo -n t > d/g; mv d/g d/f", {"d/f": "tm"}),
    "overwrite": ("echo -n m > d/f", "echo -n t >> d/f", {"d/f": "oldt", COPY: "m"}),
    "partial overwrite": ("echo -n m 1<> d/f", "echo -n t >> d/f", {"d/f": "oldt", COPY: "mldt"}),
    "replace": ("echo -n m > d/g; mv d/g d/f", "echo -n t >> d/f", {"d/f": "oldt", COPY: "m"}),
    "new files": ("echo -n m 1<> d/n", "echo -n ttt > d/n", {"d/n": "ttt", "d/n.conflict-late-1": "m"}),
    "exclusive": ("set -C; echo -n m > d/n", "echo -n t > d/n", {"d/n": "t", "d/n.conflict-late-1": "m"}),
    "other type": ("mkdir d/n; echo -n m > d/n/m", "echo -n t > d/n",
                   {"d/n": "t", "d/n.conflict-late-1": "/", "d/n.conflict-late-1/m": "m"}),
    "delete": ("rm d/f", "echo -n t >> d/f", {"d/f": "oldt"}),
    "truncate": (": > d/f", "echo -n t >> d/f", {"d/f": "oldt"}),
    "rmdir": ("rmdir d/empty", "echo -n t > d/empty/t", {"d/empty/t": "t"}),
    "comes back": ("echo -n m >> d/f; echo -n n > d/empty/n", "rm -r d", {"d/f": "oldm", "d/empty/n": "n"}),
    "rename": ("mv d/f d/m", "mv d/f d/t", {"d/f": None, "d/t": "old"}),
}

# Where the latecomer's data ends up in another file than the one that it wrote to, with another inode number.
NEW_FILES = {"append to replaced": "d/f", "overwrite": "d/f", "partial overwrite": "d/f", "new files": "d/n"}


def tree(root):
    return {str(path.relative_to(root)): "/" if path.is_dir() else path.read_text() for path in root.rglob("*")}


def inodes(root):
    return {name: (root / name).stat().st_ino for name in tree(root)}


def run_in(folder, script):
    sh(f'cd "$folder"; {script}', folder=folder)


def test_conflict_rules(cluster):
    """Each rule has a top-level directory of its own, so that one outage serves them all."""
    late, other = cluster.mount("client=late,timeout=1s"), cluster.mount()
    for rule in [*RULES, "attribute"]:
        (other / rule).mkdir()
        run_in(other / rule, START)
    other.drain()
    start = tree(other / "attribute")
    until(lambda: tree(late.path) == tree(other.path))

    cluster.fog.stop()
    for rule, (script, _, _) in RULES.items():
        run_in(late / rule, script)
    os.setxattr(late / "attribute/d/f", "user.by", b"late")
    numbers = {rule: inodes(late / rule) for rule in RULES}
    late.freeze()
    cluster.fog.start()
    cluster.settle()
    until(lambda: os.getxattr(other, "user.edgefs.owner"))
    for rule, (_, script, _) in RULES.items():
        run_in(other / rule, script)
    os.setxattr(other / "attribute/d/f", "user.by", b"other")
    other.drain()
    late.thaw()
    late.drain()

    fresh = cluster.mount()
    for rule, (_, _, changes) in RULES.items():
        wanted = {name: text for name, text in {**start, **changes}.items() if text is not None}
        assert tree(fresh / rule) == wanted, rule
        for mount in late, other:
            with contextlib.suppress(AssertionError):  # the next line shows the difference
                until(lambda: tree(mount / rule) == wanted)
            assert tree(mount / rule) == wanted, (rule, mount.name)
        now = inodes(late / rule)
        for name, number in numbers[rule].items():
            kept_as = f"{name}.conflict-late-1" if f"{name}.conflict-late-1" in now else name
            if NEW_FILES.get(rule) != name:
                assert now.get(kept_as, number) == number, (rule, name)
    until(lambda: {os.getxattr(mount / "attribute/d/f", "user.by") for mount in cluster.mounts} == {b"late"})
    assert cluster.status()["conflicts"] > 0


@pytest.fixture
def pair(cluster):
    mounts = cluster.mount(), cluster.mount()
    run_in(mounts[0], START)
    mounts[0].drain()
    until((mounts[1] / "d/f").exists)
    return mounts


def at_once(mounts, work):
    with ThreadPoolExecutor(len(mounts)) as pool:
        results = list(pool.map(work, range(len(mounts)), mounts))
    for mount in mounts:
        mount.drain()
    return results


def test_appends_land_whole_once_and_in_order(cluster, pair):
    def lines(writer):
        return [b"%d %d %s\n" % (writer, n, b"x" * (n * 7919 % (100 * KIB))) for n in range(60)]

    def append(writer, mount):
        with open(mount / "d/log", "ab", buffering=0) as log:
            for line in lines(writer):
                log.write(line)

    at_once(pair, append)
    whole = (cluster.mount() / "d/log").read_bytes()
    for writer, mount in enumerate(pair):
        assert [line for line in whole.splitlines(True) if line.startswith(b"%d " % writer)] == lines(writer)
        until(lambda: (mount / "d/log").read_bytes() == whole)


@pytest.mark.parametrize("pause", [0, 10], ids=["quick", "slower than the collector"])
def test_the_overwrite_that_writes_last_wins_whole(cluster, pair, pause):
    with open(pair[0] / "d/f", "wb", buffering=0) as slow:
        slow.write(b"first ")
        os.fsync(slow.fileno())
        write(pair[1] / "d/f", b"the other writer's text", sync=True)
        time.sleep(pause)
        slow.write(b"last")
        os.fsync(slow.fileno())
    for mount in (cluster.mount(), *pair):
        until(lambda: (mount / "d/f").read_bytes() == b"first last", 3)


def test_exclusive_creates_have_one_winner(pair):
    def claim(_, mount):
        won = []
        for number in range(30):
            try:
                open(mount / f"d/{number}", "x").close()
                won.append(number)
            except FileExistsError:
                pass
        return won

    assert sorted(sum(at_once(pair, claim), [])) == list(range(30))


def test_racing_mkdir_p_makes_one_tree(cluster, pair):
    at_once(pair, lambda n, mount: run_in(mount, f"for i in 1 2 3 4 5; do mkdir -p $i/a/b; touch $i/a/b/{n}; done"))
    fresh = cluster.mount()
    assert [sorted(os.listdir(fresh / f"{i}/a/b")) for i in range(1, 6)] == [["0", "1"]] * 5
    assert not [name for name in tree(fresh.path) if "conflict" in name]
