"""Which operations must have survived, given what befell their mounts: the first table of docs/consistency.md."""
import bisect
import math
from collections import defaultdict

from layout import SLOWNESS
from records import History, Op, Outage

ON_DISK_AFTER_S = 5 * SLOWNESS


class Promises:
    def __init__(self, history: History) -> None:
        self.outages: dict[str, list[Outage]] = defaultdict(list)
        self.syncs: dict[tuple[str, str, str], list[float]] = defaultdict(list)
        self.schisms = history.schisms
        for outage in sorted(history.outages, key=lambda outage: outage.began):
            self.outages[outage.mount].append(outage)
        for op in history.ops:
            self.syncs[op.mount, op.stream, op.synced].append(op.began)
        for stream in {op.stream for op in history.ops}:
            for drain in history.drains:
                self.syncs[drain.mount, stream, "cluster"].append(drain.began)
        for times in self.syncs.values():
            times.sort()

    def _synced_before(self, op: Op, how: str, outage: Outage) -> bool:
        """An fsync() also covers what its mount did earlier in the same top-level directory."""
        later = self.syncs[op.mount, op.stream, how]
        place = bisect.bisect(later, math.inf if op.written is None else op.written)
        return op.synced == how or (place < len(later) and later[place] < outage.ended)

    def orders(self, op: Op) -> bool:
        return not any(schism.began <= op.began <= schism.ended for schism in self.schisms)

    def binds(self, op: Op) -> bool:
        """If not, the operation may have taken effect or not."""
        if op.written is None:
            return False
        running_since, on_disk = op.written, False
        for outage in self.outages[op.mount]:
            if outage.ended < op.began:
                continue
            if self._synced_before(op, "cluster", outage):
                return True
            on_disk |= outage.began - running_since >= ON_DISK_AFTER_S or self._synced_before(op, "local", outage)
            if outage.loss == "device" or (outage.loss == "power" and not on_disk):
                return False
            running_since = max(running_since, outage.ended)
        return True
