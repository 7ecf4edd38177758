"""Runs each test, with its fixtures, in a sandbox and an empty working directory of its own."""
import faulthandler
import functools
import inspect
import os
import pickle
import shutil
import tempfile
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

pytest.register_assert_rewrite("api", "harness", "machine")

import harness  # noqa: E402
import sandbox  # noqa: E402
from machine import Machine  # noqa: E402

TIME_LIMIT_S = 60
LOG_LINES = 40
PYTEST_SOURCE = Path(inspect.getfile(runtestprotocol)).parent

obstacle = functools.lru_cache(sandbox.obstacle)


@pytest.fixture(autouse=True)
def daemons():
    """Stops the daemons of each test, and fails it if one crashed or does not stop cleanly."""
    yield
    harness.Daemon.stop_all()


@pytest.fixture
def cluster():
    """A fog with three edges."""
    return harness.Cluster()


@pytest.fixture
def mnt(cluster):
    """A mount of the cluster."""
    return cluster.mount()


@pytest.fixture
def machine():
    """A machine that has edgefs installed."""
    return Machine()


def run_inside(item, folder, seconds):
    os.chdir(folder / "work")
    os.umask(0o022)
    os.environ.pop("EDGEFS_FOG", None)
    os.environ.pop("EDGEFS_TOKEN_FILE", None)
    os.environ.update(harness.sanitizer_settings(folder / "reports" / "sanitizer"))
    with open(folder / "stuck", "w") as stuck:
        faulthandler.dump_traceback_later(seconds, file=stuck)
        reports = runtestprotocol(item, log=False)
    plain = [item.ihook.pytest_report_to_serializable(config=item.config, report=r) for r in reports]
    (folder / "outcome").write_bytes(pickle.dumps(plain))


def report_of(item, outcome, explanation):
    return pytest.TestReport(item.nodeid, item.location, {}, outcome, explanation, "call")


def run_in_sandbox(item, folder):
    limit = item.get_closest_marker("time_limit")
    seconds = (limit.args[0] if limit else TIME_LIMIT_S) * harness.SLOWNESS
    if not sandbox.run(lambda: run_inside(item, folder, seconds), seconds + 1):
        stuck = folder / "stuck"
        where = stuck.read_text().split(f'  File "{PYTEST_SOURCE}')[0] if stuck.exists() else ""
        return [report_of(item, "failed", f"the test died, or did not end in {seconds} s\n{where}")]
    return [item.ihook.pytest_report_from_serializable(config=item.config, data=plain)
            for plain in pickle.loads((folder / "outcome").read_bytes())]


def judge(reports, folder):
    """Gives the test one verdict, which counts a failed fixture and any sanitizer's report."""
    verdict = next((r for r in reports if r.failed), None) or next(
        (r for r in reports if r.when == "call"), reports[0])
    findings = "".join(path.read_text(errors="replace") for path in (folder / "reports").iterdir())
    if findings and verdict.failed:
        verdict.sections.append(("sanitizer", findings))
    elif findings:
        verdict.outcome, verdict.longrepr = "failed", findings
    verdict.when = "call"
    if verdict.failed:
        for log in sorted([*folder.glob("work/*.log"), *folder.glob("work/*/logs/*.log")]):
            lines = log.read_text(errors="replace").splitlines()[-LOG_LINES:]
            verdict.sections.append((str(log), "\n".join(lines)))
    return verdict


def run_test(item):
    if obstacle():
        return report_of(item, "skipped", (item.location[0], item.location[1], obstacle()))
    folder = Path(tempfile.mkdtemp(prefix="edgefs-test-")).resolve()
    for path, mode in ((folder, 0o755), (folder / "work", 0o755), (folder / "reports", 0o1777)):
        path.mkdir(exist_ok=True)
        path.chmod(mode)
    verdict = judge(run_in_sandbox(item, folder), folder)
    if not verdict.failed:
        shutil.rmtree(folder)
    return verdict


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item):
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    item.ihook.pytest_runtest_logreport(report=run_test(item))
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True
