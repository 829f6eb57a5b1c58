"""The HMMs of a model: which tied states say a unit in each context."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..jit.arrays import Array, Floats, Ints

SILENCE_NAME = "<sil>"
SILENCE = 0  # its unit, and its context class
MAX_CONTEXT_CLASSES = 63  # a set of them is one 64-bit mask
MAX_HMM_STATES = 3

# A unit's position in its word.
INSIDE, FIRST, LAST, ALONE = range(4)
POSITIONS = 4
# Columns of `Units.transitions`.
STAY, ADVANCE, LEAVE = range(3)


@dataclass(frozen=True, eq=False)
class Units:
    """Left-to-right HMMs of equal length. Longer units (words, syllables) are spelt with several.

    A model that ignores context on one side has a single class on that side.
    """

    names: tuple[str, ...]
    left_classes: Ints  # (units,) the class that a unit is as a left neighbour
    right_classes: Ints  # (units,)
    table: Ints  # (units, POSITIONS, left classes, right classes) to an HMM
    hmm_states: Ints  # (hmms, states an HMM) to a tied state
    transitions: Floats  # (tied states, 3) natural-log probabilities; -inf where forbidden

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.names)}

    @property
    def state_count(self) -> int:
        return len(self.transitions)

    @property
    def hmm_length(self) -> int:
        return self.hmm_states.shape[1]

    def hmms(self, contexts: Ints) -> Ints:
        """The HMM of each row of `contexts`, shape (n, 4): unit, position, left unit, right unit."""
        unit, position, left, right = contexts.T
        return self.table[unit, position, self.left_classes[left], self.right_classes[right]]

    def state_units(self) -> Ints:
        """The unit that each tied state belongs to, shape (tied states,)."""
        owners = np.zeros(self.state_count, np.int32)
        for unit, hmms in enumerate(self.table):
            owners[self.hmm_states[np.unique(hmms)]] = unit
        return owners


def left_to_right(stay: Array, is_last: Array) -> Floats:
    """Transitions from each state's chance of staying, and whether it ends its HMM; both (states,)."""
    onward = np.log1p(-stay)
    columns = [np.log(stay), np.where(is_last, -np.inf, onward), np.where(is_last, onward, -np.inf)]
    return np.stack(columns, axis=1).astype(np.float32)


def context_free(names: tuple[str, ...], length: int = MAX_HMM_STATES) -> Units:
    """One HMM a unit, with states of its own."""
    count, states = len(names), np.arange(len(names) * length, dtype=np.int32)
    return Units(
        names,
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
        np.repeat(np.arange(count, dtype=np.int32), POSITIONS).reshape(count, POSITIONS, 1, 1),
        states.reshape(count, length),
        left_to_right(np.full(len(states), 0.6, np.float32), states % length == length - 1),
    )
