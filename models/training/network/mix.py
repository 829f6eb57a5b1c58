"""Which speech an epoch holds: each clip by its weight, and phrases and scarce words cut from the clips."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ....engine.jit.arrays import Doubles
from ..corpus import Recording
from ..segments import Example, cut_phrases, cut_words, join_clips

SECONDS_A_CUT = 6.0  # and one more from every clip of several words
CLIPPED_SHARE = 0.25  # of cut-out phrases
# Beyond these, more of the same counts only by its square root.
SPEAKER_SECONDS = 900.0
SENTENCE_TAKES = 2
WORD_TAKES = 300  # of a word said alone
# Fewer count for more, down to this many, or the manner of a lone word would tell which word it is.
LEAST_WORD_TAKES = 20
# An epoch has this many cut-outs of each scarce word, using none of its examples more than a few times.
SCARCE_CUTS = 350
SCARCE_REPEATS = 5
SCARCE_CLIPPED_SHARE = 0.4
# Some end a string of the same speaker's, or a short word that stands apart would be taken for a noise.
STRING_WORDS = (1, 5)  # more
STRING_PAUSE_SECONDS = (0.04, 0.3)
STRING_SHARE = 0.3


def balanced_weights(recordings: Sequence[Recording], rate: int) -> Doubles:
    """How often an epoch should use each clip, shape (clips,), so that no sentence or speaker takes over."""
    takes = Counter(recording.words for recording in recordings)
    seconds: dict[str | None, float] = defaultdict(float)
    for recording in recordings:
        seconds[recording.speaker] += len(recording.pcm) / rate
    weights = np.ones(len(recordings))
    for index, recording in enumerate(recordings):
        if len(recording.words) > 1:
            weights[index] = min(1.0, SENTENCE_TAKES / takes[recording.words])
        elif takes[recording.words] >= LEAST_WORD_TAKES:
            weights[index] = WORD_TAKES / takes[recording.words]
        if recording.speaker:
            weights[index] *= min(1.0, SPEAKER_SECONDS / seconds[recording.speaker])
    return np.sqrt(weights)


@dataclass(frozen=True, eq=False)
class Mix:
    examples: Sequence[Example]
    weights: Doubles | None = None  # (examples,): the uses of each in an epoch, on average; else one
    scarce_words: Collection[str] = ()  # one that is listed twice is cut out twice as often

    @cached_property
    def _uses(self) -> Doubles:
        return np.ones(len(self.examples)) if self.weights is None else self.weights

    @property
    def seconds(self) -> float:
        """Of an epoch's whole clips."""
        return float(self._uses @ [segments.edges[-1] for _, segments in self.examples])

    def clips(self, random: Generator) -> list[Example]:
        counts = (self._uses + random.random(len(self.examples))).astype(int)
        return [self.examples[index] for index in np.repeat(np.arange(len(counts)), counts).tolist()]

    def cut_outs(self, clips: Sequence[Example], rate: int, random: Generator) -> Iterator[Example]:
        for recording, segments in clips:
            count = int(len(recording.pcm) / rate / SECONDS_A_CUT + random.random())
            count += len(recording.words) > 1
            yield from cut_phrases(recording, segments, rate, count, random, CLIPPED_SHARE)
        listed = Counter(self.scarce_words)
        for scarce, places in self._scarce_places.items():
            count = min(SCARCE_CUTS * listed[scarce], SCARCE_REPEATS * len(places))
            for pick in random.integers(len(places), size=count):
                chosen, own = [places[int(pick)]], self._speakers_places[places[int(pick)][0][0].speaker]
                if own and random.random() < STRING_SHARE:
                    chosen += [
                        own[at] for at in random.integers(len(own), size=random.integers(*STRING_WORDS))
                    ]
                cuts = [
                    cut
                    for example, word in chosen[::-1]
                    if (cut := cut_words(*example, range(word, word + 1), rate, random, SCARCE_CLIPPED_SHARE))
                ]
                pauses = random.uniform(*STRING_PAUSE_SECONDS, len(cuts)) * (random.random(len(cuts)) < 0.75)
                yield from [join_clips(cuts, pauses, rate)] if len(cuts) > 1 else cuts

    @cached_property
    def _speakers_places(self) -> dict[str | None, list[tuple[Example, int]]]:
        """Of scarce words and lone ones."""
        places, wanted = defaultdict(list), set(self.scarce_words)
        for example in (example for example in self.examples if example[0].speaker):
            for index, word in enumerate(example[0].words):
                if word in wanted or len(example[0].words) == 1:
                    places[example[0].speaker].append((example, index))
        return places

    @cached_property
    def _scarce_places(self) -> dict[str, list[tuple[Example, int]]]:
        places, wanted = defaultdict(list), set(self.scarce_words)
        for example in self.examples:
            for index, word in enumerate(example[0].words):
                if word in wanted:
                    places[word].append((example, index))
        return places
