"""Lookup by block id while the block's owner is away, and no buddy has a copy of its catalog."""
import http.client
import json
import os

from harness import SLOWNESS, Federation, Node, until

MIB = 1 << 20


def owned_by_f1(reliabilities=(0.9,)):
    """The stream s is f1's, and only f2 has edges."""
    federation = Federation(2, reliabilities=(), fog_flags=("--min-replicas", 1, "--buddies", 0))
    federation.reliabilities = reliabilities
    federation.add_fog()
    assert federation[1].request("PUT", "/v1/streams/s")[0] < 300
    return federation


def send(site, method, name, data):
    until(lambda: any(edge["up"] for edge in site.status()["edges"]))
    status, body = site.request(method, f"/v1/blocks/s/{name}", data)
    assert status < 300, body
    return json.loads(body)["id"]


def get(site, block, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=30 * SLOWNESS)
    try:
        connection.request(method, f"/v1/ids/{block}", headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read(), answer.headers
    finally:
        connection.close()


def await_content(site, block, data):
    until(lambda: get(site, block)[0] != 503, 20)
    status, body, headers = get(site, block)
    assert status == 200, body
    assert (headers["Edgefs-Unconfirmed"], headers["ETag"]) == ("owner-away", None)
    assert body == data


def await_refusal(site, block, why):
    until(lambda: (got := get(site, block))[0] == 503 and why in got[1].decode(), 20)


def test_blocks_are_read_from_their_labels():
    federation = owned_by_f1((0.9, 0.9))
    data = os.urandom(9 * MIB)
    large = send(federation[1], "PUT", "large", data)
    for line in b"one\n", b"two\n":
        log = send(federation[2], "POST", "log", line)
    for site in federation[1], federation[2]:
        shared = send(site, "POST", "shared", b"line\n")
    assert "Edgefs-Unconfirmed" not in get(federation[0], log)[2]

    federation[1].fog.kill()
    for site in federation[0], federation[2]:
        await_refusal(site, shared, "several writers")
        await_content(site, large, data)
        await_content(site, log, b"one\ntwo\n")
    status, body, headers = get(federation[0], large, "HEAD")
    assert (status, body, headers["Content-Length"]) == (200, b"", str(len(data)))
    assert get(federation[0], large, Range=f"bytes={5 * MIB}-{8 * MIB}")[:2] == (206, data[5 * MIB:8 * MIB + 1])
    assert get(federation[0], log, Range="bytes=8-")[0] == 416
    assert get(federation[0], f"{log}?meta=1")[0] == 503
    await_refusal(federation[0], "1" * 32, "no piece")

    federation[0].fog.kill()
    await_refusal(federation[2], log, "fog f0 may hold some")


def test_the_index_follows_deletes_and_outlives_a_restart():
    federation = owned_by_f1()

    def used():
        return sum(edge["used"] for edge in federation[2].status()["edges"])

    kept = send(federation[1], "PUT", "kept", os.urandom(MIB))
    gone = send(federation[1], "PUT", "gone", os.urandom(MIB))
    until(lambda: used() >= 2 * MIB)
    send(federation[1], "PUT", "kept", b"new")
    assert federation[1].request("DELETE", "/v1/blocks/s/gone")[0] < 300
    until(lambda: used() < MIB, 30)

    federation[1].fog.kill()
    await_content(federation[0], kept, b"new")
    await_refusal(federation[2], gone, "no piece")
    federation[2].fog.restart()
    await_content(federation[0], kept, b"new")

    federation[2].edges[0].kill()
    await_refusal(federation[0], kept, "are down")
    federation[2].edges[0].start()
    await_content(federation[0], kept, b"new")


def test_an_edge_brings_its_pieces_to_a_fallback_fog():
    federation = Federation(3, reliabilities=(), fog_flags=("--min-replicas", 1, "--buddies", 0))
    Node("e", "edge", "--data", "e", "--name", "e", "--capacity", "1G",
         "--fog", f"{federation[1].address},{federation[2].address}")
    assert federation[1].request("PUT", "/v1/streams/s")[0] < 300
    block = send(federation[1], "PUT", "f", b"moved")

    federation[1].fog.kill()
    await_content(federation[0], block, b"moved")
