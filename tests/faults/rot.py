"""Flips bits in what an edge stores. Both functions return how many copies they spoiled."""
import random
import sqlite3
from contextlib import closing
from pathlib import Path

MOST_COPIES = 20


def _flipped(data: bytes, rng: random.Random) -> bytes:
    place = rng.randrange(len(data))
    return data[:place] + bytes([data[place] ^ 1 << rng.randrange(8)]) + data[place + 1:]


def files(data: Path, rng: random.Random) -> int:
    """The edge may be running, and deleting them."""
    spoiled = 0
    try:
        paths = sorted(data.glob("pieces/*/*"))
        for path in rng.sample(paths, min(len(paths), MOST_COPIES)):
            with open(path, "r+b") as file:
                rotten = _flipped(file.read(), rng)
                file.seek(0)
                file.write(rotten)
            spoiled += 1
    except FileNotFoundError:
        pass
    return spoiled


def rows(data: Path, rng: random.Random) -> int:
    """The edge must not be running, as it locks its database."""
    if not (data / "pieces.db").exists():
        return 0
    with closing(sqlite3.connect(data / "pieces.db")) as db, db:
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'pieces'").fetchone():
            return 0
        keys = db.execute("SELECT rowid FROM pieces WHERE length(data) > 0").fetchall()
        for key in rng.sample(keys, min(len(keys), MOST_COPIES)):
            (good,) = db.execute("SELECT data FROM pieces WHERE rowid = ?", key).fetchone()
            db.execute("UPDATE pieces SET data = ? WHERE rowid = ?", (_flipped(good, rng), *key))
    return min(len(keys), MOST_COPIES)
