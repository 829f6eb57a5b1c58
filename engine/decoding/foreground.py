"""Following the foreground speaker: a voice far below the loudest of the utterance is someone else's.

In such faint frames a pause scores as well as the phone loop does, and words pay a little. So a television or
the prompt's echo is passed over, while a soft syllable of the speaker's own still wins by fitting its word.
Only ratios of levels count, so a quiet speaker who is alone is never faint.
"""

import numpy as np

from ..jit.arrays import Records, int64
from ..jit.compiled import kernel
from ..jit.pinned import floats_at
from ..search.arcs import IMPOSSIBLE
from ..search.emission import Frame, emission
from ..search.tokens import SearchState


@kernel(allocates=False)
def follow_foreground(search: SearchState, mark: Records, gain: float, is_speech: bool) -> None:
    """Fill in a frame's `mark` from the phone loop's `gain` and verdict, and update the search's progress."""
    progress, limits = search.progress[0], search.limits[0]
    if is_speech:
        progress.last_voice = max(progress.last_voice, progress.frame + 1)
        if mark.sustained > progress.foreground:
            if progress.frame - progress.last_rise > limits.rise:
                progress.before_rise = progress.foreground if progress.sounding else np.inf
            progress.foreground, progress.last_rise = mark.sustained, progress.frame
    elif not progress.sounding and progress.frame - progress.last_voice >= limits.extendable:
        progress.foreground = IMPOSSIBLE  # the other voice has stopped, so whoever comes next is the speaker
    depth = progress.foreground - limits.faint_db - mark.recent
    mark.faint = is_speech and depth > 0
    mark.speech = is_speech and depth <= 0
    mark.gain = gain + (min(depth * limits.faint_slope, limits.faint_cost) if mark.faint else 0)
    if mark.speech:
        if not progress.sounding:
            progress.first_sound = progress.frame
        progress.sounding += 1
        progress.last_sound = progress.frame + 1


@kernel(allocates=False)
def excuse_pause(frame: Frame, gain: float) -> None:
    """Raise the scores of silence in this frame, so that a pause gains as much as the phone loop."""
    hmm = frame.inventory.hmms[frame.inventory.loop[0].hmm]
    for state, stay in ((hmm.state0, hmm.stay0), (hmm.state1, hmm.stay1), (hmm.state2, hmm.stay2)):
        if stay > IMPOSSIBLE:
            score = max(emission(frame, state), gain - stay)
            floats_at(frame.address, int64(state * frame.stride) + 1)[state * frame.stride] = score


def spread_back(track: Records, frames: int) -> None:
    """Count the `frames` before a loud one as loud too, lest a soft onset be taken for another voice."""
    levels = track["recent"].copy()
    for ahead in range(1, min(frames + 1, len(track))):
        np.maximum(track["recent"][:-ahead], levels[ahead:], out=track["recent"][:-ahead])
