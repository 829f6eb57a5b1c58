"""The Muon optimiser (Jordan et al., 2024): momentum, made orthogonal before each step.

Torch's own always works in bfloat16, which takes forty times as long on a processor that must emulate it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from .products import product

MOMENTUM = 0.95
QUINTIC = (3.4445, -4.775, 2.0315)  # five rounds of it bring every singular value near 1
ROUNDS = 5
ADAM_RMS = 0.2  # steps are given the size of AdamW's, so that one learning rate serves both


def orthogonalised(matrix: Tensor, half_precision: bool = False) -> Tensor:
    """By Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T, half_precision).T
    matrix = (
        (matrix / matrix.norm().clamp(min=1e-7))
        .to(torch.bfloat16 if half_precision else torch.float32)
        .contiguous()
    )
    linear, cubic, quintic = QUINTIC
    for _ in range(ROUNDS):
        gram = product(matrix, matrix.T)
        polynomial = product(gram, gram).mul_(quintic).add_(gram, alpha=cubic)
        matrix = product(polynomial, matrix).add_(matrix, alpha=linear)
    return matrix


class Muon(torch.optim.Optimizer):
    def __init__(
        self,
        matrices: Iterable[Tensor],
        weight_decay: float,
        half_precision: bool,
        each: Callable[..., Iterable[None]] = map,
    ) -> None:
        """`each` may be a pool's `map`."""
        super().__init__(matrices, {"lr": 1e-3, "weight_decay": weight_decay})
        self._half_precision, self._each = half_precision, each

    def step(self, closure: Any = None) -> Any:
        list(self._each(self._move, self.param_groups[0]["params"]))

    def _move(self, matrix: Any) -> None:
        (group,) = self.param_groups
        average = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix.data))
        average.lerp_(matrix.grad, 1 - MOMENTUM)
        direction = orthogonalised(matrix.grad.lerp(average, MOMENTUM), self._half_precision)
        matrix.data.mul_(1 - group["lr"] * group["weight_decay"])
        matrix.data.add_(direction, alpha=-group["lr"] * ADAM_RMS * math.sqrt(max(matrix.shape)))
