"""Stream leases, over REST and through edgefs lease."""
import json
import os
import signal
import subprocess
import time

from api import call, connect, names_in
from harness import EDGEFS, Federation, attribute, edgefs, refusal, until, words, write


def lease(site, seconds=600, **more):
    return {"Edgefs_Lease": call(site, "POST leases/s", {"seconds": seconds, **more}).json["token"]}


def audit(site):
    return call(site, "GET leases/s").json


def start_lease(*arguments):
    return subprocess.Popen(words([EDGEFS, "lease", *arguments]))


def test_a_lease_is_enforced_fenced_and_outlives_its_owner():
    other, owner = Federation(2).sites
    call(owner, "PUT blocks/s/old", b"x")
    first = lease(other, holder="ann")
    owner.fog.restart()
    owner.settle()
    assert "ann" in call(owner, "POST leases/s", status=409).json["message"]
    for line in "PUT blocks/s/new", "POST blocks/s/old", "DELETE blocks/s/old":
        call(owner, line, status=409)
    call(owner, "PUT blocks/s/below/f", b"x")
    call(owner, "PATCH streams/s", {"properties": {"k": "v"}})
    until(lambda: call(other, "PUT blocks/s/mine", b"x", (201, 503), **first).status == 201)

    call(other, "PUT leases/s", {"seconds": 0.1}, **first)
    until(lambda: not audit(other)["held"])
    call(other, "PUT blocks/s/late", b"x", **first)
    call(other, "PUT leases/s", **first)
    second = lease(owner, wait=20, holder="bob")
    for line in "PUT blocks/s/fenced", "PUT leases/s", "DELETE leases/s":
        call(other, line, status=409, **first)
    call(other, "DELETE leases/s", status=204, **second)
    call(other, "DELETE leases/s", status=204, **second)
    call(other, "PUT blocks/s/fenced", status=409, **second)

    third = lease(other, 0.1, holder="cat")
    until(lambda: call(owner, "PUT blocks/s/between", b"x", (201, 409)).status == 201)
    call(other, "PUT leases/s", status=409, **third)
    assert names_in(other, "s") == ["below", "between", "late", "mine", "old"]
    log = audit(other)["log"]
    assert [f"{event['event']} {event['holder']} {event['last_seq']}" for event in log] == [
        "open ann 1", "renew ann 3", "expire ann 3", "open bob 3", "release bob 3", "open cat 3", "expire cat 3"]
    assert log[0]["fence"] < log[3]["fence"] < log[5]["fence"]


def test_a_lease_that_is_opened_during_an_upload_refuses_its_commit(cluster):
    call(cluster, "PUT streams/s")
    upload = connect(cluster)
    upload.putrequest("PUT", "/v1/blocks/s/f")
    upload.putheader("Content-Length", "1")
    upload.putheader("Expect", "100-continue")
    upload.endheaders()
    assert upload.sock.recv(100).startswith(b"HTTP/1.1 100")
    opened = [call(cluster, "POST leases/s", Idempotency_Key="k").body for _ in range(2)]
    assert opened[0] == opened[1]
    upload.send(b"x")
    assert upload.getresponse().status == 409
    assert names_in(cluster, "s") == []


def test_waiters_get_the_lease_in_order(cluster):
    call(cluster, "PUT streams/s")
    held = lease(cluster)
    call(cluster, "POST leases/s", {"wait": 0.1}, 409)
    waiters = []
    for _ in range(4):
        waiters.append(connect(cluster))
        waiters[-1].request("POST", "/v1/leases/s", json.dumps({"seconds": 600, "wait": 60}))
        until(lambda: audit(cluster)["waiting"] == len(waiters))
    waiters.pop(1).close()
    for waiter in waiters:
        call(cluster, "DELETE leases/s", **held)
        held = {"Edgefs_Lease": json.load(waiter.getresponse())["token"]}

    # A waiter does not hold up the fog's end.
    waiters[0].request("POST", "/v1/leases/s", json.dumps({"wait": 600}))
    until(lambda: audit(cluster)["waiting"] == 1)
    cluster.fog.stop()


def test_a_mounts_writes_wait_for_a_lease_without_holding_up_others(cluster, mnt):
    call(cluster, "PUT blocks/s/old", b"x")
    held = lease(cluster, holder="ann")
    write(mnt / "s/new", b"new")
    os.unlink(mnt / "s/old")
    os.mkdir(mnt / "free")
    write(mnt / "free/f", b"free", sync=True)
    until(lambda: "leased to ann" in attribute(mnt, "state"))
    assert names_in(cluster, "s") == ["old"]
    call(cluster, "DELETE leases/s", **held)
    mnt.drain()
    assert names_in(cluster, "s") == ["new"] and call(cluster, "GET blocks/s/new").body == b"new"


def test_commands_take_turns_and_their_blocks_are_contiguous():
    sites = Federation(2).sites
    a, b = (site.mount() for site in sites)
    os.mkdir(b / "s")
    edgefs("lease", b / "s", "--", "sh", "-c", 'echo 0 >"$0/turns"', b / "s")
    until(lambda: os.path.isdir(a / "s"))
    script = 'n=$(cat "$0/turns"); for i in 1 2 3 4 5; do echo >"$0/$1$i"; sleep 0.1; done; echo $((n + 1)) >"$0/turns"'
    jobs = [start_lease(mnt / "s", "--", "sh", "-c", script, mnt / "s", who) for mnt, who in zip((a, b, a), "xyz")]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    entries = call(sites[0], "GET streams/s?list=1").json["entries"]
    order = "".join(entry["name"][0] for entry in sorted(entries, key=lambda entry: entry["seq"]))
    assert sorted(order[at:at + 5] for at in (1, 6, 11)) == ["xxxxx", "yyyyy", "zzzzz"]
    assert call(sites[0], "GET blocks/s/turns").body == b"3\n"


def test_the_command_renews_and_passes_on_signals_and_status(cluster, mnt):
    os.mkdir(mnt / "s")
    edgefs("lease", mnt / "s", "--", "sh", "-c", "exit 7", status=7)
    edgefs("lease", mnt / "s", "--", "sh", "-c", "kill -PIPE $$", status=128 + signal.SIGPIPE)
    assert "nothing" in refusal(EDGEFS, "lease", mnt / "s", "--", "nothing", status=127)
    assert "COMMAND" in refusal(EDGEFS, "lease", mnt / "s", status=2)
    assert "not on an edgefs mount" in refusal(EDGEFS, "lease", ".", "--", "true", status=1)
    assert not audit(cluster)["held"]

    job = start_lease(mnt / "s", "--duration", 1, "--", "sh", "-c", "trap 'exit 5' TERM; while sleep 0.1; do :; done")
    until(lambda: audit(cluster)["log"][-1]["event"] == "renew")
    job.terminate()
    assert job.wait() == 5 and audit(cluster)["log"][-1]["event"] == "release"

    job = start_lease(mnt / "s", "--duration", 1, "--", "sh", "-c", "until test -e done; do sleep 0.1; done")
    until(lambda: audit(cluster)["held"])
    job.kill()
    write("done", b"")
    lease(cluster, wait=20)
    started = time.monotonic()
    assert "still leased" in refusal(EDGEFS, "lease", mnt / "s", "--wait", "0.2", "--", "touch", "ran", status=1)
    assert time.monotonic() - started >= 0.2 and not os.path.exists("ran")
