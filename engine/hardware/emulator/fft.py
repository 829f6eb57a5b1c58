"""The power spectrum (section 7.1): radix 2 in place, a butterfly every two cycles, on two multipliers.

Each pass shifts its results by as little as the largest value so far allows (block floating point).
"""

from ...jit.compiled import kernel
from ..design import BINS, FFT_PASSES, FFT_SIZE, POWER_BITS, TWIDDLE_FRACTION, signed
from .link import Record, emit, registers, release, take

GUARD_BITS = 2
WRITE_DELAY = 6
POWER_DELAY = 3

FFT = registers(
    "working round count shift exponent large read_re read_im twiddle x_re x_im y_re y_im upper_re upper_im "
    "product_a product_b early turned_re turned_im base_re base_im sum_re sum_im",
    ram_re=FFT_SIZE,
    ram_im=FFT_SIZE,
)


@kernel(inline=True, allocates=False)
def step_fft(r: Record, memories: Record, source: Record, out: Record) -> bool:
    free = release(out)
    if take(source, r.working == 0):
        reversed_count = 0
        for bit in range(FFT_PASSES):
            reversed_count |= (r.count >> bit & 1) << (FFT_PASSES - 1 - bit)
        _write(r, reversed_count, signed(source.data, 16), 0)
        r.exponent = 0
        r.working = r.count == FFT_SIZE - 1
        r.count = (r.count + 1) & (FFT_SIZE - 1)
        return True
    if not (r.working and free):
        return False
    count, squaring = r.count, r.round == FFT_PASSES
    total = r.product_a + r.product_b
    if squaring and count >= POWER_DELAY:
        emit(out, total | r.exponent << POWER_BITS)
    if not squaring and count >= WRITE_DELAY:
        shift = r.shift + GUARD_BITS
        _write(r, _address(count - WRITE_DELAY, r.round), r.sum_re >> shift, r.sum_im >> shift)
    _add(r, total >> (TWIDDLE_FRACTION - GUARD_BITS))
    _multiply(r, squaring)
    address = count & (FFT_SIZE - 1) if squaring else _address(count, r.round)
    r.read_re, r.read_im = r.ram_re[address], r.ram_im[address]
    r.twiddle = memories.twiddles[count & (0xFF00 >> r.round) & 0xFE | count & 1]
    if count == 0:
        # A butterfly grows a part by at most 1 + sqrt(2).
        r.shift = 2 if r.large >> 14 else r.large >> 13
        r.large = 0
        if not squaring:
            r.exponent += r.shift
    if squaring and count == BINS + POWER_DELAY - 1:
        r.working, r.round, r.count = 0, 0, 0
    elif count == FFT_SIZE + WRITE_DELAY - 1:
        r.round, r.count = r.round + 1, 0
    else:
        r.count = count + 1
    return True


@kernel(inline=True, allocates=False)
def _add(r: Record, turned: int) -> None:
    """Eq. 7.3: the difference on odd cycles, and the sum on the even ones after."""
    if r.count & 1:
        r.sum_re, r.sum_im = r.base_re - r.turned_re, r.base_im - r.turned_im
        r.early = turned
    else:
        r.sum_re, r.sum_im = r.base_re + r.turned_re, r.base_im + r.turned_im
        r.turned_re, r.turned_im = r.early, turned
        half = 1 << (GUARD_BITS - 1) << r.shift
        r.base_re, r.base_im = (r.upper_re << GUARD_BITS) + half, (r.upper_im << GUARD_BITS) + half


@kernel(inline=True, allocates=False)
def _multiply(r: Record, squaring: bool) -> None:
    r.product_a, r.product_b = r.x_re * r.y_re, r.x_im * r.y_im
    if squaring or r.count & 1:
        r.x_re, r.x_im = r.read_re, r.read_im
    else:
        r.upper_re, r.upper_im = r.read_re, r.read_im
    if squaring:
        r.y_re, r.y_im = r.read_re, r.read_im
    else:
        r.y_re, r.y_im = signed(r.twiddle, 16), signed(r.twiddle >> 16, 16)


@kernel(inline=True, allocates=False)
def _address(count: int, rotation: int) -> int:
    """A butterfly's lower input on even counts and its upper on odd ones."""
    rotated = ((count ^ 1) & 0xFF) << rotation
    return (rotated | rotated >> 8) & 0xFF


@kernel(inline=True, allocates=False)
def _write(r: Record, address: int, re: int, im: int) -> None:
    r.ram_re[address], r.ram_im[address] = re, im
    r.large |= (re ^ re >> 15 | im ^ im >> 15) & 0x6000
