"""Data that says who wrote it and where, so that any reader can tell wrong bytes from right ones."""
import hashlib
import struct
from typing import NamedTuple

CELL_BYTES = 256
HEAD = struct.Struct("<QI")  # the operation, and the cell's place in its file or append


class Run(NamedTuple):
    """Consecutive cells of one operation."""
    op: int
    first: int
    size: int


class WrongBytes(Exception):
    pass


def _cell(path: str, head: bytes) -> bytes:
    return head + hashlib.shake_128(path.encode() + head).digest(CELL_BYTES - HEAD.size)


def count(size: int) -> int:
    return -(-size // CELL_BYTES)


def encode(path: str, run: Run) -> bytes:
    places = range(run.first, run.first + count(run.size))
    return b"".join(_cell(path, HEAD.pack(run.op, place)) for place in places)[:run.size]


def decode(path: str, data: bytes) -> list[Run]:
    runs: list[list[int]] = []
    for offset in range(0, len(data), CELL_BYTES):
        cell = data[offset:offset + CELL_BYTES]
        if len(cell) < HEAD.size or not _cell(path, cell[:HEAD.size]).startswith(cell):
            raise WrongBytes(f"{path}: nobody wrote the bytes at {offset} of {len(data)}: {cell[:24].hex()}...")
        op, place = HEAD.unpack_from(cell)
        if runs and runs[-1][0] == op and runs[-1][1] + runs[-1][2] // CELL_BYTES == place:
            runs[-1][2] += len(cell)
        else:
            runs.append([op, place, len(cell)])
    return [Run(*run) for run in runs]


def owners(path: str, runs: list[Run]) -> list[int]:
    """The operation that wrote each cell of a file that is not a log."""
    found: list[int] = []
    for run in runs:
        if run.first != len(found):
            raise WrongBytes(f"{path}: cell {run.first} of operation {run.op} lies at cell {len(found)}")
        found += [run.op] * count(run.size)
    return found
