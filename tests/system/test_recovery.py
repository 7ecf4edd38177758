"""A fog that has lost its catalog, or gone back to an old one."""
import json
import os
import shutil
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

import pytest

from harness import EDGEFS, KIB, MIB, Cluster, Federation, attribute, edgefs, refusal, set_policy, tag, until, write
from pieces import FAST, copies, on_target, pieces_of, query

SWEEPING = ("--sweep", "500ms")  # several times before a recovery begins


def recover(cluster, *flags, status=0):
    return json.loads(edgefs("recover", "--json", "--fog", cluster.address, *flags, status=status).stdout)


def start_empty(cluster):
    cluster.fog.kill()
    shutil.rmtree(cluster.fog.data)
    cluster.fog.start()
    cluster.settle()


def tree(root):
    """The content of every file below it."""
    return {os.path.relpath(os.path.join(folder, name), root): open(os.path.join(folder, name), "rb").read()
            for folder, _, names in os.walk(root) for name in names}


def kept(cluster):
    return cluster.status()["repair"]["stray_copies"]


def patch(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


@pytest.mark.time_limit(120)
def test_an_empty_fog_deletes_nothing_and_recovers_everything():
    cluster = Cluster()
    mnt, other = cluster.mount(), cluster.mount()
    (mnt / "private").mkdir(0o700)
    os.chown(mnt / "private", 7, 8)
    (mnt / "a/b").mkdir(parents=True)
    set_policy(mnt / "a", min_replicas=3)
    write(mnt / "large", os.urandom(5 * MIB), sync=True)
    patch(mnt / "large", MIB, b"patched")
    write(mnt / "private" / os.fsdecode(b"\xff\n"), b"odd", sync=True)
    write(mnt / "a/b/tagged", b"")
    tag(mnt / "a/b/tagged", sensor="temp")
    os.chmod(mnt / "a/b/tagged", 0o640)
    write(mnt / "a/b/tagged", b"21.5", "ab", sync=True)
    write(mnt / "sparse", b"")
    patch(mnt / "sparse", MIB, b"end")
    for number in range(6):
        write((mnt, other)[number % 2] / "a/log", b"line %d\n" % number, "ab", sync=True)
    for method, body in (("PUT", b"a first version"), ("PUT", b"put,"), ("POST", b"posted")):
        assert cluster.request(method, "/v1/blocks/rest/block?by=curl", body)[0] // 100 == 2
    write(mnt / "rewritten", b"a long first version", sync=True)
    write(mnt / "rewritten", b"short", sync=True)
    other.unmount()
    files, block = tree(cluster.mount()), attribute(mnt / "a/log", "id")
    assert files["a/log"] == b"".join(b"line %d\n" % number for number in range(6))
    cluster.fog.freeze()
    for edge in cluster.edges:
        edge.restart()  # so that no delete is under way
    before = copies(cluster.edges)

    cluster.fog.argv += SWEEPING
    start_empty(cluster)
    until(lambda: kept(cluster) == sum(before.values()))
    assert "edgefs recover" in edgefs("status").stdout
    until(lambda: os.listdir(mnt) == [])
    write(mnt / "sparse", b"the present one", sync=True)
    (catalog,) = recover(cluster, "--dry-run")["catalogs"]
    assert catalog["pieces"] == catalog["unrecovered"] == len(before)
    assert "--force" in refusal(EDGEFS, "recover", "--release", catalog["id"], status=1)
    assert "no piece" in refusal(EDGEFS, "recover", "--release", "1" * 32, status=1)
    for flags in (["--release", "all"], ["--force"], ["--dry-run", "--release", catalog["id"]]):
        refusal(EDGEFS, "recover", *flags, status=2)
    assert copies(cluster.edges) >= before

    report = recover(cluster)
    assert report["files"] == len(files)
    assert [(note["path"], note["as"]) for note in report["notes"]] == [("sparse", "sparse.recovered-1")]
    files["sparse.recovered-1"], files["sparse"] = files["sparse"], b"the present one"
    assert tree(cluster.mount()) == files
    until(lambda: tree(mnt) == files)
    assert attribute(mnt / "a/log", "id") == block
    assert attribute(mnt / "a/b", "min_replicas") == "3"
    private = (mnt / "private").stat()
    assert (stat.S_IMODE(private.st_mode), private.st_uid, private.st_gid) == (0o700, 7, 8)
    assert stat.S_IMODE((mnt / "a/b/tagged").stat().st_mode) == 0o640
    assert edgefs("find", "sensor=temp").stdout == "a/b/tagged\n"
    assert edgefs("find", "by=curl").stdout == "rest/block\n"
    assert "Recovered 0 files" in edgefs("recover").stdout

    # They are ordinary pieces now: repaired, and collected.
    lost = cluster.holders(mnt / "large")[0]
    lost.kill()
    shutil.rmtree(lost.data)
    lost.start()
    until(lambda: on_target(cluster) and edgefs("fsck", status=None).returncode == 0, 30)
    for each in recover(cluster, "--dry-run")["catalogs"]:
        assert recover(cluster, "--release", each["id"])["released"] > 0
    write(mnt / "large", b"", sync=True)
    until(lambda: sum(edge["used"] for edge in cluster.status()["edges"]) < 2 * MIB and kept(cluster) == 0, 30)
    assert tree(cluster.mount()) == {**files, "large": b""}


def test_what_is_missing_is_named_and_filled_in_later():
    cluster = Cluster((0.995,), fog_flags=(*FAST, "--min-replicas", "1", "--repair-rate", "1K"))
    first, mnt = cluster.edges[0], cluster.mount()
    parts = [os.urandom(100 * KIB) for _ in range(3)]
    for part in parts:
        write(mnt / "log", part, "ab", sync=True)
    mnt.unmount()
    cluster.fog.kill()
    first.stop()

    # A second edge has the middle piece, and the first the others.
    second = cluster.add_edge(0.995)
    second.stop()
    shutil.copytree(first.data, second.data, dirs_exist_ok=True, ignore=shutil.ignore_patterns("IDENTITY", "name"))
    middle = sorted(pieces_of(first))[1]
    for edge, sign in ((first, "="), (second, "!=")):
        with closing(sqlite3.connect(edge.data / "pieces.db")) as db, db:
            db.execute(f"DELETE FROM pieces WHERE id {sign} ?", (middle,))
    shutil.rmtree(cluster.fog.data)
    cluster.fog.start()
    first.start()
    cluster.settle()

    done = edgefs("recover", status=1)
    assert "log: now log.partial-1; missing bytes 102400-204799\n" in done.stdout and "1 file is not" in done.stderr
    mnt.start()
    assert tree(mnt) == {"log.partial-1": parts[0] + bytes(100 * KIB) + parts[2]}
    second.start()
    cluster.settle()
    assert recover(cluster)["notes"] == []
    until(lambda: tree(mnt) == {"log": b"".join(parts)})
    second.stop()
    assert "f0e1" in recover(cluster, status=1)["warnings"][0]["message"]


def test_a_recovered_append_does_not_land_again():
    cluster = Cluster(fog_flags=FAST)
    mnt = cluster.mount()
    write(mnt / "log", b"one;", "ab", sync=True)
    cluster.fog.kill()
    write(mnt / "log", b"two;", "ab")
    mnt.kill()
    shutil.copytree(mnt.spool, "unconfirmed")
    cluster.fog.start()
    mnt.start()
    mnt.drain()
    mnt.unmount()

    # As if the fog had been lost before its answer reached the mount.
    shutil.rmtree(mnt.spool)
    os.rename("unconfirmed", mnt.spool)
    start_empty(cluster)
    assert recover(cluster)["files"] == 1
    mnt.start()
    write(mnt / "log", b"three;", "ab", sync=True)
    assert tree(cluster.mount()) == {"log": b"one;two;three;"}


@pytest.mark.time_limit(120)
def test_a_restored_fog_deletes_nothing_and_its_mounts_follow():
    cluster = Cluster()
    mnt, away = cluster.mount("timeout=1"), cluster.mount()
    (mnt / "d").mkdir()
    for name in ("log", "grown", "same", "patched"):
        write(mnt / "d" / name, b"old;", sync=True)
    old = tree(mnt)
    edgefs("backup", "saved")
    with open("piped", "wb") as piped:
        edgefs("backup", "-", stdout=piped)
    assert stat.S_IMODE(os.stat("saved").st_mode) == 0o600

    for name in ("log", "grown"):
        write(mnt / "d" / name, b"lost;", "ab", sync=True)
    patch(mnt / "d/patched", 1, b"L")
    (mnt / "new").mkdir()
    write(mnt / "new/half", b"first half;", sync=True)
    later = tree(mnt)
    assert tree(away) == later
    away.unmount()
    assert "in use" in refusal(EDGEFS, "restore", "saved", "--data", cluster.fog.data, status=1)
    cluster.fog.kill()
    before = copies(cluster.edges)
    write(mnt / "d/log", b"spooled;", "ab")
    with open(mnt / "new/half", "r+b") as file:
        file.seek(11)
        file.write(b"second half")
    mnt.freeze()

    good, listing = Path("saved").read_bytes(), sorted(os.listdir(cluster.fog.data))
    for bad, complaint in ((good[:-1], "cut short"), (good + b"\n", "damaged"), (b"", "not an edgefs backup"),
                           (good[:-999] + bytes([good[-999] ^ 1]) + good[-998:], "checksum"),
                           (good.replace(b"backup 1", b"backup 2"), "format 2"),
                           (good.replace(b"IDENTITY", b"../../id"), "damaged")):
        write("bad", bad)
        for data in (cluster.fog.data, "fresh"):
            assert complaint in refusal(EDGEFS, "restore", "bad", "--data", data, status=1)
    assert sorted(os.listdir(cluster.fog.data)) == listing and not os.path.exists("fresh")
    assert "cannot reach" in refusal(EDGEFS, "backup", "saved", status=1)
    assert Path("saved").read_bytes() == good and not list(Path().glob("saved.*"))

    with open("piped", "rb") as piped:
        edgefs("restore", "-", "--data", "fresh", stdin=piped)
    assert Path("fresh/IDENTITY").read_text() == (cluster.fog.data / "IDENTITY").read_text()
    done = json.loads(edgefs("restore", "saved", "--data", cluster.fog.data, "--json").stdout)
    assert done["files"] == len(old) and query(Path(done["replaced"], "catalog.db"), "SELECT 1 FROM entries")
    cluster.fog.argv += SWEEPING
    cluster.fog.start()
    cluster.settle()

    # The tick passes the one that the mounts know before they hear from the fog again.
    for _ in range(30):
        assert cluster.request("PATCH", "/v1/streams/d", b'{"properties":{"k":"v"}}', {"If-Match": "*"})[0] == 200
    away.start()
    until(lambda: tree(away) == old)
    mnt.thaw()
    mnt.drain()
    present = {**old, "d/log": b"old;spooled;", "new/half": bytes(11) + b"second half"}
    until(lambda: tree(mnt) == present == tree(away))
    until(lambda: kept(cluster) >= 8)
    assert set(copies(cluster.edges)) >= set(before)

    assert {note["as"] for note in recover(cluster)["notes"]} == {"d/log.recovered-1", "d/patched.recovered-1"}
    whole = {**present, "d/grown": b"old;lost;", "new/half": b"first half;second half",
             "d/log.recovered-1": b"old;lost;spooled;", "d/patched.recovered-1": later["d/patched"]}
    until(lambda: tree(mnt) == whole == tree(away))
    assert recover(cluster)["files"] == 0
    until(lambda: kept(cluster) == 0)


def test_merged_and_coded_pieces_come_back():
    cluster = Cluster((0.99,) * 3, fog_flags=(*FAST, "--settle", "100ms"))
    mnt = cluster.mount()
    (mnt / "coded").mkdir()
    set_policy(mnt / "coded", coding="2+1")
    files = {"coded/f": os.urandom(2 * MIB), "log": b"".join(b"%03d\n" % number for number in range(130))}
    write(mnt / "coded/f", files["coded/f"], sync=True)
    with open(mnt / "log", "wb", buffering=0) as log:
        for line in files["log"].splitlines(True):
            log.write(line)
            os.fsync(log.fileno())
    catalog = cluster.fog.data / "catalog.db"
    until(lambda: query(catalog, "SELECT 1 FROM shards") and len(query(catalog, "SELECT 1 FROM extents")) < 50
          and len(copies(cluster.edges)) < 50, 30)
    start_empty(cluster)
    assert recover(cluster)["notes"] == []
    cluster.edges[0].stop()
    assert tree(cluster.mount()) == files
    assert attribute(mnt / "coded", "coding") == "2+1"


@pytest.mark.time_limit(120)
def test_in_a_federation_with_no_copies():
    federation = Federation(2, fog_flags=(*FAST, "--buddies", 0))
    root, site = federation.sites
    mnt = site.mount()
    for cluster, name in ((root, "r/f"), (site, "early/f")):
        assert cluster.request("PUT", f"/v1/blocks/{name}", name.encode())[0] == 201
    edgefs("backup", "saved", "--fog", site.address)
    (mnt / "late").mkdir()
    for number in range(20):
        write(mnt / "late/f", b"late/f", sync=True)
        os.mkdir(mnt / f"late/{number}")
    os.mkdir(mnt / "latest")
    mnt.drain()
    files = {name: name.encode() for name in ("r/f", "early/f", "late/f")}

    # The root has heard of later ticks than the restored catalog has, and must still take its new names.
    site.fog.kill()
    edgefs("restore", "saved", "--data", site.fog.data)
    site.fog.start()
    until(lambda: federation.knows_everyone(root) and federation.knows_everyone(site), 20)
    until(lambda: sorted(os.listdir(mnt)) == ["early", "late", "latest", "r"] and os.listdir(mnt / "late") == [])
    os.mkdir(mnt / "new")
    mnt.drain()
    until(lambda: root.request("GET", "/v1/streams/new")[0] == 200)
    assert recover(root)["files"] == 1
    until(lambda: tree(mnt) == files)

    site.fog.kill()
    assert "f1" in recover(root, status=1)["warnings"][0]["message"]
    until(lambda: edgefs("takeover", "f1", "--empty", status=None).returncode == 0)
    shutil.rmtree(site.fog.data)
    site.fog.start()
    until(lambda: federation.knows_everyone(root) and federation.knows_everyone(site), 20)
    assert recover(site)["files"] == 2
    until(lambda: tree(mnt) == files)
    assert sorted(os.listdir(mnt)) == ["early", "late", "latest", "new", "r"]


def test_a_restore_spares_what_was_written_after_the_backup():
    cluster = Cluster(fog_flags=FAST, tls=True)
    catalog = cluster.fog.data / "catalog.db"
    body, sent = os.urandom(5 * MIB), 4 * MIB + 512 * KIB
    with closing(cluster.connect()) as upload:
        upload.request("PUT", "/v1/blocks/big", body[:sent], {**cluster.headers, "Content-Length": len(body)})
        until(lambda: query(catalog, "SELECT 1 FROM orphans JOIN extents USING (node)"))
        with closing(sqlite3.connect(catalog, timeout=30)) as db, db:
            db.execute("UPDATE catalog SET wall = 1")  # as if the backup were decades old
        status, backup = cluster.request("GET", "/v1/backup")
        assert status == 200
        upload.send(body[sent:])
        assert upload.getresponse().status == 201
    locks = [edge["lock"] for edge in json.loads((cluster.fog.data / "edges.json").read_text())]
    assert locks and not any(lock.encode() in backup for lock in locks)

    cluster.fog.kill()
    write("saved", backup)
    edgefs("restore", "saved", "--data", "fresh")
    assert query("fresh/catalog.db", "SELECT wall, (SELECT count(*) FROM pieces) FROM catalog") == [(0, 0)]
    shutil.rmtree(cluster.fog.data)
    os.rename("fresh", cluster.fog.data)
    cluster.fog.start()
    cluster.settle()
    assert recover(cluster)["files"] == 1
    assert cluster.request("GET", "/v1/blocks/big") == (200, body)
