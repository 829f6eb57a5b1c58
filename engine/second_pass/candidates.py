"""The sentences of a grammar that the large model is asked to score.

They are the first pass's best, and those that come of taking some of the large model's words into them.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..grammar import Grammar
from ..judging.meaning import is_allowed
from ..judging.passes import Reading
from ..judging.wildcards import takes_free_text, with_free_text
from ..languages.wording import skippable
from ..search.automaton import GARBAGE
from .words import Timed, comparison, hypothesis_of, texts_of, timed_words

RUNNERS_UP = 8
MAX_CANDIDATES = 20
MAX_MIXTURES = 48  # that are parsed, on the thread that decodes
MAX_BEHIND = 12.0


class Candidate(NamedTuple):
    words: tuple[str, ...]  # all that was said
    labels: tuple[str, ...]  # for each: itself, GARBAGE, or nothing if it is skipped
    behind: float = MAX_BEHIND  # the first pass's winner, in units of the language-model weight


def labels_among(words: Sequence[str], sentence: Sequence[str]) -> list[str]:
    """For each of `words`: itself if the `sentence` has it there, and else nothing."""
    return [word * agree for agree, here, _ in comparison(words, sentence) for word in words[here]]


def find_candidates(
    utterance: Utterance, reading: Reading, own: Sequence[Timed], grammar: Grammar
) -> list[Candidate]:
    """`own` are the large model's words."""
    setup, winner, texts = utterance.setup, reading.winner, texts_of(own)
    found: dict[tuple[str, ...], Candidate] = {}
    listed = [winner] if reading.hypotheses and not winner.missing else []
    if listed and GARBAGE not in winner.labels:
        listed += reading.runners_up(RUNNERS_UP)
    for hypothesis in listed:
        behind = max(0.0, winner.score - hypothesis.score) / setup.model.tuning.lm_weight
        if candidate := _filled(hypothesis, own, setup, grammar):
            found.setdefault(candidate.words, candidate._replace(behind=min(behind, MAX_BEHIND)))
    first = next(iter(found), None) or texts_of(timed_words(winner))
    sources = [texts, *_spelled_out(texts, winner, setup)]
    mixtures = itertools.chain(map(tuple, sources), *(_mixtures(first, source) for source in sources[::-1]))
    kept = list(found.values())
    for words in dict.fromkeys(itertools.islice(mixtures, MAX_MIXTURES)):
        if words not in found and (labels := _parsed(words, winner, setup, grammar)):
            # The first pass may have had the same sentence, with other skip words.
            same = (other.behind for other in kept if sentence_of(other.labels) == sentence_of(labels))
            found[words] = Candidate(words, labels, min(same, default=MAX_BEHIND))
    allowed = (own for own in found.values() if is_allowed(sentence_of(own.labels), grammar))
    return list(itertools.islice(allowed, MAX_CANDIDATES))


def sentence_of(labels: Sequence[str]) -> list[str]:
    """As a grammar takes it: a run of wildcards is one."""
    spoken = [label for label in labels if label]
    return [
        word for word, before in zip(spoken, ["", *spoken], strict=False) if not word == before == GARBAGE
    ]


def _filled(
    hypothesis: Hypothesis, own: Sequence[Timed], setup: SearchSetup, grammar: Grammar
) -> Candidate | None:
    """With the large model's words wherever it has wildcards."""
    if GARBAGE in hypothesis.labels:
        labels = labels_among(texts_of(own), hypothesis.labels)
        if takes_free_text(grammar):
            if not (filled := with_free_text(hypothesis, hypothesis_of(own, labels, 0), grammar)):
                return None
            hypothesis = filled
        own = [word for word, label in zip(own, labels, strict=True) if not label]
    pairs: list[tuple[str, str]] = []
    places = list(
        zip(hypothesis.texts, hypothesis.labels, hypothesis.frames, hypothesis.frames[1:], strict=False)
    )
    for is_wild, run in itertools.groupby(
        (place for place in places if place[0]), lambda own: own[1] == GARBAGE
    ):
        run = list(run)
        if is_wild:
            inside = [word.text for word in own if word.lies_in(run[0][2], run[-1][3])]
            pairs += [(word, GARBAGE) for word in inside or [""]]
        elif any(not label and text not in setup.skip_words for text, label, *_ in run):
            return None  # it has a digit too many
        else:
            pairs += [(word, label) for text, label, *_ in run for word in text.split()]
    if not any(label not in ("", GARBAGE) for _, label in pairs):
        return None
    return Candidate(*map(tuple, zip(*pairs, strict=True)))  # pyright: ignore[reportArgumentType]


def _spelled_out(texts: Sequence[str], winner: Hypothesis, setup: SearchSetup) -> list[list[str]]:
    """The large model runs letters together."""
    letters = setup.symbols & setup.wording.letters
    if sum(label in letters for label in winner.labels) < 2:
        return []
    known = {*winner.text.split(), *setup.symbols}
    return [
        [part for text in texts for part in (text if text not in known and {*text} <= letters else [text])]
    ]


def _mixtures(one: Sequence[str], other: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """`one` with `other`'s words in some places where they differ: first in all but one, or in one."""
    runs: list[tuple[Sequence[str], Sequence[str]]] = []
    for agree, here, there in comparison(one, other):
        is_word_for_word = not agree and len(one[here]) == len(other[there])
        pairs = zip(one[here], other[there], strict=False)
        runs += [([a], [b]) for a, b in pairs] if is_word_for_word else [(one[here], other[there])]
    places = [place for place, (mine, theirs) in enumerate(runs) if list(mine) != list(theirs)]
    for count in sorted(range(1, len(places)), key=lambda count: (min(count, len(places) - count), -count)):
        for taken in itertools.combinations(places, count):
            yield tuple(word for place, run in enumerate(runs) for word in run[place in taken])


def _parsed(
    words: Sequence[str], winner: Hypothesis, setup: SearchSetup, grammar: Grammar
) -> tuple[str, ...] | None:
    """Its labels, if it is a sentence."""
    if "" in words:
        return None
    if GARBAGE in setup.words and not takes_free_text(grammar):
        places = grammar.own_words(words)
        return tuple(word if at in places else GARBAGE for at, word in enumerate(words)) if places else None
    marks = list(zip(words, skippable(words, setup.skip_words), strict=True))
    ways = (
        tuple("" if skip and word not in kept else word for word, skip in marks)
        for kept in (words, winner.labels, ())
    )
    is_sentence = grammar.accepts if takes_free_text(grammar) else grammar.spells_out
    return next((way for way in dict.fromkeys(ways) if any(way) and is_sentence(sentence_of(way))), None)
