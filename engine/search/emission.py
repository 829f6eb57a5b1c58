"""The search's one view of the acoustics: the score of a tied state in the current frame."""

from typing import NamedTuple

import numpy as np

from ..acoustic.byte_gaussians import BYTE_FRAMES, fill_byte_block, score_state_in_bytes
from ..acoustic.mixtures import fill_block, score_state
from ..jit.arrays import Floats, float32, int64, uint32, uint64
from ..jit.compiled import kernel
from ..jit.pinned import floats_at
from ..jit.simd import LANES, element
from .inventory import Inventory
from .tokens import BLOCK_STAMP, GAUSSIANS_SCORED, RUN_STAMP, Scratch


class Frame(NamedTuple):
    """A network's scores come ready. Mixtures are scored on first use, for a whole block of frames.

    Gaussian selection (Lee, Kawahara and Shikano, 2001): where the filler's Gaussians for the same part of
    the same phone score below `floor`, their score stands in for the state's.
    """

    address: int  # state s is the float at s * stride from here
    stride: int
    stamp: int  # of the block; 0 when the scores are ready
    floor: float
    inventory: Inventory
    scratch: Scratch


@kernel(inline=True, allocates=False)
def frame_at(inventory: Inventory, scratch: Scratch, frames: Floats, first: int, row: int) -> Frame:
    """Row `row` of `frames`, which must be taken in order from row `first`."""
    address, stride, stamp = int64(frames[row].ctypes.data), 1, uint64(0)
    scratch.counters[RUN_STAMP] += uint64(row == first)  # the last run may have been in another graph
    if len(inventory.gaussians):
        lane = (row - first) & ((BYTE_FRAMES if inventory.grid.size else LANES) - 1)
        if lane == 0:
            if inventory.grid.size:
                fill_byte_block(frames, row, inventory.grid, scratch.block)
            else:
                fill_block(frames, row, scratch.block)
            scratch.counters[BLOCK_STAMP] += uint64(1)
        address, stride = int64(scratch.scores[0, lane:].ctypes.data), LANES
        stamp = scratch.counters[BLOCK_STAMP]
    return Frame(address, uint64(stride), stamp, float32(-np.inf), inventory, scratch)


@kernel(inline=True, allocates=False)
def with_floor(frame: Frame, floor: float) -> Frame:
    return Frame(frame.address, frame.stride, frame.stamp, float32(floor), frame.inventory, frame.scratch)


@kernel(allocates=False)
def _score_block(inventory: Inventory, scratch: Scratch, state: int) -> None:
    scratch.scored[state] = scratch.counters[BLOCK_STAMP]
    first, last = int64(inventory.gaussian_offsets[state]), int64(inventory.gaussian_offsets[state + 1])
    scratch.counters[GAUSSIANS_SCORED] += uint64(
        (last - first + 1) // 2 if inventory.grid.size else last - first
    )
    block, rows, at = scratch.block, inventory.gaussians, state * LANES
    if inventory.grid.size:
        score_state_in_bytes(block, rows, first, last, scratch.parts, scratch.scores, at)
    else:
        score_state(block, rows, first, last, scratch.parts, scratch.scores, at)


@kernel(inline=True, allocates=False)
def _mixture_score(frame: Frame, state: int) -> float:
    if frame.scratch.scored[state] != frame.stamp:
        _score_block(frame.inventory, frame.scratch, int64(state))
    return element(floats_at(frame.address, 0), state * frame.stride)


@kernel(allocates=False)
def _selected_score(frame: Frame, state: int) -> float:
    if frame.floor > -np.inf:
        rough = _mixture_score(frame, frame.inventory.stand_ins[state])
        if rough < frame.floor:
            return rough
    return _mixture_score(frame, state)


@kernel(inline=True, allocates=False)
def emission(frame: Frame, state: int) -> float:
    if frame.stamp:
        return _selected_score(frame, uint32(state))
    return element(floats_at(frame.address, 0), state * frame.stride)
