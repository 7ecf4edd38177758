"""Streams, blocks and changes over REST. api.call() holds each answer to docs/openapi.yaml."""
import hashlib
import http.client
import os
import re
import time

import pytest

from api import call, connect, names_in, spec
from harness import MIB, ROOT, Cluster, Federation, attribute, run, until, write
from pieces import pieces_of


def start_upload(site, path, size, sent):
    connection = connect(site)
    connection.putrequest("PUT", f"/v1/blocks/{path}")
    connection.putheader("Content-Length", str(size))
    connection.endheaders(sent)
    return connection


def used(site):
    return sum(edge["used"] for edge in site.status()["edges"])


def test_the_description_has_exactly_the_public_routes(cluster):
    # Routes between daemons are named by macros, so a path that is spelled out in a table is public.
    source = "".join(path.read_text() for path in (ROOT / "src/fog").rglob("*.c"))
    served = set(re.findall(r'{"(GET|PUT|POST|PATCH|DELETE)", "(/[^"]*)"', source))
    described = {(method.upper(), re.sub("{.*}", "*", path))
                 for path, item in spec()["paths"].items() for method in item if method != "parameters"}
    assert served == described
    for path in {path for _, path in described}:
        connection = connect(cluster)
        connection.request("OPTIONS", path)
        allowed = connection.getresponse().headers["Allow"].split(", ")
        assert {(method, path) for method in allowed} == {route for route in described if route[1] == path}

    call(cluster, "PUT blocks/s/f?k=v", b"x")
    for line in "GET status", "GET find/blocks?q=k", "GET find/streams?q=name=s", "POST fsck", "POST drain?edge=f0e0":
        call(cluster, line)
    call(cluster, "GET find/blocks?q=%3D%3D", status=400)


def test_blocks_are_what_a_mount_sees(cluster, mnt):
    data = os.urandom(9 * MIB + 1)
    assert os.listdir(mnt) == []
    first = call(cluster, "PUT blocks/a/b/f?k=v&raw=%FF%00", data, 201).json
    until(lambda: (mnt / "a/b/f").read_bytes() == data)
    assert os.getxattr(mnt / "a/b/f", "user.raw") == b"\xff\0"
    call(cluster, "POST blocks/a/b/f", iter([data, b"end"]), 200)
    data += data + b"end"
    assert call(cluster, f"GET ids/{first['id']}").body == data

    meta = call(cluster, "GET blocks/a/b/f?meta=1").json
    assert (meta["size"], meta["seq"], meta["md5"]) == (len(data), 1, hashlib.md5(data).hexdigest())
    assert (meta["properties"]["k"], meta["properties_escaped"]) == ("v", {"raw": "%FF%00"})
    assert meta["replicas"] == attribute(mnt / "a/b/f", "replicas").splitlines() and meta["achieved"] > 0.98

    call(cluster, "PUT blocks/a/b/f", b"lost", 412, If_Match=first["etag"])
    call(cluster, "PUT blocks/a/b/f", b"lost", 412, If_None_Match="*")
    assert call(cluster, "PUT blocks/a/b/f", b"short", 200, If_Match=meta["etag"]).json["id"] == first["id"]
    until(lambda: (mnt / "a/b/f").read_bytes() == b"short")
    call(cluster, "PUT blocks/a/b/f", b"")
    assert call(cluster, "GET blocks/a/b/f").body == b""
    call(cluster, "DELETE streams/a/b", status=409)
    for line in "DELETE blocks/a/b/f", "DELETE streams/a/b", "DELETE streams/a":
        call(cluster, line, status=204)
        call(cluster, line, status=404)
    call(cluster, f"GET ids/{first['id']}", status=404)
    until(lambda: os.listdir(mnt) == [])
    assert cluster.status()["conflicts"] == 0


def test_ranges_and_holes(cluster, mnt):
    with open(mnt / "page.html", "wb") as file:
        file.write(b"<html>")
        file.seek(5 * MIB)
        file.write(b"tail")
        file.truncate(6 * MIB)
    mnt.drain()
    data = (mnt / "page.html").read_bytes()
    get = "GET blocks/page.html"
    whole = call(cluster, get, status=200)
    assert whole.body == data and whole.headers["X-Content-Type-Options"] == "nosniff"
    assert call(cluster, "HEAD blocks/page.html").headers["Content-Length"] == str(len(data))
    for text, part in ("1-3", data[1:4]), ("-5", data[-5:]), ("5242879-", data[5242879:]), ("2-99999999", data[2:]):
        assert call(cluster, get, status=206, Range=f"bytes={text}").body == part
    for text in f"{len(data)}-", "-0":
        assert call(cluster, get, status=416, Range=f"bytes={text}").headers["Content-Range"] == f"bytes */{len(data)}"
    call(cluster, get, status=200, Range="bytes=0-1,4-5")
    call(cluster, get, status=200, Range="bytes=0-1", If_Range='"old"')
    call(cluster, get, status=304, If_None_Match=whole.headers["ETag"])


def test_a_download_never_mixes_two_versions(cluster):
    size = 32 * MIB
    call(cluster, "PUT blocks/f", b"a" * size)
    connection = connect(cluster)
    connection.request("GET", "/v1/blocks/f")
    answer = connection.getresponse()
    call(cluster, "PUT blocks/f", b"b" * size)
    with pytest.raises(http.client.IncompleteRead) as broken:
        answer.read()
    assert set(broken.value.partial) == set(b"a")


@pytest.mark.time_limit(90)
def test_a_slow_upload_lands_whole_and_a_broken_one_leaves_nothing(cluster):
    data = os.urandom(5 * MIB)
    empty = used(cluster)
    slow = start_upload(cluster, "slow/f", len(data) + 1, data)
    broken = start_upload(cluster, "broken/f", 10 * MIB, data)
    until(lambda: used(cluster) >= empty + 16 * MIB)
    broken.close()
    # The collector has now had the time to take both drafts.
    until(lambda: used(cluster) < empty + 12 * MIB, 40)
    assert names_in(cluster, "") == []
    slow.send(b"!")
    assert slow.getresponse().status == 201
    assert call(cluster, "GET blocks/slow/f").body == data + b"!"


def test_curl_hears_a_refusal_before_it_sends_the_body(cluster):
    write("big", bytes(8 * MIB))
    call(cluster, "PUT streams/s")
    curl = "curl", "-s", "--noproxy", "*", "-o", "answer", "--expect100-timeout", 30, "-T", "big", "-w"
    assert run(*curl, "%{http_code} %{size_upload}", f"{cluster.address}/v1/blocks/s").stdout == "409 0"
    assert run(*curl, "%{http_code}", f"{cluster.address}/v1/blocks/s/").stdout == "201"
    assert names_in(cluster, "s") == ["big"]


def test_a_write_that_the_edges_cannot_take_changes_nothing():
    cluster = Cluster((0.9, 0.9), capacity="8M")
    call(cluster, "PUT blocks/f", b"old")
    assert "room for at most" in call(cluster, "PUT blocks/f", bytes(13 * MIB), 507).json["message"]
    call(cluster, "PUT blocks/f", iter([bytes(21 * MIB)]), 507)
    until(lambda: used(cluster) < MIB, 40)
    assert call(cluster, "GET blocks/f").body == b"old"
    cluster.edges[0].kill()
    call(cluster, "POST blocks/f", b"new", (503, 507))
    assert call(cluster, "GET blocks/f").body == b"old"


@pytest.mark.time_limit(90)
def test_an_upload_that_loses_an_edge_settles_on_one_new_set():
    cluster = Cluster((0.9,) * 6, fog_flags=("--heartbeat", "60s"))  # or repair would join the sets
    call(cluster, "PUT streams/s", {"min_replicas": 2, "max_replicas": 2})
    data = os.urandom(15 * MIB)
    upload = start_upload(cluster, "s/f", len(data), data[:2 * MIB + 1])
    until(lambda: sorted(len(pieces_of(edge)) for edge in cluster.edges)[-2:] == [2, 2])
    next(edge for edge in cluster.edges if pieces_of(edge)).kill()
    upload.send(data[2 * MIB + 1:])
    assert upload.getresponse().status == 201
    assert call(cluster, "GET blocks/s/f").body == data
    assert sorted(len(pieces_of(edge)) for edge in cluster.edges)[-2] >= 12


def test_bad_requests_name_their_cause_and_change_nothing(cluster):
    call(cluster, "PUT blocks/s/f", b"x")
    before = call(cluster, "GET changes").json["cursor"]
    for line, body, status, cause in [
        ("PUT blocks/s/%2e%2e", b"x", 400, ".."), ("PUT blocks/s/a%00b", b"x", 400, "NUL"),
        ("PUT blocks/s/a%2Fb", b"x", 400, "slash"), ("PUT blocks/s/" + "n" * 256, b"x", 400, "255"),
        ("PUT blocks/" + "n/" * 2100 + "f", b"x", 400, "1024"),
        ("PUT blocks/" + "longname/" * 500 + "f", b"x", 400, "4096"), ("PUT blocks/t/", b"x", 400, "name"),
        ("PUT blocks/.search/f", b"x", 400, "reserved"), ("PUT blocks/t/f?edgefs.quota=1", b"x", 400, "reserved"),
        ("PUT blocks/t/f?=v", b"x", 400, "key"), ("PUT blocks/s/f/g", b"x", 409, "not a stream"),
        ("PUT streams/s/f", None, 409, "not a stream"), ("GET streams/s/f", None, 409, "not a stream"),
        ("GET blocks/s", None, 409, "is a stream"), ("DELETE streams/", None, 400, "root"),
        ("PUT streams/t", b"{", 400, "JSON"), ("PUT streams/t", b"[" * 20000, 400, "nested"),
        ("PUT streams/t", b"[]", 400, "object"), ("PUT streams/t", {"reliability": 7}, 400, "reliability"),
        ("PUT streams/t", {"site": "x"}, 400, "site"), ("PUT streams/t", {"properties": {"a": []}}, 400, "string"),
        ("PUT streams/t", {"min_replicas": 4, "max_replicas": 3}, 400, "max_replicas"),
        ("PUT streams/t", {"properties": {str(n): "v" * 60000 for n in range(5)}}, 413, "in all"),
        ("PATCH streams/t", {}, 404, "no t"), ("GET streams/s?lastest=1", None, 400, "lastest"),
        ("GET streams/s?list=1&after=x", None, 400, "after"), ("GET ids/7", None, 400, "hex"),
        ("GET changes?cursor=1", None, 400, "cursor"), ("GET changes?path=t", None, 404, "no t"),
        ("POST leases/s", {"seconds": -1}, 400, "seconds"), ("POST leases/s/f", None, 409, "not a stream"),
        ("PUT leases/s", None, 400, "Edgefs-Lease"),
    ]:
        assert cause in call(cluster, line, body, status).json["message"], line
    assert call(cluster, f"GET changes?cursor={before}").json["changes"] == []


def test_listings_come_in_pages(cluster):
    for name in "c", "a", "%FF", "b/f":
        call(cluster, f"PUT blocks/s/{name}", b"x")
    first = call(cluster, "GET streams/s?list=1&limit=2").json
    second = call(cluster, f"GET streams/s?list=1&limit=2&after={first['next']}").json
    assert [(e.get("name_escaped", e["name"]), e["type"]) for e in first["entries"] + second["entries"]] == [
        ("a", "block"), ("b", "stream"), ("c", "block"), ("%FF", "block")]
    assert "next" not in second


def test_any_fog_serves_any_stream():
    root, owner, other = Federation(3, fog_flags=("--buddies", 0)).sites
    made = call(owner, "PUT streams/s", {"properties": {"state": "new", "floor": 3}, "min_replicas": 3}, 201).json
    assert (made["owner"], made["properties"]) == ("f1", {"state": "new", "floor": "3"})
    data = os.urandom(5 * MIB)
    block = until(lambda: call(other, "PUT blocks/s/f", data, (201, 503)).json.get("id"))
    replicas = call(root, "GET blocks/s/f?meta=1").json["replicas"]
    assert len(replicas) == 3 and any(name.startswith("f2/") for name in replicas)
    assert call(root, "GET blocks/s/f").body == data
    until(lambda: call(other, f"GET ids/{block}", status=(200, 404)).body == data)
    assert call(other, "PUT blocks/top", b"x").json["owner"] == "f0"
    assert names_in(owner, "") == ["s", "top"]

    etag = call(other, "GET streams/s").headers["ETag"]
    changed = call(root, "PATCH streams/s", {"properties": {"state": "one", "floor": None}}, If_Match=etag).json
    assert changed["properties"] == {"state": "one"}
    call(other, "PATCH streams/s", {"properties": {"state": "two"}}, 412, If_Match=etag)
    assert call(other, "GET streams/s").headers["ETag"] == changed["etag"]

    owner.fog.kill()
    assert call(other, "GET streams/s").json["cached"]
    assert "f1" in call(other, "GET streams/s?latest=1", status=503).json["message"]
    call(other, "PUT blocks/s/g", b"x", 503)
    owner.fog.start()

    until(lambda: call(other, "DELETE blocks/s/f", status=(204, 503)).status == 204)
    call(other, "DELETE streams/s")
    assert call(other, "PUT blocks/s/again", b"x").json["owner"] == "f2"
    assert names_in(owner, "s") == ["again"]


def test_a_key_applies_a_write_once_across_fogs_and_restarts():
    root, owner = Federation(2).sites
    made = call(owner, "PUT streams/s", status=201, Idempotency_Key="k").body
    assert call(root, "PUT streams/s", status=201, Idempotency_Key="k").body == made
    first = call(root, "POST blocks/s/log", b"one", 201, Idempotency_Key="k").body
    call(root, "POST blocks/s/log", b"two")
    owner.fog.restart()
    for site in owner, root:
        until(lambda: call(site, "POST blocks/s/log", b"one", (201, 503), Idempotency_Key="k").body == first)
    call(owner, "POST blocks/s/log", b"uno", 422, Idempotency_Key="k")
    until(lambda: call(root, "GET blocks/s/log", status=(200, 500)).body == b"onetwo")
    for line in "DELETE blocks/s/log", "DELETE streams/s":
        for site in root, owner, root:
            call(site, line, status=204, Idempotency_Key="k")


def test_changes_come_from_every_realm_through_any_fog():
    federation = Federation(3)
    root, one, two = federation.sites
    call(one, "PUT streams/one")
    # A cursor has a part for each fog that is known.
    until(lambda: all(call(site, "GET changes").json["cursor"].count(".") == 3 for site in federation.sites))
    cursors = {path: call(two, f"GET changes?path={path}").json["cursor"] for path in ("", "one")}

    def told(site, path, count):
        lines, deadline = [], time.monotonic() + 30
        while len(lines) < count and time.monotonic() < deadline:
            page = call(site, f"GET changes?path={path}&wait=5&cursor={cursors[path]}").json
            assert not page["lost"]
            cursors[path] = page["cursor"]
            lines += [f"{change['kind']} {change['path']}" for change in page["changes"]]
        return sorted(lines)

    call(root, "PUT blocks/one/f", b"x")
    call(two, "PUT streams/two")
    call(one, "PUT blocks/top", b"")
    assert told(root, "one", 2) == ["create one/f", "write one/f"]
    assert told(one, "", 4) == ["create one/f", "create top", "create two", "write one/f"]

    waiting = connect(two)
    waiting.request("GET", f"/v1/changes?wait=30&cursor={cursors['']}")
    call(one, "DELETE blocks/one/f")
    assert b"one/f" in waiting.getresponse().read()

    one.fog.kill()
    assert call(two, f"GET changes?cursor={cursors['']}").json["missing"] == ["f1"]
    one.fog.start()
    call(federation.add_fog(), "PUT streams/late")
    assert told(two, "", 2) == ["create late", "delete one/f"]
