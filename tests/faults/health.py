"""Asks the cluster whether it has healed. Each function returns what is still wrong, or None."""
import json
import os

from device import mount_point
from layout import SLOWNESS, Layout
from rest_writer import request
from shell import EDGEFS, Failure, attempt


def status_objection(layout: Layout) -> str | None:
    for fog in layout.of("fog"):
        code, body = request(fog, "GET", "/v1/status", seconds=10 * SLOWNESS)
        if code != 200:
            return f"{fog.name} gives no status: {body!r}"
        status = json.loads(body)
        up = {each["name"] for each in status["fogs"] + status["edges"] if each["up"]}
        if down := [host.name for host in layout.hosts if host.role != "mount" and host.name not in up]:
            return f"{fog.name} does not count {', '.join(down)} as up"
        if status["blocks_below_target"]:
            return f"{fog.name} counts {status['blocks_below_target']} blocks below target"
    return None


def fsck_objection(layout: Layout) -> str | None:
    """What one run has replaced counts only when another has found it good."""
    done = attempt(EDGEFS, "fsck", "--json", "--fog", layout.of("fog")[0].address)
    report = json.loads(done.stdout or "{}")
    if report.get("lost") and not report["unchecked"] and not report["failures"]:
        raise Failure(f"fsck finds no good copy of {report['lost'][:5]}")
    return f"fsck says {done.stdout}{done.stderr}".strip() if done.returncode != 0 or report["bad"] else None


def write_objection(layout: Layout) -> str | None:
    for host in layout.of("mount"):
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
