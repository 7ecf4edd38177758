"""What any release has stored opens whole: two fogs, their edges, a spool with unsent writes, and a backup."""
import os
import shutil

import pytest

from harness import ROOT, Cluster, attribute, edgefs, run, until
from make_fixture import PICTURE

FIXTURES = sorted((ROOT / "tests/fixtures").glob("*.tar.xz"))


def test_there_is_a_fixture():
    assert FIXTURES


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_what_was_stored_opens_whole(fixture):
    run("tar", "-xf", fixture)
    root = Cluster((0.99, 0.99), tls=False)
    site = Cluster((0.99, 0.99), name="f1", port=7071, fog_flags=("--join", root.address), tls=False)
    until(lambda: sum(edge["up"] for edge in root.status()["edges"]) == 4, 20)
    site.mount().drain()

    mnt = root.mount()
    assert sorted(os.listdir(mnt / "north")) == ["cam", "latest", "linked", "log", "unsent"]
    assert (mnt / "north/linked").read_bytes() == b"sent\nspooled\n"
    assert (mnt / "north/unsent").read_bytes() == b"only in the spool"
    assert (mnt / "north/latest").read_bytes() == PICTURE
    assert attribute(mnt / "north/cam/picture", "layout") == "coded 2+1"
    assert (attribute(mnt / "north", "owner"), attribute(mnt / "north", "reliability")) == ("f1", "0.999")
    status = os.stat(mnt / "top")
    assert (status.st_mode, status.st_mtime_ns) == (0o100640, 1_700_000_000_123_456_789)
    assert edgefs("find", "sensor=temp").stdout.split() == ["north/linked", "north/log"]
    until(lambda: edgefs("fsck", status=None).returncode == 0)

    site.fog.stop()
    assert root.request("GET", "/v1/streams/north/cam?latest=1")[0] == 200  # from the copy
    root.fog.stop()
    shutil.rmtree(root.fog.data)
    edgefs("restore", "f0.backup", "--data", root.fog.data)
    root.fog.start()
    assert root.request("GET", "/v1/blocks/top?meta=1")[0] == 200
