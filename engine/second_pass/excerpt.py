"""The part of an utterance that the large model hears. Silence would only cost it time."""

import numpy as np

from ..decoding.utterance import Utterance

BEFORE_SECONDS, AFTER_SECONDS = 0.3, 0.2  # on each side of the speech
BELOW_SPEECH_DB, ABOVE_NOISE_DB = (
    25.0,
    10.0,
)  # sound that may be speech, although the first pass took it for none


def excerpt_of(utterance: Utterance) -> tuple[int, int]:
    """Its first frame, and the one after its last. The parts of a long utterance meet at their cut."""
    progress, seconds, leader = utterance.progress, utterance.clock.frame_seconds, utterance.leader
    now, after = int(progress["frame"]), round(AFTER_SECONDS / seconds)
    start, end = leader.extent or (now, 0)
    if progress["sounding"]:
        start, end = min(start, int(progress["first_sound"])), max(end, int(progress["last_sound"]) + after)
    start = max(utterance.first_frame, int(progress["cut_frame"]) or start - round(BEFORE_SECONDS / seconds))
    if not utterance.is_whole:
        return start, leader.frames[-1]
    if start < end < now and not utterance.setup.follows_one_speaker:
        end = max(end, _last_audible(utterance, start, end) + after)
    return start, min(end, now)


def _last_audible(utterance: Utterance, start: int, end: int) -> int:
    """A voice that trails off is still speech to the large model. `start` and `end` give its level."""
    first, size = utterance.first_frame, round(utterance.clock.frame_seconds * utterance.clock.rate)
    frames = utterance.samples[: len(utterance.samples) // size * size].reshape(-1, size)
    levels = 10 * np.log10(frames.var(axis=1) + 1e-12)[start - first :]
    if not len(levels):
        return 0
    noise, speech = np.percentile(levels[: end - start], [10, 90])
    audible = np.flatnonzero(levels > max(speech - BELOW_SPEECH_DB, noise + ABOVE_NOISE_DB))
    return start + int(audible[-1]) + 1 if len(audible) else 0
