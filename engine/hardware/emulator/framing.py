"""Pre-emphasis (section 6.1), and frames from the three-segment RAM through the window (6.2, 6.3)."""

from ...jit.compiled import kernel
from ..design import FFT_SIZE, FRAME, HOP, WINDOW_FRACTION, signed
from .link import Record, emit, registers, release, saturate, take

PREEMPHASIS = registers("previous")
WINDOW = registers("write fill blocks reading read count valid1 sample1 weight1 valid2 product2", ram=FRAME)


@kernel(inline=True, allocates=False)
def step_preemphasis(r: Record, source: Record, out: Record) -> bool:
    if not take(source, release(out)):
        return False
    sample = signed(source.data, 16)
    sixteenths = ((sample - r.previous) << 4) + r.previous  # eq. 6.1
    emit(out, saturate((sixteenths + 8) >> 4, 16, out) & 0xFFFF)
    r.previous = sample
    return True


@kernel(inline=True, allocates=False)
def step_window(r: Record, memories: Record, source: Record, out: Record) -> bool:
    advancing = release(out) and (r.reading | r.valid1 | r.valid2) != 0
    # A new sample replaces one of the oldest segment, so it waits until that one has been read.
    writing = take(source, r.reading == 0 or (r.count > r.fill and r.fill != HOP - 1))
    if advancing:
        if r.valid2:
            emit(out, (r.product2 + (1 << (WINDOW_FRACTION - 1))) >> WINDOW_FRACTION & 0xFFFF)
        r.valid2, r.product2 = r.valid1, r.sample1 * r.weight1
        r.valid1, r.sample1 = r.reading, r.ram[r.read]
        mirrored = min(r.count, FRAME - 1 - r.count) if r.count < FRAME else FRAME // 2
        r.weight1 = memories.hamming[mirrored]
        if r.reading:
            r.read = 0 if r.read == FRAME - 1 else r.read + 1
            r.reading = r.count != FFT_SIZE - 1
            r.count = (r.count + 1) & (FFT_SIZE - 1)
    if writing:
        r.ram[r.write] = signed(source.data, 16)
        r.write = 0 if r.write == FRAME - 1 else r.write + 1
        if r.fill != HOP - 1:
            r.fill += 1
        elif r.blocks != 2:
            r.fill, r.blocks = 0, r.blocks + 1
        else:
            r.fill, r.reading, r.read = 0, 1, r.write
    return advancing or writing
