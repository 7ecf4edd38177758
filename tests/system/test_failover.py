"""Losing a fog: copies of its catalog, reads from them, takeover, and the return of the old owner."""
import json
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from harness import (EDGEFS, KIB, MIB, Etcd, Federation, Mount, Node, attribute, edgefs, refusal, run, tag, until,
                     write)

LOCAL_TABLES = {"ledger", "log", "sqlite_sequence"}


def catalog_of(site, home):
    return next(catalog for catalog in site.status()["catalogs"] if catalog["home"] == home)


def await_copies(site, home, *fogs):
    """Waits until these fogs, and no others, have all of the catalog."""
    def current():
        return {copy["fog"] for copy in catalog_of(site, home)["copies"] or ()
                if copy["in_sync"] and copy["entries_behind"] == 0}
    until(lambda: current() == set(fogs), 30)


def await_owner(site, home, *owners):
    until(lambda: (lambda catalog: catalog["owner"] in owners and catalog["copies"] is not None)(
        catalog_of(site, home)), 40)
    return catalog_of(site, home)["owner"]


def take_over(name, site, *flags):
    return json.loads(edgefs("takeover", name, "--fog", site.address, "--json", *flags).stdout)["catalogs"]


def put(site, path, body, method="PUT", **headers):
    """Tries until the fog takes it, under a key that makes the tries count once."""
    headers = {"Idempotency-Key": os.urandom(8).hex(), **headers}
    until(lambda: site.request(method, f"/v1/blocks/{path}", body, headers)[0] < 300, 30)


def get(site, path):
    status, body = site.request("GET", f"/v1/blocks/{path}")
    return body if status == 200 else status


def listing(site, path):
    status, body = site.request("GET", f"/v1/streams/{path}?list=1")
    return sorted(entry["name"] for entry in json.loads(body)["entries"]) if status == 200 else status


def dump(path):
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        tables = [name for name, in db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")]
        return {name: sorted(db.execute(f"SELECT * FROM {name}"), key=repr) for name in set(tables) - LOCAL_TABLES}


def log_length(site):
    with closing(sqlite3.connect(f"file:{site.fog.data}/catalog.db?mode=ro", uri=True)) as db:
        return db.execute("SELECT count(*) FROM log").fetchone()[0]


def cut_off(site):
    """Refuses this fog's calls to the others, and theirs to it. Its edges and mounts still reach it."""
    run("nft", "-f", "-", stdin=None, input=f"""
        table ip cut {{ chain out {{ type filter hook output priority 0;
            meta skgid {site.gid} tcp dport 7070-7079 tcp dport != {site.port} reject with tcp reset;
            meta skgid != {{ 0, {site.gid} }} tcp dport {site.port} reject with tcp reset; }}; }}""")


def mend_network():
    run("nft", "delete", "table", "ip", "cut")


def tell_apart(federation):
    """Runs each fog under a group of its own, by which cut_off() knows its packets."""
    for number, site in enumerate(federation.sites):
        site.gid = 5000 + number
        site.fog.stop()
        site.fog.argv[:0] = "setpriv", "--keep-groups", "--regid", str(site.gid)
        site.fog.start()
    until(lambda: all(federation.knows_everyone(site) for site in federation.sites), 20)


def test_copies_equal_their_catalog_by_log_and_by_snapshot():
    federation = Federation(2)
    root, site = federation.sites
    mnt = root.mount()
    os.makedirs(mnt / "a/b")
    for number in range(30):
        write(mnt / f"a/{number}", os.urandom(number * KIB))
        tag(mnt / f"a/{number}", number=number)
    os.rename(mnt / "a/3", mnt / "a/b/moved")
    os.link(mnt / "a/4", mnt / "a/b/linked")
    os.truncate(mnt / "a/5", 7)
    os.unlink(mnt / "a/6")
    mnt.drain()
    put(root, "a/rest", os.urandom(5 * MIB))
    assert root.request("POST", "/v1/leases/a/b", '{"seconds": 600}')[0] < 300
    copy = site.fog.data / "copies/1.db"

    def equal():
        original = dump(root.fog.data / "catalog.db")
        try:
            return dump(copy) == original
        except sqlite3.DatabaseError as error:  # until a snapshot has come, the copy is missing or rotten
            raise OSError(error) from error
    until(equal, 30)
    inode = copy.stat().st_ino

    site.fog.kill()
    for number in range(20):
        put(root, f"a/alone{number}", b"x")
    assert log_length(root) >= 20
    site.fog.start()
    until(equal, 30)
    assert copy.stat().st_ino == inode
    until(lambda: put(root, "a/trim", b"x") or log_length(root) <= 3, 30)

    # The owner has nothing to send, and need not notice so short an absence.
    await_copies(root, "f0", "f1")
    site.fog.kill()
    copy.write_bytes(b"rotten" * KIB)
    for suffix in "-wal", "-shm":
        copy.with_name(copy.name + suffix).unlink(missing_ok=True)
    site.fog.start()
    until(equal, 30)
    await_copies(root, "f0", "f1")


@pytest.mark.time_limit(120)
def test_a_buddy_serves_reads_then_takes_over_and_hands_back():
    federation = Federation(3)
    root, site, other = federation.sites
    writer = Mount("writer", f"{site.address},{other.address}")
    os.mkdir(writer / "s")
    tag(writer / "s", **{"edgefs.min_replicas": 3})
    write(writer / "s/log", b"one\n", "ab")
    tag(writer / "s/log", kind="log")
    writer.drain()
    os.mkdir(writer / "s/leased")
    writer.drain()
    token = json.loads(site.request("POST", "/v1/leases/s/leased", '{"seconds": 600}')[1])["token"]
    block = attribute(writer / "s/log", "id")
    await_copies(root, "f1", "f0", "f2")
    assert "f1 answers" in refusal(EDGEFS, "takeover", "f1", "--fog", root.address, status=1)
    assert "no fog named f9" in refusal(EDGEFS, "takeover", "f9", "--fog", root.address, status=1)

    site.fog.kill()
    reader = root.mount()
    assert until(lambda: (reader / "s/log").read_bytes()) == b"one\n"
    assert sorted(os.listdir(reader / "s")) == ["leased", "log"]
    assert edgefs("find", "kind=log", "--fog", other.address).stdout == "s/log\n"
    assert root.request("GET", f"/v1/ids/{block}") == (200, b"one\n")
    assert root.request("PUT", "/v1/blocks/s/refused", b"x")[0] == 503
    write(writer / "s/log", b"two\n", "ab")
    until(lambda: "edgefs takeover f1" in [problem["command"] for problem in root.status()["problems"]])

    heir = take_over("f1", other)[0]["owner"]
    assert heir in ("f0", "f2") and take_over("f1", root) == [dict(home="f1", owner=heir, term=1, moved=False)]
    writer.drain()
    until(lambda: (reader / "s/log").read_bytes() == b"one\ntwo\n")
    assert attribute(reader / "s", "owner") == heir
    assert root.request("PUT", "/v1/blocks/s/leased/x", b"x")[0] == 409
    put(root, "s/leased/x", b"x", **{"Edgefs-Lease": token})
    until(lambda: len(attribute(reader / "s/log", "replicas").split()) >= 3, 30)
    until(lambda: not [edge for edge in root.status()["edges"] if edge["fog"] == "f1" and edge["up"]])
    until(lambda: edgefs("fsck", "--fog", root.address, status=None).returncode == 0)

    site.fog.start()
    until(lambda: f"back with {site.address}" in writer.log.read_text())
    await_copies(root, "f1", "f1", *({"f0", "f2"} - {heir}))
    put(site, "s/log", b"three\n", "POST")
    assert "do not go together" in edgefs("takeover", "f1", "--undo", "--empty", status=2).stderr
    assert root.request("POST", "/v1/takeover?fog=f1&undo=yes")[0] == 400
    assert take_over("f1", root, "--undo") == [dict(home="f1", owner="f1", term=2, moved=True)]
    write(writer / "s/log", b"four\n", "ab", sync=True)
    assert get(other, "s/log") == b"one\ntwo\nthree\nfour\n"
    assert listing(root, "s") == ["leased", "log"]
    until(lambda: edgefs("find", "kind=log", "--fog", root.address).stdout == "s/log\n")


@pytest.mark.time_limit(120)
def test_an_owner_that_was_cut_off_hands_in_all_that_it_acknowledged():
    federation = Federation(2)
    tell_apart(federation)
    root, site = federation.sites
    mnt = site.mount()
    os.mkdir(mnt / "s")
    for name in "log", "both", "doomed", "replaced", "patched":
        write(mnt / "s" / name, b"old\n", sync=True)
    await_copies(root, "f1", "f0")

    cut_off(site)
    big, upload = os.urandom(5 * MIB), os.urandom(5 * MIB)
    write(mnt / "s/log", b"cut off\n", "ab", sync=True)
    write(mnt / "s/both", b"site", sync=True)
    write(mnt / "s/patched", b"O", "r+b", sync=True)
    os.mkdir(mnt / "s/new")
    write(mnt / "s/new/big", big, sync=True)
    tag(mnt / "s/new/big", kind="big")
    for content in b"first", b"second":
        write(mnt / "s/temporary", content, sync=True)
        os.rename(mnt / "s/temporary", mnt / "s/replaced")
    write(mnt / "s/rotated", b"gone", "ab", sync=True)
    os.truncate(mnt / "s/rotated", 0)
    write(mnt / "s/rotated", b"kept", "ab", sync=True)
    os.unlink(mnt / "s/doomed")
    mnt.drain()
    put(site, "s/upload", upload)
    put(site, "s/once", b"once", "POST", **{"Idempotency-Key": "sent to both"})

    assert take_over("f1", root)[0]["owner"] == "f0"
    put(root, "s/log", b"taken over\n", "POST")
    put(root, "s/both", b"root")
    put(root, "s/once", b"once", "POST", **{"Idempotency-Key": "sent to both"})
    mend_network()

    until(lambda: "has all that was replayed" in site.fog.log.read_text(), 60)
    expected = {"log": b"old\ntaken over\ncut off\n", "both": b"root", "both.conflict-f1-1": b"site", "once": b"once",
                "patched": b"Old\n", "replaced": b"second", "rotated": b"kept", "upload": upload}
    assert listing(root, "s") == sorted([*expected, "new"])
    assert [name for name, content in {**expected, "new/big": big}.items() if get(root, f"s/{name}") != content] == []
    assert edgefs("find", "kind=big", "--fog", root.address).stdout == "s/new/big\n"
    until(lambda: {name: (mnt / "s" / name).read_bytes() for name in expected} == expected)
    assert not list((site.fog.data / "tails").glob("*.db"))
    await_copies(root, "f1", "f1")


@pytest.mark.time_limit(120)
def test_a_root_that_lost_its_disk_is_replaced_and_a_fog_is_removed():
    federation = Federation(3)
    root, site, other = federation.sites
    roamer = Node("roamer", "edge", "--data", "roamer", "--name", "roamer", "--fog", f"{root.address},{site.address}")
    for number, each in enumerate(federation.sites):
        put(each, f"s{number}/f", b"%d" % number)
    await_copies(root, "f0", "f1", "f2")

    def fog_of(edge):
        return [each["fog"] for each in site.status()["edges"] if each["name"] == edge.name and each["up"]]
    root.fog.kill()
    until(lambda: fog_of(roamer) == ["f1"], 20)
    shutil.rmtree(root.fog.data)
    root.fog.argv += "--join", site.address
    root.fog.start()
    until(lambda: [fog["up"] for fog in site.status()["fogs"] if fog["name"] == "f0"] == [False, True], 30)
    take_over("f0", site)
    until(lambda: sorted(fog["name"] for fog in other.status()["fogs"]) == ["f0", "f1", "f2"], 20)
    until(lambda: fog_of(roamer) == ["f0"], 20)
    put(root, "fresh/f", b"new")

    assert "f2 answers" in refusal(EDGEFS, "remove", "f2", "--fog", site.address, status=1)
    federation.await_copies()
    other.fog.stop()
    assert edgefs("remove", "f2", "--fog", root.address).stdout.endswith("f2 is removed.\n")
    site.fog.restart()
    for each in root, site:
        until(lambda: [fog["name"] for fog in each.status()["fogs"] if fog["up"]] == ["f1", "f0"], 20)
        assert len(each.status()["fogs"]) == 2
        until(lambda: [get(each, f"{name}/f") for name in ("s0", "s1", "s2", "fresh")] == [b"0", b"1", b"2", b"new"])
    put(site, "s2/later", b"x")
    until(lambda: site.status()["verdict"]["state"] == "safe", 30)


def test_a_catalog_that_went_back_in_time_gives_way_to_its_copy():
    federation = Federation(2)
    root, site = federation.sites
    put(site, "s/early", b"early")
    site.fog.stop()
    shutil.copytree(site.fog.data, "image")
    site.fog.start()
    put(site, "s/late", b"late")
    await_copies(root, "f1", "f0")
    site.fog.kill()
    shutil.rmtree(site.fog.data)
    os.rename("image", site.fog.data)
    site.fog.start()
    await_owner(root, "f1", "f0")
    await_copies(root, "f1", "f1")
    assert get(site, "s/late") == b"late"


def test_with_no_copy_a_takeover_must_be_told_to_start_empty():
    federation = Federation(2, fog_flags=("--buddies", 0))
    root, site = federation.sites
    put(site, "s/old", b"old")
    site.fog.kill()
    assert "--empty" in refusal(EDGEFS, "takeover", "f1", "--fog", root.address, status=1)
    take_over("f1", root, "--empty")
    put(root, "s/new", b"new")
    assert listing(root, "s") == ["new"]

    site.fog.start()
    until(lambda: "has all that was replayed" in site.fog.log.read_text(), 40)
    assert listing(root, "") == ["s"]
    assert (get(root, "s/old"), get(site, "s/new")) == (b"old", b"new")


@pytest.mark.time_limit(180)
def test_etcd_takes_over_by_itself_and_fences_the_old_owner():
    etcd = Etcd(3, tls=True)
    federation = Federation(3, fog_flags=etcd.flags)
    root, site, other = federation.sites
    mnt = root.mount()
    put(site, "s/log", b"one\n", "POST")
    await_copies(root, "f1", "f0", "f2")
    until(lambda: (mnt / "s/log").exists())

    etcd[0].kill()
    site.fog.freeze()
    write(mnt / "s/log", b"two\n", "ab")
    heir = await_owner(root, "f1", "f0", "f2")
    mnt.drain()
    site.fog.thaw()
    status = site.request("PUT", "/v1/blocks/s/late", b"late")[0]
    await_copies(root, "f1", "f1", *({"f0", "f2"} - {heir}))
    assert get(site, "s/log") == b"one\ntwo\n"
    assert status == 503 or get(other, "s/late") == b"late"

    # With no etcd, an owner goes on as long as a copy on record does; even over a restart.
    await_copies(root, "f0", "f1", "f2")
    etcd[1].kill()
    site.fog.kill()
    root.fog.restart()
    put(root, "top", b"etcd is away")
    other.fog.kill()
    assert root.request("PUT", "/v1/blocks/top", b"unconfirmed")[0] == 503
    etcd[1].start()
    put(root, "top", b"alone")

    # No copy is in sync now, so none takes over.
    root.fog.kill()
    other.fog.start()
    until(lambda: "no copy of the catalog of f0 was in sync" in other.fog.log.read_text(), 40)
    root.fog.start()
    until(lambda: get(other, "top") == b"alone", 20)
    assert catalog_of(other, "f0")["owner"] == "f0"
