"""The part of a word model that the datapath runs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import EscutaError
from ..grammar import Meaning
from ..jit.arrays import Array, Floats
from ..options import Endpointing, Options
from ..words.vocabulary import Vocabulary
from . import design, reference
from .decoder import HardwareTask
from .image import Image
from .message import tag_of
from .reader import Calibration, Reader

FRAME_RATE = design.SAMPLE_RATE / design.HOP


def detector_frames(endpointing: Endpointing, bridges_pauses: bool = False) -> tuple[int, int]:
    """The quiet frames that end an utterance, and its greatest length.

    `complete` is sized to bridge the pauses between words. A lone word has none, so half of it is enough.
    """
    seconds = endpointing.complete if bridges_pauses else endpointing.complete / 2
    wait = min(max(round(seconds * FRAME_RATE), design.MIN_WAIT_FRAMES), design.MAX_FRAMES)
    return wait, min(round(endpointing.max_utterance * FRAME_RATE), design.MAX_FRAMES)


@dataclass(frozen=True, eq=False)
class HardwareModel:
    """Discrete HMMs before rounding, in nats. Fillers, which stand for other sounds, follow the words."""

    words: tuple[str, ...]
    codebook: Floats  # (codewords, features)
    emission: Floats  # (streams, codewords, chains * states), relative to silence
    stay: Floats  # (chains * states,)
    enter: Floats  # (chains * states,)
    calibration: Calibration

    def __post_init__(self) -> None:
        # Kernels do not check indices.
        states = self.stay.size
        expected = [(design.CODEWORDS, design.FEATURES), (design.STREAMS, design.CODEWORDS, states)]
        arrays = (self.codebook, self.emission, self.stay, self.enter)
        if (
            [array.shape for array in arrays] != [*expected, (states,), (states,)]
            or states % design.WORD_STATES
            or not 0 < len(self.words) < self.chains <= design.MAX_CHAINS
            or not all(np.isfinite(array).all() for array in arrays)
        ):
            raise EscutaError(
                "the model's hardware part is damaged; make it again with `escuta enroll --hardware`"
            )

    @property
    def chains(self) -> int:
        return len(self.stay) // design.WORD_STATES

    def prepare(self, options: Options, vocabulary: Vocabulary) -> HardwareTask:
        """Words outside `vocabulary` become fillers, so that they are rejected."""
        winners = list(vocabulary.meanings)
        order = winners + [chain for chain in range(self.chains) if chain not in winners]
        states = np.arange(len(self.stay)).reshape(self.chains, -1)[order]
        least_margin = self.calibration.least_margin(options) * design.SCORE_UNIT
        words = [self.words[index] for index in winners]
        image = Image(
            len(winners),
            _round(self.stay[states] * design.SCORE_UNIT, -4096, 0),
            _round(self.enter[states] * design.SCORE_UNIT, -4096, 0),
            _round(self.codebook, -128, 127),
            _round(self.emission[:, :, states.ravel()].transpose(0, 2, 1) * design.SCORE_UNIT, -128, 127),
            *detector_frames(options.endpointing),
            math.ceil(min(max(least_margin, design.LOG_ZERO), 32767)),
            tag_of(words),
        )
        exact = functools.partial(self.recognise_in_floating_point, options=options, words=words)
        meanings: dict[tuple[str, ...], Meaning] = {
            (word,): meaning for word, meaning in zip(words, vocabulary.meanings.values(), strict=True)
        }
        reader = Reader(words, meanings.__getitem__, vocabulary.reports_unknown, self.calibration)
        return HardwareTask(image, reader, options, exact)

    def chain_scores(self, codes: Array) -> Array:
        """Each chain's best score in floating point, for one utterance's codes, shape (frames, streams)."""
        entered = np.empty((len(codes), len(self.stay)), np.bool_)
        return reference.viterbi(codes, self.emission, self.stay, self.enter, entered)[0]

    def recognise_in_floating_point(
        self, samples: Floats, options: Options, words: Sequence[str]
    ) -> list[str]:
        """Which of `words` a clip holds, by the datapath's method with nothing rounded or saturated."""
        vectors, _, utterances = reference.analyse(samples, *detector_frames(options.endpointing))
        heard = []
        for frames in utterances:
            scores = self.chain_scores(reference.quantise(vectors[frames], self.codebook))
            best = max(map(self.words.index, words), key=scores.__getitem__)
            if scores[best] - np.delete(scores, best).max() >= self.calibration.least_margin(options):
                heard.append(self.words[best])
        return heard


def _round(values: Array, low: int, high: int) -> Array:
    return np.clip(np.rint(values), low, high).astype(np.int8 if low == -128 else np.int16)
