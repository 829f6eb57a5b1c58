"""Sums of products listed in a ROM, over a RAM of recent frames: the DCT (section 7.4), and the features."""

from ...jit.arrays import Array
from ...jit.compiled import kernel
from .. import design
from ..design import ACTIVE, HISTORY_WORDS, LAST, PRODUCT_SHIFT, TERM_ENDS_SUM, signed
from .link import Record, emit, registers, release, saturate, take

TRANSFORM = registers(
    "index base last working issuing term valid1 term1 valid2 term2 value2 "
    "valid3 ends3 product3 sum valid4 total4",
    ram=HISTORY_WORDS,
)


@kernel(inline=True, allocates=False)
def step_dct(r: Record, memories: Record, source: Record, out: Record) -> bool:
    free = release(out)
    if take(source, r.working == 0):
        _store(r, source.data | ACTIVE, design.FILTERS, 0)
    elif r.working and free:
        _accumulate(r, memories.dct_terms, 16, out)
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def step_features(r: Record, memories: Record, source: Record, out: Record) -> bool:
    free = release(out)
    if take(source, r.working == 0):
        _store(r, source.data, design.FRAME_WORDS, design.HISTORY_STRIDE)
    elif r.working and free:
        _accumulate(r, memories.feature_terms, 8, out)
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def _store(r: Record, word: int, inputs: int, stride: int) -> None:
    r.ram[r.base | r.index] = signed(word, 16)
    if r.index == inputs - 1:
        r.index, r.base = 0, (r.base + stride) & (HISTORY_WORDS - 1)
        r.working = r.issuing = word & ACTIVE != 0
        r.last = word & LAST
    else:
        r.index += 1


@kernel(inline=True, allocates=False)
def _accumulate(r: Record, terms: Array, bits: int, out: Record) -> None:
    if r.valid4:
        rounded = ((r.total4 >> (PRODUCT_SHIFT - 1)) + 1) >> 1
        emit(out, saturate(rounded, bits, out) & 0xFFFF | r.last)
    r.working = r.issuing | r.valid1 | r.valid2 | r.valid3
    r.valid4, r.total4 = r.valid3 & r.ends3, r.sum + r.product3
    if r.valid3:
        r.sum = 0 if r.ends3 else r.total4
    r.valid3, r.ends3, r.product3 = r.valid2, r.term2 & TERM_ENDS_SUM != 0, r.value2 * signed(r.term2, 16)
    r.valid2, r.term2, r.value2 = r.valid1, r.term1, r.ram[(r.base + (r.term1 >> 16)) & (HISTORY_WORDS - 1)]
    r.valid1, r.term1 = r.issuing, terms[r.term]
    if r.issuing:
        r.issuing = r.term != len(terms) - 1
        r.term = r.term + 1 if r.issuing else 0
