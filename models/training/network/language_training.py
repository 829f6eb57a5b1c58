"""Training a neural language model, by a softmax over a sample of the words."""

import functools
import itertools
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from ....engine.jit.arrays import Array, Doubles, Ints
from ....engine.search.neural_lm import NeuralLM
from ...language.text import END, START, UNKNOWN, Text
from ...parallel.progress import progress
from ..checkpoints import Checkpoint
from ..corpus import fingerprint, log
from .language_module import LanguageModule
from .module import Block
from .muon import Muon
from .optimising import prepare_thread, rate_share, restore_state, state_arrays
from .perceptron import Rounded
from .plan import LanguagePlan
from .products import has_bfloat16, product

CHECKPOINT_STEPS = 100
PART_WORDS = 1024  # these share one sample of other words
SAMPLED_WORDS = 640
SAMPLING_POWER = 0.75  # of a word's frequency
NORMALISING_WEIGHT = 0.1  # of the squared log of the softmax's sum


class _Part(NamedTuple):
    words: Ints  # (n,) rows of the embeddings
    followers: Ints  # (n,)
    ages: Ints  # (n,)
    sampled: Array  # (about SAMPLED_WORDS,) rows, rising


def inclusion_chances(frequencies: Doubles, count: int) -> Doubles:
    """Shape (rows,): each at most 1, and summing to `count` or to the rows, whichever is fewer."""
    weights, chances = frequencies**SAMPLING_POWER, np.zeros(len(frequencies))
    while (free := chances < 1).any():
        chances[free] = weights[free] * (count - (~free).sum()) / weights[free].sum()
        if chances.max() <= 1:
            break
        chances = np.minimum(chances, 1)
    return chances


class LanguageTraining:
    def __init__(self, text: Text, unigram: Doubles, plan: LanguagePlan) -> None:
        """The words of `text` are an n-gram's, the commonest first; `unigram` has their probabilities."""
        self.plan, rows = plan, min(plan.rows, len(text.words))
        self._rare = unigram[rows - 1 :]
        self._tokens = np.where(text.tokens == UNKNOWN, rows - 1, np.minimum(text.tokens, rows - 1))
        counts = np.bincount(self._tokens[self._tokens != START], minlength=rows) + 0.5
        self._chances = inclusion_chances(counts / counts.sum(), SAMPLED_WORDS)
        self._corrections = torch.tensor(-np.log(self._chances)).float()
        self.steps = max(2, round(plan.epochs * counts.sum() / plan.batch_words))
        torch.manual_seed(0)
        prepare_thread()
        self._pool = ThreadPoolExecutor(plan.threads, initializer=prepare_thread)
        self.module = module = LanguageModule(counts / counts.sum(), plan.dimensions, plan.width, plan.blocks)
        inner = (layer for block in module.typed_blocks for layer in (block.expand, block.reduce))
        matrices = [layer.weight for layer in (module.stem, *inner)]
        tables = [module.embeddings, module.biases]
        others = [p for p in module.parameters() if all(p is not taken for taken in (*matrices, *tables))]
        self._trunk = [*matrices, *others]
        self._rates = (plan.learning_rate, plan.learning_rate, plan.embedding_rate)
        self.optimisers: list[torch.optim.Optimizer] = [
            Muon(matrices, plan.weight_decay, has_bfloat16(), self._pool.map),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01),
            torch.optim.AdamW(
                [{"params": tables[:1]}, {"params": tables[1:], "weight_decay": 0.0}],
                betas=(0.9, 0.995),
                weight_decay=plan.weight_decay,
                fused=True,
            ),
        ]

    @threadpool_limits.wrap(1, "blas")
    def run(self, checkpoint_file: Path | None = None) -> None:
        checkpoint = Checkpoint(checkpoint_file, fingerprint((), self.plan, zlib.crc32(self._tokens.data)))
        done, saved = checkpoint.load()
        if done:
            restore_state(self.module, self.optimisers, saved)
        count, losses = max(1, self.plan.batch_words // PART_WORDS), []
        parts = itertools.islice(self._parts(), done * count, None)
        for step in progress(range(done, self.steps), "Training the language model"):
            losses.append(self._step(step, list(itertools.islice(parts, count))))
            if (step + 1) % CHECKPOINT_STEPS == 0 or step + 1 == self.steps:
                log.info("step %d of %d: perplexity %.1f", step + 1, self.steps, np.exp(np.mean(losses)))
                checkpoint.save(step + 1, state_arrays(self.module, self.optimisers))
                losses.clear()

    def model(self) -> NeuralLM:
        return self.module.export(self._rare)

    def _parts(self) -> Iterator[_Part]:
        """Whole sentences, shuffled afresh in every epoch."""
        random = np.random.default_rng(0)
        starts, ends = (np.flatnonzero(self._tokens == mark) for mark in (START, END))
        while True:
            order = random.permutation(len(starts))
            parts = (ends - starts)[order].cumsum() // PART_WORDS
            for chosen in np.split(order, np.flatnonzero(np.diff(parts)) + 1):
                lengths = ends[chosen] - starts[chosen]
                ages = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
                places = np.repeat(starts[chosen], lengths) + ages
                sampled = np.flatnonzero(random.random(len(self._chances)) < self._chances)
                yield _Part(self._tokens[places], self._tokens[places + 1], ages.astype(np.int32), sampled)

    def _gradients(
        self, rounded: list[Rounded], part: _Part
    ) -> tuple[Sequence[Tensor], list[tuple[Tensor, Tensor, Tensor | None]], float]:
        """Those of the trunk; rows with those of their embeddings and biases; and the loss."""
        words, followers, sampled = (
            torch.from_numpy(a).long() for a in (part.words, part.followers, part.sampled)
        )
        embeddings, biases = self.module.embeddings.detach(), self.module.biases.detach()
        embedded, right, others = (embeddings.index_select(0, rows) for rows in (words, followers, sampled))
        tracked = self.module(embedded.requires_grad_(), part.ages, rounded)
        states = tracked.detach()
        own = (states * right).sum(dim=1) + biases[followers]
        odds = product(states, others.T).add_(biases[sampled] + self._corrections[sampled])
        places = torch.searchsorted(sampled, followers).clamp_(max=len(sampled) - 1)
        (repeated,) = torch.nonzero(sampled[places] == followers, as_tuple=True)
        odds.clamp_(-40, 40).exp_()[repeated, places[repeated]] = 0
        sums = odds.sum(dim=1) + own.exp()
        by_sums = (1 + 2 * NORMALISING_WEIGHT * sums.log()) / sums
        by_others, by_own = odds.mul_(by_sums[:, None]), own.exp() * by_sums - 1
        by_states = product(by_others, others).addcmul_(by_own[:, None], right)
        by_embedded, *by_trunk = torch.autograd.grad(tracked, [embedded, *self._trunk], by_states)
        by_rows = [
            (words, by_embedded, None),
            (followers, by_own[:, None] * states, by_own),
            (sampled, product(by_others.T, states), by_others.sum(dim=0)),
        ]
        return by_trunk, by_rows, float((sums.log() - own).mean())

    def _step(self, step: int, parts: list[_Part]) -> float:
        module = self.module
        rounded = list(self._pool.map(Block.rounded, module.typed_blocks))
        by_trunk, by_rows, losses = zip(
            *self._pool.map(functools.partial(self._gradients, rounded), parts), strict=True
        )
        for parameter, first, *others in zip(self._trunk, *by_trunk, strict=True):
            parameter.grad = functools.reduce(Tensor.add_, others, first.contiguous())
        for table in (module.embeddings, module.biases):
            table.grad = torch.zeros_like(table) if table.grad is None else table.grad.zero_()
        assert module.embeddings.grad is not None
        assert module.biases.grad is not None
        for rows, by_embeddings, by_biases in itertools.chain.from_iterable(by_rows):
            module.embeddings.grad.index_add_(0, rows, by_embeddings)
            if by_biases is not None:
                module.biases.grad.index_add_(0, rows, by_biases)
        for optimiser, rate in zip(self.optimisers, self._rates, strict=True):
            for group in optimiser.param_groups:
                group["lr"] = rate * rate_share((step + 1) / self.steps)
            optimiser.step()
        return float(np.mean(losses))
