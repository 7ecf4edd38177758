"""The three members of etcd."""
import http.client
import json
import os
from typing import Any

from access import exchange
from layout import SLOWNESS, Host, Layout

CLIENT_PORT, PEER_PORT = 2379, 2380


def _peer_url(host: Host) -> str:
    return f"http://{host.ip}:{PEER_PORT}"


def client_url(host: Host) -> str:
    return f"http://{host.ip}:{CLIENT_PORT}"


def command(layout: Layout, host: Host, data: object, is_replacement: bool) -> list[object]:
    arch = {"aarch64": "arm64", "armv7l": "arm"}.get(os.uname().machine, "")  # or etcd 3.4 refuses to start there
    return ["env", f"ETCD_UNSUPPORTED_ARCH={arch}", "etcd", "--name", host.name, "--data-dir", data,
            "--listen-client-urls", client_url(host), "--advertise-client-urls", client_url(host),
            "--listen-peer-urls", _peer_url(host), "--initial-advertise-peer-urls", _peer_url(host),
            "--initial-cluster", ",".join(f"{each.name}={_peer_url(each)}" for each in layout.of("etcd")),
            "--initial-cluster-state", "existing" if is_replacement else "new", "--pre-vote"]


def _call(host: Host, path: str, **body: object) -> Any:
    """None unless it succeeds."""
    connection = http.client.HTTPConnection(host.ip, CLIENT_PORT, timeout=3 * SLOWNESS)
    status, answer = exchange(connection, "POST", f"/v3/{path}", json.dumps(body).encode(), {})
    return json.loads(answer) if status == 200 else None


def objection(layout: Layout) -> str | None:
    return next((f"{host.name} serves no reads" for host in layout.of("etcd")
                 if not _call(host, "kv/range", key="AA==")), None)


def reseat_objection(layout: Layout, lost: Host) -> str | None:
    """One step towards a new seat for a member that has lost its disk. A seat that nobody has taken has no name."""
    helpers = [host for host in layout.of("etcd") if host != lost]
    for helper in helpers:
        members = (_call(helper, "cluster/member/list") or {}).get("members")
        if not members:
            continue
        seat = next((member for member in members if member["peerURLs"] == [_peer_url(lost)]), None)
        if not seat:
            _call(helper, "cluster/member/add", peerURLs=[_peer_url(lost)])
        elif "name" in seat:
            _call(helper, "cluster/member/remove", ID=seat["ID"])
        elif all((_call(each, "cluster/member/list") or {}).get("members") == members for each in helpers):
            return None
    return f"etcd has no new seat for {lost.name}"
