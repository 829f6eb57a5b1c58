"""The network of `engine.search.neural_lm`, in torch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ....engine.jit.arrays import Doubles, Ints
from ....engine.search.neural_lm import STEM_WORDS, NeuralLM, Vocabulary
from .module import Block, export_layers
from .operations import Linear, filter_channels, unit_power
from .perceptron import Rounded, add_perceptron

EMBEDDING_SPREAD = 0.05
STEM_GAIN = 4.0  # embeddings small enough to make scores of would leave the stem's output faint


class LanguageModule(nn.Module):
    def __init__(self, frequencies: Doubles, dimensions: int, width: int, blocks: int) -> None:
        """`frequencies`, shape (rows,), are those of the embeddings' words."""
        super().__init__()
        self.embeddings = nn.Parameter(EMBEDDING_SPREAD * torch.randn(len(frequencies), dimensions))
        self.biases = nn.Parameter(torch.tensor(frequencies).log().float())
        self.stem, self.head = Linear(STEM_WORDS * dimensions, width), Linear(width, dimensions)
        self.typed_blocks = [Block(width, 2 * width, delayed=False) for _ in range(blocks)]
        self.blocks = nn.ModuleList(self.typed_blocks)

    def forward(self, embedded: Tensor, ages: Ints, rounded: Sequence[Rounded]) -> Tensor:
        """The state after each word, shape (words, dimensions), as `embedded`.

        Sentences lie end to end. `ages`, shape (words,), is each word's place in its own.
        """
        lags = np.minimum(ages[:, None], np.arange(STEM_WORDS)[::-1])
        recent = torch.from_numpy((np.arange(len(ages))[:, None] - lags).ravel())
        trunk = self.stem(STEM_GAIN * embedded.index_select(0, recent).view(len(ages), -1))
        for block, own in zip(self.typed_blocks, rounded, strict=True):
            filtered = filter_channels(trunk, block.filters, ages)
            trunk = add_perceptron(trunk, filtered, block.expand, block.reduce, own)
        return self.head(unit_power(trunk))

    def export(self, rare_frequencies: Doubles) -> NeuralLM:
        """In 8 bits. The last row's probability is shared among words that have `rare_frequencies`."""
        embeddings, biases = self.embeddings.detach().numpy(), self.biases.detach().numpy()
        scales = np.abs(embeddings).max(axis=1) / np.float32(127)
        shares = np.log(rare_frequencies / rare_frequencies.sum())
        vocabulary = Vocabulary(
            np.rint(embeddings / scales[:, None]).astype(np.int8),
            scales,
            np.concatenate([biases[:-1], biases[-1] + shares]).astype(np.float32),
        )
        network = export_layers(self.stem, STEM_GAIN, self.typed_blocks, self.head)
        return NeuralLM(vocabulary, network.layers, network.filters)
