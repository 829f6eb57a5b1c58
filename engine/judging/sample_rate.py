"""The pass that finds audio whose sample rate is twice what was declared.

Played at half its speed, "down" is a good "no", and nothing in the result shows it. So speech that is slow
and sounds an octave low is searched again at twice the speed, where only such audio fits other words better.
"""

import functools

import numpy as np

from ..audio.resampler import resample
from ..decoding.frames import FrameSource
from ..decoding.hypotheses import Hypothesis
from ..decoding.segmenter import Segmenter
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Ending, Utterance
from ..jit.arrays import Array, Floats
from ..work import Work
from .confidence import log_odds_of
from .features import BANDS, BANDS_HZ, USUAL_PHONE_SECONDS, Features
from .passes import Reading

WINDOW_SECONDS = 0.032
LOUDEST_WINDOWS = 8  # which are the vowels'
LEAST_SHARE = 1e-5
MARGIN_SECONDS = 0.5
LEAST_LOG_ODDS = -1.0  # of the spectrum's being a slowed one, for a second search
LEAST_GAIN = 2.75  # in units of the language-model weight; a deep voice at its own rate may gain less


@functools.cache
def _analysis(rate: int) -> tuple[Array, Array]:
    """The window, shape (n,), and the bins of each band, shape (n / 2 + 1, bands)."""
    size = round(WINDOW_SECONDS * rate)
    bands = np.searchsorted(BANDS_HZ, np.fft.rfftfreq(size, 1 / rate), "right") - 1
    return np.hanning(size), np.equal.outer(bands, np.arange(len(BANDS_HZ))).astype(float)


def spectrum_features(samples: Floats, rate: int) -> Features:
    """The log of each band's share of the energy, in the loudest moments of `samples`, shape (n,)."""
    window, bands = _analysis(rate)
    frames = samples[: len(samples) - len(samples) % len(window)].reshape(-1, len(window))
    loudest = frames[np.einsum("ij,ij->i", frames, frames).argsort()[-LOUDEST_WINDOWS:]]
    spectra = np.fft.rfft((loudest - loudest.mean(axis=1, keepdims=True)) * window)
    energies = (abs(spectra) ** 2).sum(axis=0) @ bands
    shares = np.log(energies / (energies.sum() + 1e-20) + LEAST_SHARE)
    return {"bias": 1.0, **dict(zip(BANDS, shares.tolist(), strict=True))}


class SampleRate:
    def warm_up(self, setup: SearchSetup) -> None:
        pass

    def revise(self, utterance: Utterance, reading: Reading) -> Work[None] | None:
        setup, winner, clock = utterance.setup, reading.winner, utterance.clock
        weights = setup.model.confidence_weights.get("slowed_spectrum")
        if not (weights and setup.options.reject and utterance.is_whole and reading.hypotheses):
            return None
        places = winner.word_places if winner.phones else []
        frames = sum(winner.frames[place + 1] - winner.frames[place] for place in places)
        if frames * clock.frame_seconds <= USUAL_PHONE_SECONDS * sum(winner.phones[at] for at in places):
            return None
        margin, start = round(MARGIN_SECONDS * clock.rate), clock.sample_of(utterance.first_frame)
        first, last = (clock.sample_of(frame) - start for frame in winner.span)
        samples = utterance.samples[max(0, first - margin) : max(0, last + margin)]
        if log_odds_of(spectrum_features(samples, clock.rate), weights) >= LEAST_LOG_ODDS:
            return _listen_faster(samples, setup.without_endpoints, reading)
        return None


def _listen_faster(samples: Floats, setup: SearchSetup, reading: Reading) -> Work[None]:
    source = FrameSource(setup.model, 0.0)
    segmenter = Segmenter(setup, source.clock)
    for scoring in (source.score(resample(samples, 2, 1)), source.finish()):
        for _ in segmenter.search_frames(*(yield from scoring)):
            yield
    if not segmenter.search.count("frame"):
        return
    faster, winner = segmenter.end(Ending.FLUSH).leader, reading.winner
    if faster.word_places and _words(faster) != _words(winner):
        gain = (sum(faster.fits) - sum(winner.fits)) / setup.model.tuning.lm_weight
        reading.is_slowed = gain > LEAST_GAIN


def _words(path: Hypothesis) -> list[str]:
    return [path.labels[place] for place in path.word_places]
