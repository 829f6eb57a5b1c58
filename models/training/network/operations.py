"""The layers that torch computes slowly on a CPU."""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from ....engine.acoustic.network_batch import POWER_FLOOR
from ....engine.jit.arrays import Floats, Ints
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, load, multiply_add, splat, store
from .products import product


class Linear(torch.nn.Linear):
    def forward(self, input: Tensor) -> Tensor:
        if torch.is_autocast_enabled("cpu"):
            return super().forward(input)
        return cast(Tensor, _Affine.apply(input, self.weight, self.bias))


def filter_channels(values: Tensor, filters: Tensor, ages: Ints | None = None) -> Tensor:
    """Filter each channel of `values`, shape (frames, channels), causally; `filters` is (channels, taps).

    `ages`, shape (frames,), counts the earlier frames of each one's own sequence; by default there is one.
    """
    ages = np.arange(len(values), dtype=np.int32) if ages is None else ages
    return cast(Tensor, _ChannelFilter.apply(values, filters, ages))


def unit_power(values: Tensor) -> Tensor:
    """Scale each row to a mean square of 1."""
    return cast(Tensor, _UnitPower.apply(values))


@kernel(allocates=False)
def _filter(values: Floats, filters: Floats, ages: Ints, filtered: Floats) -> None:
    """`filters` has shape (taps, channels)."""
    taps, width = filters.shape
    for frame in range(len(values)):
        for at in range(0, width, LANES):
            total = splat(0.0)
            for tap in range(max(0, taps - 1 - ages[frame]), taps):
                past = load(values, (frame - taps + 1 + tap) * width + at)
                total = multiply_add(past, load(filters, tap * width + at), total)
            store(filtered, frame * width + at, total)


@kernel(allocates=False)
def _filter_back(
    values: Floats, filters: Floats, ages: Ints, gradient: Floats, by_values: Floats, by_filters: Floats
) -> None:
    taps, width = filters.shape
    for frame in range(len(values)):
        reach = 1
        while reach < taps and frame + reach < len(values) and ages[frame + reach] >= reach:
            reach += 1
        for at in range(0, width, LANES):
            total, value = splat(0.0), load(values, frame * width + at)
            for tap in range(taps - reach, taps):
                later, own = load(gradient, (frame + taps - 1 - tap) * width + at), tap * width + at
                total = multiply_add(later, load(filters, own), total)
                store(by_filters, own, multiply_add(later, value, load(by_filters, own)))
            store(by_values, frame * width + at, total)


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
    def forward(ctx: Any, values: Tensor, filters: Tensor, ages: Ints) -> Tensor:
        ctx.kept = [*(part.detach().float().contiguous().numpy() for part in (values, filters.T)), ages]
        filtered = torch.empty(values.shape)
        _filter(ctx.kept[0], ctx.kept[1], ages, filtered.numpy())
        return filtered

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, None]:
        (values, filters, ages), gradient = ctx.kept, gradients[0].contiguous().numpy()
        by_values, by_filters = torch.empty(values.shape), torch.zeros(filters.shape)
        _filter_back(values, filters, ages, gradient, by_values.numpy(), by_filters.numpy())
        return by_values, by_filters.T, None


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
