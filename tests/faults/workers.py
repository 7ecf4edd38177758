"""The writers and readers. They have processes of their own: one that holds a file of a frozen mount cannot fork."""
import faulthandler
import itertools
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from pathlib import Path

from layout import HANG_S, Layout
from reader import Reader
from records import Journal
from rest_writer import RestWriter
from shell import Failure
from writer import Writer

WRITERS_PER_MOUNT = 2

Work = Callable[[threading.Event], None]


def _die(failure: threading.ExceptHookArgs) -> None:
    traceback.print_exception(failure.exc_value)
    os._exit(1)


def _serve(works: list[Work]) -> None:
    stop = threading.Event()
    threading.excepthook = _die
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # it would interrupt calls to the mount
    threads = [threading.Thread(target=work, args=(stop,)) for work in works]
    for thread in threads:
        thread.start()
    signal.sigwait([signal.SIGTERM])
    stop.set()
    faulthandler.dump_traceback_later(2 * HANG_S)
    for thread in threads:
        thread.join()


class Workers:
    def __init__(self, layout: Layout, folder: Path, seed: int) -> None:
        crews: dict[str, list[Work]] = {
            "rest": [RestWriter(layout, Journal(folder, "rest"), seed, itertools.count(1)).work]}
        numbers = itertools.count(1)
        for host in layout.of("mount"):
            journal = Journal(folder, host.name)
            crews[host.name] = [Reader(layout, host, journal, f"{seed} reader {host.name}").work]
            for _ in range(WRITERS_PER_MOUNT):
                crews[host.name].append(Writer(layout, host, journal, seed, next(numbers)).work)
        self.processes = [multiprocessing.get_context("fork").Process(target=_serve, args=(works,), name=name)
                          for name, works in crews.items()]
        for process in self.processes:
            process.start()

    def stop(self) -> None:
        for process in self.processes:
            process.terminate()
        for process in self.processes:
            process.join(3 * HANG_S)
            if process.exitcode != 0:
                raise Failure(f"the workers of {process.name} {'hang' if process.is_alive() else 'crashed'}")
