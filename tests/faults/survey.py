"""Reads all that a mount shows."""
import os
from pathlib import Path

import cells
from checker import Found, Problem
from layout import Layout, Stream
from reader import true_path
from records import MARK

ROUNDING = 1e-9


def _attribute(path: Path, name: str) -> str:
    return os.getxattr(path, f"user.edgefs.{name}").decode()


def _shortfall(path: Path, stream: Stream) -> str | None:
    achieved, replicas = float(_attribute(path, "achieved")), _attribute(path, "replicas").split()
    if achieved + ROUNDING < stream.reliability or len(replicas) < stream.min_replicas:
        return f"it achieves {achieved} on {replicas}, short of {stream}"
    return None


def _raise(error: OSError) -> None:
    raise error


def survey(root: Path, layout: Layout) -> tuple[dict[str, Found], list[Problem]]:
    files, problems = {}, []
    streams = {stream.name: stream for stream in layout.streams}
    if (names := sorted(os.listdir(root))) != sorted(streams):
        problems.append(Problem(f"the root holds {names}"))
    for stream in streams.values():
        for folder, _, names in os.walk(root / stream.name, onerror=_raise):
            for path in (Path(folder, name) for name in names):
                name = str(path.relative_to(root))
                try:
                    mark = int(os.getxattr(path, MARK)) if MARK in os.listxattr(path) else None
                    files[name] = Found(cells.decode(true_path(name), path.read_bytes()), mark,
                                        _attribute(path, "layout").startswith("coded"))
                    if files[name].runs and (shortfall := _shortfall(path, stream)):
                        problems.append(Problem(f"{name}: {shortfall}"))
                except (OSError, cells.WrongBytes) as error:
                    problems.append(Problem(f"{name}: {error}"))
    return files, problems
