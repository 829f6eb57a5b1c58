"""The word detector. It does one step as each cepstrum passes, and marks the frame's last word."""

from ...jit.compiled import kernel
from .. import design
from ..design import FLOOR_FRACTION, signed
from .link import Record, emit, registers, release, take

# The last five are for reports and are not in the circuit.
DETECTOR = registers(
    "index level primed floor peak loud open run length last frames closings opened_at closed_at loud_at"
)


@kernel(inline=True, allocates=False)
def step_detector(r: Record, memories: Record, source: Record, out: Record) -> bool:
    if not take(source, release(out)):
        return False
    emit(out, source.data)
    if r.index == 0:
        r.level = signed(source.data, 16)
    elif r.index == 1:
        _track(r)
    elif r.index == 2:
        above_floor = r.level > (r.floor >> FLOOR_FRACTION) + design.ABOVE_FLOOR
        r.loud = above_floor and r.level > r.peak - design.BELOW_PEAK
    elif r.index == 3:
        _count(r, memories)
    elif r.index == design.FRAME_WORDS - 1:
        emit(out, r.peak | r.open * design.ACTIVE | r.last * design.LAST)
        if r.last:
            r.closings, r.closed_at, r.loud_at = r.closings + 1, r.frames, r.frames - r.run
            r.opened_at, r.open, r.last, r.run = r.frames - r.length + 1, 0, 0, 0
        r.frames += 1
    r.index = 0 if r.index == design.FRAME_WORDS - 1 else r.index + 1
    return True


@kernel(inline=True, allocates=False)
def _track(r: Record) -> None:
    r.peak = max(r.level, r.peak - design.PEAK_DECAY)
    if r.level == 0:  # digital silence says nothing about the room
        return
    gap = (r.level << FLOOR_FRACTION) - r.floor
    if r.primed:
        r.floor += gap >> (design.FLOOR_FALL_SHIFT if gap < 0 else design.FLOOR_RISE_SHIFT)
    else:
        r.primed, r.floor = 1, min(r.level, design.FLOOR_START_LIMIT) << FLOOR_FRACTION


@kernel(inline=True, allocates=False)
def _count(r: Record, memories: Record) -> None:
    """`run` counts loud frames while closed, and quiet ones while open."""
    r.run = r.run + 1 if r.loud != r.open else 0
    if r.open:
        r.length += 1
        r.last = r.run == memories.settings[0] or r.length == memories.settings[1]
    elif r.run == design.ONSET_FRAMES:
        r.open, r.run, r.length = 1, 0, 1
