"""The frontend of one stream."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..jit.arrays import NO_SAMPLES, Array, Doubles, Floats
from ..jit.compiled import direct, kernel
from ..jit.pinned import pin
from ..jit.simd import LANES
from . import dynamics, splicing, suppression
from .config import PREDICTIVE, FrontendConfig
from .prediction import predict
from .spectrum import BAND_COLUMNS, Tables, analyse, tables_for
from .splicing import Splicer, project
from .suppression import Suppressor, suppress

FULL_SCALE = 32768.0
DITHER_PERIOD = 1 << 15


class _Settings(NamedTuple):
    noise: Floats  # (DITHER_PERIOD,)
    dither: float
    hop: int
    preemphasis: float
    columns: int  # that `analyse` fills
    prior: Floats
    prior_frames: Floats
    memory_frames: float
    taps: Floats


class _State(NamedTuple):
    held: Floats  # (window,): the samples of the frame that is not yet whole
    counts: Array  # of samples: HELD now, and RECEIVED since the last restart
    tracker: Doubles
    ring: Floats


class _Stages(NamedTuple):
    """A stream's memory for suppression and projection."""

    bands: Floats
    spliced: Array  # counts of frames
    ring: Floats


HELD, RECEIVED = range(2)


@functools.lru_cache(maxsize=32)
def _settings_for(config: FrontendConfig) -> tuple[_Settings, Tables]:
    prior_frames = np.full(config.statics, config.prior_frames, np.float32)
    prior_frames[0] = config.energy_prior_frames
    settings = _Settings(
        # The legacy generator's output is frozen, so results are the same with every numpy.
        np.random.RandomState(0).standard_normal(DITHER_PERIOD).astype(np.float32),
        float(config.dither),
        int(config.hop),
        float(config.preemphasis),
        int(1 + config.filters if config.kind in PREDICTIVE or config.suppresses else config.statics)
        + BAND_COLUMNS,
        np.array(config.prior, np.float32).reshape(2, -1),
        prior_frames,
        float(config.memory_frames),
        dynamics.difference_taps(config.differences),
    )
    return pin(settings), tables_for(config)


@functools.lru_cache(maxsize=32)
def _stages_for(config: FrontendConfig) -> tuple[Suppressor, Splicer]:
    return suppression.suppressor_for(config), splicing.splicer_for(config.projection)


@kernel
def _analyse_next(
    settings: _Settings, tables: Tables, state: _State, samples: Floats
) -> tuple[Floats, Floats]:
    """The held samples followed by `samples`, dithered, and what `analyse` makes of their whole frames."""
    held, length, done = state.counts[HELD], state.counts[HELD] + len(samples), 0
    joined = np.empty(length + LANES, np.float32)
    for n in range(held):
        joined[n] = state.held[n]
    while done < len(samples):
        source, target = samples[done:], joined[held + done :]
        noise = settings.noise[(state.counts[RECEIVED] + done) % DITHER_PERIOD :]
        count = min(len(source), len(noise))
        for n in range(count):
            target[n] = source[n] * np.float32(FULL_SCALE) + noise[n] * np.float32(settings.dither)
        done += count
    frames = max(0, (length - len(state.held)) // settings.hop + 1)
    statics, rest = np.empty((frames, settings.columns), np.float32), joined[frames * settings.hop : length]
    analyse(joined, settings.hop, settings.preemphasis, tables, statics)
    for n in range(len(rest)):
        state.held[n] = rest[n]
    state.counts[HELD] = len(rest)
    state.counts[RECEIVED] += len(samples)
    return joined, statics


@kernel(allocates=False)
def _advance(settings: _Settings, tables: Tables, state: _State, statics: Floats, features: Floats) -> None:
    dynamics.advance(
        statics,
        tables.upper_band_dither,
        settings.prior,
        settings.prior_frames,
        settings.memory_frames,
        settings.taps,
        state.tracker,
        state.ring,
        features,
    )


@direct
@kernel
def _process(settings: _Settings, tables: Tables, state: _State, samples: Floats, features: Floats) -> None:
    _advance(settings, tables, state, _analyse_next(settings, tables, state, samples)[1], features)


@direct
@kernel
def _process_in_stages(
    settings: _Settings, tables: Tables, state: _State, suppressor: Suppressor, splicer: Splicer,
    stages: _Stages, samples: Floats, features: Floats,
) -> None:  # fmt: skip
    """As `_process`, with noise suppression, a projection or both."""
    statics, width = _analyse_next(settings, tables, state, samples)[1], len(settings.prior_frames)
    if len(suppressor.transform):
        bands, statics = statics, np.empty((len(statics), width + BAND_COLUMNS), np.float32)
        suppress(suppressor, stages.bands, bands, statics)
    if len(splicer.weights):
        normalised = np.empty((len(statics), width), np.float32)
        _advance(settings, tables, state, statics, normalised)
        project(splicer, stages.spliced, stages.ring, normalised, features)
    else:
        _advance(settings, tables, state, statics, features)


class Frontend:
    """Turns samples into frames as they come. The frames do not depend on how the samples are cut."""

    def __init__(self, config: FrontendConfig) -> None:
        self.config, self._dimensions = config, config.dimensions
        self._settings, self._tables = _settings_for(config)
        self._delay = self._settings.taps.shape[1] // 2
        self.tracker = dynamics.new_tracker(config.statics)
        held, ring = np.zeros(config.window, np.float32), dynamics.new_ring(config.statics)
        self._state = pin(_State(held, np.zeros(2, np.int64), self.tracker, ring))
        self._received = self._returned = 0
        self._stages = None
        if config.suppresses or config.projection:
            suppressor, splicer = _stages_for(config)
            stages = _Stages(
                suppression.new_memory(config), np.zeros(2, np.int64), splicing.new_ring(splicer)
            )
            self._stages = suppressor, splicer, pin(stages)

    def process(self, samples: Floats, is_last: bool = False) -> Floats:
        """Take samples, shape (n,), full scale 1.0. Return the frames now due, shape (frames, dimensions).

        After the last samples all are due, and framing starts afresh. The running mean is kept.
        """
        samples = np.ascontiguousarray(samples, np.float32)
        if samples.ndim != 1:
            raise ValueError(f"samples have shape {samples.shape}, not (n,)")
        self._received += len(samples)
        features = self._room_for_frames(is_last)
        if self.config.kind in PREDICTIVE:
            analysed = _analyse_next(self._settings, self._tables, self._state, samples)
            _advance(self._settings, self._tables, self._state, predict(self.config, *analysed), features)
        elif self._stages:
            _process_in_stages(self._settings, self._tables, self._state, *self._stages, samples, features)
        else:
            _process(self._settings, self._tables, self._state, samples, features)
        if is_last:
            self._restart()
        return features

    def finish(self) -> Floats:
        return self.process(NO_SAMPLES, is_last=True)

    def _restart(self) -> None:
        if self._stages:
            self._stages[2].spliced.fill(0)
        self._state.counts.fill(0)
        self.tracker[dynamics.SEEN] = self._received = self._returned = 0

    def _room_for_frames(self, ended: bool) -> Floats:
        whole = (self._received - self.config.window) // self.config.hop + 1
        if self.config.projection:
            due = self.config.projection.frames_from(whole, ended)
        else:
            due = whole if ended else whole - self._delay
        count = max(0, due - self._returned)
        self._returned += count
        return np.empty((count, self._dimensions), np.float32)


def clip_features(config: FrontendConfig, samples: Floats) -> Floats:
    """The frames of a whole clip, shape (frames, dimensions), exactly as a new stream would give them."""
    return Frontend(config).process(samples, is_last=True)


def with_prior(config: FrontendConfig, clips: Iterable[Floats]) -> FrontendConfig:
    """`config` with its prior set to the average of the clips' speech means, band by band."""
    means: tuple[list[Floats], list[Floats]] = ([], [])
    for samples in clips:
        frontend = Frontend(config)
        frontend.process(samples)
        tracker = frontend.tracker
        if tracker[dynamics.WEIGHT] > 0:
            mean = tracker[dynamics.SUMS :] / tracker[dynamics.WEIGHT]
            means[int(dynamics.is_telephone_band(tracker))].append(mean.astype(np.float32))
    everything = means[0] + means[1] or [np.zeros(config.statics, np.float32)]
    rows = [np.mean(band if len(band) >= 0.05 * len(everything) else everything, axis=0) for band in means]
    return dataclasses.replace(config, prior=tuple(tuple(round(float(x), 3) for x in row) for row in rows))
