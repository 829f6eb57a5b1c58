import dataclasses

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.engine.search.tokens import GAUSSIANS_SCORED, PAUSE, scratch_for
from escuta.models import load_model, read_audio, sample_path

ORDER = "can i get a large coffee with milk"


@pytest.fixture(scope="module")
def recognizers():
    """One that never rests, and one that does."""
    model = load_model("en-compact")

    def resting(seconds):
        tuning = dataclasses.replace(model.acoustics.tuning, rest_seconds=seconds)
        own = dataclasses.replace(model, acoustics=dataclasses.replace(model.acoustics, tuning=tuning))
        return Recognizer(own, phrases=[ORDER, "a small tea"], partials=False, reject=False)

    return resting(0.0), resting(0.16)


def quiet(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, int(seconds * 16000)).astype(np.float32)


def finals(recognizer, samples, chunk):
    stream = recognizer.stream()
    pieces = np.split(samples, range(chunk, len(samples), chunk))
    return [final for piece in pieces for final in stream.feed(piece)] + stream.finish()


def test_only_pauses_are_searched_in_silence(recognizers):
    def frames_with_words(recognizer):
        decoder, count = recognizer.task.decoder(0.0), 0
        for piece in np.split(quiet(4), 100):
            decoder.accept(piece)
            count += (
                decoder.segmenter.search.state.tokens["node"][: decoder.segmenter.search.count("tokens")]
                != PAUSE
            ).any()
        return count

    always, seldom = map(frames_with_words, recognizers)
    assert seldom < always / 2


def test_the_words_and_their_times_stay_whatever_the_chunks(recognizers):
    order = read_audio(sample_path(), 16000)[0]
    samples = np.concatenate([quiet(2), order, quiet(3), order, quiet(1)])
    expected, found = (finals(recognizer, samples, 1600) for recognizer in recognizers)
    assert [final.text for final in found] == [ORDER, ORDER]
    starts = [[word.start for final in own for word in final.words] for own in (expected, found)]
    assert starts[1] == pytest.approx(starts[0], abs=0.05)
    assert finals(recognizers[1], samples, 733) == found


def test_gaussian_selection_scores_fewer_and_hears_the_same():
    samples, scored = read_audio(sample_path())[0], []
    for beam in (0.0, 20.0):
        model = load_model("en-compact")
        tuning = dataclasses.replace(model.acoustics.tuning, selection_beam=beam)
        model = dataclasses.replace(model, acoustics=dataclasses.replace(model.acoustics, tuning=tuning))
        recognizer = Recognizer(model, partials=False)
        scratch = scratch_for(recognizer.task.max_active, len(model.acoustics.gaussians[0]), 40)
        scratch.counters[GAUSSIANS_SCORED], stream = 0, recognizer.stream()
        (final,) = stream.feed(samples) + stream.finish()
        scored.append((int(scratch.counters[GAUSSIANS_SCORED]), final.text))
    assert 0 < scored[1][0] < scored[0][0] and scored[0][1] == scored[1][1]
