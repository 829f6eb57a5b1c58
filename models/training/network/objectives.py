"""The gradients of the two training criteria with respect to the network's outputs."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

from ....engine.acoustic.units import Units
from ....engine.jit.arrays import Floats, Ints
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, exp, largest_lane, largest_of, load, maximum, splat, store
from .batches import Batch
from .denominator import Denominator
from .targets import Realigner, frame_labels, unit_contexts

SCORE_RANGE = 30.0  # below a frame's best
FRAME_WEIGHT = 0.15  # of the frame-level criterion beside the sequence one, which it keeps from overfitting
OUTPUT_DECAY = 5e-5


class Objectives:
    def __init__(self, units: Units, sequences: Iterable[Ints], frame_seconds: float) -> None:
        self.units, self.frame_seconds = units, frame_seconds
        self._denominator = Denominator(units, sequences)
        self._realigner = Realigner(units, frame_seconds)

    def labels(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The output frames that have a label, and the state that the mixtures' alignment gives each."""
        rows, states = [], []
        for frames, segments in batch.clips:
            places, steps = frame_labels(segments, frames.stop - frames.start, self.frame_seconds)
            rows.append(np.arange(frames.start, frames.stop))
            states.append(self.units.hmm_states[self.units.hmms(unit_contexts(segments))[places], steps])
        return torch.from_numpy(np.concatenate(rows)), torch.from_numpy(np.concatenate(states)).long()

    def frame_level(self, batch: Batch, logits: Tensor) -> tuple[list[Tensor], float]:
        """Cross-entropy: the gradient for `logits`, and its value a frame."""
        rows, states = self.labels(batch)
        gradient, loss = _cross_entropy(logits, rows, states, torch.ones(len(rows)))
        return [gradient], loss / len(rows)

    def sequence_level(
        self, batch: Batch, scores: Tensor, logits: Tensor | None
    ) -> tuple[list[Tensor], float]:
        """Gradients: lattice-free MMI's for `scores`, and that of cross-entropy on the new alignment for any
        `logits`. Then MMI's loss a frame.
        """
        gradient = scores.detach().to(torch.float32, copy=True).mul_(OUTPUT_DECAY)
        (relative, likelihoods), loss, found = _exponentiated(scores), 0.0, []
        for frames, segments in batch.clips:
            if spoken := self._realigner.posteriors(segments, relative[frames]):
                loss += (
                    self._denominator.posteriors(likelihoods[frames], gradient.numpy()[frames])
                    - spoken.log_likelihood
                )
                found.append((spoken.frames + frames.start, spoken.states, spoken.weights))
        if not found:
            return [gradient] if logits is None else [gradient, torch.zeros_like(logits)], 0.0
        rows, states, weights = (torch.from_numpy(np.concatenate(part)) for part in zip(*found, strict=True))
        gradient.index_put_((rows, states), -weights, accumulate=True)
        gradients = [gradient]
        if logits is not None:
            gradients.append(_cross_entropy(logits, rows, states, FRAME_WEIGHT * weights)[0])
        return gradients, loss / float(weights.sum())


def _exponentiated(scores: Tensor) -> tuple[Floats, Floats]:
    """Scores less each frame's best, and their exponentials. The floor spares slow, denormal numbers."""
    relative = scores.detach().to(torch.float32, copy=True).numpy()
    chances = np.empty_like(relative)
    _exponentiate(relative, chances)
    return relative, chances


@kernel(allocates=False)
def _exponentiate(scores: Floats, chances: Floats) -> None:
    width = scores.shape[1]
    whole = width - width % LANES
    for frame in range(len(scores)):
        bests, row = splat(-np.inf), frame * width
        for at in range(row, row + whole, LANES):
            bests = maximum(load(scores, at), bests)
        best = max(largest_lane(bests), largest_of(scores, row + whole, width - whole))
        for at in range(row, row + whole, LANES):
            relative = maximum(load(scores, at) - splat(best), splat(-SCORE_RANGE))
            store(scores, at, relative)
            store(chances, at, exp(relative))
        for state in range(whole, width):
            scores[frame, state] = max(scores[frame, state] - best, -SCORE_RANGE)
            chances[frame, state] = np.exp(scores[frame, state])


def _cross_entropy(logits: Tensor, rows: Tensor, states: Tensor, weights: Tensor) -> tuple[Tensor, float]:
    chances = torch.from_numpy(_exponentiated(logits)[1])
    totals = chances.sum(dim=1)
    loss = -float(weights @ (chances[rows, states] / totals[rows]).log())
    chances *= (torch.zeros(len(logits)).index_add_(0, rows, weights) / totals)[:, None]
    return chances.index_put_((rows, states), -weights, accumulate=True), loss
