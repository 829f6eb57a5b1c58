"""Bringing audio that 16 bits could not hold, too loud or too quiet, into their range.

Blocks are mono, shape (n,). Ordinary audio is unchanged. A gain is a power of two, and only ever falls.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...engine.audio.encodings import peak
from ...engine.jit.arrays import Floats

_AUDIBLE = 2.0**-7  # -42 dB: from here up the frontend's own normalisation is enough
_TARGET = 2.0**-3
_NOTHING = 2.0**-26  # below this there is only rounding error
_OVERSHOOT = 1.5  # of lossy codecs and resampling
_SIXTEEN_BIT_SCALE = 16.0
LOOK_AHEAD_SECONDS = 30


def scaled(blocks: Iterator[Floats], room: int) -> Iterator[Floats]:
    """Floats to a full scale of 1.0. A quiet start on the 16-bit scale looks loud, so `room` samples wait."""
    ahead = []
    for block in blocks:
        if not ahead and not block.any():
            yield block
            continue
        ahead.append(block)
        if (room := room - len(block)) <= 0:
            break
    gain = min(map(_fitting_gain, ahead), default=1.0)
    for block in itertools.chain(ahead, blocks):
        gain = min(gain, _fitting_gain(block))
        yield block if gain == 1 else block * gain


def _fitting_gain(block: Floats) -> float:
    if peak(block) <= _OVERSHOOT or (level := _level(block)) <= _OVERSHOOT:
        return 1.0
    if level > _SIXTEEN_BIT_SCALE:
        return 2.0 ** -max(15, math.ceil(math.log2(level / _OVERSHOOT)))
    return 2.0 ** -math.ceil(math.log2(level))


def amplified(blocks: Iterator[Floats], sample_rate: int) -> Iterator[Floats]:
    ahead = []
    room = sample_rate * LOOK_AHEAD_SECONDS
    loudest = offset = 0.0
    for block in filter(len, blocks):
        ahead.append(block)
        loudest = max(loudest, peak(block - block.mean()))
        if loudest >= _AUDIBLE or (room := room - len(block)) <= 0:
            break
    gain = _raising_gain(loudest) if _NOTHING < loudest < _AUDIBLE else 1.0
    if gain > 1:
        offset = float(np.concatenate(ahead).mean(dtype=np.float64))
    for block in itertools.chain(ahead, blocks):
        block = block - offset if offset else block
        if peak(block) * gain > 1:
            gain = min(gain, _raising_gain(_level(block)))
            yield np.clip(block * gain, -1, 1)
        else:
            yield block if gain == 1 else block * gain


def _raising_gain(level: float) -> float:
    return max(1.0, 2.0 ** math.floor(math.log2(_TARGET / max(level, _NOTHING))))


def _level(block: Floats) -> float:
    """Not the peak, or one click would mute the rest."""
    return float(np.quantile(np.abs(block), 0.99))
