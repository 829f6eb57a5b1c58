"""The pass that prefers, among close readings of spelled letters, those that a word or name could have."""

import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..jit.arrays import Array, Doubles
from ..search.automaton import GARBAGE
from .open_vocabulary import OpenVocabulary
from .passes import Reading

CHOICES = 32
LEAST_LETTERS = 4
CODE_SHARE = 0.5  # of what is spelled, which is no word: any letters are as likely as any others
LISTED_SHARE = 0.1  # which the dictionary has. With more, a name that it lacks turns into one that it has.
DICTIONARY_WORDS = 100_000
SYMBOLS = 27  # the letters, and 0 for a word's edge
_SPELLED = re.compile(f"[A-Z]{{{LEAST_LETTERS},}}")


def _trigrams(words: Iterable[str]) -> tuple[Array, Array, Array]:
    codes = np.frombuffer(f"@@{'@@'.join(words)}@".encode(), np.uint8) - ord("@")
    kept = (codes[1:-1] > 0) | (codes[2:] > 0)
    return codes[:-2][kept], codes[1:-1][kept], codes[2:][kept]


def letter_model(words: Iterable[str]) -> Doubles:
    """The log of how much likelier than by chance a letter is after two others, shape (27, 27, 27)."""
    counts = np.zeros((SYMBOLS,) * 3)
    np.add.at(counts, _trigrams(word.upper() for word in words if word.isascii() and word.isalpha()), 1)
    chances = np.full(SYMBOLS, 1 / SYMBOLS)
    for own in (counts.sum(axis=0), counts):  # each order is smoothed towards the one below
        chances = (own + SYMBOLS * chances) / (own.sum(axis=-1, keepdims=True) + SYMBOLS)
    return np.log(SYMBOLS * chances)


def wordlikeness(value: str, model: Doubles, is_listed: bool = False, usual: str | None = None) -> float:
    """How much likelier than by chance, as a natural log. It is never far below 0, so a code loses little.

    Each letter adds to it. So a rival of another length than the `usual` reading is as wordlike as that one,
    and the dictionary vouches for no more letters than either has.
    """
    usual = value if usual is None else usual
    shaped, letters = value if len(value) == len(usual) else usual, min(len(value), len(usual))
    is_word = _SPELLED.fullmatch(shaped)
    ratios = [
        np.log(CODE_SHARE),
        np.log(1 - CODE_SHARE - LISTED_SHARE) + model[_trigrams([shaped])].sum() if is_word else -np.inf,
        np.log(LISTED_SHARE / DICTIONARY_WORDS) + (letters + 1) * np.log(SYMBOLS) if is_listed else -np.inf,
    ]
    return float(np.logaddexp.reduce(ratios))


@functools.lru_cache(maxsize=4)
def _model_of(vocabulary: OpenVocabulary) -> Doubles:
    return letter_model(vocabulary.words)


@dataclass(frozen=True)
class Spelling:
    open_vocabulary: Callable[[], OpenVocabulary | None]
    is_in_dictionary: Callable[[str], bool]

    def warm_up(self, setup: SearchSetup) -> None:
        if setup.symbols & setup.wording.letters and (vocabulary := self.open_vocabulary()):
            _model_of(vocabulary)
            self.is_in_dictionary("a")

    def revise(self, utterance: Utterance, reading: Reading) -> None:
        setup, grammar, winner = utterance.setup, utterance.setup.grammar, reading.winner
        letters = setup.symbols & setup.wording.letters
        if sum(label in letters for label in winner.labels) < LEAST_LETTERS or GARBAGE in winner.labels:
            return
        if winner.missing or not utterance.is_whole or utterance.progress["cut_frame"]:
            return
        if not (grammar and reading.hypotheses and (vocabulary := self.open_vocabulary())):
            return

        def meaning(hypothesis: Hypothesis) -> tuple[str | None, dict[str, str]]:
            return grammar.interpret([label for label in hypothesis.labels if label])

        usual, model, scale = meaning(winner), _model_of(vocabulary), setup.model.tuning.lm_weight
        spelled = [name for name, value in usual[1].items() if _SPELLED.fullmatch(value)]
        if not spelled:
            return
        found = [(winner, usual)]
        for other in reading.runners_up(CHOICES):
            if (own := meaning(other)) not in [known for _, known in found]:
                found.append((other, own))

        def gain(name: str, value: str) -> float:
            is_listed = bool(_SPELLED.fullmatch(value)) and self.is_in_dictionary(value.lower())
            return wordlikeness(value, model, is_listed, usual[1][name])

        scores = [
            other.score + scale * sum(gain(name, own[1].get(name, "")) for name in spelled)
            for other, own in found
        ]
        if len(found) < 2:
            return
        best, second = np.argsort(scores)[::-1][:2]
        chosen, lead = found[best][0], scores[best] - scores[second]
        leads = [
            lead if own == min(winner.leads[at] for at in winner.word_places) else max(own, lead)
            for own in winner.leads
        ]
        if chosen is not winner:
            leads = [lead] * len(chosen.labels)
            chosen = replace(chosen, competitors=[""] * len(leads), shortfall=winner.shortfall)
        reading.winner = reading.heard = replace(chosen, leads=leads)
