"""The vector quantiser: a full search of each stream's codebook, two features a cycle."""

from ...jit.compiled import kernel
from ..design import CODE_BITS, CODEWORDS, LAST, PAIR_BITS, STREAM_SIZES, STREAMS, signed
from .link import Record, emit, registers, release, take

QUANTISER = registers(
    "odd low last working issuing stream pair issued pointer valid1 ends1 word1 pair1 "
    "valid2 ends2 gap_a2 gap_b2 valid3 ends3 square_a3 square_b3 "
    "sum valid4 distance4 code least nearest codes finished",
    vector=STREAMS << PAIR_BITS,
)
_LAST_PAIRS = tuple(size // 2 - 1 for size in STREAM_SIZES)


@kernel(inline=True, allocates=False)
def step_quantiser(r: Record, memories: Record, source: Record, out: Record) -> bool:
    # It starts only once its output is empty, so the search never stalls.
    taken = take(source, (r.working | out.valid) == 0)
    release(out)
    if taken:
        _store(r, source.data)
    elif r.working:
        if r.valid4:
            _compare(r, out)
        _measure(r, memories)
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def _store(r: Record, word: int) -> None:
    if r.odd:
        r.vector[r.stream << PAIR_BITS | r.pair] = r.low | (word & 0xFF) << 8
        if r.pair == _LAST_PAIRS[r.stream]:
            r.working = r.issuing = r.stream == STREAMS - 1
            r.pair, r.stream = 0, (r.stream + 1) % STREAMS
        else:
            r.pair += 1
    r.odd, r.low, r.last = r.odd ^ 1, word & 0xFF, word & LAST != 0


@kernel(inline=True, allocates=False)
def _measure(r: Record, memories: Record) -> None:
    r.valid4, r.distance4 = r.valid3 & r.ends3, r.sum + r.square_a3 + r.square_b3
    if r.valid3:
        r.sum = 0 if r.ends3 else r.distance4
    r.valid3, r.ends3 = r.valid2, r.ends2
    r.square_a3, r.square_b3 = memories.squares[r.gap_a2], memories.squares[r.gap_b2]
    r.valid2, r.ends2 = r.valid1, r.ends1
    r.gap_a2 = abs(signed(r.word1, 8) - signed(r.pair1, 8))
    r.gap_b2 = abs(signed(r.word1 >> 8, 8) - signed(r.pair1 >> 8, 8))
    r.valid1, r.ends1 = r.issuing, r.pair == _LAST_PAIRS[r.stream]
    r.word1, r.pair1 = memories.codebook[r.pointer], r.vector[r.stream << PAIR_BITS | r.pair]
    if r.issuing:
        r.pointer, r.pair = r.pointer + 1, 0 if r.ends1 else r.pair + 1
        if r.ends1:
            r.issued = (r.issued + 1) & (CODEWORDS - 1)
            if r.issued == 0:
                r.stream = (r.stream + 1) % STREAMS
                if r.stream == 0:
                    r.issuing, r.pointer = 0, 0


@kernel(inline=True, allocates=False)
def _compare(r: Record, out: Record) -> None:
    if r.code == 0 or r.distance4 < r.least:
        r.least, r.nearest = r.distance4, r.code
    if r.code == CODEWORDS - 1:
        r.codes = r.codes >> CODE_BITS | r.nearest << (STREAMS - 1) * CODE_BITS
        r.finished = (r.finished + 1) % STREAMS
        if r.finished == 0:
            emit(out, r.codes | r.last << STREAMS * CODE_BITS)
            r.working = 0
    r.code = (r.code + 1) & (CODEWORDS - 1)
