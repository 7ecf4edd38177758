"""Writes over HTTP. It repeats a request under one Idempotency-Key, at any fog, until one answers 2xx."""
import random
import threading
import time
from collections.abc import Iterator

import cells
from access import request
from layout import Layout
from records import Complaint, Journal, Op
from user import log_path
from writer import APPEND_MAX_BYTES, draw_size

TRIES = 8
PAUSE_S = 0.2


class RestWriter:
    def __init__(self, layout: Layout, journal: Journal, seed: int, ids: Iterator[int]) -> None:
        self.layout, self.journal, self.rng = layout, journal, random.Random(f"{seed} rest")
        self.ids = ids

    def work(self, stop: threading.Event) -> None:
        while not stop.wait(PAUSE_S):
            stream = self.rng.choice(self.layout.streams).name
            op = Op(next(self.ids), "rest", "", 0, "append", log_path(stream),
                    size=draw_size(self.rng, APPEND_MAX_BYTES))
            if self.rng.random() < 0.3:
                op.kind, op.path = "create", f"{stream}/rest/{op.id}"
            self._send(op, stop)
            self.journal.add(op)

    def create(self, stream: str, size: int) -> None:
        number = next(self.ids)
        op = Op(number, "rest", "", 0, "create", f"{stream}/rest/{number}", size=size)
        self._send(op, threading.Event())
        self.journal.add(op)

    def _send(self, op: Op, stop: threading.Event) -> None:
        op.began, body = time.monotonic(), cells.encode(op.path, cells.Run(op.id, 0, op.size))
        for _ in range(TRIES):
            status, answer = request(self.rng.choice(self.layout.of("fog")), "POST" if op.kind == "append" else "PUT",
                                     f"/v1/blocks/{op.path}", body, f"op-{op.id}")
            if status // 100 == 2:
                op.written, op.synced, op.error = time.monotonic(), "cluster", ""
                return
            op.error = f"HTTP {status}" if status else "no answer"
            if status // 100 == 4:
                self.journal.add(Complaint(time.monotonic(), f"REST {op.kind} of {op.path} gave {status}: {answer!r}"))
            if stop.wait(PAUSE_S):
                return
