"""Sites of devices in network namespaces, on shaped links. Only for use inside the sandbox.

A device has one link, to its site's switch. A gateway has one to that switch, and an uplink to the gateways' switch.
"""
import contextlib
import os
from pathlib import Path
from typing import Iterator

from stage import harness, sandbox

LINK_BITS_PER_S = 90_000_000
SHAPE = f"root tbf rate {LINK_BITS_PER_S}bit burst 32kb latency 50ms"


def batch(program: str, lines: list[str], *flags: str) -> None:
    harness.run(program, *flags, "-batch", "-", input="\n".join(lines), stdin=None)


def prepare() -> None:
    """Keeps the namespaces' names off the host."""
    harness.run("mount", "-t", "tmpfs", "tmpfs", "/run")
    add_switch("backbone")


def add_switch(name: str) -> None:
    batch("ip", [f"link add {name} type bridge", f"link set {name} addrgenmode none", f"link set {name} up"])


def add_host(name: str, links: dict[str, tuple[str, str]], gateway: str | None = None) -> None:
    """`links` gives the switch and the address for each kind of link. The switch's end is called KIND-NAME."""
    outer, inner = [f"netns add {name}"], ["link set lo up"]
    for kind, (switch, address) in links.items():
        outer += [f"link add {kind}-{name} type veth peer name {kind} netns {name}",
                  f"link set {kind}-{name} addrgenmode none", f"link set {kind}-{name} master {switch} up"]
        inner += [f"link set {kind} addrgenmode none", f"address add {address}/24 dev {kind}", f"link set {kind} up"]
    batch("ip", outer)
    batch("tc", [f"qdisc add dev {kind}-{name} {SHAPE}" for kind in links])
    with inside(name):
        batch("ip", inner + ([f"route add default via {gateway}"] if gateway else []))
        batch("tc", [f"qdisc add dev {kind} {SHAPE}" for kind in links])


def enter(descriptor: int) -> None:
    if sandbox.LIBC.setns(descriptor, sandbox.CLONE_NEWNET) != 0:
        raise OSError("cannot enter a network namespace")


@contextlib.contextmanager
def inside(name: str) -> Iterator[None]:
    """The sockets and processes that this thread makes meanwhile are on that host."""
    with open("/proc/thread-self/ns/net") as home, open(os.path.join("/run/netns", name)) as host:
        enter(host.fileno())
        try:
            yield
        finally:
            enter(home.fileno())


def counters() -> dict[tuple[str, str], int]:
    """The bytes that each link has carried, from its host and to it."""
    rows = [line.replace(":", " ").split() for line in Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]]
    return {(row[0], way): int(row[column])
            for row in rows if "-" in row[0] for way, column in (("from", 1), ("to", 9))}
