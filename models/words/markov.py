"""Left-to-right HMMs over codewords, trained by Baum-Welch (Cipriano, section 2.3.6; Segura, section 2.3).

Nothing here knows what the features are. A path starts in the first state, stays or moves one state
on at each frame, and leaves from the last.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.jit.arrays import Array, Doubles, Floats

ITERATIONS = 6
FLOOR = 0.02  # share of each state's probability that is spread evenly over the codewords
BATCH = 512  # sequences that go through the recursions together


@dataclass(frozen=True, eq=False)
class Hmm:
    """Natural-log probabilities."""

    log_stay: Floats  # (states,)
    log_next: Floats  # (states,); the last one leaves the word
    log_emission: Floats  # (states, codewords)


def train_hmm(
    symbols: Sequence[Array],
    codewords: int,
    states: int,
    densities: Sequence[Array] | None = None,
    iterations: int = ITERATIONS,
    floor: float = FLOOR,
) -> Hmm:
    """Train on sequences of codeword indices, each of shape (frames,), from an even segmentation.

    For a semi-continuous HMM, each sequence is (frames, candidates), and `densities` holds each
    candidate's P(x | o) (Segura, eq. 5), up to a factor for each frame.
    """
    if densities is None:
        symbols = [sequence[:, None] for sequence in symbols]
        densities = [np.ones(sequence.shape) for sequence in symbols]
    order = np.argsort([len(sequence) for sequence in symbols], kind="stable")
    batches = [
        _Batch([symbols[i] for i in part], [densities[i] for i in part], states)
        for part in np.array_split(order, -(-len(order) // BATCH))
    ]
    emission = np.ones((states, codewords))
    stay = None
    for _ in range(iterations + 1):
        counts = np.sum([batch.expected_counts(emission, stay) for batch in batches], axis=0)
        occupancy = counts.sum(axis=1)
        emission = (1 - floor) * counts / occupancy[:, None] + floor / codewords  # eq. 2.36
        stay = np.clip(1 - len(symbols) / occupancy, 0.05, 0.99)  # eq. 2.35: each take leaves a state once
    assert stay is not None
    return Hmm(*(np.log(values).astype(np.float32) for values in (stay, 1 - stay, emission)))


class _Batch:
    """Sequences padded to one length, time first. One with fewer frames than states is stretched."""

    def __init__(self, symbols: Sequence[Array], densities: Sequence[Array], states: int) -> None:
        self.lengths = np.array([max(len(sequence), states) for sequence in symbols])
        shape = (self.lengths.max(), len(symbols), symbols[0].shape[1])
        self.symbols = np.zeros(shape, np.intp)
        self.densities = np.ones(shape)
        for index, length in enumerate(self.lengths):
            source = np.arange(length) * len(symbols[index]) // length
            self.symbols[:length, index] = symbols[index][source]
            self.densities[:length, index] = densities[index][source]
        self.present = np.arange(shape[0])[:, None] < self.lengths

    def expected_counts(self, emission: Doubles, stay: Doubles | None) -> Array:
        """How often each state emits each codeword, (states, codewords). No `stay`: an even segmentation."""
        states, codewords = emission.shape
        joint = emission.T[self.symbols] * self.densities[..., None]
        likelihood = joint.sum(axis=2)
        if stay is None:
            even = np.arange(len(joint))[:, None] * states // self.lengths
            occupancy = (even[..., None] == np.arange(states)).astype(np.float64)
        else:
            occupancy = self._occupancy(likelihood, stay)
        joint *= (occupancy / likelihood)[:, :, None]
        symbols = self.symbols[self.present].ravel()
        shares = joint[self.present].reshape(-1, states)
        return np.stack([np.bincount(symbols, shares[:, state], codewords) for state in range(states)])

    def _occupancy(self, likelihood: Doubles, stay: Doubles) -> Doubles:
        """Eq. 2.25, shape (frames, sequences, states), with both recursions rescaled at each frame."""
        transitions = np.diag(stay) + np.diag(1 - stay[:-1], 1)
        forward = np.zeros_like(likelihood)
        forward[0, :, 0] = 1
        for t in range(1, len(forward)):
            step = forward[t - 1] @ transitions * likelihood[t]
            forward[t] = step / step.sum(axis=1, keepdims=True)
        last_state = np.eye(len(stay))[-1]
        backward = np.ones_like(likelihood[0])
        for t in reversed(range(len(forward))):
            backward[self.lengths == t + 1] = last_state
            forward[t] *= backward
            backward = (backward * likelihood[t]) @ transitions.T
            backward /= backward.sum(axis=1, keepdims=True)
        return forward / np.maximum(forward.sum(axis=2, keepdims=True), np.finfo(np.float64).tiny)
