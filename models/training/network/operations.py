"""The layers that torch computes slowly on a CPU."""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ....engine.acoustic.network_batch import POWER_FLOOR
from ....engine.jit.arrays import Floats
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, load, multiply_add, store
from .products import product


class Linear(torch.nn.Linear):
    def forward(self, input: Tensor) -> Tensor:
        if torch.is_autocast_enabled("cpu"):
            return super().forward(input)
        return cast(Tensor, _Affine.apply(input, self.weight, self.bias))


def filter_channels(values: Tensor, filters: Tensor) -> Tensor:
    """Filter each channel of `values`, shape (frames, channels), causally; `filters` is (channels, taps)."""
    return cast(Tensor, _ChannelFilter.apply(values, filters))


def unit_power(values: Tensor) -> Tensor:
    """Scale each row to a mean square of 1."""
    return cast(Tensor, _UnitPower.apply(values))


def _convolve(values: Tensor, filters: Tensor) -> Tensor:
    image, weights = values[None, None].permute(0, 3, 1, 2), filters.to(values.dtype)[:, None, None]
    filtered = functional.conv2d(image, weights, padding=(0, filters.shape[1] - 1), groups=len(filters))
    return filtered.permute(0, 2, 3, 1).flatten(0, 2)


@kernel(allocates=False)
def _correlate(values: Floats, gradient: Floats, totals: Floats) -> None:
    taps, width = totals.shape
    for frame in range(len(values)):
        for tap in range(max(0, taps - 1 - frame), taps):
            past = (frame - taps + 1 + tap) * width
            for at in range(0, width, LANES):
                total = load(totals, tap * width + at)
                store(
                    totals,
                    tap * width + at,
                    multiply_add(load(values, past + at), load(gradient, frame * width + at), total),
                )


class _Affine(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, weights: Tensor, biases: Tensor) -> Tensor:
        ctx.save_for_backward(values, weights)
        return product(values, weights.T).add_(biases)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (values, weights), (gradient,) = ctx.saved_tensors, gradients
        onward = product(gradient, weights) if ctx.needs_input_grad[0] else None
        if not ctx.needs_input_grad[1]:
            return onward, None, None
        return onward, product(gradient.T, values), gradient.sum(dim=0)


class _ChannelFilter(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, filters: Tensor) -> Tensor:
        ctx.save_for_backward(values, filters)
        return _convolve(values, filters)[: len(values)]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (values, filters), gradient = ctx.saved_tensors, gradients[0].contiguous()
        totals = np.zeros(filters.shape[::-1], np.float32)
        _correlate(values.detach().float().contiguous().numpy(), gradient.float().numpy(), totals)
        return _convolve(gradient, filters.flip(1))[-len(values) :], torch.from_numpy(totals).T


class _UnitPower(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        power = torch.linalg.vector_norm(values, dim=1, keepdim=True).float().square() / values.shape[1]
        gain = (power + POWER_FLOOR).rsqrt().to(values.dtype)
        scaled = values * gain
        ctx.save_for_backward(scaled, gain)
        return scaled

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Tensor:
        (scaled, gain), (gradient,) = ctx.saved_tensors, gradients
        along = (gradient * scaled).mean(dim=1, keepdim=True)
        return torch.addcmul(gradient, scaled, along, value=-1).mul_(gain)
