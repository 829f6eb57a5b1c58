"""A narrower network that learns to give another's scores (Hinton, Vinyals and Dean, 2015).

It keeps the other's tied states, search weights and confidence, since its scores are so nearly the same.
"""

import copy
import itertools
from collections.abc import Sequence

import torch
from torch import Tensor

from ....engine.acoustic.model import AcousticModel
from ...corpus.augment import Conditions
from ...lexicon.unit_lexicon import UnitLexicon
from ..corpus import fingerprint
from .batches import Batch
from .mix import Mix
from .narrowing import narrow
from .perceptron import Rounded
from .plan import NetworkPlan
from .training import NetworkTraining

TEMPERATURE = 2.0  # rejection rests on the scores of states that fit badly, too
NARROWING_FRAMES = 80_000


class Distillation(NetworkTraining):
    """The transcripts only tell where words can be cut out and clips trimmed."""

    def __init__(
        self,
        mix: Mix,
        lexicon: UnitLexicon,
        plan: NetworkPlan,
        conditions: Conditions | None,
        teacher: AcousticModel,
        hidden: int,
    ) -> None:
        """`hidden` are the units of each block."""
        super().__init__(mix, lexicon, plan, conditions, teacher)
        self.fingerprint = fingerprint((), self.fingerprint, hidden)
        self._teacher = copy.deepcopy(self.module).requires_grad_(False)
        self._teacher_rounded = [block.rounded() for block in self._teacher.typed_blocks]
        batches = itertools.islice(self.batches.epoch(0), NARROWING_FRAMES // self.batches.frames)
        narrow(self.module, hidden, list(batches))

    def _criterion(self, step: int) -> str:
        return "divergence"

    def _gradients(
        self, step: int, rounded: list[Rounded], batch: Batch
    ) -> tuple[Sequence[Tensor | None], float]:
        features, live = torch.from_numpy(batch.features), torch.from_numpy(batch.live)
        scores = self.module.sequence_head(self.module(features, live, rounded))
        taught = self._teacher.sequence_head(self._teacher(features, live, self._teacher_rounded))
        own, wanted = ((each.detach() / TEMPERATURE).log_softmax(dim=1) for each in (scores, taught))
        chances = wanted.exp().mul_(live)
        loss = float(torch.vdot(chances.ravel(), wanted.sub_(own).ravel()) / live.sum())
        gradient = own.exp_().mul_(live).sub_(chances)
        return torch.autograd.grad(scores, self._learning, gradient, allow_unused=True), loss
