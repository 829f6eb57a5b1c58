"""Whisper's encoder in torch, which beats CTranslate2's 8 bits on a processor with 16-bit products."""

from typing import Any

import torch
from torch import Tensor

from ....engine.jit.arrays import Floats

QUERIES_AT_ONCE = 250  # their weights then stay in the cache


class Bfloat16Encoder:
    def __init__(self, transformers: Any, name: str, threads: int) -> None:
        torch.set_num_threads(threads)
        transformers.AttentionInterface.register("escuta_by_head", _attend_by_head)
        self._encoder = transformers.WhisperModel.from_pretrained(
            name, dtype=torch.bfloat16, attn_implementation="escuta_by_head"
        ).encoder.eval()

    @torch.inference_mode()
    def __call__(self, features: Floats) -> Floats:
        """From log mel energies, shape (1, filters, frames), to shape (1, frames / 2, width)."""
        return self._encoder(torch.from_numpy(features).bfloat16()).last_hidden_state.float().numpy()


def _attend_by_head(
    _module: object, queries: Tensor, keys: Tensor, values: Tensor, _mask: object, scaling: float, **_: object
) -> tuple[Tensor, None]:
    """Each has shape (1, heads, frames, size). Torch's fused attention is slow in 16 bits on AMD's chips."""
    heads = []
    for own, key, value in zip(queries[0] * scaling, keys[0], values[0], strict=True):
        key, value = key.T.contiguous(), value.contiguous()
        parts = own.contiguous().split(QUERIES_AT_ONCE)
        heads.append(torch.cat([(part @ key).softmax(-1) @ value for part in parts]))
    return torch.stack(heads, 1)[None], None
