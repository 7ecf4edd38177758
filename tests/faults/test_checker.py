"""The checker on doctored records: it must pass what the promises allow, and nothing else."""
from dataclasses import replace
from typing import Any

import pytest

import cells
import checker
from cells import CELL_BYTES, Run
from checker import Found
from layout import HANG_S
from promises import ON_DISK_AFTER_S, Promises
from records import Call, Complaint, Drain, History, Kind, Op, Outage, Schism

PATH = "s/f"
SIZE = 2 * CELL_BYTES


def op(number: int, kind: Kind = "append", **changes: Any) -> Op:
    return replace(Op(number, "w", "m", 1, kind, PATH, 0, SIZE, number, number + 0.5), **changes)


def whole(*numbers: int, mark: int | None = None) -> Found:
    return Found([Run(number, 0, SIZE) for number in numbers], mark)


def verdict(ops: list[Op], found: Found | None, *outages: Outage) -> str:
    problems = checker.check(History(ops, outages=list(outages)), {PATH: found} if found else {})
    return "\n".join(problem.text for problem in problems)


def power_cut(at: float) -> Outage:
    return Outage("m", "power", at, at + 0.1)


def test_cells_show_every_flipped_bit_and_every_wrong_place() -> None:
    run = Run(7, 0, CELL_BYTES + 40)
    data = cells.encode(PATH, run)
    assert cells.decode(PATH, data) == [run]
    spoiled = [data[:place] + bytes([data[place] ^ 1]) + data[place + 1:] for place in range(len(data))]
    for wrong in [*spoiled, bytes(CELL_BYTES), cells.encode("s/other", run), data[CELL_BYTES:]]:
        with pytest.raises(cells.WrongBytes):
            cells.owners(PATH, cells.decode(PATH, wrong))


@pytest.mark.parametrize("found, complaint", [
    (whole(1, 3), "is lost"), (None, "is lost"), (whole(1, 2, 2, 3), "2 times"), (whole(2, 1, 3), "out of order"),
    (whole(1, 2, 3, 4), "nobody made"), (Found([*whole(1, 2).runs, Run(3, 0, CELL_BYTES)]), "torn")])
def test_a_log_has_each_append_whole_once_and_in_order(found: Found | None, complaint: str) -> None:
    assert verdict([op(1), op(2), op(3)], whole(1, 2, 3)) == ""
    assert complaint in verdict([op(1), op(2), op(3)], found)


def test_only_what_a_deposed_owner_may_have_taken_may_come_late() -> None:
    history = History([op(1), op(2), op(3)], schisms=[Schism(1.9, 2.1)])
    assert not checker.check(history, {PATH: whole(1, 3, 2)})
    assert all(checker.check(history, {PATH: wrong}) for wrong in (whole(3, 2, 1), whole(1, 3), whole(1, 2, 3, 2)))


def test_order_holds_within_a_writer_and_across_a_kill() -> None:
    assert verdict([op(1), op(2, writer="other")], whole(2, 1)) == ""
    assert "out of order" in verdict([op(1), op(2, life=2)], whole(2, 1), Outage("m", "process", 1.6, 1.7))
    assert verdict([op(1), op(2, life=2)], whole(2, 1), power_cut(1.6)) == ""
    assert "out of order" in verdict([op(1), op(2)], whole(2, 1), power_cut(2.6))


def test_a_failed_append_is_there_at_most_once() -> None:
    failed = [op(1, written=None)]
    assert verdict(failed, None) == verdict(failed, whole(1)) == ""
    assert "2 times" in verdict(failed, whole(1, 1))


LATE = 2 + ON_DISK_AFTER_S


@pytest.mark.parametrize("ops, outages, binds", [
    ([op(1)], [Outage("m", "process", 2, 3)], True),
    ([op(1)], [power_cut(2)], False),
    ([op(1)], [power_cut(0), Outage("other", "device", 2, 3)], True),
    ([op(1)], [power_cut(LATE), power_cut(LATE + 1)], True),
    ([op(1)], [Outage("m", "time", 2, LATE - 1), power_cut(LATE)], False),
    ([op(1, synced="local")], [power_cut(2)], True),
    ([op(1, synced="local")], [Outage("m", "device", LATE, LATE + 1)], False),
    ([op(1, synced="cluster")], [Outage("m", "device", 2, 3)], True),
    ([op(1), op(2, path="s/g", synced="cluster")], [power_cut(3)], True),
    ([op(1), op(2, path="t/g", synced="cluster")], [power_cut(3)], False),
    ([op(1), op(3, synced="cluster")], [power_cut(2)], False)])
def test_each_promise_covers_its_own_faults(ops: list[Op], outages: list[Outage], binds: bool) -> None:
    assert Promises(History(ops, outages=outages)).binds(ops[0]) == binds


def test_a_drain_covers_what_came_before_it() -> None:
    history = History([op(1), op(3)], outages=[Outage("m", "device", 4, 5)], drains=[Drain("m", 2), Drain("m", 6)])
    assert [Promises(history).binds(each) for each in history.ops] == [True, False]


@pytest.mark.parametrize("last, right, wrong", [
    (op(2, "overwrite"), whole(2), [whole(1), Found([]), Found([Run(2, 0, CELL_BYTES)]), None]),
    (op(2, "replace"), whole(2), [whole(1), None]),
    (op(2, "patch", first=1, size=CELL_BYTES), Found([Run(1, 0, CELL_BYTES), Run(2, 1, CELL_BYTES)]), [whole(1)]),
    (op(2, "delete"), None, [whole(1), Found([])]),
    (op(2, "mark"), whole(1, mark=2), [whole(1), whole(1, mark=3)])])
def test_a_file_is_as_it_was_left(last: Op, right: Found | None, wrong: list[Found | None]) -> None:
    ops = [op(1, "create", synced="cluster"), last]
    assert verdict(ops, right) == ""
    assert all(verdict(ops, found) for found in wrong)
    assert verdict(ops, right, power_cut(3)) == verdict(ops, whole(1), power_cut(3)) == ""
    assert verdict(ops, whole(9), power_cut(3))


def test_a_power_cut_may_tear_an_overwrite_but_not_a_replacement() -> None:
    first = op(1, "create", synced="cluster")
    for torn in (Found([]), Found([Run(2, 0, CELL_BYTES)])):
        assert verdict([first, op(2, "overwrite")], torn, power_cut(3)) == ""
        assert verdict([first, op(2, "replace")], torn, power_cut(3))


def test_no_other_file_is_there() -> None:
    ops = [op(1, "create", synced="cluster"), op(2, "replace")]
    assert checker.check(History(ops), {PATH: whole(2), f"{PATH}.conflict-m-1": whole(1)})
    assert checker.check(History(ops), {PATH: whole(2), ops[1].draft: whole(2)})
    cut = History(ops, outages=[power_cut(3)])
    assert not checker.check(cut, {PATH: whole(1), ops[1].draft: whole(2)})
    assert checker.check(cut, {PATH: whole(1), ops[1].draft: whole(1)})


def test_hangs_and_complaints_count() -> None:
    slow = [Call("m", "read", 0, HANG_S + 1)]
    assert checker.check(History(calls=slow), {})
    assert not checker.check(History(calls=slow, outages=[Outage("m", "time", 1, 3)]), {})
    assert checker.check(History(complaints=[Complaint(1, "wrong bytes")]), {})
