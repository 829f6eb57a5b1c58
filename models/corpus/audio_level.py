"""Brings audio that 16 bits could not hold, too quiet or too loud, into their range."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...engine.audio.encodings import peak
from ...engine.jit.arrays import Floats

_AUDIBLE = 2.0**-7  # -42 dB: from here up the frontend's own normalisation is enough
_TARGET = 2.0**-3
_NOTHING = 2.0**-26  # below this there is only rounding error
_LOOK_AHEAD_SECONDS = 30
_SIXTEEN_BIT_SCALE = 16.0


def levelled(blocks: Iterator[Floats], sample_rate: int) -> Iterator[Floats]:
    """Mono blocks, shape (n,). Ordinary audio is unchanged; a gain is a power of two, and only ever falls."""
    ahead, count, loudest = [], 0, 0.0
    for block in blocks:
        if len(block):
            ahead.append(block)
            count += len(block)
            loudest = max(loudest, peak(block - block.mean()))
        if loudest >= _AUDIBLE or count >= _LOOK_AHEAD_SECONDS * sample_rate:
            break
    gain, offset = 1.0, 0.0
    if _NOTHING < loudest < _AUDIBLE:
        gain = 2.0 ** math.floor(math.log2(_TARGET / loudest))
        offset = float(np.concatenate(ahead).mean(dtype=np.float64))
    for block in itertools.chain(ahead, blocks):
        if offset:
            block = block - offset
        if peak(block) * gain > 1:
            gain = _lowered(gain, block)
            yield np.clip(block * gain, -1, 1)
        else:
            yield block if gain == 1 else block * gain


def _lowered(gain: float, block: Floats) -> float:
    level = float(np.quantile(np.abs(block), 0.99))  # not the peak, or one click would mute the rest
    if gain > 1:
        return max(1.0, min(gain, 2.0 ** math.floor(math.log2(_TARGET / max(level, _NOTHING)))))
    if level * gain <= 1.5:  # lossy codecs overshoot a little
        return gain
    fitting = 2.0 ** -math.ceil(math.log2(level))
    return min(fitting, 2.0**-15) if level > _SIXTEEN_BIT_SCALE else fitting
