"""Emission scores, and the log Viterbi of section 8.1. Both take one state a cycle and never stall."""

from ...jit.compiled import kernel
from .. import design
from ..design import CODE_BITS, CODEWORDS, EMISSION_BITS, LOG_ZERO, SCALE_STEP, STREAMS, signed
from .link import Record, emit, registers, release, saturate, take

EMISSION = registers("codes issuing state valid1 valid2", bytes1=STREAMS, bytes2=STREAMS)
VITERBI = registers(
    "state position valid1 state1 marks1 head1 emission1 old1 old_start1 stay1 enter1 "
    "running frame silence before before_start "
    "valid2 state2 marks2 emission2 stay2 enter2 stay_start2 enter_start2 scaling high",
    scores=design.MAX_STATES,
    starts=design.MAX_STATES,
)


@kernel(inline=True, allocates=False)
def step_emission(r: Record, memories: Record, source: Record, out: Record) -> bool:
    """Each stream has a memory of its own, with two codewords' scores in a word."""
    release(out)
    working = (r.issuing | r.valid1 | r.valid2) != 0
    if take(source, not working):
        r.codes, r.issuing = source.data, 1
        return True
    if not working:
        return False
    total = 0
    for stream in range(STREAMS):
        total += r.bytes2[stream]
        r.bytes2[stream] = r.bytes1[stream]
        code = r.codes >> stream * CODE_BITS & (CODEWORDS - 1)
        word = memories.emission[stream, (r.state << CODE_BITS | code) >> 1]
        r.bytes1[stream] = signed(word >> 8 * (code & 1), 8)
    if r.valid2:
        emit(out, total & ((1 << EMISSION_BITS) - 1) | r.codes >> STREAMS * CODE_BITS << EMISSION_BITS)
    r.valid2, r.valid1 = r.valid1, r.issuing
    if r.issuing:
        r.issuing = r.state != memories.states - 1
        r.state = r.state + 1 if r.issuing else 0
    return True


@kernel(inline=True, allocates=False)
def step_viterbi(r: Record, memories: Record, source: Record, out: Record) -> bool:
    release(out)
    taken = take(source, True)
    if not (taken or (r.valid1 | r.valid2) != 0):
        return False
    if r.valid2:
        _select(r, memories, out)
    r.valid2 = r.valid1
    if r.valid1:
        _extend(r)
    r.valid1 = taken
    if taken:
        _read(r, memories, source.data)
    return True


@kernel(inline=True, allocates=False)
def _read(r: Record, memories: Record, word: int) -> None:
    state = r.state
    r.state1, r.head1, r.emission1 = state, r.position == 0, signed(word, EMISSION_BITS)
    r.old1, r.old_start1 = r.scores[state], r.starts[state]
    r.stay1, r.enter1 = signed(memories.stay[state], 16), signed(memories.enter[state], 16)
    r.marks1, r.state, r.position = 0, state + 1, r.position + 1
    if r.position == memories.chain_states:
        r.marks1, r.position = design.CHAIN_END, 0
    if r.state == memories.states:
        r.marks1 |= design.FRAME_END | (word >> EMISSION_BITS) * design.UTTERANCE_END
        r.state = 0


@kernel(inline=True, allocates=False)
def _extend(r: Record) -> None:
    """Both ways into a state. A chain is entered from silence, whose score changes only by scaling."""
    old = r.old1 if r.running else LOG_ZERO
    r.state2, r.marks2, r.emission2 = r.state1, r.marks1, r.emission1
    r.stay2, r.stay_start2 = old + r.stay1, r.old_start1
    r.enter2 = (r.silence if r.head1 else r.before) + r.enter1
    r.enter_start2 = r.frame if r.head1 else r.before_start
    r.before, r.before_start = old, r.old_start1
    if r.marks1 & design.UTTERANCE_END:
        r.running, r.frame, r.silence = 0, 0, 0
    elif r.marks1 & design.FRAME_END:
        r.running, r.frame, r.silence = 1, r.frame + 1, max(r.silence - r.scaling * SCALE_STEP, LOG_ZERO)


@kernel(inline=True, allocates=False)
def _select(r: Record, memories: Record, out: Record) -> None:
    """Eq. 8.5. Once any score reaches SCALE_STEP, the next frame takes that much off them all."""
    chosen, start = (r.enter2, r.enter_start2) if r.enter2 > r.stay2 else (r.stay2, r.stay_start2)
    score = chosen + r.emission2 - r.scaling * SCALE_STEP
    # States that no path has reached yet sit at log 0, which is no saturation.
    reachable = r.frame > memories.chain_states
    score = saturate(score, 16, out) if reachable else max(score, LOG_ZERO)
    r.scores[r.state2], r.starts[r.state2] = score, start
    scaled = design.SCALED if r.scaling and r.state2 == 0 else 0
    emit(out, score & 0xFFFF | start << 16 | r.marks2 | scaled)
    r.high |= chosen >= SCALE_STEP
    if r.marks2 & design.FRAME_END:
        r.scaling = r.high != 0 and r.scaling == 0 and r.marks2 & design.UTTERANCE_END == 0
        r.high = 0
