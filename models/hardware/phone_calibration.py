"""Fitting the phone datapath's confidence, on lists made of phrases that unheard speakers said."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engine.grammar import compile_phrases
from ...engine.hardware import reference
from ...engine.hardware.fitting import fit
from ...engine.hardware.model import detector_frames
from ...engine.hardware.phone_graph import Pronounce, Tying
from ...engine.hardware.phone_model import Gaussians, best_sentence
from ...engine.hardware.reader import Calibration
from ...engine.hardware.word_graph import Sentence
from ...engine.jit.arrays import Floats
from ...engine.options import Endpointing
from ..calibration.regression import logistic_regression

LIST_LENGTH = 12
OTHERS_A_LIST = 6  # utterances that are not on it
HEAD_STARTS = np.arange(-16, 16.5, 0.5)
REJECT_THRESHOLD = 0.55

Trial = tuple[Sentence, Floats]  # what was said, if anything, and its samples at the datapath's rate


def calibrate(
    gaussians: Gaussians, tying: Tying, pronounce: Pronounce, trials: Sequence[Trial]
) -> tuple[float, Calibration]:
    """The head start whose margins best foretell a right answer, and the regression on them.

    It has no bias, since a phrase that ties with its rival is as likely wrong as right.
    """
    over_loop, over_next, right = np.array(list(_outcomes(gaussians, tying, pronounce, trials))).T
    fits = []
    for head_start in HEAD_STARTS:
        inputs = np.minimum(over_loop + head_start, over_next)[:, None]
        weights = logistic_regression(inputs, right, 1.0)
        loss = np.logaddexp(0, (1 - 2 * right) * (inputs @ weights)).sum()
        fits.append((loss, float(head_start), *weights.tolist()))
    _, head_start, slope = min(fits)
    return head_start, Calibration(slope, 0.0, REJECT_THRESHOLD)


def _outcomes(
    gaussians: Gaussians, tying: Tying, pronounce: Pronounce, trials: Sequence[Trial]
) -> Iterator[tuple[float, float, bool]]:
    """The best phrase's lead over the loop and over the next phrase, and whether it was said."""
    random = np.random.default_rng(0)
    heard = []
    for sentence, samples in trials:
        words, utterances = reference.detect(samples, *detector_frames(Endpointing(), bridges_pauses=True))
        if len(utterances) == 1:
            heard.append((sentence, gaussians.score(reference.steps(words, utterances[0]), tying.pools)))
    spoken = [heard[index] for index in random.permutation(len(heard)) if heard[index][0]]
    for first in range(0, len(spoken) - LIST_LENGTH + 1, LIST_LENGTH):
        listed = spoken[first : first + LIST_LENGTH]
        grammar = compile_phrases([" ".join(sentence) for sentence, _ in listed], "en")
        fitted = fit(grammar, tying, pronounce, 0.0)
        others = [heard[index] for index in random.integers(len(heard), size=OTHERS_A_LIST)]
        for sentence, scores in listed + others:
            best, *leads = best_sentence(scores, fitted)
            over_loop, over_next = np.clip(leads, -1e3, 1e3).tolist()
            yield over_loop, over_next, bool(best) and best == sentence
