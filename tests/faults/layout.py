"""The devices and streams of a campaign."""
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

SLOWNESS = float(os.environ.get("EDGEFS_TEST_SLOWNESS", 1))
TIMEOUT_S = 2
HANG_S = TIMEOUT_S + 8 * SLOWNESS
HEAL_S = 90
PORT = 7070
SUBNET = "10.77.0"  # exists only in the campaign's namespaces, which have no route out
RELIABILITIES = (0.9, 0.95, 0.8)

SCRATCH = Path("/run/campaign")  # in memory, and seen only in the campaign's namespaces
APPENDS_ONLY = SCRATCH / "appends-only"  # while it exists, writers do nothing else
AT_WORK = SCRATCH / "at-work"  # has a file for each writer that is doing something else

Role = Literal["fog", "edge", "mount", "etcd"]


@dataclass(frozen=True)
class Host:
    name: str
    role: Role
    site: int
    number: int

    @property
    def ip(self) -> str:
        return f"{SUBNET}.{10 + 20 * self.site + ('fog', 'edge', 'mount', 'etcd').index(self.role) * 5 + self.number}"

    @property
    def address(self) -> str:
        return f"{self.ip}:{PORT}"

    @property
    def syncs_locally(self) -> bool:
        return self.role == "mount" and self.number == 1


@dataclass(frozen=True)
class Stream:
    name: str
    site: int
    reliability: float
    min_replicas: int
    coding: str = ""


@dataclass(frozen=True)
class Layout:
    sites: int
    etcd: bool = False
    tls: bool = False

    @property
    def hosts(self) -> list[Host]:
        """Each site has a fog, three edges and a mount. The last has a second mount, with fsync=local."""
        hosts = []
        for site in range(self.sites):
            hosts.append(Host(f"f{site}", "fog", site, 0))
            hosts += [Host(f"f{site}e{number}", "edge", site, number) for number in range(len(RELIABILITIES))]
            hosts.append(Host(f"f{site}m0", "mount", site, 0))
        hosts += [Host(f"etcd{number}", "etcd", number % self.sites, number) for number in range(3 * self.etcd)]
        return [*hosts, Host(f"f{self.sites - 1}m1", "mount", self.sites - 1, 1)]

    @property
    def judge(self) -> Host:
        """The fresh mount, which no fault touches."""
        return Host("judge", "mount", 0, 4)

    @property
    def streams(self) -> list[Stream]:
        return [Stream("plain", 0, 0.99, 2), Stream("triple", 1, 0.999, 3), Stream("high", self.sites - 1, 0.9995, 2),
                Stream("coded", 1, 0.99, 2, "2+2")]

    def of(self, role: Role) -> list[Host]:
        return [host for host in self.hosts if host.role == role]

    def fogs_for(self, host: Host) -> list[Host]:
        """Its own fog, and for the first edge and mount of a site a fallback."""
        fogs = self.of("fog")
        return [fogs[host.site], fogs[(host.site + 1) % self.sites]][:2 if host.number == 0 else 1]
