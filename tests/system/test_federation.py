"""Several fogs as one filesystem: membership, ownership, and what works while a fog is away."""
import errno
import fcntl
import http.server
import itertools
import os
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import EDGEFS, Cluster, Federation, Mount, Node, attribute, refusal, set_policy, sh, tag, until, write


@pytest.fixture
def sites():
    return Federation(3)


def errno_of(action, *arguments):
    with pytest.raises(OSError) as caught:
        action(*arguments)
    return caught.value.errno


def stream(mount, name, **files):
    os.mkdir(mount / name)
    for file, data in files.items():
        write(mount / name / file, data, sync=True)
    mount.drain()
    return mount / name


def fogs_up(site):
    return {fog["name"] for fog in site.status()["fogs"] if fog["up"]}


def test_every_mount_sees_and_changes_every_realm(sites):
    mounts = [site.mount() for site in sites.sites]
    for number, mount in enumerate(mounts):
        stream(mount, f"s{number}", log=b"")
    for number, mount in enumerate(mounts):
        until(lambda: sorted(os.listdir(mount)) == ["s0", "s1", "s2"])
        for owner in range(3):
            assert attribute(mount / f"s{owner}", "owner") == f"f{owner}"
            write(mount / f"s{owner}/log", b"%d\n" % number, "ab", sync=True)
    for mount in mounts:
        until(lambda: [(mount / f"s{owner}/log").read_bytes() for owner in range(3)] == [b"0\n1\n2\n"] * 3, 3)
    os.chmod(mounts[0] / "s1", 0o750)
    until(lambda: os.stat(mounts[2] / "s1").st_mode & 0o777 == 0o750, 3)
    assert os.stat(mounts[1]).st_nlink == 5


def test_moves_between_owners_are_copies(sites):
    a, b = sites[1].mount(), sites[2].mount()
    stream(a, "one", f=b"data")
    stream(a, "two")
    stream(b, "far")
    os.rename(a / "one/f", a / "two/f")
    until(lambda: os.path.isdir(a / "far"))
    for move in (os.rename, os.link):
        assert errno_of(move, a / "two/f", a / "far/f") == errno.EXDEV
        assert errno_of(move, a / "two/f", a / "f") == errno.EXDEV
    sh('mv "$M/two/f" "$M/far/"', M=a)
    until(lambda: (b / "far/f").read_bytes() == b"data" and not os.listdir(b / "two"), 3)


def test_top_level_names_come_and_go(sites):
    a, b = sites[1].mount(), sites[2].mount()
    os.makedirs(a / "old/inner")
    write(a / "old/inner/f", b"x", sync=True)
    os.rename(a / "old", a / "new")
    os.rename(a / "new/inner", a / "risen")
    os.rmdir(a / "new")
    a.drain()
    for mount in (a, b):
        until(lambda: os.listdir(mount) == ["risen"], 3)
        assert (mount / "risen/f").read_bytes() == b"x"
    assert attribute(stream(b, "new"), "owner") == "f2"
    os.unlink(b / "risen/f")
    os.rmdir(b / "risen")
    until(lambda: os.listdir(a) == ["new"], 3)


def test_directories_made_at_once_meet_in_one_catalog(sites):
    mounts = [site.mount() for site in sites.sites]

    def fill(number):
        for name in range(8):
            os.makedirs(mounts[number] / f"d{name}", exist_ok=True)
            write(mounts[number] / f"d{name}/from{number}", b"x", sync=True)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fill, range(3)))
    wanted = {f"d{name}": ["from0", "from1", "from2"] for name in range(8)}
    for mount in mounts:
        until(lambda: {name: sorted(os.listdir(mount / name)) for name in os.listdir(mount)} == wanted, 3)


def test_a_directory_made_offline_merges_with_its_owners(sites):
    stream(sites[1].mount(), "s", log=b"before\n")
    sites[2].fog.kill()
    late = sites[2].mount("timeout=1")
    os.makedirs(late / "s")
    os.makedirs(late / "own")
    write(late / "s/log", b"during\n", "ab")
    late.restart()
    sites[2].fog.start()
    late.drain()
    for mount in (late, sites[0].mount()):
        until(lambda: sorted(os.listdir(mount)) == ["own", "s"], 3)
        until(lambda: (mount / "s/log").read_bytes() == b"before\nduring\n", 3)
        assert (attribute(mount / "s", "owner"), attribute(mount / "own", "owner")) == ("f1", "f2")


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_without_the_root_only_new_top_level_names_wait(sites, fault):
    mount = sites[1].mount("timeout=2")
    set_policy(mount, reliability=0.5, min_replicas=1)
    stream(mount, "s", f=b"one")
    stream(sites[2].mount(), "t", f=b"two")
    sites[1].fog.stop()  # what it knows of the root must outlast it
    sites[1].fog.start()
    sites[1].settle()
    until(lambda: sorted(os.listdir(mount)) == ["s", "t"])
    getattr(sites[0].fog, fault)()
    until(lambda: "f0" not in fogs_up(sites[1]))

    fresh = sites[1].mount("timeout=2")
    assert sorted(os.listdir(fresh)) == ["s", "t"]
    os.mkdir(fresh / "new")
    write(fresh / "new/f", b"waits")
    write(fresh / "t/g", b"goes", sync=True)
    assert len(sites.holders(fresh / "t/g")) == 1
    assert int(attribute(fresh / "new", "pending")) > 0

    sites[0].fog.start() if fault == "kill" else sites[0].fog.thaw()
    fresh.drain()
    until(lambda: (mount / "new/f").read_bytes() == b"waits", 3)


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_an_owner_that_is_away_holds_up_only_its_own(sites, fault):
    there, here = sites[2].mount("timeout=2"), sites[1].mount("timeout=2")
    stream(there, "far", f=b"old")
    stream(here, "near")
    until(lambda: (here / "far/f").read_bytes() == b"old")
    getattr(sites[2].fog, fault)()
    until(lambda: "f2" not in fogs_up(sites[1]))

    assert (here / "far/f").read_bytes() == b"old"
    write(here / "far/f", b"from here")
    write(there / "far/f", b"from there")
    write(here / "near/f", b"x", sync=True)
    assert errno_of(write, here / "far/g", b"y", "wb", True) == errno.EIO
    assert "f2" in attribute(here, "state")

    sites[2].fog.start() if fault == "kill" else sites[2].fog.thaw()
    here.drain()
    there.drain()
    for mount in (here, there):
        until(lambda: sorted(path.read_bytes() for path in (mount / "far").iterdir())
              == [b"from here", b"from there", b"y"], 3)


def test_a_name_that_two_owners_took_is_kept_twice(sites):
    mounts = [sites[1].mount("timeout=2"), sites[2].mount("timeout=2")]
    for number, mount in enumerate(mounts):
        stream(mount, f"s{number}", f=b"%d" % number)
    sites[0].fog.kill()
    for number, mount in enumerate(mounts):
        os.rename(mount / f"s{number}", mount / "same")
        mount.drain()
    sites[0].fog.start()
    for mount in (*mounts, sites[0].mount()):
        until(lambda: len(os.listdir(mount)) == 2 and all(name.startswith("same") for name in os.listdir(mount))
              and sorted((top / "f").read_bytes() for top in mount.path.iterdir()) == [b"0", b"1"])


def test_the_roots_settings_hold_in_every_realm(sites):
    mount = sites[1].mount()
    set_policy(mount, min_replicas=4)
    tag(mount, city="delft")
    folder = stream(mount, "s", f=b"x")
    until(lambda: attribute(folder, "find.city=delft") == "f", 3)
    write(folder / "g", b"x", sync=True)
    assert len(sites.holders(folder / "g")) == 4


def test_locks_and_exclusive_creates_hold_across_fogs(sites):
    stream(sites[0].mount(), "unused")
    a, b = sites[1].mount(), sites[2].mount()
    stream(a, "s", n=b"0\n", lock=b"")
    until(lambda: os.path.exists(b / "s/lock"))
    script = """for i in $(seq 10); do
                  flock "$0/lock" sh -c 'n=$(cat "$0"); echo $((n + 1)) >"$0"' "$0/n"
                  if dd if=/dev/null of="$0/once$i" conv=excl 2>/dev/null; then echo "$i"; fi
                done"""
    jobs = [subprocess.Popen(["bash", "-ec", script, mount / "s"], stdout=subprocess.PIPE) for mount in (a, b)]
    assert sorted(int(won) for job in jobs for won in job.communicate()[0].split()) == list(range(1, 11))
    until(lambda: (a / "s/n").read_bytes() == (b / "s/n").read_bytes() == b"20\n", 3)


def test_a_lock_outlasts_a_restart_of_its_owner():
    sites = Federation(2)
    there, here = sites[1].mount(), sites[0].mount()
    stream(there, "s", lock=b"")
    until(lambda: os.path.exists(here / "s/lock"))
    with open(here / "s/lock") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        sites[1].fog.restart()
        until(lambda: attribute(there / "s", "owner") == "f1")
        with open(there / "s/lock") as rival:

            def is_refused():
                try:
                    fcntl.flock(rival, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    return True
                fcntl.flock(rival, fcntl.LOCK_UN)
                return time.sleep(0.5)

            until(is_refused)


def lose_view(mount):
    mount.kill()
    for view in mount.spool.glob("view.db*"):
        view.unlink()


def test_records_keep_their_realm_when_the_view_is_lost():
    sites = Federation(2)
    mount = sites[1].mount()
    stream(mount, "s", log=b"sent\n")
    sites[1].fog.kill()
    write(mount / "s/log", b"unsent\n", "ab")
    lose_view(mount)
    sites[1].fog.start()
    mount.start()
    mount.drain()
    for each in (mount, sites[0].mount()):
        assert os.listdir(each) == ["s"]
        assert (each / "s/log").read_bytes() == b"sent\nunsent\n"


@pytest.mark.parametrize("owner", [0, 1])
def test_a_replayed_directory_shows_what_others_put_in_it(owner):
    sites = Federation(2)
    mount, other = sites[owner].mount(), sites[0].mount()
    stream(mount, "s", mine=b"")
    lose_view(mount)
    until(lambda: os.path.isdir(other / "s"))
    write(other / "s/theirs", b"", sync=True)
    mount.start()
    mount.drain()
    until(lambda: sorted(os.listdir(mount / "s")) == ["mine", "theirs"], 3)


def test_a_long_listing_survives_the_start_of_its_feed():
    poll, listing, root_realm = 2, 5, 1
    sites = Federation(2, ())
    maker, names = sites[1].mount(), {str(number) for number in range(2100)}
    os.mkdir(maker / "s")
    for name in names:
        write(maker / "s" / name, b"")
    maker.drain()
    listing_began, polled_again = threading.Event(), threading.Event()
    polls = itertools.count()

    class Relay(http.server.BaseHTTPRequestHandler):
        """Has the first answer of the realm's feed arrive while the first page is on its way."""

        def do_POST(self):
            ask = self.rfile.read(int(self.headers["Content-Length"]))
            kind, realm = ask[5], ask[7]
            if kind == poll and realm != root_realm:
                polled_again.set() if next(polls) else listing_began.wait()
            elif kind == listing:
                polled_again.wait() if listing_began.is_set() else (listing_began.set(), time.sleep(0.5))
            status, answer = sites[0].request("POST", self.path, ask)
            self.send_response(status)
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

    relay = http.server.ThreadingHTTPServer(("127.0.0.1", 7090), Relay)
    threading.Thread(target=relay.serve_forever, daemon=True).start()
    assert len(names - set(os.listdir(Mount("reader", "127.0.0.1:7090") / "s"))) == 0


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_top_level_names_can_change_and_go_without_the_root(fault):
    sites = Federation(2, ())
    mount = sites[1].mount("timeout=2")
    stream(mount, "old")
    stream(mount, "gone")
    getattr(sites[0].fog, fault)()
    until(lambda: "f0" not in fogs_up(sites[1]))
    os.rename(mount / "old", mount / "new")
    os.rmdir(mount / "gone")
    mount.drain()
    until(lambda: os.listdir(mount) == ["new"], 3)
    time.sleep(1)
    assert os.listdir(mount) == ["new"]

    sites[0].fog.start() if fault == "kill" else sites[0].fog.thaw()
    until(lambda: sites[0].request("GET", "/v1/streams/new?latest=1")[0] == 200, 2)
    until(lambda: os.listdir(mount) == ["new"], 3)


def test_what_was_made_offline_stays_in_reach_when_a_second_fog_has_joined():
    sites = Federation(1)
    late = sites[0].mount("timeout=1")
    stream(late, "first")
    sites[0].fog.kill()
    os.mkdir(late / "s")
    write(late / "s/f", b"offline")
    late.kill()
    sites[0].fog.start()
    other = sites.add_fog().mount()
    stream(other, "s", f=b"online")
    late.start()
    late.drain()
    for mount in (late, other):
        until(lambda: [path.read_bytes() for path in sorted(mount.path.glob("s*/f"))] == [b"online", b"offline"], 3)


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_appends_go_on_through_a_fallback_once_and_in_order(sites, fault):
    reader = sites[0].mount()
    stream(reader, "s", log=b"")
    writer = Mount("writer", f"{sites[1].address},{sites[2].address}", "timeout=2")
    lines = []
    with open(writer / "s/log", "ab", buffering=0) as log:

        def has_grown_past(size):
            for _ in range(20):
                lines.append(b"%d\n" % len(lines))
                log.write(lines[-1])
            return os.stat(reader / "s/log").st_size > size

        until(lambda: has_grown_past(1000))
        getattr(sites[1].fog, fault)()
        size = sum(map(len, lines))
        until(lambda: has_grown_past(size + 1000), 30)
        if fault == "freeze":
            sites[1].fog.thaw()  # and passes on the batch that it had
        size = sum(map(len, lines))
        until(lambda: has_grown_past(size + 1000))
    writer.drain()
    for mount in (reader, writer):
        until(lambda: (mount / "s/log").read_bytes() == b"".join(lines), 3)


def test_fogs_join_through_any_member_and_notice_who_comes_and_goes():
    sites = Federation(1, (), fog_flags=("--buddies", 1))
    for number in range(1, 6):
        sites.add_fog(through=number - 1)
    everyone = {f"f{number}" for number in range(6)}
    until(lambda: all(fogs_up(site) == everyone for site in sites.sites))

    sites[1].fog.freeze()  # the buddy through which f0 hears of f3 and f5
    until(lambda: all(fogs_up(sites[number]) == everyone - {"f1"} for number in (0, 2, 3)), 15)
    sites[1].fog.thaw()
    sites[0].fog.kill()
    sites.add_fog(through=5)
    until(lambda: all(fogs_up(site) == everyone - {"f0"} | {"f6"} for site in sites.sites[1:]), 15)


def test_fogs_start_in_any_order():
    early = Cluster((), fog_flags=("--join", "127.0.0.1:7070"), name="f1", port=7071)
    mount = early.mount("timeout=1")
    os.mkdir(mount / "s")
    Cluster()
    write(mount / "s/f", b"x")
    mount.drain()
    assert attribute(mount / "s", "owner") == "f1"


def test_clusters_do_not_mix():
    one, other = Federation(2, ()), Cluster((), name="g0", port=7080)
    os.mkdir(other.mount() / "s")
    other.mounts[0].unmount()
    other.fog.stop()
    assert "root of a cluster" in refusal(EDGEFS, "fog", "--data", "g0", "--listen", other.address,
                                          "--join", one[0].address, status=1)
    twin = Node("twin", "fog", "--data", "twin", "--name", "f1", "--listen", "127.0.0.1:7081",
                "--join", one[0].address)
    until(lambda: "has a fog named f1 already" in twin.log.read_text())
    assert [fog["name"] for fog in one[0].status()["fogs"]] == ["f0", "f1"]


def test_unsent_records_of_any_realm_go_to_a_cluster_that_was_made_anew():
    sites = Federation(2)
    mount = sites[0].mount("timeout=1")
    stream(sites[1].mount(), "s")
    until(lambda: os.listdir(mount / "s") == [])
    sites[1].mounts[0].unmount()
    for node in (*sites.edges, sites[1].fog, sites[0].fog):
        node.stop()
    write(mount / "s/f", b"unsent")
    fresh = Cluster(name="g0")
    mount.drain()
    assert (fresh.mount() / "s/f").read_bytes() == b"unsent"


def test_top_level_directories_are_replaced_in_quick_succession(sites):
    mounts = [sites[1].mount(), sites[2].mount()]
    stream(mounts[1], "current")
    for turn in range(6):
        until(lambda: os.listdir(mounts[turn % 2]) == ["current"])
        sh("""cd "$M"
              for i in 1 2 3; do
                mkdir next; echo $T$i >next/f; mv current old; mv next current; rm -r old; sleep 0.0$((i * 3))
                rm -r current; mkdir current; echo $T$i >current/f
              done""", M=mounts[turn % 2], T=turn)
        mounts[turn % 2].drain()
        for mount in mounts:
            until(lambda: [path.read_text() for path in mount.path.glob("*/*")] == [f"{turn}3\n"], 3)
