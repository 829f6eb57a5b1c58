"""Removing the hidden units that a network needs least, by Optimal Brain Surgeon (Hassibi and Stork, 1993).

Block by block, the second layer is fitted again by least squares, to bring the narrowed trunk back to the
original's. So a block also makes up for what those before it lost.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ....engine.jit.arrays import Array, Doubles
from .batches import Batch
from .module import Block, Module
from .operations import unit_power
from .transfer import load_layer

RIDGE = 3e-4  # of a unit's squared weights, for each frame


def best_inputs(gram: Doubles, products: Doubles, count: int) -> tuple[Array, Doubles]:
    """The `count` inputs of a linear regression that backward elimination keeps, and their weights.

    `gram`, shape (inputs + 1, inputs + 1), and `products`, shape (inputs + 1, outputs), are the sums of the
    normal equations. The last input is the constant, which stays: the weights have a row for it.
    """
    inverse, kept = np.linalg.inv(gram), np.ones(len(gram), bool)
    weights = inverse @ products
    while kept.sum() > count + 1:
        candidates = np.flatnonzero(kept[:-1])
        unit = candidates[((weights[candidates] ** 2).sum(axis=1) / inverse.diagonal()[candidates]).argmin()]
        shares, kept[unit] = inverse[:, unit] / inverse[unit, unit], False
        weights -= np.outer(shares, weights[unit])
        inverse -= np.outer(shares, inverse[unit])
    return np.flatnonzero(kept[:-1]), weights[kept]


@torch.no_grad()
def narrow(module: Module, hidden: int, batches: Sequence[Batch]) -> None:
    """Leave each block with so many `hidden` units."""
    lives = [torch.from_numpy(batch.live) for batch in batches]
    trunks = targets = [module.from_stem(torch.from_numpy(batch.features)) for batch in batches]
    for block in module.typed_blocks:
        targets = [block(target, live) for target, live in zip(targets, lives, strict=True)]
        _narrow_block(block, hidden, trunks, targets, lives)
        trunks = [block(trunk, live) for trunk, live in zip(trunks, lives, strict=True)]


def _narrow_block(
    block: Block, count: int, trunks: Sequence[Tensor], targets: Sequence[Tensor], lives: Sequence[Tensor]
) -> None:
    size = len(block.expand.weight) + 1
    gram, products = np.zeros((size, size)), np.zeros((size, len(block.reduce.weight)))
    for trunk, target, live in zip(trunks, targets, lives, strict=True):
        shortcut, filtered = block.inputs(trunk, live)
        units = live * torch.column_stack([block.expand(unit_power(filtered)).relu(), live])
        gram += (units.T @ units).numpy() + RIDGE * len(live) * np.eye(size)
        products += (units.T @ (target - shortcut)).numpy()
    kept, weights = best_inputs(gram, products, count)
    load_layer(block.expand, block.expand.weight.numpy()[kept], block.expand.bias.numpy()[kept])
    load_layer(block.reduce, weights[:-1].T, weights[-1])
