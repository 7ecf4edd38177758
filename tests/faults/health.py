"""Asks the cluster whether it has healed. Each objection is what is still wrong, or None."""
import json
import os
import time
from collections.abc import Iterator

import access
import arbiter
from device import mount_point
from layout import AT_WORK, HEAL_S, SCRATCH, SLOWNESS, Host, Layout
from records import Drain
from shell import EDGEFS, Failure, attempt, run


def status_objection(layout: Layout) -> str | None:
    for fog in layout.of("fog"):
        status = access.status(fog)
        if not status:
            return f"{fog.name} gives no status"
        up = {each["name"] for each in status["fogs"] + status["edges"] if each["up"]}
        if down := [host.name for host in layout.of("fog") + layout.of("edge") if host.name not in up]:
            return f"{fog.name} does not count {', '.join(down)} as up"
        if len(status["fogs"]) != layout.sites:
            return f"{fog.name} still lists a fog that was replaced"
        for catalog in status["catalogs"]:
            if sum(copy["in_sync"] for copy in catalog["copies"] or ()) < layout.sites - 1:
                return f"{fog.name} says that a copy is not in sync: {catalog}"
        if any((SCRATCH / fog.name).glob("data/tails/*.db")):
            return f"{fog.name} has writes to hand in"
        if status["blocks_below_target"]:
            return f"{fog.name} counts {status['blocks_below_target']} blocks below target"
    return arbiter.objection(layout)


def work_objection() -> str | None:
    return next((f"{path.name} is still at work" for path in AT_WORK.iterdir()), None)


def drain(layout: Layout) -> Iterator[Drain]:
    for host in layout.of("mount"):
        began = time.monotonic()
        run(EDGEFS, "sync", mount_point(host), "--timeout", HEAL_S * SLOWNESS)
        yield Drain(host.name, began)


def fsck_objection(layout: Layout) -> str | None:
    """What one run has replaced counts only when another has found it good."""
    done = attempt(EDGEFS, "fsck", "--json", "--fog", layout.of("fog")[0].address)
    report = json.loads(done.stdout or "{}")
    if report.get("lost") and not report["unchecked"] and not report["failures"]:
        raise Failure(f"fsck finds no good copy of {report['lost'][:5]}")
    return f"fsck says {done.stdout}{done.stderr}".strip() if done.returncode != 0 or report["bad"] else None


def write_objection(layout: Layout, without: Host | None = None) -> str | None:
    for host in (each for each in layout.of("mount") if layout.fogs_for(each) != [without]):
        for stream in layout.streams:
            path = mount_point(host) / stream.name / f"probe-{host.name}"
            try:
                with open(path, "ab", buffering=0) as file:
                    file.write(b"probe")
                    os.fsync(file.fileno())
                path.unlink()
            except OSError as error:
                return f"{host.name} still cannot write to {stream.name}: {error}"
    return None
