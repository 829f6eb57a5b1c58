"""Which sentence wins after both passes, and the named features that its confidence is fitted on."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..decoding.setup import SearchSetup
from ..judging.features import Features
from ..judging.meaning import Interpreter
from ..search.automaton import GARBAGE
from .candidates import Candidate
from .words import Timed, comparison, texts_of

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
WEIGHTS: Mapping[str, Mapping[str, float]] = json.loads(WEIGHTS_FILE.read_bytes())  # "sentence" and "word"
FIRST_PASS_SHARE = 1.0  # what its scores count for, beside the large model's
MAX_GAP, MAX_LEAD = 60.0, 12.0  # natural logs


class FirstOpinion(NamedTuple):
    confidence: float
    labels: Sequence[str]  # of its winner
    heard: Sequence[str]  # by the open vocabulary


class Ranked(NamedTuple):
    candidate: Candidate
    gap: float  # how much likelier the large model finds its own text, as a natural log
    cost: float  # with the first pass's


def ranked(candidates: Sequence[Candidate], gaps: Sequence[float]) -> list[Ranked]:
    pairs = zip(candidates, gaps, strict=True)
    return sorted(
        (Ranked(own, gap, gap + FIRST_PASS_SHARE * own.behind) for own, gap in pairs),
        key=lambda own: own.cost,
    )


def _log_odds(chance: float, least: float) -> float:
    chance = min(max(chance, least), 1 - least)
    return math.log(chance / (1 - chance))


def _sureness(words: Sequence[Timed]) -> float:
    return min((word.confidence for word in words), default=0.0)


def word_features(word: Timed) -> Features:
    odds = _log_odds(word.confidence, 1e-4)
    return {"bias": 1.0, "large_odds": odds, "shared": word.is_shared, "shared_odds": word.is_shared * odds}


def sentence_features(
    choices: Sequence[Ranked], own: Sequence[Timed], first: FirstOpinion, setup: SearchSetup
) -> Features:
    """Of the best of `choices`. `own` are the large model's words."""
    (best, gap, cost), wording, interpreter = choices[0], setup.wording, Interpreter(setup.grammar)

    def meaning(labels: Sequence[str]) -> object:
        gist = interpreter.meaning(labels, remember=False)
        return (
            gist
            if gist[1]
            else (gist[0], wording.gist([label for label in labels if label not in ("", GARBAGE)], ()))
        )

    chosen = meaning(best.labels)
    near = (other for other in choices[1:] if other.cost < cost + MAX_LEAD)
    lead = next((other.cost - cost for other in near if meaning(other.candidate.labels) != chosen), MAX_LEAD)
    is_kept = meaning(first.labels) == chosen
    said, texts = [word for word in best.words if word], texts_of(own)
    differences = [
        (said[here], own[there], here.start == 0)
        for agree, here, there in comparison(said, texts)
        if not agree
        and wording.gist(said[here]) != wording.gist(texts[there])
        and not wording.are_slight([*said[here], *texts[there]])
    ]
    added, negations = [instead for gone, instead, _ in differences if not gone], {*wording.negations.split()}
    others = {word.text for _, instead, _ in differences for word in instead} - {*said}
    both_differ = not others.isdisjoint(first.heard)  # both passes heard a word that the sentence lacks
    agreed = sum(len(said[here]) for agree, here, _ in comparison(said, texts) if agree)
    letters = sum(
        max(here.stop - here.start, there.stop - there.start)
        for gone, instead, _ in differences
        for agree, here, there in comparison("".join(gone), "".join(texts_of(instead)))
        if not agree
    )
    gap, count = min(max(gap, 0.0), MAX_GAP), sum(label not in ("", GARBAGE) for label in best.labels)
    return {
        "bias": 1.0,
        "first_odds": is_kept * _log_odds(first.confidence, 0.002),
        "changed": not is_kept,
        "behind": 0.25 * best.behind,
        "large_gap": math.sqrt(gap),
        "large_gap_a_word": math.sqrt(gap / count),
        "lead": math.sqrt(lead),
        "letters_apart": math.log1p(letters),
        # A model that cannot make out the audio differs everywhere, and is sure of nothing.
        "only_difference": bool(differences) * agreed / len(said),
        "added_word": bool(added),
        "sure_added_word": max(map(_sureness, added), default=0.0),
        "both_differ": both_differ,
        "both_differ_surely": both_differ
        * max((_sureness(instead) for _, instead, _ in differences), default=0.0),
        "critical": any(
            wording.turns(gone, texts_of(instead), opens) for gone, instead, opens in differences
        ),
        "negation": any(({*gone} ^ {*texts_of(instead)}) & negations for gone, instead, _ in differences),
        "words": math.log(count),
    }
