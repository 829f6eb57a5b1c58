"""The first segmentation, before there is any model (Yared 3.3.2)."""

import numpy as np

from ...engine.acoustic.units import SILENCE, Units
from ...engine.jit.arrays import Array
from ..lexicon.unit_lexicon import UnitLexicon
from .corpus import Utterance

QUIET_SHARE = 0.35  # of the way from a clip's quietest frames to its loudest, in log energy


def uniform_states(utterance: Utterance, lexicon: UnitLexicon, units: Units) -> Array:
    """A state for each frame: silence for the quiet ends, and the words' states evenly between them."""
    energy = utterance.features[:, 0]
    spoken = [unit for word in utterance.words for unit in lexicon.pronounce(word)[0]]
    states = units.hmm_states[SILENCE][np.arange(len(energy)) // 3 % units.hmm_length]
    if spoken and len(energy):
        low, high = np.percentile(energy, [10, 98])
        loud = np.flatnonzero(energy >= low + QUIET_SHARE * (high - low))
        sequence, length = units.hmm_states[spoken].ravel(), loud[-1] + 1 - loud[0]
        states[loud[0] : loud[-1] + 1] = sequence[np.arange(length) * len(sequence) // length]
    return states
