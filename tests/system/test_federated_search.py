"""Search and lookup by id, across fogs."""
import errno
import json
import os
import urllib.parse

import pytest

from harness import Federation, edgefs, tag, until


def stocked(fogs, buddies):
    """Fog N owns the stream sN, with the block sN/f."""
    federation = Federation(fogs, fog_flags=("--buddies", buddies))
    for number in range(fogs):
        assert federation[number].request("PUT", f"/v1/streams/s{number}")[0] < 300
        put(federation[number], f"s{number}/f?kind=x&tag=t{number}")
    for site in federation.sites:
        until(lambda: is_pruned(site, "tag=none", []) and len(find(site, "kind=x")["paths"]) == fogs)
    return federation


def put(site, target, data=b"x"):
    status, body = site.request("PUT", f"/v1/blocks/{target}", data)
    assert status < 300, body
    return json.loads(body)


def find(site, query, what="blocks"):
    status, body = site.request("GET", f"/v1/find/{what}?q={urllib.parse.quote(query)}")
    assert status == 200, body
    page = json.loads(body)
    return {**page, "paths": [match["path"] for match in page["matches"]]}


def is_pruned(site, query, paths):
    page = find(site, query)
    return page["complete"] and page["paths"] == paths and page["fogs_asked"] <= len(paths)


def test_only_fogs_that_may_match_are_asked():
    federation = stocked(4, buddies=1)
    for site in federation.sites:
        for number in range(4):
            until(lambda: is_pruned(site, f"kind=x,tag=t{number}", [f"s{number}/f"]))
        until(lambda: find(site, "name", "streams")["paths"] == ["s0", "s1", "s2", "s3"])

    put(federation[3], "s3/new?floor=7")
    until(lambda: is_pruned(federation[0], "floor>5", ["s3/new"]))
    assert federation[3].request("DELETE", "/v1/blocks/s3/new")[0] < 300
    until(lambda: is_pruned(federation[0], "floor>5", []), 30)


@pytest.mark.parametrize("mishap", ["kill", "freeze"])
def test_a_lost_buddy_is_answered_for_or_named_and_hides_nobody(mishap):
    federation = stocked(4, buddies=1)
    federation.await_copies()
    getattr(federation[1].fog, mishap)()
    put(federation[3], "s3/g?kind=x")
    everything = ["s0/f", "s1/f", "s2/f", "s3/f", "s3/g"]
    assert edgefs("find", "kind=x", "--fog", federation[2].address).stdout.split() == everything

    # After a restart, f0 cannot tell whether its copy is current.
    federation[0].fog.restart()
    until(lambda: sum(fog["up"] for fog in federation[0].status()["fogs"]) == 3)
    done = edgefs("find", "kind=x", "--fog", federation[0].address, status=1)
    assert done.stdout.split() == ["s0/f", "s2/f", "s3/f", "s3/g"] and "fog f1" in done.stderr
    done = edgefs("find", "kind=x", "--json", "--fog", federation[0].address, status=1)
    assert json.loads(done.stdout)["missing"] == ["f1"]
    until(lambda: find(federation[0], "tag=none").get("missing") == ["f1"])


def test_a_mount_searches_every_fog():
    federation = stocked(3, buddies=0)
    mount = federation[1].mount()
    tag(mount.path, site="north")
    until(lambda: os.getxattr(mount, "user.edgefs.find.site=north").split() == [b"s0/f", b"s1/f", b"s2/f"])
    assert os.getxattr(mount / "s2", "user.edgefs.find.kind=x").split() == [b"f"]

    federation[2].fog.kill()
    with pytest.raises(OSError) as failure:
        os.getxattr(mount, "user.edgefs.find.kind=x")
    assert failure.value.errno == errno.EHOSTUNREACH
    assert os.getxattr(mount / "s0", "user.edgefs.find.kind=x").split() == [b"f"]


def test_a_block_is_found_by_its_id_at_once():
    federation = stocked(3, buddies=0)
    block = put(federation[2], "s2/g", b"by id")["id"]
    assert federation[1].request("GET", f"/v1/ids/{block}") == (200, b"by id")
    assert federation[1].request("GET", f"/v1/ids/{'1' * 32}")[0] == 404
