"""The phone datapath's decision: it judges the margin, and follows the backpointers of sentence and rival."""

from ...jit.compiled import kernel
from .. import design
from ..design import MARGIN_BITS, PATH_BITS, RECORDS, WORD_BITS, signed
from .link import Record, emit, registers, release

# `latest` is for partial results and is not in the circuit.
TRACEBACK = registers("phase age slot second latest")
LISTENING, JUDGING, DATING, FOLLOWING, SENDING = range(5)


@kernel(inline=True, allocates=False)
def step_traceback(r: Record, search: Record, memories: Record, source: Record, out: Record) -> bool:
    """The search's last word stays where it is until both sentences are sent."""
    free, paths = release(out), source.data
    source.ready = paths & design.ENDS_SEARCH == 0
    if r.phase == LISTENING:
        if not (source.valid and paths & design.ENDS_STEP):
            return False
        r.age = 0 if paths & design.MOVED else r.age + design.STEP_FRAMES & design.MAX_FRAMES
        r.phase, r.latest = (LISTENING, paths) if source.ready else (JUDGING, 0)
    elif r.phase == FOLLOWING:
        r.phase, search.record_accesses = SENDING, search.record_accesses + 1
    elif not free:
        return False
    elif r.phase == JUDGING:
        limit = 1 << (MARGIN_BITS - 1)
        margin = min(max((paths >> PATH_BITS & 0xFFFF) - (paths & 0xFFFF), -limit), limit - 1)
        r.slot, r.second, r.phase = paths >> 16 & (RECORDS - 1), 0, DATING
        accepted = margin >= signed(memories.settings[2], 16) and r.slot != 0 and paths & design.FULL == 0
        emit(out, margin & (2 * limit - 1) | accepted << MARGIN_BITS)
    elif r.phase == DATING:
        emit(out, r.age | (paths & design.FULL != 0) << design.FRAME_COUNT_BITS)
        r.phase = FOLLOWING
    elif r.slot:
        emit(out, search.records[r.slot] & design.MAX_WORDS)
        r.slot, r.phase = search.records[r.slot] >> WORD_BITS, FOLLOWING
    else:
        emit(out, r.second * design.ENDS_RESULT)
        source.ready, r.phase = r.second, LISTENING if r.second else FOLLOWING
        r.slot, r.second = paths >> (PATH_BITS + 16) & (RECORDS - 1), 1
    return True


def leading(r: Record, search: Record) -> tuple[int, ...]:
    """The best whole sentence at the last step, if it leads its rival."""
    paths, words = int(r["latest"]), []
    is_ahead = paths & 0xFFFF < paths >> PATH_BITS & 0xFFFF and not paths & design.FULL
    slot = paths >> 16 & (RECORDS - 1) if is_ahead else 0
    while slot:
        slot, word = divmod(int(search["records"][slot]), 1 << WORD_BITS)
        words.append(word - 1)
    return tuple(reversed(words))
