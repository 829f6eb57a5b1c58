"""The pass that finds audio whose sample rate is twice what was declared.

Played at half its speed, "down" is a good "no", and nothing in the result shows it. So speech that is slow
and sounds an octave low is searched again at twice the speed, where only such audio fits other words better.
"""

import functools
import math

import numpy as np

from ..audio.resampler import resample
from ..decoding.frames import FrameSource
from ..decoding.hypotheses import Hypothesis
from ..decoding.segmenter import Segmenter
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Ending, Utterance
from ..frontend.config import FrontendConfig
from ..frontend.spectrum import BAND_COLUMNS, ENERGY_FLOOR, Tables, analyse, tables_for
from ..jit.arrays import Doubles, Floats, float32
from ..jit.compiled import direct, kernel
from ..jit.simd import LANES
from ..work import Work
from .confidence import log_odds_of
from .features import BANDS, BANDS_HZ, USUAL_PHONE_SECONDS, Features
from .passes import Reading

WINDOW_SECONDS = 0.032
LOUDEST_WINDOWS = 8  # which are the vowels'
LEAST_SHARE = 1e-5
FULL_SCALE = 32768  # in the steps that the frontend takes
MARGIN_SECONDS = 0.5
LEAST_LOG_ODDS = -1.0  # of the spectrum's being a slowed one, for a second search
LEAST_GAIN = 2.75  # in units of the language-model weight; a deep voice at its own rate may gain less


@functools.cache
def _tables(rate: int) -> Tables:
    """The frontend's, with the bands for filters."""
    window = round(WINDOW_SECONDS * rate)
    size = 1 << (window - 1).bit_length()
    bands = np.searchsorted(BANDS_HZ, np.arange(size // 2) * rate / size, "right") - 1
    weights = np.equal.outer(np.arange(len(BANDS_HZ) + BAND_COLUMNS), bands).astype(np.float32)
    bins = np.searchsorted(bands, np.add.outer(np.arange(len(weights)), [0, 1])).astype(np.int32)
    tables = tables_for(FrontendConfig("fbank", rate, window, window, high_hz=rate / 2))
    return tables._replace(
        window=np.hanning(window).astype(np.float32), filter_bins=bins, filter_weights=weights
    )


@direct
@kernel(fast_math=True)
def _band_energies(samples: Floats, tables: Tables) -> Doubles:
    """Summed over the loudest windows, shape (bands,)."""
    size, bands = len(tables.window), len(tables.filter_bins) - BAND_COLUMNS
    powers = np.zeros(len(samples) // size, np.float32)
    for window in range(len(powers)):
        own, power = samples[window * size : (window + 1) * size], float32(0)
        for n in range(size):
            power += own[n] * own[n]
        powers[window] = power
    count = min(LOUDEST_WINDOWS, len(powers))
    loudest = np.zeros(count * size + LANES, np.float32)
    for place in range(count):
        window = 0
        for other in range(len(powers)):
            window = other if powers[other] > powers[window] else window
        own, copy, powers[window] = samples[window * size :], loudest[place * size :], -1
        for n in range(size):
            copy[n] = own[n] * float32(FULL_SCALE)
    logs, energies = np.empty((count, 1 + bands + BAND_COLUMNS), np.float32), np.zeros(bands)
    analyse(loudest, size, 0.0, tables, logs)
    for place in range(count):
        for band in range(bands):
            energies[band] += math.exp(logs[place, 1 + band]) - ENERGY_FLOOR
    return energies


def spectrum_features(samples: Floats, rate: int) -> Features:
    """The log of each band's share of the energy, in the loudest moments of `samples`, shape (n,)."""
    energies = _band_energies(np.ascontiguousarray(samples, np.float32), _tables(rate)).tolist()
    total = max(sum(energies), 1.0)
    shares = [math.log(max(0.0, energy) / total + LEAST_SHARE) for energy in energies]
    return dict(zip(BANDS, shares, strict=True), bias=1.0)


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
