"""Typed requests labelled with their intent, and the same as a recogniser might hear a caller say them.

CLINC150 is by Larson et al., 2019 (CC BY 3.0), and Banking77 by Casanueva et al., 2020 (CC BY 4.0).
"""

import collections
import csv
import difflib
import json
import random
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...engine.languages.normalise import normalise

Requests = dict[str, list[str]]  # each intent's sentences

_BEFORE = (
    "hi|hello there|yes good morning|um|yeah hi um|hi i was just wondering|hello i'm calling because"
    "|hi my name is sam jones and|oh hello i hope you can help me|okay so this might be a silly question but"
    "|hi i've been with you for a few years now and|sorry i'm in a bit of a rush|yeah i rang earlier today"
)
_AFTER = (
    "please|thanks|thank you very much|can you help me with that|if that's okay"
    "|could you sort that out for me"
    "|i'm not really sure what to do|that would be really helpful thanks|as soon as possible|bye"
    "|could somebody get back to me about it|i tried yesterday but i couldn't get through"
)
_STRAY = ("a", "the", "and", "in", "i", "it", "to", "of", "um", "uh", "that", "on")


def read_clinc(repository: Path, part: str) -> Requests:
    """From a checkout of clinc/oos-eval. A part is train, val or test, or one of those after "oos_"."""
    return _grouped(json.loads((repository / "data/data_full.json").read_text("utf-8"))[part])


def clinc_domains(repository: Path) -> dict[str, list[str]]:
    return json.loads((repository / "data/domains.json").read_text("utf-8"))


def clinc_prose(repository: Path) -> list[str]:
    """Sentences from Wikipedia, which ask for nothing."""
    lines = (repository / "data/all_wiki_sents.txt").read_text("utf-8").splitlines()
    return [" ".join(normalise(line, "en")) for line in lines]


def read_banking(repository: Path, part: str) -> Requests:
    """From a checkout of PolyAI-LDN/task-specific-datasets. A part is train or test."""
    with (repository / f"banking_data/{part}.csv").open(encoding="utf-8", newline="") as file:
        return _grouped((row["text"], row["category"]) for row in csv.DictReader(file))


def _grouped(rows: Iterable[Sequence[str]]) -> Requests:
    requests: Requests = {}
    for text, intent in rows:
        requests.setdefault(intent, []).append(" ".join(normalise(text, "en")))
    return requests


class Mishearing:
    """Pads a sentence as callers do, and swaps some of its words for others that are spelt much like them."""

    def __init__(self, sentences: Iterable[str], seed: int = 0) -> None:
        self._random = random.Random(seed)
        self._with_pair = collections.defaultdict[str, list[str]](list)
        for word in sorted({word for sentence in sentences for word in sentence.split()}):
            for pair in self._pairs(word):
                self._with_pair[pair].append(word)
        self._alike: dict[str, list[str]] = {}

    def __call__(self, sentence: str) -> str:
        chance = self._random
        before = chance.choice(_BEFORE.split("|")) if chance.random() < 0.5 else ""
        after = chance.choice(_AFTER.split("|")) if chance.random() < 0.35 else ""
        error_rate = chance.choice([0, 0, 0.1, 0.2, 0.3, 0.5])
        heard = []
        for word in f"{before} {sentence} {after}".split():
            heard += self._misheard(word) if chance.random() < error_rate else [word]
        return " ".join(heard) or sentence

    def _misheard(self, word: str) -> list[str]:
        if word not in self._alike:
            shared = collections.Counter(
                other for pair in self._pairs(word) for other in self._with_pair[pair]
            )
            near = [other for other, _ in shared.most_common(60) if other[:5] != word[:5]]
            self._alike[word] = difflib.get_close_matches(word, near, 6, 0.0) or [*_STRAY]
        alike, stray = self._random.choice(self._alike[word]), self._random.choice(_STRAY)
        return self._random.choices([[alike], [], [stray, alike], [word, stray]], [6, 2, 1, 1])[0]

    @staticmethod
    def _pairs(word: str) -> list[str]:
        return [f" {word} "[at : at + 2] for at in range(len(word) + 1)]
