"""The best-word register (section 8.2), with a second one for its rival: another word, or a filler."""

from ...jit.compiled import kernel
from .. import design
from ..design import LOG_ZERO, MAX_FRAMES, SCALE_STEP, signed
from .link import Record, emit, registers, release, saturate, take

DECISION = registers("state chain frame best word start end second rival margin")
LISTENING, SUBTRACTING, REPORTING = range(3)


@kernel(inline=True, allocates=False)
def step_decision(r: Record, memories: Record, source: Record, out: Record) -> bool:
    release(out)
    taken = take(source, True)
    if r.state == SUBTRACTING:
        r.margin, r.state = saturate(r.best - r.second, 16, out), REPORTING
    elif r.state == REPORTING:
        accepted = r.margin >= signed(memories.settings[2], 16)
        times = r.frame - r.end & MAX_FRAMES | (r.end - r.start & MAX_FRAMES) << 12
        emit(out, r.word | r.rival << 6 | accepted << 12 | (r.margin & 0xFFFF) << 13 | times << 29)
        r.best, r.second, r.frame, r.start, r.end, r.state = LOG_ZERO, LOG_ZERO, 0, 0, 0, LISTENING
    elif not taken:
        return False
    elif source.data & design.SCALED:
        r.best, r.second = max(r.best - SCALE_STEP, LOG_ZERO), max(r.second - SCALE_STEP, LOG_ZERO)
    elif source.data & design.CHAIN_END:
        _rank(r, signed(source.data, 16), source.data >> 16 & MAX_FRAMES, r.chain < memories.words)
        r.chain = 0 if source.data & design.FRAME_END else r.chain + 1
        if source.data & design.UTTERANCE_END:
            r.state = SUBTRACTING
        elif source.data & design.FRAME_END:
            r.frame = r.frame + 1 & MAX_FRAMES
    return True


@kernel(inline=True, allocates=False)
def _rank(r: Record, score: int, start: int, is_word: bool) -> None:
    if is_word and score > r.best:
        if r.chain != r.word and r.best > r.second:
            r.second, r.rival = r.best, r.word
        r.best, r.word, r.start, r.end = score, r.chain, start, r.frame
    elif r.chain != r.word and score > r.second:
        r.second, r.rival = score, r.chain
