"""Doubts about a word that come from the half second either side of it.

Enrolled takes stand alone, so they cannot teach these. Levels are natural-log energies.
"""

import numpy as np

from ..jit.arrays import Doubles, Floats
from .finder import LOUD_RISE

SHADOW_LEVEL = 3.0  # about 13 dB
SHADOW_WEIGHT = 1.5
RUN_UP_LEVEL = 4.0
RUN_UP_ALLOWED = 4  # frames
RUN_UP_WEIGHT = 0.25
# A word less sure than this, so close to another, is more often a piece of it than a word.
TOUCHING_FRAMES = 25
SURE = 0.4


def doubt(levels: Floats, start: int, end: int, explained: int) -> float:
    """Natural-log odds against the word in `levels[start:end]`. Accepted words end at frame `explained`."""
    peak = levels[start:end].max()
    # Scores ignore level, so a breath beside a word could pass for another.
    shadow = max(levels.max() - peak - SHADOW_LEVEL, 0)
    # A word that follows other speech as loud as itself is probably the end of a sentence.
    loud = levels[max(explained, 0) : start] > max(peak - RUN_UP_LEVEL, levels.min() + LOUD_RISE)
    return float(SHADOW_WEIGHT * shadow + RUN_UP_WEIGHT * max(np.count_nonzero(loud) - RUN_UP_ALLOWED, 0))


def when_touching(confidences: Doubles) -> Doubles:
    return confidences * min(confidences.max() / SURE, 1) ** 2
