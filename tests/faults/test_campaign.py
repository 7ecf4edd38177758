"""The schedule keeps its bounds, the planted bugs still fit the source, and a short campaign passes."""
import itertools
import sys
from pathlib import Path

import pytest

import campaign
import plant
import schedule
from layout import Layout
from shell import ROOT, attempt


def test_a_seed_gives_one_schedule() -> None:
    assert schedule.draw(1, Layout(3), 120) == schedule.draw(1, Layout(3), 120) != schedule.draw(2, Layout(3), 120)
    assert [len(faults) for faults in schedule.draw(1, Layout(3), 120)] == [1, 50, 1, 50, 1, 20]


def test_a_round_destroys_data_on_one_edge_and_on_no_fog() -> None:
    for faults in schedule.draw(3, Layout(3, etcd=True), 1000):
        harmed = {host for fault in faults for host in fault.hosts if fault.action in ("wipe", "rot files", "rot rows")}
        assert [host.role for host in harmed if host.role != "mount"] in ([], ["edge"])
        for one, other in itertools.combinations(faults, 2):
            shared = set(schedule.NEEDS[one.action]) & set(schedule.NEEDS[other.action])
            if shared and set(one.hosts) & set(other.hosts):
                assert one.at_s + one.lasts_s < other.at_s


def test_a_loss_begins_its_round_and_nothing_else_is_destroyed_in_it() -> None:
    rounds = [faults for faults in schedule.draw(3, Layout(3, etcd=True), 200, losses=9)
              if any((fault.action, fault.scope) in schedule.LOSSES for fault in faults)]
    assert len(rounds) == 9 and {(loss.action, loss.scope) for loss, *_ in rounds} == set(schedule.LOSSES)
    for loss, *others in rounds:
        for fault in others:
            assert loss.at_s < fault.at_s and loss.hosts[0] not in fault.hosts
            assert fault.action not in ("wipe", "rot files", "rot rows")


@pytest.mark.parametrize("name", plant.BUGS)
def test_a_planted_bug_fits_the_source(name: str) -> None:
    bug = plant.BUGS[name]
    assert (ROOT / bug.path).read_text().count(bug.right) == 1


def test_one_fault_of_each_kind_loses_nothing() -> None:
    if why := campaign.obstacle():
        pytest.skip(why)
    done = attempt(sys.executable, Path(campaign.__file__), "--seed", 1, "--fogs", 2, "--tls", "--losses", 1,
                   "--faults", len(schedule.kinds_of(Layout(2))))
    if done.returncode != 0:
        pytest.fail(done.stdout + done.stderr, pytrace=False)
