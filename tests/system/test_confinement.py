"""A client that is confined to cams/north, on a fog that must pass its asks on to the owner."""
import errno
import fcntl
import json
import os

import pytest

from api import call
from harness import Federation, attribute, bearer, edgefs, mounts_at, sh, tag, until, write


def refused(number, action, *arguments):
    with pytest.raises(OSError) as failure:
        action(*arguments)
    assert failure.value.errno == number


def check_mount(mount):
    north = mount / "cams/north"
    assert (os.listdir(mount), os.listdir(mount / "cams"), sorted(os.listdir(north))) == (
        ["cams"], ["north"], ["linked", "old"])
    for hidden in ("other", "top", "cams/south/secret", "cams/northern"):
        refused(errno.ENOENT, os.stat, mount / hidden)
    sh("""cd "$D"; mkdir -p a/b; echo one > a/b/f; ln a/b/f hard; ln -s a soft; mv a c; echo two >> hard
          echo x > t; echo y > u; mv t u; chmod 775 .; rm soft; sync hard""", D=north)
    for action, *paths in ((os.mkdir, "new"), (os.mkdir, "cams/new"), (os.mknod, "cams/f"), (os.utime, "cams"),
                           (os.utime, ""), (os.rename, "cams/north/old", "cams/old"),
                           (os.link, "cams/north/old", "cams/old"), (os.rename, "cams/north", "cams/west")):
        refused(errno.EACCES, action, *(mount / path for path in paths))
    with open(north / "gone", "w+b", buffering=0) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.write(b"open")
        os.fsync(file.fileno())
        os.unlink(north / "gone")
        file.write(b" still")
        os.fsync(file.fileno())
        assert os.pread(file.fileno(), 20, 0) == b"open still"
    edgefs("lease", north, "--", "true")
    edgefs("lease", mount / "cams", "--", "true", status=1)
    mount.drain()
    until(lambda: attribute(mount, "find.kind=x").split() == ["cams/north/linked", "cams/north/old"])
    assert attribute(mount / "cams", "streams.name!=b").split() == ["north", "north/c"]


def check_rest(site, secret_id, linked_id):
    def get(target, status=200):
        got, body = site.request("GET", f"/v1/{target}", headers=bearer("north"))
        assert got == status and b"south" not in body and b"other" not in body, (target, body)
        return body

    assert get("blocks/cams/north/hard") == b"one\ntwo\n"
    for path in ("", "cams", "cams/south", "cams/northern", "other", "missing"):
        for route in ("streams", "blocks", "leases"):
            get(f"{route}/{path}", 403)
            for method in ("PUT", "DELETE"):
                assert site.request(method, f"/v1/{route}/{path}", b"", bearer("north"))[0] == 403
    get(f"ids/{secret_id}", 404)
    get(f"ids/{secret_id}?meta=1", 404)
    assert json.loads(get(f"ids/{linked_id}?meta=1"))["path"] == "cams/north/linked"
    get("changes?path=cams", 403)
    assert json.loads(get("status"))["edges"] == []

    paths, after = [], ""
    while True:
        page = json.loads(get(f"find/blocks?q=kind=x&limit=1{after}"))
        paths += [match["path"] for match in page["matches"]]
        if "next" not in page:
            break
        after = f"&after={page['next']}"
    assert len(paths) == len(set(paths)) > 1 and all(path.startswith("cams/north/") for path in paths)
    return get


def test_a_confined_client_works_in_its_subtree_and_knows_no_other():
    root, owner = Federation(2, (0.9, 0.9), tls=True).sites
    whole = owner.mount()
    sh("""cd "$M"; mkdir -p cams/{north,northern,south} other; echo s > cams/south/secret; echo t > top
          echo o > cams/north/old; echo l > cams/south/linked; ln cams/south/linked cams/north/""", M=whole)
    for path in ("cams/south/secret", "cams/north/old", "cams/north/linked", "top", "other", "cams/northern"):
        tag(whole / path, kind="x")
    whole.drain()
    mount = root.mount(f"token_file={root.issue('north', '--subtree', '/cams/north/')}")
    until(lambda: os.listdir(mount))
    check_mount(mount)
    get = check_rest(root, attribute(whole / "cams/south/secret", "id"), attribute(whole / "cams/north/linked", "id"))

    # What crosses the edge comes or goes, and its other name is not told.
    cursor = json.loads(get("changes"))["cursor"]
    with open(mount / "cams/north/old", "ab", buffering=0) as moved:
        os.rename(whole / "cams/north/old", whole / "cams/south/old")
        whole.drain()
        moved.write(b"late")
        mount.drain()
    sh('cd "$M/cams"; mkdir south/d; echo in > south/d/f; mv south/d north/', M=whole)
    whole.drain()
    changes = json.loads(get(f"changes?cursor={cursor}"))["changes"]
    assert [changes[0], changes[-1]] == [
        {"kind": "delete", "path": "cams/north/old"}, {"kind": "create", "path": "cams/north/d"}]
    until(lambda: (mount / "cams/north/d/f").read_text() == "in\n")
    assert call(root, "GET blocks/cams/south/old").body == b"o\n"
    assert call(root, "GET blocks/cams/north/old").body.endswith(b"late")
    mount.unmount()
    for path in mount.spool.rglob("*"):
        assert path.is_dir() or not any(name in path.read_bytes() for name in (b"south", b"secret", b"northern"))

    # A subtree that is not there yet can be made, and a read-only token mounts read-only.
    fresh = owner.mount(f"token_file={root.issue('deep', '--subtree', 'site/a/b')}")
    os.makedirs(fresh / "site/a/b")
    write(fresh / "site/a/b/f", b"data", sync=True)
    viewer = owner.mount(f"token_file={root.issue('viewer', '--role', 'read-only', '--subtree', 'site')}")
    assert until(lambda: (viewer / "site/a/b/f").read_bytes()) == b"data"
    assert "ro" in mounts_at(viewer)[0][3].split(",")
    refused(errno.EROFS, os.unlink, viewer / "site/a/b/f")

    # The copy of the root, which stands in while that is away, is confined too.
    until(lambda: b"site" in owner.request("GET", "/v1/streams/?list=1")[1])
    root.fog.kill()
    assert set(os.listdir(owner.mount(f"token_file={root.issue('north')}"))) <= {"cams"}
