"""Training examples: what the datapath's detector and features make of clips, and of distorted copies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...engine.hardware import design, reference
from ...engine.hardware.model import detector_frames
from ...engine.jit.arrays import Array, Floats
from ...engine.options import Endpointing
from ..corpus.augment import Conditions, change_speed, excerpt

OTHER = -1  # the label of sound that is no word
RATE = design.SAMPLE_RATE
EXAMPLES_A_WORD = 100
MIN_COPIES = 6
OTHERS_SHARE = 0.3
MIN_OTHERS = 800
_DECIBEL = design.DECIBEL / 2**design.CEPSTRUM_FRACTION


@dataclass(frozen=True, eq=False)
class Example:
    """One utterance."""

    label: int
    vectors: Array  # (frames, features), float16
    spoken: slice  # the frames that are loud enough to be the word
    held_out: bool  # kept from the model whose margins calibrate the confidence

    @property
    def heard(self) -> Array:
        """The vectors without most of the detector's wait."""
        return self.vectors[: self.spoken.stop + 8]


def word_examples(
    label: int, takes: Sequence[Floats], conditions: Conditions, random: Generator
) -> Iterator[Example]:
    """Each take as it is, then distorted. The last quarter is held out: manifests keep a speaker together."""
    for index, take in enumerate(takes):
        held_out = index >= len(takes) - (len(takes) + 1) // 4
        count = max(MIN_COPIES, EXAMPLES_A_WORD // len(takes))
        yield from copies(label, take, count, held_out, conditions, random)


def copies(
    label: int, take: Floats, count: int, held_out: bool, conditions: Conditions, random: Generator
) -> Iterator[Example]:
    for copy in range(count):
        yield from clip_examples(label, _distort(take, conditions, random) if copy else take, held_out)


def other_examples(
    count: int, takes: Sequence[Floats], others: Sequence[Floats], conditions: Conditions, random: Generator
) -> Iterator[Example]:
    """Bursts of noise, and pieces of `others`; failing those, nonsense made from the takes."""
    for index in range(count):
        choice = random.random()
        if choice < 0.25:
            length = int(RATE * random.uniform(0.1, 1.5))
            decay = np.exp(-np.linspace(0, random.choice([0, 3, 10]), length, dtype=np.float32))
            sound = conditions.background(length, random)[:length]
            sound = np.pad(sound * decay[: len(sound)], (random.choice([0, RATE // 4]), 0))
        elif others and choice < 0.95:
            length = int(RATE * random.choice([0.3, 0.4, 0.5, 0.6, 0.8, 1.5]))
            fade = np.minimum(np.hanning(length) * 4, 1).astype(np.float32)
            sound = np.pad(
                excerpt(others[int(random.integers(len(others)))], length, random) * fade, RATE // 8
            )
        else:
            sound = _nonsense(takes, random)
        yield from clip_examples(OTHER, _distort(sound, conditions, random), index % 4 == 0)


def _nonsense(takes: Sequence[Floats], random: Generator) -> Floats:
    """Two to four syllable-sized pieces of any takes, some backwards, at speeds that change their vowels."""
    sound = np.zeros(0, np.float32)
    piece_length = int(RATE * random.uniform(0.14, 0.3))
    for pick in random.integers(len(takes), size=random.integers(2, 5)):
        take = takes[pick][:: random.choice([1, -1])]
        energy = np.square(take, dtype=np.float64)
        centre = random.choice(len(take), p=energy / energy.sum())
        piece = take[max(centre - piece_length // 2, 0) :][:piece_length]
        piece = (piece * np.hanning(len(piece)) / abs(piece).max()).astype(np.float32)
        overlap = min(len(sound), len(piece) // 2)
        sound = np.pad(sound, (0, len(piece) - overlap))
        sound[-len(piece) :] += piece
    return change_speed(sound, round(random.uniform(0.75, 1.3), 2))


def _distort(samples: Floats, conditions: Conditions, random: Generator) -> Floats:
    """Half the copies get room around them, so that a word is followed by noise as well as by silence."""
    samples = change_speed(samples, round(random.uniform(0.89, 1.12), 2))
    margins = random.integers(1, RATE // 3, 2) if random.random() < 0.5 else (0, design.FRAME)
    return conditions.apply(np.pad(samples, margins), RATE, random)


def clip_examples(label: int, samples: Floats, held_out: bool) -> Iterator[Example]:
    """The utterance around the loudest frame. Much quieter ones are breaths and knocks, to be rejected."""
    vectors, loudness, utterances = reference.analyse(samples, *detector_frames(Endpointing()))
    background = np.percentile(loudness[: len(samples) // design.HOP + 1], 10)
    delayed = np.pad(loudness, (design.FEATURE_DELAY, 0))
    for frames in utterances:
        peak = delayed[frames].max()
        if peak < loudness.max() and peak > loudness.max() - 8 * _DECIBEL:
            continue
        least = min(peak, max(peak - 25 * _DECIBEL, background + (peak - background) / 4))
        first, last = np.flatnonzero(delayed[frames] >= least)[[0, -1]]
        own_label = label if peak == loudness.max() else OTHER
        yield Example(own_label, vectors[frames].astype(np.float16), slice(first, last + 1), held_out)
