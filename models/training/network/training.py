"""Training a network on the alignments of a mixture model: frame by frame, then on whole sequences."""

import dataclasses
import functools
import itertools
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from ....engine.acoustic.durations import Durations
from ....engine.acoustic.model import AcousticModel
from ....engine.acoustic.network import STRIDE, Network
from ....engine.acoustic.units import MAX_CONTEXT_CLASSES, Units
from ....engine.errors import EscutaError
from ....engine.frontend import FrontendConfig, clip_features
from ....engine.jit.arrays import Array, Ints
from ...corpus.augment import Conditions
from ...lexicon.unit_lexicon import UnitLexicon
from ...parallel.progress import progress
from ..checkpoints import Checkpoint
from ..corpus import fingerprint, log
from ..mixture_training import frontend_for
from ..network_alignment import network_of
from ..segments import Example
from .batches import Batch, Batches
from .mix import Mix
from .module import Block, Module
from .muon import Muon
from .objectives import Objectives
from .optimising import prepare_thread, rate_share, restore_state, state_arrays
from .perceptron import Rounded
from .plan import NetworkPlan
from .products import has_bfloat16
from .targets import tie_biphones
from .transfer import restored_module, shrink_change

FRONTEND = FrontendConfig(kind="fbank", filters=39, differences=0, prior_frames=80, energy_prior_frames=80)
CHECKPOINT_STEPS = 100
PART_FRAMES = 1500  # a batch is taken in parts, which suit the cache and can be given to threads
LEAST_BATCH_FRAMES = 512  # a small corpus gets smaller batches, and so enough steps


class NetworkTraining:
    def __init__(
        self,
        examples: Mix | Sequence[Example],
        lexicon: UnitLexicon,
        plan: NetworkPlan,
        conditions: Conditions | None,
        start: AcousticModel | None = None,
        other_sentences: Sequence[Ints] = (),
    ) -> None:
        """`examples` are recordings with their alignments.

        `start` is a network to go on from. Its frontend, tied states and shape stay, whatever `plan` says.
        `other_sentences`, as units, join the examples' own in the model of what might have been said.
        """
        if len(lexicon.names) > MAX_CONTEXT_CLASSES:
            raise EscutaError(
                f"a network allows {MAX_CONTEXT_CLASSES - 1} units, not {len(lexicon.names) - 1}; use phones"
            )
        mix = examples if isinstance(examples, Mix) else Mix(examples)
        recordings = [recording for recording, _ in mix.examples]
        self.plan, self._start = plan, start
        self.frontend = start.frontend if start else frontend_for(FRONTEND, recordings, conditions)
        frame_seconds = STRIDE * self.frontend.frame_seconds
        self.units = start.units if start else self._tie(mix.examples, lexicon, frame_seconds)
        sequences = [segments.units for _, segments in mix.clips(np.random.default_rng(0))]
        self.objectives = Objectives(self.units, [*sequences, *other_sentences], frame_seconds)
        frames = mix.seconds / frame_seconds
        batch_frames = min(plan.batch_frames, max(LEAST_BATCH_FRAMES, int(frames) // 100))
        self._parts = max(batch_frames // PART_FRAMES, 1 + (batch_frames >= 2 * LEAST_BATCH_FRAMES))
        self.batches = Batches(mix, self.frontend, conditions, batch_frames // self._parts)
        self.steps = max(2, round(plan.epochs * frames / batch_frames))
        self.fingerprint = fingerprint(recordings, plan, lexicon.names, bool(conditions), round(frames))
        torch.manual_seed(0)
        prepare_thread()
        self._pool = ThreadPoolExecutor(plan.threads, initializer=prepare_thread)
        if start:
            self.module = restored_module(network_of(start), self.units.state_count)
        else:
            self.module = Module(self.frontend.dimensions, self.units.state_count, plan.width, plan.blocks)
        for head in (self.module.frame_head, self.module.sequence_head):
            head.requires_grad_(not plan.trunk_only)
        self._learning = [parameter for parameter in self.module.parameters() if parameter.requires_grad]
        self.state_counts = torch.ones(self.units.state_count)
        self.optimisers = _optimisers(self.module, plan, self._pool)

    def _tie(self, examples: Sequence[Example], lexicon: UnitLexicon, frame_seconds: float) -> Units:
        cepstra = FrontendConfig(differences=1)
        clips = (
            (clip_features(cepstra, r.samples)[1::STRIDE].copy(), segments)
            for r, segments in progress(examples, "Tying")
        )
        return tie_biphones(
            lexicon.names, clips, frame_seconds, lexicon.phone_lexicon.phone_classes, self.plan.states
        )

    @property
    def _frame_level_steps(self) -> int:
        return 0 if self._start else max(1, round(self.plan.frame_level_share * self.steps))

    @threadpool_limits.wrap(1, "blas")
    def run(self, checkpoint_file: Path | None = None) -> None:
        # Other mixtures lead to other tied states, for which the saved output layers would be wrong.
        basis = zlib.crc32(self.units.hmm_states[self.units.table].tobytes())
        if self._start:
            basis = zlib.crc32(network_of(self._start).filters.tobytes(), basis)
        checkpoint = Checkpoint(checkpoint_file, self.fingerprint, f"{basis:08x}")
        done, saved = checkpoint.load()
        if done:
            self.restore(saved)
        losses = []
        steps = progress(range(done, self.steps), "Training the network")
        for step, parts in zip(steps, self._prefetched(done), strict=False):
            if step == self._frame_level_steps and not self._start:
                self._start_sequence_training()
            losses.append(self._step(step, parts))
            if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 in (self._frame_level_steps, self.steps):
                criterion = "cross-entropy" if step < self._frame_level_steps else "MMI loss"
                log.info("step %d of %d: %s %.4f a frame", step + 1, self.steps, criterion, np.mean(losses))
                checkpoint.save(step + 1, self._arrays())
                losses.clear()

    def shrink_change(self, kept: float) -> None:
        """Move the weights back towards those of `start`, keeping that share of their change."""
        assert self._start
        before = restored_module(network_of(self._start), self.units.state_count)
        shrink_change(self.module, before, kept)

    def model(self, durations: Durations | None = None) -> AcousticModel:
        if self._frame_level_steps < self.steps:
            network = self.module.export(self.module.sequence_head)
        else:
            network = self.module.export(self.module.frame_head, -self._log_priors())
        if self._start:
            return dataclasses.replace(
                self._start, scorer=network, durations=durations or self._start.durations
            )
        return AcousticModel(self.frontend, self.units, network, None, durations, Network.defaults.tuning)

    def _prefetched(self, first_step: int) -> Iterator[list[Batch]]:
        batches = itertools.chain.from_iterable(map(self.batches.epoch, itertools.count(first_step * 1000)))
        with ThreadPoolExecutor(1) as thread:
            coming = thread.submit(list, itertools.islice(batches, self._parts))
            while True:
                parts, coming = coming.result(), thread.submit(list, itertools.islice(batches, self._parts))
                yield parts

    def _log_priors(self) -> torch.Tensor:
        """Posteriors divided by these serve as likelihoods."""
        log_counts = self.state_counts.log()
        return log_counts - log_counts.mean()

    def _start_sequence_training(self) -> None:
        with torch.no_grad():
            self.module.sequence_head.weight.copy_(self.module.frame_head.weight)
            self.module.sequence_head.bias.copy_(self.module.frame_head.bias - self._log_priors())

    def _gradients(
        self, step: int, rounded: list[Rounded], batch: Batch
    ) -> tuple[Sequence[Tensor | None], float]:
        """That of each learning parameter, and the loss."""
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16()):
            trunk = self.module(torch.from_numpy(batch.features), torch.from_numpy(batch.live), rounded)
            scores = self.module.sequence_head(trunk) if step >= self._frame_level_steps else None
            logits = None if self.plan.trunk_only else self.module.frame_head(trunk)
        if scores is not None:
            gradients, loss = self.objectives.sequence_level(batch, scores, logits)
        else:
            assert logits is not None
            gradients, loss = self.objectives.frame_level(batch, logits)
        outputs = [output for output in (scores, logits) if output is not None]
        gradients = [g.to(output.dtype) for g, output in zip(gradients, outputs, strict=True)]
        return torch.autograd.grad(outputs, self._learning, gradients, allow_unused=True), loss

    def _step(self, step: int, parts: list[Batch]) -> float:
        for part in parts if step < self._frame_level_steps else ():
            self.state_counts += torch.bincount(
                self.objectives.labels(part)[1], minlength=self.units.state_count
            )
        rounded = list(self._pool.map(Block.rounded, self.module.typed_blocks))
        gradients, losses = zip(
            *self._pool.map(functools.partial(self._gradients, step, rounded), parts), strict=True
        )
        for parameter, first, *others in zip(self._learning, *gradients, strict=True):
            if first is not None:
                parameter.grad = functools.reduce(Tensor.add_, others, first.contiguous())
        # Both optimisers are blind to scale, so this only evens out the batches.
        if torch.nn.utils.clip_grad_norm_(self.module.parameters(), 1.0).isfinite():
            rate = self.plan.learning_rate * rate_share((step + 1) / self.steps)
            for optimiser in self.optimisers:
                optimiser.param_groups[0]["lr"] = rate
                optimiser.step()
        self.module.zero_grad()
        return float(np.mean(losses))

    def _arrays(self) -> dict[str, Array]:
        return state_arrays(self.module, self.optimisers) | {"counts": self.state_counts.numpy()}

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take up the weights and optimiser states of a checkpoint."""
        self.state_counts = torch.from_numpy(arrays["counts"])
        restore_state(self.module, self.optimisers, arrays)


def _optimisers(module: Module, plan: NetworkPlan, pool: ThreadPoolExecutor) -> list[torch.optim.Optimizer]:
    """Muon for the blocks' matrices, and AdamW for all else."""
    matrices, others = [], []
    for name, parameter in module.named_parameters():
        (matrices if name.endswith(("expand.weight", "reduce.weight")) else others).append(parameter)
    return [
        Muon(matrices, plan.weight_decay, has_bfloat16(), pool.map),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01),
    ]
