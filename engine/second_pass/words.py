"""The large model's words as the engine has them: as they are said, and timed in the search's frames."""

import itertools
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from ..decoding.hypotheses import Hypothesis
from ..events import Word
from ..languages.normalise import readings
from ..search.automaton import GARBAGE

NEAR_SECONDS = 0.5  # within which both passes' words are the same one
TAIL_SECONDS = 0.16  # that a word lasts beyond the large model's last sign of it


class Timed(NamedTuple):
    text: str
    start: int  # frames
    end: int
    confidence: float = 0.0
    is_shared: bool = False  # both passes heard it

    def lies_in(self, start: int, end: int) -> bool:
        return 2 * start <= self.start + self.end <= 2 * end


def texts_of(words: Sequence[Timed]) -> list[str]:
    return [word.text for word in words]


def comparison(one: Sequence[str], other: Sequence[str]) -> Iterator[tuple[bool, slice, slice]]:
    """For each run of words: whether the two agree there, and where it is in each."""
    for kind, *ends in SequenceMatcher(None, one, other, autojunk=False).get_opcodes():
        yield kind == "equal", slice(*ends[:2]), slice(*ends[2:])


def spread(texts: Sequence[str], start: int, end: int, confidence: float = 0.0) -> list[Timed]:
    edges = [start + (end - start) * place // max(len(texts), 1) for place in range(len(texts) + 1)]
    return [
        Timed(text, *span, confidence) for text, span in zip(texts, itertools.pairwise(edges), strict=True)
    ]


def timed_words(hypothesis: Hypothesis) -> list[Timed]:
    places = zip(hypothesis.texts, hypothesis.frames, hypothesis.frames[1:], strict=False)
    return [word for text, *span in places if text != GARBAGE for word in spread(text.split(), *span)]


def as_said(
    written: Sequence[Word], start: int, frame_seconds: float, first: Sequence[Timed], language: str
) -> list[Timed]:
    """`written` are timed from the frame `start`. Figures are read as near the `first` pass as can be."""
    words: list[Timed] = []
    for is_figure, run in itertools.groupby(
        written, lambda own: any(c.isdigit() or c in "$€£%" for c in own.word)
    ):
        for group in [list(run)] if is_figure else [[word] for word in run]:
            begin, end = (start + round(time / frame_seconds) for time in (group[0].start, group[-1].end))
            reach = round(NEAR_SECONDS / frame_seconds)
            near = [word.text for word in first if word.lies_in(begin - reach, end + reach)]
            ways = readings(" ".join(word.word for word in group), language)
            said = max(ways, key=lambda way: SequenceMatcher(None, way, near).ratio())
            words += spread(said, begin, end, min(word.confidence for word in group))
    return words


def retimed(
    words: Sequence[Timed], first: Sequence[Timed], frame_seconds: float, span: tuple[int, int]
) -> list[Timed]:
    """Words that the `first` pass also heard take its finer times. All lie in order, within `span`."""
    words = list(words)
    for agree, here, there in comparison(texts_of(words), texts_of(first)):
        for place, other in enumerate(first[there] if agree else (), here.start):
            if abs(words[place].start - other.start) * frame_seconds <= NEAR_SECONDS:
                words[place] = words[place]._replace(start=other.start, end=other.end, is_shared=True)
    earliest, latest = span
    for place, word in reversed(list(enumerate(words))):
        end = min(latest, word.end + round(TAIL_SECONDS / frame_seconds) * (not word.is_shared))
        latest = min(word.start, end - 1)
        words[place] = word._replace(start=latest, end=end)
    for place, word in enumerate(words):
        start = max(word.start, earliest)
        earliest = max(word.end, start + 1)
        words[place] = word._replace(start=start, end=earliest)
    return words


def in_place_of(texts: Sequence[str], words: Sequence[Timed], start: int) -> list[Timed]:
    """Other `texts` for the same speech, at about the times of `words`, or else at the frame `start`."""
    placed: list[Timed] = []
    for agree, here, there in comparison(texts, texts_of(words)):
        end = placed[-1].end if placed else words[0].start if words else start
        span = (words[there][0].start, words[there][-1].end) if words[there] else (end, end)
        placed += words[there] if agree else spread(texts[here], *span)
    return placed


def hypothesis_of(words: Sequence[Timed], labels: Sequence[str], start: int) -> Hypothesis:
    """With pauses between the words, from the frame `start` on. Its scores are 0."""
    steps = [("", "", start)]
    for word, label in zip(words, labels, strict=True):
        pause = [("", "", word.start)] if word.start > steps[-1][2] else []
        steps += [*pause, (word.text, label, word.end)]
    texts, own, frames = map(list, zip(*steps, strict=True))
    return Hypothesis(own[1:], frames, fits=[0.0] * (len(steps) - 1), texts=texts[1:])
