"""From takes of each word to the model that the datapath runs."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.audio.resampler import resample
from ...engine.errors import EscutaError
from ...engine.hardware import design, reference
from ...engine.hardware.model import HardwareModel
from ...engine.hardware.reader import Calibration
from ...engine.jit.arrays import Array, Floats
from ..calibration.regression import logistic_regression
from ..corpus.augment import Conditions
from ..words.codebook import nearest, train_codebook
from ..words.hardware_part import store_part
from ..words.markov import train_hmm
from .discriminative import SHARPNESS, STREAM_COLUMNS, refine
from .examples import MIN_OTHERS, OTHER, OTHERS_SHARE, Example, other_examples, word_examples

FILLERS = 4
MAX_WORDS = design.MAX_CHAINS - FILLERS
REJECT_THRESHOLD = 0.4
HMM_EXAMPLES = 600  # of a chain, for Baum-Welch; refining then sees them all
CODEBOOK_EXAMPLES = 3000
PRIOR_WEIGHT = 5.0  # holds the calibration near the training softmax when few examples are held out
_UNCALIBRATED = Calibration(SHARPNESS, 0.0, REJECT_THRESHOLD)


def make_examples(
    words: Sequence[str],
    takes: Sequence[Sequence[Floats]],
    noises: Sequence[Floats],
    others: Sequence[Floats],
) -> list[Example]:
    """All samples are at the datapath's rate. `others` is speech that holds none of the words."""
    if len(words) > MAX_WORDS:
        raise EscutaError(f"the datapath takes at most {MAX_WORDS} words, not {len(words)}; enrol fewer")
    random = np.random.default_rng(0)
    conditions = Conditions(noises, room=0.2, telephone=0.12, snr_db=(6.0, 35.0), peak_db=(-36.0, 0.0))
    takes = [
        [take for take in word_takes if len(take) >= design.FRAME and take.any()] for word_takes in takes
    ]
    examples: list[Example] = []
    for label, word in enumerate(words):
        found = list(word_examples(label, takes[label], conditions, random))
        if all(example.held_out or example.label == OTHER for example in found):
            raise EscutaError(
                f"the datapath's detector hears no word in the takes of {word!r}; record it again"
            )
        examples += found
    count = max(round(OTHERS_SHARE * len(examples)), MIN_OTHERS)
    every_take = [take for word_takes in takes for take in word_takes]
    return examples + list(other_examples(count, every_take, others, conditions, random))


def fit(words: Sequence[str], examples: Sequence[Example]) -> HardwareModel:
    codebook = cluster(examples)
    codes = _coded(examples, codebook)
    trial = _fit_chains(
        words, codebook, {each: codes[each] for each in examples if not each.held_out}, FILLERS
    )
    calibration = _calibrate(trial, {each: codes[each] for each in examples if each.held_out})
    return dataclasses.replace(_fit_chains(words, codebook, codes, FILLERS), calibration=calibration)


def fit_to_corpus(words: Sequence[str], examples: Sequence[Example], fillers: int) -> HardwareModel:
    """As `fit`, but the codewords learn to tell words apart too, which takes thousands of examples a word."""
    from .codebooks import discriminate, train_jointly  # which need torch

    learnt = [each for each in examples if not each.held_out]
    codebook = discriminate(cluster(learnt), learnt, len(words))
    first = _fit_chains(words, codebook, _coded(_spread(learnt, len(learnt) // 3), codebook), fillers)
    model = train_jointly(first, learnt)
    calibration = _calibrate(model, _coded([each for each in examples if each.held_out], model.codebook))
    return dataclasses.replace(model, calibration=calibration)


def cluster(examples: Sequence[Example]) -> Floats:
    """By k-means. Shape (CODEWORDS, FEATURES), with the streams side by side."""
    sample = np.concatenate([each.heard for each in _spread(examples, CODEBOOK_EXAMPLES)])
    return np.hstack([train_codebook(sample[:, own], design.CODEWORDS) for own in STREAM_COLUMNS])


def _coded(examples: Sequence[Example], codebook: Floats) -> dict[Example, Array]:
    return {each: reference.quantise(each.vectors.astype(np.float32), codebook) for each in examples}


def _spread(examples: Sequence[Example], count: int) -> list[Example]:
    return [examples[index] for index in np.random.default_rng(0).permutation(len(examples))[:count]]


def _fit_chains(
    words: Sequence[str], codebook: Floats, codes: dict[Example, Array], fillers: int
) -> HardwareModel:
    """Baum-Welch on each stream alone, then discriminative steps on all of them together."""
    groups = [[each for each in codes if each.label == label] for label in range(len(words))]
    groups += _filler_groups([each for each in codes if each.label == OTHER], fillers)
    hmms = [
        [
            train_hmm(
                [codes[each][each.spoken, stream] for each in group],
                design.CODEWORDS,
                design.WORD_STATES,
                iterations=3,
                floor=0.1,
            )
            for group in (_spread(group, HMM_EXAMPLES) for group in groups)
        ]
        for stream in range(design.STREAMS)
    ]
    emission = np.stack([np.concatenate([hmm.log_emission for hmm in stream]).T for stream in hmms])
    emission = np.ascontiguousarray(emission - _log_silence(codes)[:, :, None], np.float32)
    stay = np.concatenate([hmm.log_stay for hmm in hmms[0]])
    enter = np.concatenate([np.append(0, hmm.log_next[:-1]) for hmm in hmms[0]]).astype(np.float32)
    model = HardwareModel(tuple(words), codebook, emission, stay, enter, _UNCALIBRATED)
    return refine(model, list(codes.values()), [each.label for each in codes])


def _filler_groups(others: list[Example], count: int) -> list[list[Example]]:
    """A few fillers share out the other sounds by length, and many by what they sound like."""
    if count <= FILLERS:
        by_length = sorted(others, key=lambda each: len(each.vectors))
        return [[by_length[index] for index in part] for part in np.array_split(range(len(others)), count)]
    outlines = np.array([_outline(each) for each in others], np.float32)
    groups = nearest(outlines, train_codebook(outlines, count), 1)[0][:, 0]
    return [[others[index] for index in np.flatnonzero(groups == group)] for group in np.unique(groups)]


def _outline(example: Example) -> Array:
    """The cepstra at five points through the sound."""
    frames = np.linspace(example.spoken.start, example.spoken.stop - 1, 7)[1:-1].astype(np.int64)
    return example.vectors[frames, : design.STREAM_SIZES[0]].ravel()


def _log_silence(codes: dict[Example, Array]) -> Array:
    """Each codeword's log probability outside the words, shape (streams, codewords)."""
    silent = np.concatenate([np.delete(rows, each.spoken, axis=0) for each, rows in codes.items()])
    counts = np.stack([np.bincount(column, minlength=design.CODEWORDS) for column in silent.T]) + 1
    return np.log(0.9 * counts / counts.sum(axis=1, keepdims=True) + 0.1 / design.CODEWORDS)


def _calibrate(model: HardwareModel, codes: dict[Example, Array]) -> Calibration:
    """Logistic regression of being right on the margin of unheard examples."""
    if all(each.label == OTHER for each in codes):
        return _UNCALIBRATED
    margins = []
    right = []
    for example, rows in codes.items():
        scores = model.chain_scores(rows)
        best = scores[: len(model.words)].argmax()
        margins.append(scores[best] - np.delete(scores, best).max())
        right.append(best == example.label)
    inputs = np.column_stack([SHARPNESS * np.array(margins), np.ones(len(margins))])
    weights = logistic_regression(inputs, np.array(right), PRIOR_WEIGHT, prior=np.array([1.0, 0.0]))
    return Calibration(SHARPNESS * max(float(weights[0]), 0.05), float(weights[1]), REJECT_THRESHOLD)


def train_part(
    words: Sequence[str],
    takes: Sequence[Sequence[Floats]],
    sample_rate: int,
    *,
    noises: Sequence[Floats] = (),
    others: Sequence[Floats] = (),
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The entry and the arrays. `takes[w]` holds word w's untrimmed clips, each of shape (n,).

    `noises` is background sound and `others` is speech without the words; both improve rejection.
    """

    def converted(clips: Sequence[Floats]) -> list[Floats]:
        return [resample(np.asarray(clip, np.float32), sample_rate, design.SAMPLE_RATE) for clip in clips]

    examples = make_examples(
        words, [converted(clips) for clips in takes], converted(noises), converted(others)
    )
    return store_part(fit(words, examples))
