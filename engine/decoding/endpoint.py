"""When an utterance is over. The rules are tried at every frame, so chunking cannot move an endpoint.

They watch two things. The best path tells whether there are words, and whether they make a sentence. The
phone loop tells whether there is any speech at all, also speech that the grammar has no words for and that
the best path so takes for a pause. Times are in frames, and `limits` is a record of `tokens.LIMITS`.
"""

from ..jit.arrays import Floats, Records, int64
from ..jit.compiled import kernel
from ..search.arcs import IMPOSSIBLE
from ..search.emission import frame_at, with_floor
from ..search.graph import Graph
from ..search.inventory import Inventory
from ..search.overlay import state_at
from ..search.phone_loop import advance_loop
from ..search.tokens import PAUSE, Scratch, SearchState
from ..search.traceback import leading_backpointer
from ..search.viterbi import step
from .foreground import excuse_pause, follow_foreground
from .resting import can_rest, rest

# Why the frame loop stopped.
CONTINUE, OUT_OF_BACKPOINTERS, ENDED, TOO_LONG, SPOTTED, IDLE, LOUDER_VOICE = range(7)
FAINT_SPEECH_DB = -45.0  # below full scale; telephone speech peaks some 25 dB higher
EVERY_VOICE = 1e3  # as `limits.faint_db`: no voice is followed before another


@kernel(inline=True, allocates=False)
def silence_needed(limits: Records, is_sentence: bool, can_go_on: bool, is_faint: bool) -> int:
    """The likelier it is that more words will come, the longer the wait.

    Faint speech may be an echo or a voice in the room, so the caller is given time to begin.
    """
    if not is_sentence:
        return limits.incomplete
    wait = limits.extendable if can_go_on else limits.complete
    return max(wait, limits.incomplete) if is_faint else wait


@kernel(inline=True, allocates=False)
def wordless_sound_ended(limits: Records, sounding: int, quiet: int, is_faint: bool) -> bool:
    """There was speech that gave no word. It ends as an utterance does, so the caller can be asked again."""
    return sounding >= limits.least_sound and quiet >= silence_needed(limits, True, True, is_faint)


@kernel(inline=True, allocates=False)
def has_idled(limits: Records, frames: int, quiet: int) -> bool:
    """No word for long: start afresh to bound memory, in a quiet moment if one comes."""
    return frames >= limits.idle and (quiet >= limits.complete or frames >= 2 * limits.idle)


@kernel(inline=True, allocates=False)
def words_ended(limits: Records, wait: int, since_words: int, quiet: int) -> bool:
    """The last word is `wait` behind, and the speaker has really stopped.

    Speech that goes on after the words belongs to the utterance, and counts against it. A breath should
    not start the whole wait again, so only its second half must be quiet. Sound that never stops holds a
    sentence for as long as `incomplete`, and an unfinished one twice as long.
    """
    return since_words >= wait and (quiet >= wait // 2 or since_words >= max(limits.incomplete, 2 * wait))


@kernel(inline=True, allocates=False)
def keyword_held(limits: Records, since_phrase: int) -> bool:
    """A keyword is reported once it has stayed on the best path for a moment, pause or no pause."""
    return limits.spotted != 0 and since_phrase >= limits.spotted


@kernel(inline=True, allocates=False)
def is_too_long(limits: Records, unreported: int) -> bool:
    """Speech that never pauses is reported in parts."""
    return unreported >= limits.longest


@kernel(inline=True, allocates=False)
def has_louder_voice(limits: Records, rise_db: float) -> bool:
    """What came before was a faint voice. Once the new one's level is known, it is all searched again."""
    return rise_db >= limits.faint_db


@kernel(allocates=False)
def endpoint(graph: Graph, overlay: Graph, search: SearchState) -> int:
    progress, limits = search.progress[0], search.limits[0]
    if not progress.tokens:
        return ENDED
    if has_louder_voice(limits, progress.foreground - progress.before_rise):
        return LOUDER_VOICE if progress.frame - progress.last_rise >= limits.rise else CONTINUE
    token = search.tokens[progress.leader]
    last = search.backpointers[leading_backpointer(search)]
    now = int64(progress.frame)
    quiet = now - progress.last_sound
    is_faint = limits.faint_db < EVERY_VOICE and IMPOSSIBLE < progress.foreground < FAINT_SPEECH_DB
    progress.pausing = 0
    if token.node == PAUSE and last.spoken == 0:
        progress.words_from = now
        if wordless_sound_ended(limits, int64(progress.sounding), quiet, is_faint):
            return ENDED
        return IDLE if has_idled(limits, now, quiet) else CONTINUE
    if last.phrase > progress.cut_frame and keyword_held(limits, now - last.phrase):
        return SPOTTED
    if token.node == PAUSE:
        state = state_at(graph, overlay, token.state)
        wait = silence_needed(limits, state.final > IMPOSSIBLE, state.followers != 0, is_faint)
        progress.pausing = max(1, wait - (now - last.spoken))
        if words_ended(limits, int64(wait), now - last.spoken, quiet):
            return ENDED
    return TOO_LONG if is_too_long(limits, now - max(progress.words_from, progress.cut_frame)) else CONTINUE


@kernel(allocates=False)
def search_to_endpoint(
    graph: Graph, overlay: Graph, inventory: Inventory, search: SearchState, scratch: Scratch,
    frames: Floats, track: Records, first: int,
) -> tuple[int, int]:  # fmt: skip
    """Search `frames`, as a `ScorerStream` gives them, from row `first` until something needs the caller.

    Their `track`, of `foreground.TRACK`, is filled in. Return the next row, and why the search stopped.
    A search with no phone loop of its own takes the track as an earlier one left it, and has no endpoints.
    """
    progress, has_loop = search.progress[0], len(search.loop_tokens) > 0
    for row in range(first, len(frames)):
        if progress.backpointers + 2 * len(search.tokens) > len(search.backpointers):
            return row, OUT_OF_BACKPOINTERS
        frame, mark = frame_at(inventory, scratch, frames, first, row), track[row]
        if has_loop:
            gain, is_speech = advance_loop(inventory, search, frame)
            follow_foreground(search, mark, gain, is_speech)
        if mark.faint:
            excuse_pause(frame, mark.gain)
        if has_loop and can_rest(search):
            rest(search)
        else:
            step(
                graph,
                overlay,
                search,
                with_floor(frame, mark.gain - search.limits[0].selection_beam),
                mark.gain,
            )
        reason = endpoint(graph, overlay, search) if has_loop or not progress.tokens else CONTINUE
        if reason != CONTINUE:
            return row + 1, reason
    return len(frames), CONTINUE
