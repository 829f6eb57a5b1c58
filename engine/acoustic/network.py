"""A streaming time-delay network that scores tied states at a third of the frame rate.

A linear stem over nine feature frames feeds residual blocks. Each block filters every channel over its
recent past, scales the frame to unit power, and applies a two-layer perceptron. Everything is causal:
look-ahead comes from answering DELAY frames late.
"""

import threading
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, cast

import numpy as np

from ..frontend import Frontend, FrontendConfig
from ..jit.arrays import Array, Floats, Ints, int64
from ..jit.checks import Arrays, floats, require
from ..jit.compiled import direct, kernel
from ..jit.pinned import pin
from ..jit.simd import LANES
from .mixtures import aligned_rows
from .network_batch import BATCH, StepBatch, copy_floats, forward, new_batch, pack_blocks
from .quantised import INPUTS, OUTPUTS, TILE_OUTPUTS, Matrices, encode
from .scorer import Scorer, Scoring
from .tuning import DEFAULT_WEIGHTS, Defaults, Tuning
from .voice_activity import STILL_STEPS, is_still, new_floors

STRIDE = 3
STEM_FRAMES = 9
DELAY = 4  # scored frames; with the analysis window, 128 ms of look-ahead
DELAYED_BLOCKS = DELAY - 1  # their shortcut comes from the frame before; the stem accounts for the other
RECENT_FRAMES = STEM_FRAMES + DELAY * STRIDE
MAX_WIDTH = 8192  # of any layer
FORGETTING_STEPS = 41  # asleep: a second and a half of stillness in all
NOT_SILENCE = -30.0  # the score of other states in a still frame

Layer = tuple[Array, Floats, Floats]  # int8 weights (outputs, inputs), scales and biases (outputs,)

_DEFAULTS = Defaults(
    Tuning(
        lm_weight=0.85,
        silence_penalty=0.7,
        garbage_penalty=2.8,
        filler_penalty=3.0,
        beam=11.0,
        word_beam=6.5,
        max_active=2500,
        grammar_beam=16.0,
        grammar_max_active=200,
        grammar_word_penalty=2.0,
        grammar_duration_weight=0.5,
        rest_seconds=0.24,
    ),
    DEFAULT_WEIGHTS["network"],
    word_doubt=5.5,
    pause_doubt=2.5,
    ridge=30.0,  # drawn grammars have no slots or courtesies, and these weights suit real ones better
    fitted_threshold=0.6,
)


@dataclass(frozen=True, eq=False)
class Network(Scorer):
    layers: list[Layer]  # the stem, two for each block, and the output layer
    filters: Floats  # (blocks, taps, width), oldest tap first
    kind: ClassVar[str] = "network"
    stride: ClassVar[int] = STRIDE
    defaults: ClassVar[Defaults] = _DEFAULTS

    @property
    def inputs(self) -> int:
        return self.layers[0][0].shape[1] // STEM_FRAMES

    @property
    def parameters(self) -> int:
        return self.filters.size + sum(weights.size + biases.size for weights, _, biases in self.layers)

    @cached_property
    def matrices(self) -> Matrices:
        return pack_blocks(self.layers)

    def validate(self, dimensions: int, states: int, name: str = "network") -> None:
        require(f"{name}.filters", self.filters, np.float32, (None, None, None))
        blocks, taps, width = self.filters.shape
        if blocks < DELAYED_BLOCKS or taps < 2 or taps & (taps - 1) or width % TILE_OUTPUTS:
            raise ValueError(
                f"{name}.filters has shape {self.filters.shape}; it needs at least {DELAYED_BLOCKS} blocks, "
                f"a power of two of taps, and a multiple of {TILE_OUTPUTS} channels"
            )
        if len(self.layers) != 2 * blocks + 2:
            raise ValueError(f"{name} has {len(self.layers)} layers, not {2 * blocks + 2}")
        inputs = STEM_FRAMES * dimensions
        for index, (weights, scales, biases) in enumerate(self.layers):
            outputs = states if index == len(self.layers) - 1 else None if index % 2 else width
            require(f"{name}.{index}.weights", weights, np.int8, (outputs, inputs))
            if max(weights.shape) > MAX_WIDTH and outputs != states:
                raise ValueError(f"{name}.{index}.weights is wider than {MAX_WIDTH}")
            inputs = len(weights)
            require(f"{name}.{index}.scales", scales, np.float32, (inputs,))
            require(f"{name}.{index}.biases", biases, np.float32, (inputs,))

    def open_stream(self, frontend: FrontendConfig, silent_states: Ints) -> tuple[Frontend, "NetworkStream"]:
        return Frontend(frontend), NetworkStream(self, silent_states)

    def score_batch(self, requests: Sequence[Scoring]) -> None:
        pieces = []
        for request in requests:
            frontend, stream = request.stream
            features = frontend.process(request.samples, request.is_last)
            pieces.append((stream, stream.closed(features) if request.is_last else features))
        for request, frames in zip(requests, self.score_streams(pieces), strict=True):
            request.frames = frames
            if request.is_last:
                request.stream[1].restart()

    def score_streams(self, pieces: Sequence[tuple["NetworkStream", Floats]]) -> list[Floats]:
        """From each stream's features, shape (n, inputs), the scores now due: (frames, padded states)."""
        batch = _batches.by_network.get(self)
        if batch is None:
            batch = _batches.by_network[self] = new_batch(self.matrices, self.filters, DELAYED_BLOCKS)
        batch.queued[0] = 0  # a call that failed may have left the addresses of its rows
        scores = [stream.queue(batch, features) for stream, features in pieces]
        _forward(self.matrices, batch)
        return scores

    def arrays(self) -> dict[str, Array]:
        arrays = {"network.filters": self.filters}
        for index, layer in enumerate(self.layers):
            arrays |= {
                f"network.{index}.{part}": a
                for part, a in zip(("weights", "scales", "biases"), layer, strict=True)
            }
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Network":
        """`validate` checks the shapes."""
        filters = floats(arrays, "network.filters", (None, None, None))
        layers = [
            (
                arrays[f"{name}.weights"],
                *(floats(arrays, f"{name}.{part}", (None,)) for part in ("scales", "biases")),
            )
            for name in (f"network.{index}" for index in range(2 * len(filters) + 2))
        ]
        return Network(cast(list[Layer], layers), filters)

    def score(self, features: Floats) -> Floats:
        """A whole clip's scores, shape (frames / STRIDE, padded states), from shape (frames, inputs)."""
        stream = NetworkStream(self)
        return self.score_streams([(stream, stream.closed(features))])[0]


def closing_frames(count: int) -> int:
    """How often the last of `count` feature frames is repeated, to bring out the scores still due."""
    return -count % STRIDE + DELAY * STRIDE


class _Memory(NamedTuple):
    history: Floats  # (blocks, taps, width)
    recent: Floats  # (RECENT_FRAMES and some spare, inputs): a ring of feature frames
    counts: Array  # frames RECEIVED, steps RUN since a fresh start, and steps STILL and SLEPT just now
    floors: Floats
    silence: Floats  # the scores of a still frame; empty to score every frame


RECEIVED, RUN, STILL, SLEPT = range(4)


@kernel(allocates=False)
def _queue_step(matrices: Matrices, batch: StepBatch, memory: _Memory, end: int, scores: int) -> None:
    """Queue the step whose frames come just before frame `end`. `scores` is an address, or 0."""
    if batch.queued[0] == BATCH:
        forward(matrices, batch)
    frame, inputs, padded = batch.queued[0], memory.recent.shape[1], matrices.shapes[0, INPUTS]
    for past in range(0, STEM_FRAMES, STRIDE):
        first = (end - STEM_FRAMES + past) % RECENT_FRAMES
        copy_floats(memory.recent, first * inputs, batch.branch, past * inputs, STRIDE * inputs)
    batch.branch[0, STEM_FRAMES * inputs : padded] = 0
    encode(matrices, int64(0), batch.branch, int64(0), batch.codes, batch.scales, frame)
    step = batch.steps[frame]
    step.history, step.scores, step.time = memory.history.ctypes.data, scores, memory.counts[RUN]
    memory.counts[RUN] += 1
    batch.queued[0] += 1


@direct
@kernel(allocates=False)
def _queue(matrices: Matrices, batch: StepBatch, memory: _Memory, features: Floats, scores: Floats) -> None:
    """Queue a step for every STRIDE frames, to fill a row of `scores`. The first DELAY steps have no row.

    A still stretch is cut out: the network sleeps, and on waking it first catches up on the steps
    that it has yet to answer for, so that a soft onset is not lost. After a long one it starts afresh, or
    a quieter speaker would seem to come just after the last, and be taken for a voice in the background.
    """
    counts, outputs, row = memory.counts, scores.shape[1], 0
    for frame in range(len(features)):
        place = counts[RECEIVED] % RECENT_FRAMES
        for d in range(features.shape[1]):
            memory.recent[place, d] = features[frame, d]
        counts[RECEIVED] = end = counts[RECEIVED] + 1
        if end % STRIDE:
            continue
        still = is_still(memory.recent[place + 1 - STRIDE : place + 1], memory.floors)
        counts[STILL] = counts[STILL] + 1 if still else 0
        answers = end > DELAY * STRIDE
        if counts[STILL] > STILL_STEPS and len(memory.silence):
            counts[SLEPT] += 1
            copy_floats(memory.silence, int64(0), scores, row * outputs, outputs)
        else:
            if counts[SLEPT] >= FORGETTING_STEPS:
                counts[RUN] = 0
            for back in range(min(counts[SLEPT], DELAY), -1, -1):
                target = int64(scores[row].ctypes.data) if answers and not back else 0
                _queue_step(matrices, batch, memory, end - back * STRIDE, target)
            counts[SLEPT] = 0
        row += answers


class _Batches(threading.local):
    """Scratch memory, which holds nothing from one call to the next."""

    def __init__(self) -> None:
        self.by_network: weakref.WeakKeyDictionary[Network, StepBatch] = weakref.WeakKeyDictionary()


_batches, _forward = _Batches(), direct(forward)


class NetworkStream:
    """One stream's memory of the frames before. Given the `silent_states`, it skips still stretches."""

    def __init__(self, network: Network, silent_states: Array | None = None) -> None:
        self._network, self._outputs = network, int(network.matrices.shapes[-1, OUTPUTS])
        silence, filters = np.zeros(0, np.float32), network.filters
        if silent_states is not None:
            silence = np.full(self._outputs, NOT_SILENCE, np.float32)
            silence[silent_states] = 0
        history = aligned_rows(filters.size // LANES).reshape(filters.shape)
        recent = np.zeros((RECENT_FRAMES + LANES // network.inputs + 1, network.inputs), np.float32)
        self._memory = pin(_Memory(history, recent, np.zeros(4, np.int64), new_floors(), silence))
        self._received = 0

    def queue(self, batch: StepBatch, features: Floats) -> Floats:
        """Add the steps of `features` to `batch`. Return the rows that its forward pass will fill."""
        if features.shape[1] != self._memory.recent.shape[1]:
            raise ValueError(f"the network takes {self._network.inputs} inputs, not {features.shape[1]}")
        answered = max(DELAY, self._received // STRIDE)
        self._received += len(features)
        scores = np.empty((max(0, self._received // STRIDE - answered), self._outputs), np.float32)
        _queue(
            self._network.matrices,
            batch,
            self._memory,
            np.ascontiguousarray(features, np.float32),
            scores,
        )
        return scores

    def closed(self, features: Floats) -> Floats:
        """The stream's last `features`, and after them the repeats that bring out the scores still due."""
        last = features[-1] if len(features) else self._memory.recent[(self._received - 1) % RECENT_FRAMES]
        return np.concatenate(
            [features, last[None].repeat(closing_frames(self._received + len(features)), 0)]
        )

    def restart(self) -> None:
        self._memory.recent.fill(0)
        self._memory.counts.fill(0)
        self._memory.floors[:], self._received = new_floors(), 0
