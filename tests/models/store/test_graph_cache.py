import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.store import graph_cache


@pytest.fixture
def released(repository, tmp_path, monkeypatch):
    monkeypatch.setattr(graph_cache, "cache_folder", lambda: tmp_path)
    return repository / "tests/project/released"


def test_a_graph_with_a_changed_byte_or_cut_short_is_made_again(released, tmp_path, caplog):
    samples, _ = read_audio(released / "en.flac")

    def heard():
        stream = Recognizer(load_model(released / "triphone"), reject=False).stream()
        return stream.feed(samples) + stream.finish()

    expected = heard()
    (path,) = tmp_path.glob("graphs/*")
    whole = path.read_bytes()
    assert heard() == expected and "damaged" not in caplog.text
    start = whole.index(b'"start":"') + 9
    places = [start, *np.random.default_rng(0).integers(len(whole), size=25)]
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for damaged in (b"", whole[:-1], *flipped):
        path.write_bytes(damaged)
        caplog.clear()
        assert heard() == expected and "damaged" in caplog.text
    caplog.clear()
    assert heard() == expected and "damaged" not in caplog.text


def test_other_word_durations_do_not_get_the_same_graph(released):
    acoustics = load_model(released / "triphone").acoustics
    acoustics = dataclasses.replace(
        acoustics, tuning=dataclasses.replace(acoustics.tuning, duration_weight=1)
    )
    slower = dataclasses.replace(acoustics.durations, words=acoustics.durations.words | {"red": (9, 2, 1)})
    changed = dataclasses.replace(acoustics, durations=slower)
    assert graph_cache.graph_key(changed) != graph_cache.graph_key(acoustics)


def test_a_full_disk_is_named_and_stops_nothing(repository, tmp_path):
    program = f"""
import pathlib, resource
from escuta.engine import Recognizer
from escuta.models import load_model
from escuta.models.store import graph_cache
graph_cache.cache_folder = lambda: pathlib.Path({str(tmp_path)!r})
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(Recognizer(load_model({str(repository / "tests/project/released/triphone")!r})).stream().finish())
"""
    run = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True)
    assert run.stdout == "[]\n" and run.stderr.count("cannot write the cache") == 1
    assert not list(tmp_path.glob("graphs/*"))
