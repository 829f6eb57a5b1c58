"""The network of `engine.acoustic.network`, in torch."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from ....engine.acoustic.network import DELAYED_BLOCKS, STEM_FRAMES, STRIDE, Layer, Network
from ....engine.acoustic.quantised import quantise
from .operations import Linear, filter_channels, unit_power
from .perceptron import Rounded, add_perceptron

TAPS = 8  # a power of two, for the engine's ring buffer
INPUT_SCALE = 0.3  # brings log energies near unit variance


class Block(nn.Module):
    def __init__(self, width: int, hidden: int, delayed: bool) -> None:
        super().__init__()
        self.delayed = delayed
        filters = 0.25 * torch.randn(width, TAPS) * torch.linspace(0.3, 1.3, TAPS)
        filters[..., -1 - delayed] += 0.5
        self.filters = nn.Parameter(filters)
        self.expand, self.reduce = Linear(width, hidden), Linear(hidden, width)

    def rounded(self) -> Rounded:
        return Rounded.of(self.expand, self.reduce)

    def forward(self, trunk: Tensor, live: Tensor, rounded: Rounded | None = None) -> Tensor:
        trunk = trunk * live
        shortcut, filtered = trunk.roll(1, 0) if self.delayed else trunk, filter_channels(trunk, self.filters)
        return add_perceptron(shortcut, filtered, self.expand, self.reduce, rounded or self.rounded())


class Module(nn.Module):
    """Two output layers share the trunk: one learns frame by frame, the other on whole sequences."""

    def __init__(self, inputs: int, states: int, width: int, blocks: int) -> None:
        super().__init__()
        self.stem = Linear(STEM_FRAMES * inputs, width)
        self.blocks = nn.ModuleList(
            Block(width, 2 * width, index < DELAYED_BLOCKS) for index in range(blocks)
        )
        self.frame_head, self.sequence_head = Linear(width, states), Linear(width, states)

    @property
    def typed_blocks(self) -> list[Block]:
        return [block for block in self.blocks if isinstance(block, Block)]

    def forward(self, features: Tensor, live: Tensor, rounded: Sequence[Rounded] = ()) -> Tensor:
        """The trunk, shape (frames, width), for `features`, shape (STRIDE * frames, inputs).

        Clips lie end to end. `live`, shape (frames, 1), is 0 in the gap before each, so that it starts
        with no history, as a stream does. Calls with the same weights can share the blocks' `rounded` form.
        """
        padded = functional.pad(features * INPUT_SCALE, (0, 0, STEM_FRAMES - STRIDE, 0))
        trunk = self.stem(padded.unfold(0, STEM_FRAMES, STRIDE).transpose(1, 2).flatten(1)).float()
        for block, own in itertools.zip_longest(self.blocks, rounded):
            trunk = block(trunk, live, own)
        return unit_power(trunk)

    def export(self, head: nn.Linear, offsets: Tensor | float = 0.0) -> Network:
        """The 8-bit network whose scores are those of `head` plus `offsets`."""
        return export_layers(self.stem, INPUT_SCALE, self.typed_blocks, head, offsets)


def export_layers(
    stem: nn.Linear,
    input_scale: float,
    blocks: Sequence[Block],
    head: nn.Linear,
    offsets: Tensor | float = 0.0,
) -> Network:
    """In 8 bits, with `input_scale` folded into the stem and `offsets` into the head."""

    def layer(linear: nn.Linear, scale: float = 1.0, shift: Tensor | float = 0.0) -> Layer:
        return *quantise(linear.weight.detach().numpy() * scale), (linear.bias + shift).detach().numpy()

    inner = [layer(linear) for block in blocks for linear in (block.expand, block.reduce)]
    filters = torch.stack([block.filters.detach().T for block in blocks]).contiguous()
    return Network([layer(stem, input_scale), *inner, layer(head, shift=offsets)], filters.numpy())
