"""What the phone Gaussians are trained on: the circuit's cepstra of aligned speech, in a few long arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ...engine.acoustic.units import SILENCE
from ...engine.hardware import design, reference
from ...engine.jit.arrays import Array, Floats, Ints
from ..corpus.augment import Conditions, change_speed
from ..training.segments import Segments
from ..training.transcript import NO_WORD

RATE = design.SAMPLE_RATE
_DECIBEL = design.DECIBEL / 2**design.CEPSTRUM_FRACTION
_HISTORY = 2 * design.FEATURE_DELAY

Aligned = tuple[Floats, Segments]  # samples at the datapath's rate, and their phones


@dataclass(frozen=True, eq=False)
class Speech:
    """Clips end to end, each between silences. Times are the frames at which the circuit scores a sound."""

    cepstra: Array  # (frames, FRAME_WORDS), float16
    offsets: Array  # (clips + 1,): clip c has phones offsets[c]:offsets[c + 1]
    contexts: Ints  # (phones, 4): unit, position, left unit, right unit
    spans: Array  # (phones, 2): the first frame, and one past the last

    @staticmethod
    def of(clips: Iterable[Aligned]) -> "Speech":
        cepstra = []
        contexts = []
        spans = []
        first = _HISTORY
        for samples, segments in clips:
            words, _ = reference.detect(samples, design.MIN_WAIT_FRAMES, design.MAX_FRAMES)
            segments = _between_silences(segments)
            centres = (segments.edges * RATE - design.FRAME / 2) / design.HOP
            edges = np.clip(np.rint(centres).astype(np.int64) + design.FEATURE_DELAY, 0, len(words))
            edges[0] = min(edges[1], design.ONSET_FRAMES - 1)
            edges[-1] = len(words)
            cepstra.append(np.pad(words, ((_HISTORY, 0), (0, 0))).astype(np.float16))
            contexts.append(segments.contexts())
            spans.append(first + np.column_stack([edges[:-1], edges[1:]]))
            first += len(cepstra[-1])
        offsets = np.cumsum([0, *map(len, contexts)])
        return Speech(np.concatenate(cepstra), offsets, np.concatenate(contexts), np.concatenate(spans))

    @cached_property
    def bounds(self) -> Array:
        """Each clip's first frame and one past its last, shape (clips, 2)."""
        return np.column_stack([self.spans[self.offsets[:-1], 0], self.spans[self.offsets[1:] - 1, 1]])

    def sample(self, count: int, random: Generator) -> tuple[Array, Array, Array]:
        """Up to `count` frames in order, the phone of each, and which half of it they lie in."""
        lengths = self.spans[:, 1] - self.spans[:, 0]
        ends = np.cumsum(lengths)
        picks = np.unique(random.integers(ends[-1], size=count))
        phones = np.searchsorted(ends, picks, "right")
        into = picks - (ends - lengths)[phones]
        halves = (2 * into + 1 > lengths[phones]) & (self.contexts[phones, 0] != SILENCE)
        return self.spans[phones, 0] + into, phones, halves.astype(np.int32)

    def gate(self, share: float, random: Generator) -> None:
        """Make a share of the clips as clean as a noise gate or a synthesiser would, in place.

        Quiet frames sink towards digital silence, whose cepstra are all 0, and the spectrum's valleys deepen.
        """
        for first, stop in self.bounds[random.random(len(self.bounds)) < share]:
            rows = slice(first - design.ONSET_FRAMES, stop)
            cepstra = self.cepstra[rows, : design.CEPSTRA].astype(np.float32)
            level = cepstra[:, 0]
            shortfall = np.maximum(level.max() - random.uniform(15, 40) * _DECIBEL - level, 0)
            level[:] = np.maximum(level - random.uniform(0.5, 5) * shortfall, 0)
            cepstra[:, 1:] *= random.uniform(1, 1.25) * np.minimum(level / (10 * _DECIBEL), 1)[:, None]
            self.cepstra[rows, : design.CEPSTRA] = cepstra


def distorted(clip: Aligned, conditions: Conditions, random: Generator) -> Aligned:
    """At another speed, in another room. Some get background around them, and some digital silence after."""
    samples, segments = clip
    speed = round(random.uniform(0.87, 1.12), 2)
    before, after = random.integers(1, RATE // 4, 2) * (random.random() < 0.3)
    samples = conditions.apply(np.pad(change_speed(samples, speed), (before, after)), RATE, random)
    tail = int(random.integers(RATE // 2)) * (random.random() < 0.1)
    edges = segments.edges / speed + before / RATE
    return np.pad(samples, (0, tail)), Segments(segments.units, segments.words, edges)


def pieces_of_sound(samples: Floats, count: int, random: Generator) -> Iterator[Aligned]:
    """Loud stretches of a sound that is not speech, which the model learns as silence."""
    energy = np.square(samples[::16], dtype=np.float64)
    for centre in 16 * random.choice(len(energy), count, p=energy / energy.sum()) if energy.any() else ():
        reach = random.integers(RATE // 8, RATE * 2 // 3, 2)
        piece = samples[max(centre - reach[0], 0) : centre + reach[1]]
        yield piece, Segments.silence(len(piece) / RATE)


def _between_silences(segments: Segments) -> Segments:
    margins = int(segments.units[0] != SILENCE), int(segments.units[-1] != SILENCE)
    return Segments(
        np.pad(segments.units, margins, constant_values=SILENCE),
        np.pad(segments.words, margins, constant_values=NO_WORD),
        np.pad(segments.edges, margins, "edge"),
    )
