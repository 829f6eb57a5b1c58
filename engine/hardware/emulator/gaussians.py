"""The phone datapath's features, a product a cycle, and its Gaussians, a dimension a cycle."""

from ...jit.compiled import kernel
from .. import design
from ..design import DIMENSIONS, HISTORY_STRIDE, HISTORY_WORDS, LOG_ZERO, TERMS, signed
from .link import Record, emit, registers, release, saturate, take

PROJECTION = registers(
    "index base phase last working dimension count pointer age position "
    "valid1 weight1 value1 bias1 valid2 product2 sum",
    ram=HISTORY_WORDS,
)
GAUSSIANS = registers(
    "index last working issuing pointer valid1 ends1 word1 feature1 valid2 ends2 gap2 scale2 tail "
    "valid3 ends3 product3 valid4 ends4 square4 sum valid5 score5 valid6 valid7 mixed best pooled pool",
    vector=DIMENSIONS + 1,
)
PRODUCT_TO_GAP = design.SCALE_FRACTION - design.GAP_FRACTION


@kernel(inline=True, allocates=False)
def step_projection(r: Record, memories: Record, source: Record, out: Record) -> bool:
    """The pipeline empties after each feature, so it can wait there for its reader."""
    free = release(out)
    if take(source, r.working == 0):
        _store(r, source.data)
    elif not r.working:
        return False
    elif r.count != TERMS + 2:
        _accumulate(r, memories)
    elif free:
        rounded = ((r.sum >> (design.PRODUCT_SHIFT - 1)) + 1) >> 1
        emit(out, saturate(rounded, 8, out) & 0xFF | r.last << 8)
        r.sum, r.count, r.age, r.position = 0, 0, 0, 0
        r.dimension += 1
        if r.dimension == DIMENSIONS:
            r.working, r.dimension, r.pointer = 0, 0, 0
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def _store(r: Record, word: int) -> None:
    r.ram[r.base | r.index] = signed(word, 16)
    r.index += 1
    if r.index == design.FRAME_WORDS:
        r.index, r.base = 0, (r.base + HISTORY_STRIDE) & (HISTORY_WORDS - 1)
        r.last = word & design.LAST != 0
        if word & design.ACTIVE:
            r.working = r.phase == 0 or r.last != 0
            r.phase = 0 if r.last or r.phase == design.STEP_FRAMES - 1 else r.phase + 1


@kernel(inline=True, allocates=False)
def _accumulate(r: Record, memories: Record) -> None:
    if r.valid2:
        r.sum += r.product2
    value = design.BIAS_INPUT << design.CEPSTRUM_FRACTION if r.bias1 else r.value1
    r.valid2, r.product2 = r.valid1, value * r.weight1
    r.valid1, r.bias1 = r.count < TERMS, r.count == TERMS - 1
    r.count += 1
    if r.valid1:
        r.weight1 = memories.projection[r.pointer]
        r.value1 = r.ram[(r.base - (r.age + 1) * HISTORY_STRIDE | r.position) & (HISTORY_WORDS - 1)]
        r.pointer += 1
        r.position += 1
        if r.position == design.FRAME_WORDS:
            r.position, r.age = 0, r.age + design.TAP_FRAMES


@kernel(inline=True, allocates=False)
def step_gaussians(r: Record, memories: Record, source: Record, out: Record) -> bool:
    # It starts only once its reader is listening, so it never stalls.
    taken = take(source, (r.working | out.valid) == 0 and out.ready != 0)
    release(out)
    if taken:
        r.vector[r.index], r.last = signed(source.data, 8), source.data >> 8
        r.index += 1
        if r.index == DIMENSIONS:
            r.index, r.working, r.issuing = 0, 1, 1
    elif r.working:
        _choose(r, out)
        _measure(r, memories)
    else:
        return False
    return True


@kernel(allocates=False)
def run_gaussians(r: Record, memories: Record, out: Record, cycles: int) -> int:
    """Up to `cycles` edges at which every other stage is idle, until a score is ready. Returns how many."""
    for cycle in range(cycles):
        if out.valid or not r.issuing:
            return cycle
        _choose(r, out)
        _measure(r, memories)
    return cycles


@kernel(inline=True, allocates=False)
def _choose(r: Record, out: Record) -> None:
    """A state scores its best Gaussian, and a pool its best state, less what that costs the phone loop."""
    if r.valid7:
        emit(out, r.pool & 0xFFFF | (0 if r.issuing else design.LAST_ROW | r.last << 17))
        r.working, r.pooled, r.valid7 = r.issuing, 0, 0
    elif r.valid6:
        emit(out, r.best & 0xFFFF)
        cost = (r.tail >> design.CONSTANT_BITS & (1 << design.COST_BITS) - 1) << design.COST_SHIFT
        r.pool = max(r.pool if r.pooled else LOG_ZERO, r.best - cost)
        r.mixed, r.pooled, r.valid6, r.valid7 = 0, 1, 0, r.tail & design.ENDS_POOL != 0
    elif r.valid5:
        r.best = max(r.best if r.mixed else LOG_ZERO, r.score5)
        r.mixed, r.valid6 = 1, r.tail & design.ENDS_MIXTURE != 0


@kernel(inline=True, allocates=False)
def _measure(r: Record, memories: Record) -> None:
    r.valid5 = r.ends4
    if r.ends4:
        r.score5, r.sum = signed(r.tail, design.CONSTANT_BITS) - (r.sum >> design.DISTANCE_SHIFT), 0
    elif r.valid4:
        r.sum += r.square4
    r.valid4, r.ends4 = r.valid3, r.ends3
    r.square4 = memories.squares[min(((r.product3 >> (PRODUCT_TO_GAP - 1)) + 1) >> 1, 255)]
    r.valid3, r.ends3, r.product3 = r.valid2, r.ends2, r.gap2 * r.scale2
    r.valid2, r.ends2 = r.valid1, r.ends1
    r.gap2, r.scale2 = abs(r.feature1 - signed(r.word1, 8)), r.word1 >> 8
    if r.ends1:
        r.tail = r.word1
    index, pointer = r.index, r.pointer
    r.valid1, r.ends1 = r.issuing, index == DIMENSIONS
    r.word1, r.feature1 = memories.gaussians[pointer], r.vector[index]
    if r.issuing:
        r.index, r.pointer = 0 if index == DIMENSIONS else index + 1, pointer + 1
        if pointer == memories.gaussian_words - 1:
            r.issuing, r.pointer = 0, 0
