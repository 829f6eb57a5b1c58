"""Gradient ascent for the shipped datapath models. It needs torch, so `escuta enroll` does not use it."""

from collections.abc import Iterable
from typing import Any

import torch

from ..parallel.progress import progress
from ..training.network.optimising import prepare_thread

WARM_UP = 50  # updates


def ascend(groups: list[dict[str, Any]], criteria: Iterable[torch.Tensor], updates: int) -> None:
    """A step of Adam up each of the `criteria`, while the rates of the parameter `groups` fall to 0."""
    prepare_thread()
    optimiser = torch.optim.AdamW(
        [{"weight_decay": 0.0} | group for group in groups], betas=(0.9, 0.99), maximize=True
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda done: min((done + 1) / WARM_UP, 1) * (1 - done / updates)
    )
    for criterion in progress(criteria, "Training", updates):
        optimiser.zero_grad()
        criterion.backward()
        optimiser.step()
        schedule.step()
