"""Emission scores and the log Viterbi for a graph of phrases. Both take a state in three cycles."""

from ...jit.compiled import kernel
from .. import design
from ..design import COST_BITS, LOG_ZERO, PHONE_EMISSION_BITS, ROW_BITS, SCALE_STEP, signed
from .link import Record, emit, registers, release, saturate, take

PHONE_EMISSION = registers("phase row silence last state word", scores=1 << ROW_BITS)
PHONE_VITERBI = registers(
    "phase state emission cost kind last running frame dropped scaling high loop entry entry_start "
    "before before_start leaving leaving_start stay stay_start enter enter_start",
    scores=design.GRAPH_STATES,
    starts=design.GRAPH_STATES,
)
STORING, FETCHING, LOOKING_UP, SENDING = range(4)
TAKING, EXTENDING, SELECTING = range(3)
MAX_SCALINGS = -LOG_ZERO // SCALE_STEP - 1  # after which a phrase can no longer begin


@kernel(inline=True, allocates=False)
def step_phone_emission(r: Record, memories: Record, source: Record, out: Record) -> bool:
    """It stores a step's rows, and then gives each state of the graph its own, relative to silence."""
    free = release(out)
    if take(source, r.phase == STORING):
        r.scores[r.row] = signed(source.data, 16)
        if r.row == 0:
            r.silence = signed(source.data, 16)
        r.row += 1
        if source.data & design.LAST_ROW:
            r.row, r.last, r.phase = 0, source.data >> 17, FETCHING
    elif r.phase == FETCHING:
        r.word, r.phase = memories.graph[r.state], LOOKING_UP
    elif r.phase == LOOKING_UP:
        r.phase = SENDING
    elif r.phase == SENDING and free:
        score = saturate(r.scores[r.word & (1 << ROW_BITS) - 1] - r.silence, PHONE_EMISSION_BITS, out)
        fields = r.word >> ROW_BITS | r.last << (COST_BITS + design.KIND_BITS)
        emit(out, score & (1 << PHONE_EMISSION_BITS) - 1 | fields << PHONE_EMISSION_BITS)
        if r.word >> (ROW_BITS + COST_BITS) == design.ENDS_LOOP:
            r.state, r.phase = 0, STORING
        else:
            r.state, r.phase = r.state + 1, FETCHING
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def step_phone_viterbi(r: Record, memories: Record, source: Record, out: Record) -> bool:
    if out.valid and r.kind == design.CLOSES and signed(out.data, 16) > r.leaving:
        r.leaving, r.leaving_start = signed(out.data, 16), out.data >> 16 & design.MAX_FRAMES
    release(out)
    if take(source, r.phase == TAKING):
        fields = source.data >> PHONE_EMISSION_BITS
        r.emission, r.cost = signed(source.data, PHONE_EMISSION_BITS), fields & (1 << COST_BITS) - 1
        r.kind, r.last = fields >> COST_BITS & 7, fields >> (COST_BITS + design.KIND_BITS)
        if r.state == 0:
            _begin_phrase(r, memories)
        r.phase = EXTENDING
    elif r.phase == EXTENDING:
        _extend(r, memories)
        r.phase = SELECTING
    elif r.phase == SELECTING:
        _select(r, out)
        r.phase = TAKING
    else:
        return False
    return True


@kernel(inline=True, allocates=False)
def _begin_phrase(r: Record, memories: Record) -> None:
    """A phrase is entered from silence, whose score changes only by scaling."""
    r.entry = signed(memories.settings[4], 16) - r.dropped * SCALE_STEP
    r.entry_start, r.leaving = r.frame, LOG_ZERO


@kernel(inline=True, allocates=False)
def _extend(r: Record, memories: Record) -> None:
    """Both ways into a state. A junction takes what has left the pronunciations before it in this step."""
    old, old_start = r.scores[r.state] if r.running else LOG_ZERO, r.starts[r.state] if r.running else 0
    if r.kind == design.ENDS_LOOP:
        old = r.loop
    if r.kind >= design.ENDS_WORD:
        way, r.enter_start = r.leaving, r.leaving_start
        r.leaving = LOG_ZERO
    elif r.kind == design.OPENS:
        way, r.enter_start = r.entry, r.entry_start
    else:
        way, r.enter_start = r.before, r.before_start
    r.enter, r.stay, r.stay_start = way - (r.cost << design.COST_SHIFT), old, old_start
    r.before, r.before_start = old, old_start
    if r.kind == design.ENDS_WORD:
        r.entry, r.entry_start = old, old_start
    elif r.kind == design.ENDS_PHRASE:
        _begin_phrase(r, memories)
    elif r.kind == design.ENDS_PHRASES:
        r.entry = r.loop


@kernel(inline=True, allocates=False)
def _select(r: Record, out: Record) -> None:
    """Eq. 8.5. Once any score reaches SCALE_STEP, the next step takes that much off them all."""
    chosen, start = (r.enter, r.enter_start) if r.enter > r.stay else (r.stay, r.stay_start)
    score = LOG_ZERO  # where no path has come, or the best was given up
    if chosen != LOG_ZERO:
        score = saturate(chosen + r.emission - r.scaling * SCALE_STEP, 16, out)
    r.scores[r.state], r.starts[r.state] = score, start
    marks = design.SCALED if r.scaling and r.state == 0 else 0
    r.high |= chosen >= SCALE_STEP
    r.state += 1
    if r.kind >= design.ENDS_PHRASE:
        marks |= design.CHAIN_END
    if r.kind == design.ENDS_LOOP:
        marks |= design.FRAME_END | r.last * design.UTTERANCE_END
        if r.last:
            r.running, r.frame, r.dropped, r.scaling, r.loop = 0, 0, 0, 0, 0
        else:
            r.running, r.frame, r.loop = 1, r.frame + design.STEP_FRAMES & design.MAX_FRAMES, score
            r.dropped = min(r.dropped + r.scaling, MAX_SCALINGS)
            r.scaling = r.high != 0 and r.scaling == 0
        r.state, r.high = 0, 0
    emit(out, score & 0xFFFF | start << 16 | marks)
