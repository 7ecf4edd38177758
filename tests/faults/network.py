"""A network namespace for each host, on one bridge. The campaign itself is on the bridge, and is never cut off."""
from collections.abc import Iterable

from layout import SUBNET, Host
from shell import run


def inside(host: Host) -> list[str]:
    """The words that run a program on the host."""
    return ["nsenter", f"--net=/run/netns/{host.name}"]


def build(hosts: list[Host]) -> None:
    run("mount", "-t", "tmpfs", "netns", "/run")
    lines = ["link set lo up", "link add lan type bridge", f"address add {SUBNET}.1/24 dev lan", "link set lan up"]
    for host in hosts:
        lines += [f"netns add {host.name}", f"link add name {host.name} type veth peer name eth0 netns {host.name}",
                  f"link set dev {host.name} master lan up"]
    run("ip", "-batch", "-", script="\n".join(lines) + "\n")
    for host in hosts:
        run(*inside(host), "ip", "-batch", "-",
            script=f"link set lo up\naddress add {host.ip}/24 dev eth0\nlink set eth0 up\n")


def plug(hosts: Iterable[Host], plugged: bool) -> None:
    run("ip", "-batch", "-",
        script="".join(f"link set dev {host.name} {'master lan' if plugged else 'nomaster'}\n" for host in hosts))


def cut(table: str, host: Host, peers: Iterable[Host], both_ways: bool) -> None:
    """The host hears nothing from its peers. Each cut has a table of its own, so that cuts can overlap."""
    ips = ", ".join(peer.ip for peer in peers)
    chains = [("input", "saddr"), ("output", "daddr")][:1 + both_ways]
    body = "".join(f"chain {hook} {{\ntype filter hook {hook} priority 0\nip {field} {{ {ips} }} drop\n}}\n"
                   for hook, field in chains)
    run(*inside(host), "nft", "-f", "-", script=f"table ip {table} {{\n{body}}}\n")


def mend(table: str, host: Host) -> None:
    run(*inside(host), "nft", "delete", "table", "ip", table)
