"""What an alignment says about units and words: their spans, their durations, and short cut-out phrases."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...engine.acoustic.durations import Durations
from ...engine.acoustic.units import ALONE, FIRST, INSIDE, LAST, SILENCE
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array, Ints
from .corpus import Recording
from .transcript import NO_WORD, TranscriptGraph
from .trellis import Occupancy

LEAST_EXAMPLES = 3  # for a word to have durations of its own
CUT_PAUSE_SECONDS = 0.35  # the most silence kept at either end of a cut-out
SHORTEST_CUT_SECONDS = 0.2
LEAST_UNIT_SECONDS = 0.035


@dataclass(frozen=True, eq=False)
class Segments:
    """The units of a clip in order. A pause is one unit, however long."""

    units: Ints  # (n,)
    words: Ints  # (n,) the index in the transcript, or NO_WORD
    edges: Array  # (n + 1,) seconds

    @staticmethod
    def of(graph: TranscriptGraph, path: Occupancy, frontend: FrontendConfig) -> "Segments":
        # Frames meet between their centres.
        overlap = (frontend.window - frontend.hop) / 2 / frontend.sample_rate
        firsts = np.flatnonzero(np.diff(path.nodes, prepend=-1))
        edges = np.append(firsts, len(path.nodes)) * frontend.frame_seconds + overlap
        edges[0] = 0
        return Segments(graph.contexts[path.nodes[firsts], 0], graph.words[path.nodes[firsts]], edges)

    @staticmethod
    def silence(seconds: float) -> "Segments":
        return Segments(np.array([SILENCE], np.int32), np.array([NO_WORD], np.int32), np.array([0, seconds]))

    def scaled(self, factor: float) -> "Segments":
        return Segments(self.units, self.words, self.edges * factor)

    def contexts(self) -> Ints:
        """Shape (n, 4): unit, position, left unit, right unit."""
        units = np.pad(self.units, 1, constant_values=SILENCE)
        changes = (np.diff(self.words, prepend=NO_WORD, append=NO_WORD) != 0).astype(int)
        positions = np.array([[INSIDE, LAST], [FIRST, ALONE]])[changes[:-1], changes[1:]]
        return np.column_stack([self.units, positions, units[:-2], units[2:]]).astype(np.int32)

    def word_bounds(self) -> Array:
        """The first unit of each word and one past its last, shape (words, 2)."""
        spoken = np.flatnonzero(self.words != NO_WORD)
        indices = np.arange(self.words.max() + 1)
        first, last = (np.searchsorted(self.words[spoken], indices, side) for side in ("left", "right"))
        return np.stack([spoken[first], spoken[last - 1] + 1], axis=1)

    def cut(self, first: int, last: int, start: float, end: float) -> "Segments":
        """Units first:last, which span the times `start` to `end`."""
        words = self.words[first:last]
        earliest = words[words != NO_WORD].min(initial=np.iinfo(np.int32).max)
        edges = np.concatenate([[start], self.edges[first + 1 : last], [end]]) - start
        return Segments(self.units[first:last], np.where(words == NO_WORD, words, words - earliest), edges)

    def squeezed(self, start: float, end: float) -> "Segments | None":
        """All the spoken units, pushed in between those times. None if a word would lie outside them."""
        spans = self.edges[self.word_bounds()]
        if (
            np.minimum(spans[:, 1], end) - np.maximum(spans[:, 0], start) < 0.25 * np.diff(spans)[:, 0]
        ).any():
            return None
        is_heard = (self.edges[1:] > start + LEAST_UNIT_SECONDS) & (
            self.edges[:-1] < end - LEAST_UNIT_SECONDS
        )
        kept = np.flatnonzero((self.words != NO_WORD) | is_heard)
        cut = self.cut(kept[0], kept[-1] + 1, start, end)
        least = LEAST_UNIT_SECONDS * np.arange(len(cut.edges))
        if (spare := end - start - least[-1]) < 0:
            return None
        return Segments(
            cut.units, cut.words, least + np.maximum.accumulate((cut.edges - least).clip(0, spare))
        )


Example = tuple[Recording, Segments]


def pack_segments(alignments: Mapping[int, Segments]) -> dict[str, Array]:
    """Numbered alignments as a few arrays, for a file."""
    arrays = {
        name: np.concatenate([getattr(segments, name) for segments in alignments.values()])
        for name in ("units", "words", "edges")
    }
    lengths = [len(segments.units) for segments in alignments.values()]
    return arrays | {"numbers": np.array(list(alignments)), "lengths": np.array(lengths)}


def unpack_segments(arrays: Mapping[str, Array]) -> dict[int, Segments]:
    ends = np.cumsum(arrays["lengths"])
    units = np.split(arrays["units"], ends[:-1])
    words = np.split(arrays["words"], ends[:-1])
    edges = np.split(arrays["edges"], np.cumsum(arrays["lengths"] + 1)[:-1])
    return dict(zip(arrays["numbers"].tolist(), map(Segments, units, words, edges), strict=True))


def measure_durations(clips: Iterable[tuple[Sequence[str], Segments]], unit_count: int) -> Durations:
    totals = np.zeros((3, unit_count))
    lengths: dict[str, list[float]] = defaultdict(list)
    for words, segments in clips:
        for power in range(3):
            totals[power] += np.bincount(segments.units, np.diff(segments.edges) ** power, unit_count)
        for word, (start, end) in zip(words, segments.edges[segments.word_bounds()].tolist(), strict=True):
            lengths[word].append(end - start)
    totals += np.array([[1], [0.08], [0.008]])  # one typical example, for units with none
    means = totals[1] / totals[0]
    frequent = {
        word: (float(len(seen)), round(float(np.mean(seen)), 4), round(float(np.var(seen, ddof=1)), 6))
        for word, seen in sorted(lengths.items())
        if len(seen) >= LEAST_EXAMPLES
    }
    return Durations(
        means.astype(np.float32), (totals[2] / totals[0] - means**2).astype(np.float32), frequent
    )


def cut_phrases(
    recording: Recording,
    segments: Segments,
    sample_rate: int,
    count: int,
    random: Generator,
    clipped: float = 0.0,
) -> Iterator[tuple[Recording, Segments]]:
    """Up to `count` phrases of one to four words, as if each had been said alone.

    They teach the model what speech looks like before the running mean has settled. Words before a
    pause are preferred, since they are drawn out as a lone word is. `clipped` is as in `cut_words`.
    """
    bounds = segments.word_bounds()
    paused = np.concatenate([[True], segments.words == NO_WORD, [True]])
    seconds = np.diff(segments.edges[bounds], axis=1)[:, 0]
    chances = np.minimum(seconds, 0.4) ** 2 * (1 + 5 * paused[bounds[:, 1] + 1] + 2 * paused[bounds[:, 0]])
    for last_word in random.choice(len(bounds), count, p=chances / chances.sum()) if len(bounds) else ():
        first_word = max(0, last_word - random.choice([0, 0, 0, 1, 2, 3]))
        if cut := cut_words(
            recording, segments, range(first_word, last_word + 1), sample_rate, random, clipped
        ):
            yield cut


def cut_words(
    recording: Recording,
    segments: Segments,
    words: range,
    sample_rate: int,
    random: Generator,
    clipped: float = 0.0,
) -> tuple[Recording, Segments] | None:
    """Those words of the transcript, with some of any pause around them; None if they are too short.

    With the chance `clipped` they lose most of their first or last sound, as they would to a voice
    detector or a push-to-talk button.
    """
    bounds = segments.word_bounds()
    first, last = bounds[words[0], 0], bounds[words[-1], 1]
    start, end = segments.edges[first], segments.edges[last]
    before, after = random.uniform(0, CUT_PAUSE_SECONDS, 2) * (random.random(2) < 0.7)
    if clipped and last - first > 2 and random.random() < clipped:
        lost = random.uniform(0.4, 0.95, 2) * (random.random(2) < 0.7)
        start += lost[0] * (segments.edges[first + 1] - start)
        end -= lost[1] * (end - segments.edges[last - 1])
        before = after = 0.0
    if first > 0 and segments.words[first - 1] == NO_WORD and before > 0.04:
        first, start = first - 1, max(start - before, segments.edges[first - 1])
    if last < len(segments.units) and segments.words[last] == NO_WORD and after > 0.04:
        last, end = last + 1, min(end + after, segments.edges[last + 1])
    start, end = float(start), float(end)
    if end - start < SHORTEST_CUT_SECONDS:
        return None
    pcm = recording.pcm[round(start * sample_rate) : round(end * sample_rate)]
    spoken = recording.words[words.start : words.stop]
    return Recording(recording.name, spoken, pcm, recording.speaker), segments.cut(first, last, start, end)


def join_clips(clips: Sequence[Example], pauses: Array, sample_rate: int) -> Example:
    """End to end, each followed by its item of `pauses`, in seconds."""
    pcm, words = np.zeros(0, np.int16), tuple[str, ...]()
    units, owners, starts = [], [], []
    for (recording, segments), pause in zip(clips, pauses.tolist(), strict=True):
        units += segments.units.tolist()
        owners += np.where(segments.words == NO_WORD, NO_WORD, segments.words + len(words)).tolist()
        starts += (segments.edges[:-1] + len(pcm) / sample_rate).tolist()
        pcm, words = np.concatenate([pcm, recording.pcm]), words + recording.words
        if pause:
            units, owners, starts = [*units, SILENCE], [*owners, NO_WORD], [*starts, len(pcm) / sample_rate]
            pcm = np.pad(pcm, (0, round(pause * sample_rate)))
    is_pause = np.equal(owners, NO_WORD)
    kept = ~(is_pause & np.append(False, is_pause[:-1]))
    edges = np.append(np.array(starts)[kept], len(pcm) / sample_rate)
    joined = Segments(np.array(units, np.int32)[kept], np.array(owners, np.int32)[kept], edges)
    return Recording(clips[0][0].name, words, pcm, clips[0][0].speaker), joined
