"""What writers, readers and faults write down. Times are those of the monotonic clock, which all share."""
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

Kind = Literal["append", "create", "overwrite", "patch", "replace", "delete", "mark"]
MARK = "user.mark"


@dataclass
class Op:
    id: int  # rises within a writer
    writer: str
    mount: str  # empty for REST
    life: int  # how often the writer has found its mount started anew
    kind: Kind
    path: str
    first: int = 0  # in cells
    size: int = 0
    began: float = 0
    written: float | None = None  # when its last call before fsync() had succeeded
    synced: Literal["no", "local", "cluster"] = "no"
    error: str = ""

    @property
    def stream(self) -> str:
        return self.path.split("/")[0]

    @property
    def draft(self) -> str:
        """The name under which a replacement is written."""
        return f"{self.path}.{self.id}.draft"


@dataclass
class Call:
    """One that took longer than the mount's timeout."""
    mount: str
    what: str
    began: float
    ended: float


@dataclass
class Read:
    mount: str
    at: float
    size: int
    error: str = ""


@dataclass
class Complaint:
    """A broken promise that a writer or reader saw for itself."""
    at: float
    text: str


@dataclass
class Outage:
    """A time in which a mount did not run, and what it lost."""
    mount: str
    loss: Literal["time", "process", "power", "device"]
    began: float
    ended: float


@dataclass
class Drain:
    """`edgefs sync` succeeded, so the cluster has all that the mount had taken by then."""
    mount: str
    began: float


@dataclass
class Schism:
    """A time in which a deposed owner may have acknowledged appends, which land behind later ones."""
    began: float
    ended: float


Record = Op | Call | Read | Complaint | Outage | Drain | Schism


class Journal:
    def __init__(self, folder: Path, name: str) -> None:
        self.fd = os.open(folder / f"{name}.jsonl", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)

    def add(self, record: Record) -> None:
        os.write(self.fd, json.dumps([type(record).__name__, asdict(record)]).encode() + b"\n")


@dataclass
class History:
    ops: list[Op] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    reads: list[Read] = field(default_factory=list)
    complaints: list[Complaint] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)
    drains: list[Drain] = field(default_factory=list)
    schisms: list[Schism] = field(default_factory=list)


def load(folder: Path) -> History:
    history = History()
    kinds = {kind.__name__: kind for kind in (Op, Call, Read, Complaint, Outage, Drain, Schism)}
    for path in sorted(folder.glob("*.jsonl")):
        for line in path.read_text().splitlines():
            kind, fields = json.loads(line)
            getattr(history, f"{kind.lower()}s").append(kinds[kind](**fields))
    return history
