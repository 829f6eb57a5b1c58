"""The triangular filters (section 7.2) and the CORDIC logarithm (section 7.3)."""

from ...jit.compiled import kernel
from .. import design
from ..design import ENERGY_BITS, ENERGY_FRACTION, MANTISSA_BITS, POWER_BITS, signed
from .link import Record, emit, registers, release, take

FILTERS = registers("bin valid1 word1 slope1 valid2 word2 slope2 part2 rising falling")
LOG = registers("state value x y z iteration")
IDLE, NORMALISING, ROTATING, DONE = range(4)


@kernel(inline=True, allocates=False)
def step_filters(r: Record, memories: Record, source: Record, out: Record) -> bool:
    """Eq. 7.6. Each bin lies under two triangles whose weights add to one, so one product serves both."""
    free = release(out)
    taken = take(source, free)
    if not (taken or (free and (r.valid1 | r.valid2) != 0)):
        return False
    power_mask = (1 << POWER_BITS) - 1
    if r.valid2:
        rising = r.rising + r.part2
        falling = r.falling + ((r.word2 & power_mask) << ENERGY_FRACTION) - r.part2
        if r.slope2 & design.FILTER_EMITS:
            emit(out, falling | r.word2 >> POWER_BITS << ENERGY_BITS)
        r.falling, r.rising = (rising, 0) if r.slope2 & design.FILTER_TURNS else (falling, rising)
    r.valid2, r.word2, r.slope2 = r.valid1, r.word1, r.slope1
    r.part2 = (r.word1 & power_mask) * (r.slope1 & 0xFFF) >> (design.FILTER_FRACTION - ENERGY_FRACTION)
    r.valid1, r.word1, r.slope1 = taken, source.data, memories.slopes[r.bin]
    r.bin = (r.bin + taken) & (design.BINS - 1)
    return True


@kernel(inline=True, allocates=False)
def step_log(r: Record, memories: Record, source: Record, out: Record) -> bool:
    free = release(out)
    if take(source, r.state == IDLE):
        r.value = source.data & ((1 << ENERGY_BITS) - 1) | 1  # zero would never normalise
        r.z = memories.log_start[source.data >> ENERGY_BITS]
        r.state = NORMALISING
    elif r.state == IDLE:
        return False
    elif r.state == NORMALISING:  # eq. 7.9
        if r.value >> (ENERGY_BITS - 1):
            mantissa = r.value >> (ENERGY_BITS - MANTISSA_BITS)
            r.x, r.y = mantissa + (1 << MANTISSA_BITS), mantissa - (1 << MANTISSA_BITS)  # eq. 7.8
            r.iteration, r.state = 0, ROTATING
        else:
            r.value, r.z = r.value << 1, r.z - design.LN2
    elif r.state == ROTATING:  # eq. 7.7
        shift, direction = memories.shifts[r.iteration], 1 if r.y < 0 else -1
        r.x, r.y = r.x + direction * (r.y >> shift), signed(r.y + direction * (r.x >> shift), 20)
        r.z -= direction * memories.angles[r.iteration]
        r.iteration += 1
        if r.iteration == len(memories.shifts):
            r.state = DONE
    elif free:
        emit(out, max(r.z, 0) >> (design.ANGLE_FRACTION - design.LOG_FRACTION))
        r.state = IDLE
    else:
        return False
    return True
