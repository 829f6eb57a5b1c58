"""A block's two-layer perceptron, which is most of training's work.

Outputs and the gradients of inputs come from the engine's 8-bit products (SwitchBack; Wortsman et al., 2023),
so the network also learns to bear that rounding.
"""

from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from ....engine.acoustic.network_batch import CACHE_LINE, encode_normalised
from ....engine.acoustic.quantised import ROUNDED_SUM, Matrices, encode, multiply, pack
from ....engine.jit.arrays import Array, Floats, int64
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, load, maximum, splat, store
from .outer_sums import outer_sum

TILE = 64  # frames that pass through both layers together, so that they stay in the cache


class Rounded(NamedTuple):
    """The layers in 8 bits: in order, and transposed in reverse order."""

    onward: Matrices
    backward: Matrices

    @staticmethod
    def of(expand: nn.Linear, reduce: nn.Linear) -> "Rounded":
        onward, backward = [], []
        for layer in (expand, reduce):
            weights = layer.weight.detach().numpy()
            onward.append((*_quantised(weights.T.copy()), layer.bias.detach().numpy()))
            backward.insert(0, (*_quantised(weights), np.zeros(weights.shape[1], np.float32)))
        return Rounded(pack(onward, rectifying=[1], known_narrow=True), pack(backward, known_narrow=True))


@kernel(fast_math=True)
def _quantised(weights: Floats) -> tuple[Array, Floats]:
    """What `quantise` gives for the transpose of `weights`, whose shape is (whole eights, whole vectors)."""
    inputs, outputs = weights.shape
    scales, rounded = np.full(outputs, 1e-12, np.float32), np.empty((inputs, outputs), np.int8)
    for eight in range(0, inputs, 8):
        for first in (eight, eight + 2):
            for at in range(0, outputs, LANES):
                above = total = splat(0.0)
                for row in (first, first + 1, first + 4, first + 5):
                    weight = load(weights, row * outputs + at)
                    above, total = above + maximum(weight, splat(0.0)), total + weight
                store(scales, at, maximum(load(scales, at), maximum(above, above - total)))
    for output in range(outputs):
        scales[output] /= np.float32(ROUNDED_SUM)
    for row in range(inputs):
        for output in range(outputs):
            rounded[row, output] = np.int32(np.rint(weights[row, output] / scales[output]))
    return rounded.T.copy(), scales


def add_perceptron(
    shortcut: Tensor, values: Tensor, expand: nn.Linear, reduce: nn.Linear, rounded: Rounded
) -> Tensor:
    """`shortcut + reduce(relu(expand(unit_power(values))))`, each of shape (frames, width)."""
    parameters = expand.weight, expand.bias, reduce.weight, reduce.bias
    return cast(Tensor, _Perceptron.apply(shortcut, values, rounded, *parameters))


class _Perceptron(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, shortcut: Tensor, values: Tensor, rounded: Rounded, expand: Tensor, *_: Tensor
    ) -> Tensor:
        inputs, hidden = _halves(len(values), expand.shape[1]), _halves(len(values), len(expand))
        gains, outputs = np.empty(len(values), np.float32), torch.empty_like(values)
        before, given = shortcut.detach().numpy(), values.detach().numpy()
        _forward(rounded.onward, before, given, gains, inputs, hidden, outputs.numpy())
        ctx.kept = rounded.backward, gains, inputs, hidden
        return outputs

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (matrices, gains, inputs, hidden), gradient = ctx.kept, gradients[0].contiguous()
        by_values, by_outputs, by_hidden = (
            torch.empty_like(gradient),
            np.empty_like(inputs),
            np.empty_like(hidden),
        )
        by_biases = torch.zeros(hidden.shape[1])
        _backward(
            matrices,
            gradient.numpy(),
            gains,
            inputs,
            hidden,
            by_outputs,
            by_hidden,
            by_biases.numpy(),
            by_values.numpy(),
        )
        by_expand, by_reduce = outer_sum(by_hidden, inputs), outer_sum(by_outputs, hidden)
        return gradient, by_values, None, by_expand, by_biases, by_reduce, gradient.sum(dim=0)


def _halves(rows: int, columns: int) -> Array:
    """Room for the bits of bfloat16s, which numpy lacks."""
    return np.empty((rows, columns), np.int16)


@kernel(inline=True, allocates=False)
def _halved(value: float) -> Any:
    return np.int16((np.float32(value).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16))


@kernel(inline=True, allocates=False)
def _widened(bits: Any) -> Any:
    return np.uint32(np.uint32(np.uint16(bits)) << np.uint32(16)).view(np.float32)


@kernel
def _room(widest: int) -> tuple[Floats, Array, Floats]:
    row = widest + CACHE_LINE
    return np.empty((TILE, row), np.float32), np.empty((TILE, row), np.uint8), np.empty(TILE, np.float32)


@kernel(fast_math=True)
def _forward(
    matrices: Matrices,
    shortcut: Floats,
    values: Floats,
    gains: Floats,
    inputs: Array,
    hidden: Array,
    outputs: Floats,
) -> None:
    width, inner = values.shape[1], hidden.shape[1]
    tile, codes, scales = _room(max(width, inner))
    for first in range(0, len(values), TILE):
        count = min(TILE, len(values) - first)
        for row, frame in enumerate(range(first, first + count)):
            gains[frame] = gain = encode_normalised(matrices, int64(0), values, frame, codes, scales, row)
            for channel in range(width):
                inputs[frame, channel] = _halved(values[frame, channel] * gain)
        multiply(matrices, int64(0), codes, scales, count, tile)
        for row, frame in enumerate(range(first, first + count)):
            for channel in range(inner):
                hidden[frame, channel] = _halved(max(tile[row, channel], np.float32(0.0)))
            encode(matrices, int64(1), tile, row * tile.shape[1], codes, scales, row)
        multiply(matrices, int64(1), codes, scales, count, tile)
        for row, frame in enumerate(range(first, first + count)):
            for channel in range(width):
                outputs[frame, channel] = shortcut[frame, channel] + tile[row, channel]


@kernel(fast_math=True)
def _backward(
    matrices: Matrices,
    gradient: Floats,
    gains: Floats,
    inputs: Array,
    hidden: Array,
    by_outputs: Array,
    by_hidden: Array,
    by_biases: Floats,
    by_values: Floats,
) -> None:
    width, inner = gradient.shape[1], hidden.shape[1]
    tile, codes, scales = _room(max(width, inner))
    for first in range(0, len(gradient), TILE):
        count = min(TILE, len(gradient) - first)
        for row, frame in enumerate(range(first, first + count)):
            for channel in range(width):
                by_outputs[frame, channel] = _halved(gradient[frame, channel])
            encode(matrices, int64(0), gradient, frame * width, codes, scales, row)
        multiply(matrices, int64(0), codes, scales, count, tile)
        for row, frame in enumerate(range(first, first + count)):
            for channel in range(inner):
                tile[row, channel] *= np.float32(hidden[frame, channel] > 0)
            for channel in range(inner):
                by_hidden[frame, channel] = _halved(tile[row, channel])
                by_biases[channel] += tile[row, channel]
            encode(matrices, int64(1), tile, row * tile.shape[1], codes, scales, row)
        multiply(matrices, int64(1), codes, scales, count, tile)
        for row, frame in enumerate(range(first, first + count)):
            along, gain = np.float32(0.0), gains[frame]
            for channel in range(width):
                along += tile[row, channel] * _widened(inputs[frame, channel])
            along /= np.float32(width)
            for channel in range(width):
                by_values[frame, channel] = (
                    tile[row, channel] - _widened(inputs[frame, channel]) * along
                ) * gain
