"""A step's rows of scores, and the log Viterbi over a graph, which it runs as a list of instructions.

Paths carry costs against each step's best row, so they only grow and need no scaling. The search's cycles are
counted in phases, and a phase's work is done in its last: nothing outside can see the registers before that.
"""

from ...jit.compiled import kernel
from .. import design
from ..design import (
    DEAD,
    KEY_BITS,
    LINK_BITS,
    OPERAND_BITS,
    RECORDS,
    ROW_BITS,
    TOKEN_WORDS,
    WORD_BITS,
    signed,
)
from .link import Record, emit, registers, release, take

PHONE_EMISSION = registers("row best", scores=1 << ROW_BITS)
# The three counts of accesses are for reports and are not in the circuit.
PHONE_VITERBI = registers(
    "phase spent running counter state operation source delta word sense slot used "
    "cost1 link1 word1 key moved cost2 link2 word2 graph_accesses row_reads record_accesses",
    tokens=design.GRAPH_WORDS,
    records=RECORDS,
)
CLEARING, DECODING, LOOKING_UP, OFFERING, RECORDING, PROBING, STORING, WAITING, REPORTING = range(9)
_CYCLES = (RECORDS, 2, 1, 6, 1, 2, TOKEN_WORDS, 1, 1)  # of each phase
_LINK, _HALF_KEY = RECORDS - 1, KEY_BITS // 2
FEEDBACK_TAP = 8  # with the top bit, it takes a shift register through every slot but 0
HASH_ROTATION = 3


@kernel(inline=True, allocates=False)
def step_phone_emission(r: Record, memories: Record, source: Record, out: Record) -> bool:
    """It stores a step's rows, and offers the best of them until the search has finished with them all."""
    held = out.valid
    if take(source, held == 0):
        score = r.scores[r.row] = signed(source.data, 16)
        r.best, r.row = max(r.best, score) if r.row else score, r.row + 1
        if source.data & design.LAST_ROW:
            r.row = 0
            emit(out, r.best & 0xFFFF | source.data >> 17 << 16)
        return True
    return release(out) and held != 0


@kernel(inline=True, allocates=False)
def step_phone_viterbi(r: Record, rows: Record, memories: Record, source: Record, out: Record) -> bool:
    free, source.ready = release(out), 0
    if r.phase == WAITING:
        r.phase = DECODING if source.valid else WAITING
        return source.valid != 0
    if r.phase == REPORTING:
        r.phase = CLEARING if free else REPORTING
        return free
    r.spent += 1
    if r.spent == _CYCLES[r.phase]:
        _complete(r, rows, memories, source, out)
    return True


@kernel(allocates=False)
def run_phone_viterbi(
    r: Record, rows: Record, memories: Record, source: Record, out: Record, cycles: int
) -> int:
    """Up to `cycles` edges at which no other stage works, short of FINISH. Returns how many."""
    left = cycles
    while left and not (r.phase == DECODING and memories.graph[r.counter] >> OPERAND_BITS == design.FINISH):
        spent = min(left, _CYCLES[r.phase] - r.spent)
        left, r.spent, out.valid = left - spent, r.spent + spent, 0
        if r.spent == _CYCLES[r.phase]:
            _complete(r, rows, memories, source, out)
    return cycles - left


@kernel(inline=True, allocates=False)
def _complete(r: Record, rows: Record, memories: Record, source: Record, out: Record) -> None:
    r.spent = 0
    if r.phase == OFFERING:
        r.graph_accesses += TOKEN_WORDS + 1
        if r.running:
            _offer(r)
        if r.operation == design.INSIDE:
            r.phase, r.source = OFFERING if r.source == r.state else STORING, r.source + 1
        else:
            r.phase = DECODING
            if r.operation == design.NODE or r.operation == design.ORIGIN:
                r.delta = 0
    elif r.phase == DECODING:
        _decode(r, memories.graph[r.counter], source, out)
    elif r.phase == LOOKING_UP:
        r.delta, r.phase = rows.best - rows.scores[r.source], OFFERING
        r.source, r.row_reads = r.state, r.row_reads + 1
    elif r.phase == STORING:
        at = r.state * TOKEN_WORDS
        r.tokens[at], r.tokens[at + 1] = r.cost1, r.link1 | r.key % (1 << _HALF_KEY) << LINK_BITS
        r.tokens[at + 2], r.tokens[at + 3] = r.cost2, r.link2 | r.key >> _HALF_KEY << LINK_BITS
        emit(out, _paths(r))
        r.state, r.delta, r.word, r.sense, r.phase = r.state + 1, 0, 0, 0, DECODING
        r.graph_accesses += TOKEN_WORDS
    elif r.phase == RECORDING:
        word, link = (r.word1, r.link1) if r.word1 else (r.word2, r.link2)
        r.slot = (_rotated(link, HASH_ROTATION, LINK_BITS) ^ word << 1) | 1
        r.phase = PROBING if word and r.used != design.MAX_RECORDS else STORING
    elif r.phase == PROBING:
        _probe(r)
    else:
        for slot in range(RECORDS):
            r.records[slot] = 0
        r.running, r.used, r.phase = 0, 0, DECODING
        r.record_accesses += RECORDS


@kernel(inline=True, allocates=False)
def _decode(r: Record, instruction: int, source: Record, out: Record) -> None:
    """A pass that is not `running` offers nothing, and so leaves every token dead but the origins'."""
    operation, operand = instruction >> OPERAND_BITS, instruction & (1 << OPERAND_BITS) - 1
    r.operation, r.source, r.counter = operation, operand, r.counter + 1
    r.graph_accesses += 1
    if operation <= design.ORIGIN:
        r.cost1, r.cost2 = 0 if operation == design.ORIGIN and not r.running else DEAD, DEAD
        r.link1, r.link2, r.word1, r.word2, r.key, r.moved, r.phase = 0, 0, 0, 0, 0, 0, LOOKING_UP
    elif operation <= design.RIVAL:
        r.phase = OFFERING
    elif operation == design.COST:
        r.delta = r.delta + operand & 0xFFFF
    elif operation == design.WORD:
        r.word = operand
    elif operation == design.SENSE:
        r.sense = operand
    elif operation == design.STORE:
        r.phase = RECORDING
    else:
        is_last = r.running & source.data >> 16
        if r.running:
            emit(out, _paths(r) | design.ENDS_STEP | is_last * design.ENDS_SEARCH)
        source.ready, r.running, r.counter, r.state = r.running, 1, 0, 0
        r.phase = REPORTING if is_last else WAITING


@kernel(inline=True, allocates=False)
def _offer(r: Record) -> None:
    """Eq. 8.5, for the best path and for the best whose key is another."""
    at = r.source * TOKEN_WORDS
    cost, first, second = min(r.tokens[at] + r.delta, DEAD), r.tokens[at + 1], r.tokens[at + 3]
    key = first >> LINK_BITS | second >> LINK_BITS << _HALF_KEY
    if r.sense:
        key = _rotated(key, 1, KEY_BITS) ^ r.sense
    is_rival = r.operation == design.RIVAL
    if cost < r.cost1 and not is_rival:
        if key != r.key and r.cost1 < r.cost2:
            r.cost2, r.link2, r.word2 = r.cost1, r.link1, r.word1
        r.cost1, r.link1, r.word1, r.key = cost, first & _LINK, r.word, key
        r.moved = r.operation == design.ARC
    elif cost < r.cost2 and (key != r.key or is_rival):
        r.cost2, r.link2, r.word2 = cost, first & _LINK, r.word
    if r.tokens[at + 2] + r.delta < r.cost2:
        r.cost2, r.link2, r.word2 = r.tokens[at + 2] + r.delta, second & _LINK, r.word


@kernel(inline=True, allocates=False)
def _probe(r: Record) -> None:
    """Find or make the record of a word that has just ended."""
    record = r.word1 | r.link1 << WORD_BITS if r.word1 else r.word2 | r.link2 << WORD_BITS
    r.record_accesses += 1
    if r.records[r.slot] == 0:
        r.records[r.slot], r.used, r.record_accesses = record, r.used + 1, r.record_accesses + 1
    if r.records[r.slot] != record:
        r.slot = r.slot << 1 & _LINK | (r.slot >> (LINK_BITS - 1) ^ r.slot >> FEEDBACK_TAP) & 1
    elif r.word1:
        r.link1, r.word1, r.phase = r.slot, 0, RECORDING
    else:
        r.link2, r.word2, r.phase = r.slot, 0, RECORDING


@kernel(inline=True, allocates=False)
def _paths(r: Record) -> int:
    marks = r.moved * design.MOVED | (r.used == design.MAX_RECORDS) * design.FULL
    return r.cost1 | r.link1 << 16 | (r.cost2 | r.link2 << 16) << design.PATH_BITS | marks


@kernel(inline=True, allocates=False)
def _rotated(value: int, places: int, bits: int) -> int:
    return (value << places | value >> (bits - places)) & (1 << bits) - 1
