"""A language, a scorer and a pass are each added here, with no other file touched."""

import dataclasses
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.network import Network
from escuta.engine.acoustic.scorer import SCORERS, Scorer
from escuta.engine.acoustic.units import context_free
from escuta.engine.frontend import FrontendConfig
from escuta.engine.work import Scoring, complete, score_together
from escuta.models import load_model
from escuta.models.continuous import ContinuousModel
from escuta.models.lexicon.unit_lexicon import UnitLexicon

RATE, HOP = 16000, 160
WORDS = ("ala", "wan", "tu", "san", "po", "luka", "likujo", "sepi", "opi", "nali")


@pytest.fixture
def toy_model(toy_language, tmp_path):
    """Each word of the toy language is whistled at a pitch of its own."""

    @dataclasses.dataclass(frozen=True, eq=False)
    class Whistles(Scorer):
        pitches: np.ndarray
        kind, defaults = "whistles", Network.defaults

        def open_stream(self, frontend, silent_states):
            return [np.zeros(0, np.float32)]

        def score_batch(self, requests):
            for request in requests:
                samples = np.concatenate([request.stream.pop(), request.samples])
                frames, rest = np.split(samples, [len(samples) // HOP * HOP])
                request.stream.append(rest)
                waves = np.exp(2j * np.pi * np.outer(np.arange(HOP), self.pitches) / RATE)
                heard = abs(frames.reshape(-1, HOP) @ waves) > 10
                request.frames = np.where(np.column_stack([~heard.any(axis=1), heard]), 0.0, -8.0)

        def arrays(self):
            return {"whistles.pitches": self.pitches}

        @classmethod
        def from_arrays(cls, arrays):
            return cls(arrays["whistles.pitches"])

        def validate(self, dimensions, states):
            assert states == len(self.pitches) + 1

    lexicon = UnitLexicon(toy_language, "word").fitted_to([WORDS])
    names = lexicon.names
    scorer = Whistles(np.array([500.0 + 300 * WORDS.index(name.partition(".")[0]) for name in names[1:]]))
    acoustics = AcousticModel(FrontendConfig(), context_free(names, 1), scorer, tuning=scorer.defaults.tuning)
    ContinuousModel(acoustics, lexicon).save(tmp_path / "toy")
    yield load_model(tmp_path / "toy")
    del SCORERS["whistles"]


def whistled(*digits):
    times = np.arange(RATE // 4) / RATE
    parts = [np.pad(0.5 * np.sin(2 * np.pi * (500 + 300 * digit) * times), 1600) for digit in digits]
    return np.concatenate([*parts, np.zeros(2 * RATE)]).astype(np.float32)


class SlowPass:
    """It listens to the samples on another thread, once it is allowed to."""

    def __init__(self):
        self.allowed, self._thread = threading.Event(), ThreadPoolExecutor(1)

    def warm_up(self, setup):
        pass

    def revise(self, utterance, reading):
        def listen():
            assert self.allowed.wait(60)
            self.seconds = np.count_nonzero(utterance.samples) / RATE
            reading.winner.labels[reading.winner.word_places[0]] = "opi"

        return self._thread.submit(listen)


def test_a_toy_language_scorer_and_slow_pass_work_together(toy_model):
    assert toy_model.describe()["scorer"] == "whistles"
    grammar = "public <pin> = <digits?length=3> {pin};"
    quick, slow, further = *(Recognizer(toy_model, grammar=grammar, reject=False) for _ in "qs"), SlowPass()
    slow.task = dataclasses.replace(slow.task, passes=[further])
    work = slow.stream().feeding(whistled(4, 1, 7))
    while not isinstance(pause := next(work), Future):
        score_together([pause] if isinstance(pause, Scoring) else [])
    # The same thread serves another stream meanwhile.
    assert quick.stream().feed(whistled(2, 9, 5))[0].slots == {"pin": "295"} and not pause.done()
    further.allowed.set()
    pause.result()
    final = complete(work)[0]
    assert (final.text, final.slots) == ("opi wan sepi", {"pin": "817"})
    assert further.seconds == pytest.approx(0.75, abs=0.03)
