"""The network's forward pass, over the steps of several streams.

A live stream brings three steps at a time, too few to repay reading the weights. A step's scores do not
depend on which others share its batch.
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Records, float32, int64
from ..jit.compiled import kernel
from ..jit.pinned import floats_at, pin
from ..jit.simd import LANES, load, multiply_add, prefetch, splat, store
from .mixtures import aligned_rows
from .quantised import INPUTS, OUTPUTS, TILE_OUTPUTS, Matrices, encode, multiply, pack

BATCH = 48  # the most steps that pass through a layer together
POWER_FLOOR = 1e-5
CACHE_LINE = 64
# The addresses of a stream's history and of the row for the scores (or 0), and the stream's steps before.
# With none before, the history is cleared.
STEP = np.dtype([("history", "i8"), ("scores", "i8"), ("time", "i8")])


class StepBatch(NamedTuple):
    filters: Floats  # (blocks, taps, width)
    delayed_blocks: int
    queued: Array  # (1,): how many steps
    steps: Records  # (BATCH,) of STEP
    trunk: Floats  # (BATCH, width)
    branch: Floats  # (BATCH, over the widest layer)
    codes: Array  # (BATCH, over the widest layer) uint8; a queued step's row holds its input
    scales: Floats  # (BATCH,): what one step of each row's codes stands for


def new_batch(matrices: Matrices, filters: Floats, delayed_blocks: int) -> StepBatch:
    # Rows that lie a power of two apart would all compete for the same few sets of the cache.
    widest = int(matrices.shapes[:, :2].max()) + CACHE_LINE
    trunk, branch = (
        aligned_rows(BATCH * size // LANES).reshape(BATCH, size) for size in (filters.shape[2], widest)
    )
    aligned = aligned_rows(filters.size // LANES).reshape(filters.shape)
    aligned[:] = filters
    queued, steps = np.zeros(1, np.int64), np.zeros(BATCH, STEP)
    codes, scales = np.zeros((BATCH, widest), np.uint8), np.zeros(BATCH, np.float32)
    return pin(StepBatch(aligned, delayed_blocks, queued, steps, trunk, branch, codes, scales))


def pack_blocks(layers: list[tuple[Array, Floats, Floats]]) -> Matrices:
    """A stem, the two layers of each block, and an output layer."""
    return pin(pack(layers, rectifying=range(2, len(layers) - 1, 2)))


@kernel(inline=True, allocates=False)
def copy_floats(source: Floats, first: int, target: Floats, at: int, count: int) -> None:
    """Between flat offsets, in whole vectors: both arrays need room for `count` rounded up."""
    for done in range(0, count, LANES):
        store(target, at + done, load(source, first + done))


@kernel(fast_math=True, allocates=False)
def encode_normalised(
    matrices: Matrices, layer: int, values: Floats, row: int, codes: Array, scales: Floats, at: int
) -> float:
    """As `encode`, for a row of `values` that is brought to unit power. Return the gain that does so."""
    power, width = np.float32(0.0), matrices.shapes[layer, INPUTS]
    for channel in range(width):
        power += values[row, channel] * values[row, channel]
    encode(matrices, layer, values, row * values.shape[1], codes, scales, at)
    gain = float32(1 / np.sqrt(power / width + POWER_FLOOR))
    scales[at] *= gain
    return gain


@kernel(allocates=False)
def _filter(batch: StepBatch, block: int, frame: int) -> None:
    """Filter each channel of the trunk into the branch. A history is a ring of each block's last inputs."""
    _, taps, width = batch.filters.shape
    step, first, last_tap = batch.steps[frame], block * taps * width, taps - 1
    history, filters, time = floats_at(step.history, batch.filters.size), batch.filters, step.time
    for at in range(first, first + taps * width * (time == 0), LANES):
        store(history, at, splat(0.0))
    copy_floats(batch.trunk, frame * width, history, first + (time & last_tap) * width, width)
    for channel in range(0, width, TILE_OUTPUTS):
        a = b = c = d = splat(0.0)
        for tap in range(taps):
            past, own = first + ((time + 1 + tap) & last_tap) * width + channel, first + tap * width + channel
            a = multiply_add(load(history, past), load(filters, own), a)
            b = multiply_add(load(history, past + LANES), load(filters, own + LANES), b)
            c = multiply_add(load(history, past + 2 * LANES), load(filters, own + 2 * LANES), c)
            d = multiply_add(load(history, past + 3 * LANES), load(filters, own + 3 * LANES), d)
        at = frame * batch.branch.shape[1] + channel
        store(batch.branch, at, a)
        store(batch.branch, at + LANES, b)
        store(batch.branch, at + 2 * LANES, c)
        store(batch.branch, at + 3 * LANES, d)
    if block < batch.delayed_blocks:
        copy_floats(history, first + ((time - 1) & last_tap) * width, batch.trunk, frame * width, width)


@kernel(inline=True, allocates=False)
def _fetch_history(batch: StepBatch, block: int, frame: int) -> None:
    """Hundreds of streams' histories fit in no cache, so each is asked for before its first step."""
    steps, size = batch.steps, batch.filters.shape[1] * batch.filters.shape[2]
    if frame < batch.queued[0] and steps[frame].history != steps[frame - 1].history:
        history = floats_at(steps[frame].history, batch.filters.size)
        for at in range(block * size, (block + 1) * size, LANES):
            prefetch(history, at)


@kernel(allocates=False)
def forward(matrices: Matrices, batch: StepBatch) -> None:
    """Run the queued steps, and leave each one's scores where it asked."""
    trunk, branch, codes, scales, frames = (
        batch.trunk,
        batch.branch,
        batch.codes,
        batch.scales,
        batch.queued[0],
    )
    width, row, last = trunk.shape[1], branch.shape[1], len(matrices.shapes) - 1
    multiply(matrices, int64(0), codes, scales, frames, trunk)
    for block in range(len(batch.filters)):
        for frame in range(frames):
            _fetch_history(batch, block, frame + 3)
            _filter(batch, block, frame)
            encode_normalised(matrices, 2 * block + 1, branch, frame, codes, scales, frame)
        multiply(matrices, 2 * block + 1, codes, scales, frames, branch)
        for frame in range(frames):
            encode(matrices, 2 * block + 2, branch, frame * row, codes, scales, frame)
        multiply(matrices, 2 * block + 2, codes, scales, frames, branch)
        for frame in range(frames):
            for at in range(0, width, LANES):
                total = load(trunk, frame * width + at) + load(branch, frame * row + at)
                store(trunk, frame * width + at, total)
    for frame in range(frames):
        encode_normalised(matrices, last, trunk, frame, codes, scales, frame)
    multiply(matrices, last, codes, scales, frames, branch)
    outputs = matrices.shapes[last, OUTPUTS]
    for frame in range(frames):
        if batch.steps[frame].scores:
            copy_floats(branch, frame * row, floats_at(batch.steps[frame].scores, outputs), int64(0), outputs)
    batch.queued[0] = 0
