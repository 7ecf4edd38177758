"""Properties, policy and searches through extended attributes and .search."""
import errno
import hashlib
import os

import pytest
from harness import KIB, attribute, set_policy, tag, until, write


def failure(call, *arguments):
    with pytest.raises(OSError) as raised:
        call(*arguments)
    return raised.value.errno


def properties(path):
    return {name: os.getxattr(path, name) for name in os.listxattr(path)}


def test_properties_hold_any_bytes(cluster, mnt):
    wanted = {"user.empty": b"", "user.all": bytes(range(256)), "user.big": os.urandom(64 * KIB),
              os.fsdecode(b"user.\xff\n=,"): b"\0"}
    write(mnt / "f", b"x")
    os.mkdir(mnt / "d")
    for path in (mnt / "f", mnt / "d"):
        for name, value in wanted.items():
            os.setxattr(path, name, value)
        assert properties(path) == wanted
    mnt.drain()
    other = cluster.mount()
    assert properties(other / "f") == properties(other / "d") == wanted
    os.removexattr(mnt / "f", "user.all")
    until(lambda: "user.all" not in os.listxattr(other / "f"))


def test_refusals_have_the_right_errno_and_change_nothing(mnt):
    path = mnt / "f"
    write(path, b"")
    tag(path, key="old")
    assert failure(os.setxattr, path, "user.key", b"new", os.XATTR_CREATE) == errno.EEXIST
    assert failure(os.setxattr, path, "user.none", b"new", os.XATTR_REPLACE) == errno.ENODATA
    assert failure(os.getxattr, path, "user.none") == failure(os.removexattr, path, "user.none") == errno.ENODATA
    assert failure(os.setxattr, path, "trusted.key", b"x") == errno.EOPNOTSUPP
    assert failure(os.setxattr, path, "user.edgefs.md5", b"x") == errno.EPERM
    assert failure(os.setxattr, path, "user.edgefs.reliability", b"0.9") == errno.EINVAL
    assert properties(path) == {"user.key": b"old"}
    assert failure(lambda: tag(path, **{key: bytes(64 * KIB) for key in "abcd"})) == errno.ENOSPC


def test_policy_is_checked_inherited_and_never_listed(cluster, mnt):
    os.makedirs(mnt / "d/sub")
    assert attribute(mnt / "d", "reliability") == "0.99"
    set_policy(mnt / "d", reliability="99.9%")
    for name, value in [("reliability", "1.5"), ("reliability", ""), ("min_replicas", "0"), ("min_replicas", "6"),
                        ("max_replicas", "1"), ("quota", "lots"), ("unknown", "1")]:
        assert failure(os.setxattr, mnt / "d", f"user.edgefs.{name}", value.encode()) == errno.EINVAL
    assert not os.listxattr(mnt / "d")
    write(mnt / "d/sub/f", b"x", sync=True)
    assert attribute(cluster.mount() / "d/sub", "reliability") == "0.999"
    assert len(cluster.holders(mnt / "d/sub/f")) == 3
    os.removexattr(mnt / "d", "user.edgefs.reliability")
    assert attribute(mnt / "d/sub", "reliability") == "0.99"


def test_read_only_values_describe_what_is_committed(cluster, mnt):
    os.mkdir(mnt / "d")
    for name in "ab":
        write(mnt / "d" / name, name.encode(), sync=True)
    assert attribute(mnt / "d/a", "md5") == hashlib.md5(b"a").hexdigest()
    assert float(attribute(mnt / "d/a", "achieved")) == pytest.approx(0.99)
    assert int(attribute(mnt / "d/a", "seq")) < int(attribute(mnt / "d/b", "seq"))
    assert attribute(mnt / "d/a", "id") == attribute(cluster.mount() / "d/a", "id")
    assert (attribute(mnt / "d", "owner"), attribute(mnt / "d", "count")) == ("f0", "2")
    assert failure(attribute, mnt / "d", "md5") == errno.ENODATA


def test_searches_find_this_mounts_writes(cluster, mnt):
    os.makedirs(mnt / "north/roof")
    tag(mnt / "north", site="north")
    for floor in range(4):
        write(mnt / f"north/roof/{floor}", b"%d" % floor)
        tag(mnt / f"north/roof/{floor}", floor=floor)
    until(lambda: sorted(attribute(mnt, "find.site=north,floor>=2").split()) == ["north/roof/2", "north/roof/3"])
    assert attribute(mnt / "north", "find.floor=1") == "roof/1"
    assert "north" in attribute(mnt, "streams.site=north").split()
    assert sorted(link.read_bytes() for link in (mnt / ".search/floor=0|3").iterdir()) == [b"0", b"3"]
    assert os.listdir(mnt) == ["north"]
    assert failure(attribute, mnt, "find.=") == failure(os.listdir, mnt / ".search/=") == errno.EINVAL
    assert failure(os.mkdir, mnt / ".search/floor=0/x") == errno.EPERM
    cluster.fog.kill()
    assert failure(attribute, mnt, "find.floor=1") == errno.EHOSTUNREACH
    assert failure(os.listdir, mnt / ".search/floor=1") == errno.EHOSTUNREACH


def test_only_the_search_directory_holds_any_number_of_matches(mnt):
    for number in range(300):
        write(mnt / f"{number:0250}", b"")
    mnt.drain()
    assert failure(attribute, mnt, "find.size=0") == errno.E2BIG
    assert len(os.listdir(mnt / ".search/size=0")) == 300
