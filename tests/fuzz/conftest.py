"""Seeded fuzzing: any input works, or is refused with an EscutaError. See docs/contributing.md."""

import os
import random

import pytest

from escuta.models import continuous
from escuta.models.store import graph_cache


@pytest.fixture
def rounds(request):
    """`for chooser in rounds(40)`: a `random.Random` for each round. Its seed is printed."""

    def rounds(count):
        for index in range(count * int(os.environ.get("FUZZ_TIMES", 1))):
            seed = f"{request.node.name} {os.environ.get('FUZZ_SEED', 0)} {index}"
            print(seed)
            yield random.Random(seed)

    return rounds


@pytest.fixture
def mangle():
    """`mangle(data, chooser, pieces)` changes, drops, repeats or inserts a few stretches of bytes."""

    def mangle(data, chooser, pieces=(b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f"), within=None):
        for _ in range(chooser.randint(1, 3)):
            at = chooser.randrange(min(within or len(data), len(data)) or 1)
            old = data[at : at + chooser.choice([0, 1, 1, 2, 4, 16])]
            piece = chooser.choice(pieces)
            new = chooser.choice([b"", old * 3, chooser.randbytes(len(old)), piece, piece[: len(old)]])
            data = data[:at] + new + data[at + len(old) :]
        return data

    return mangle


@pytest.fixture(autouse=True)
def _quick(tmp_path, monkeypatch):
    monkeypatch.setattr(continuous, "shipped_lms", list)  # results are verified by the model's own few words
    monkeypatch.setattr(graph_cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
