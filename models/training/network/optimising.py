"""What the training of any network needs: its threads, its learning rate and its saved state."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from ....engine.jit.arrays import Array

WARM_UP = 0.015  # of the steps
COOL_DOWN = 0.6


def prepare_thread() -> None:
    """Torch's own threads spin while they wait, so they crawl when a core is shared."""
    torch.set_num_threads(1)


def rate_share(share: float) -> float:
    """Of the full learning rate, after that `share` of the steps."""
    return min(1, share / WARM_UP, (1.01 - share) / COOL_DOWN)


def state_arrays(module: nn.Module, optimisers: Sequence[torch.optim.Optimizer]) -> dict[str, Array]:
    tensors = {f"module/{name}": value for name, value in module.state_dict().items()}
    for number, optimiser in enumerate(optimisers):
        for index, state in optimiser.state_dict()["state"].items():
            tensors |= {f"{number}/{index}/{name}": value for name, value in state.items()}
    return {name: value.numpy() for name, value in tensors.items()}


def restore_state(
    module: nn.Module, optimisers: Sequence[torch.optim.Optimizer], arrays: Mapping[str, Array]
) -> None:
    tensors = {tuple(name.split("/")): torch.from_numpy(value) for name, value in arrays.items()}
    module.load_state_dict({key[1]: value for key, value in tensors.items() if key[0] == "module"})
    for number, optimiser in enumerate(optimisers):
        states: dict[int, dict[str, Tensor]] = {}
        for key, value in tensors.items():
            if key[0] == str(number):
                states.setdefault(int(key[1]), {})[key[2]] = value.squeeze() if key[2] == "step" else value
        optimiser.load_state_dict({**optimiser.state_dict(), "state": states})
