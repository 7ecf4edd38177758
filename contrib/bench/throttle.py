"""Slows real edges down, with the kernel's traffic control on the sandbox's loopback."""
from typing import Any

from stage import harness


def throttle(edges: list[dict[str, Any]], bytes_per_s: int, inbound: bool = False) -> None:
    """Limits what each of these edges, as status lists them, sends; and if `inbound`, what it receives."""
    ports = [(end, edge["address"].rsplit(":", 1)[1]) for edge in edges for end in ("sport", "dport")[:1 + inbound]]
    script = ["qdisc add dev lo root handle 1: htb"]
    for number, (end, port) in enumerate(ports, 2):
        script += [f"class add dev lo parent 1: classid 1:{number:x} htb rate {bytes_per_s}bps quantum 1500",
                   f"qdisc add dev lo parent 1:{number:x} pfifo limit 10000",
                   f"filter add dev lo parent 1: protocol ip u32 match ip {end} {port} 0xffff flowid 1:{number:x}"]
    harness.run("tc", "-batch", "-", input="\n".join(script) + "\n", stdin=None)


def release() -> None:
    harness.run("tc", "qdisc", "del", "dev", "lo", "root")
