"""Compares what a fresh mount shows with what was acknowledged. It does no I/O.

1. An operation that a promise binds has taken effect. Any other may have, and if it is not atomic, in part.
2. An append is there whole, at most once, and in its writer's order, unless a deposed owner may have taken it.
3. Any other file has one writer, and is as that writer left it at or after its last bound operation.
4. There is no other file, not even a conflict copy.
5. No call took much longer than the timeout, not counting the time for which its mount was frozen.
"""
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import cells
from layout import HANG_S
from promises import Promises
from records import Call, History, Op


@dataclass(frozen=True)
class Found:
    """A file, as the fresh mount shows it."""
    runs: list[cells.Run]
    mark: int | None = None
    is_coded: bool = False


@dataclass(frozen=True)
class Problem:
    text: str
    at: float | None = None  # when it may have come about


@dataclass(frozen=True)
class Content:
    owners: list[int]
    size: int

    def starts(self, whole: "Content") -> bool:
        return self.size <= whole.size and self.owners == whole.owners[:len(self.owners)]


def _name(op: Op) -> str:
    return f"{op.kind} {op.id} of {op.writer} (synced: {op.synced}, error: {op.error or 'none'})"


def _check_log(path: str, ops: list[Op], runs: list[cells.Run], promises: Promises) -> Iterator[Problem]:
    by_id = {op.id: op for op in ops}
    latest: dict[tuple[str, int | None], int] = {}
    for run in runs:
        op = by_id.get(run.op)
        if not op:
            yield Problem(f"{path}: nobody made append {run.op}")
            continue
        if (run.first, run.size) != (0, op.size):
            yield Problem(f"{path}: {_name(op)} is torn: {run.size} of {op.size} bytes", op.began)
        # What a mount sent and then forgot, or a request that was given up, may arrive after its successors.
        for order in [(op.writer, None)] * promises.binds(op) + [(op.writer, op.life)] * (op.written is not None):
            if latest.get(order, 0) > op.id and promises.orders(op):
                yield Problem(f"{path}: {_name(op)} is out of order, behind {latest[order]}", op.began)
            latest[order] = max(op.id, latest.get(order, 0))
    times = Counter(run.op for run in runs if run.first == 0)
    for op in ops:
        if times[op.id] > 1:
            yield Problem(f"{path}: {_name(op)} is there {times[op.id]} times", op.began)
        if times[op.id] == 0 and promises.binds(op):
            yield Problem(f"{path}: {_name(op)} is lost", op.began)


def _after(op: Op, before: Content | None) -> Content | None:
    written = [op.id] * cells.count(op.size)
    if op.kind == "delete":
        return None
    if op.kind == "mark":
        return before
    if op.kind == "patch" and before:
        return Content(before.owners[:op.first] + written + before.owners[op.first + len(written):], before.size)
    return Content(written, op.size)


def _is_part_way(op: Op, before: Content | None, after: Content | None, content: Content | None) -> bool:
    if not content or not after or not op.mount:
        return False
    if op.kind == "patch" and before:
        return content.size == after.size and all(
            found in either for found, *either in zip(content.owners, before.owners, after.owners))
    return op.kind in ("create", "overwrite") and content.starts(after)


def _content_of(path: str, found: Found) -> Content:
    return Content(cells.owners(path, found.runs), sum(run.size for run in found.runs))


def _check_file(path: str, ops: list[Op], found: Found | None, promises: Promises) -> Iterator[Problem]:
    content = _content_of(path, found) if found else None
    state: Content | None = None
    mark: int | None = None
    fits, marks, blamed = content is None, {mark}, ops[0]
    for op in ops:
        before, state = state, _after(op, state)
        mark = {"mark": op.id, "replace": None}.get(op.kind, mark)
        if promises.binds(op):
            fits, marks, blamed = False, set(), op
        else:
            fits |= _is_part_way(op, before, state, content)
        fits |= content == state
        marks.add(mark)
    if not fits:
        yield Problem(f"{path}: after {_name(blamed)}, it holds {found.runs[:6] if found else 'no file'}", blamed.began)
    elif found and found.mark not in marks:
        yield Problem(f"{path}: after {_name(blamed)}, its property is {found.mark}, not in {marks}", blamed.began)


def _check_stray(path: str, found: Found, draft_of: Op | None, promises: Promises) -> Iterator[Problem]:
    if not draft_of:
        yield Problem(f"{path}: nobody made this file, which holds {found.runs[:6]}")
    elif promises.binds(draft_of):
        yield Problem(f"{path}: it is still there after {_name(draft_of)}", draft_of.began)
    elif not _content_of(path, found).starts(Content([draft_of.id] * cells.count(draft_of.size), draft_of.size)):
        yield Problem(f"{path}: {_name(draft_of)} did not write {found.runs[:6]}", draft_of.began)


def waited_s(call: Call, history: History) -> float:
    return call.ended - call.began - sum(max(0.0, min(call.ended, outage.ended) - max(call.began, outage.began))
                                         for outage in history.outages if outage.mount == call.mount)


def check(history: History, files: dict[str, Found]) -> list[Problem]:
    promises = Promises(history)
    problems = [Problem(complaint.text, complaint.at) for complaint in history.complaints]
    by_path: dict[str, list[Op]] = defaultdict(list)
    for op in sorted(history.ops, key=lambda op: op.id):
        by_path[op.path].append(op)
    drafts = {op.draft: op for op in history.ops if op.kind == "replace"}
    for path in sorted(by_path.keys() | files.keys()):
        ops, found = by_path.get(path), files.get(path)
        try:
            if not ops:
                problems += _check_stray(path, files[path], drafts.get(path), promises)
            elif ops[0].kind == "append":
                problems += _check_log(path, ops, found.runs if found else [], promises)
            else:
                problems += _check_file(path, ops, found, promises)
        except cells.WrongBytes as wrong:
            problems.append(Problem(str(wrong)))
    return problems + [Problem(f"{call.mount}: {call.what} hung for {waited_s(call, history):.1f} s", call.ended)
                       for call in history.calls if waited_s(call, history) > HANG_S]
