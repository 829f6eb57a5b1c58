"""Running trials, and fitting and checking confidence on their outcomes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import jiwer
import numpy as np

from ...engine.decoding.confidence import (
    DEFAULTS,
    Calibration,
    Evidence,
    confidences,
    log_odds_of,
    sentence_features,
    word_features,
)
from ...engine.decoding.decoder import SearchDecoder
from ...engine.decoding.task import inventory_of
from ...engine.jit.arrays import Array, Doubles
from ..continuous import ContinuousModel
from ..parallel.progress import progress
from .regression import logistic_regression
from .trials import Trial

RIDGE = 0.3
BINS = 10


@dataclass(frozen=True)
class Outcome:
    """One result that had words."""

    kind: str
    evidence: Evidence
    words_right: Array  # (words,)
    right: bool
    speaker: str | None


def run_trials(model: ContinuousModel, trials: Iterable[Trial]) -> list[Outcome]:
    outcomes, task = [], None
    for trial in progress(trials, "Running trials"):
        if task is None or task.options is not trial.options:
            task = model.prepare(trial.options)
        decoder, evidence = SearchDecoder(task, inventory_of(task.model), 0.0, None), list[Evidence]()
        decoder.reporter.evidence = evidence
        heard = [
            final.text.split() for final in [*decoder.accept(trial.samples), *decoder.flush()] if final.text
        ]
        matched = matches(trial.words, [word for words in heard for word in words])
        for words, own in zip(heard, evidence, strict=True):
            verdicts, matched = matched[: len(words)], matched[len(words) :]
            if task.kind == "keyword":
                verdicts = np.isin(words, trial.words)
            right = bool(verdicts.all()) and (
                task.kind != "sentence" or len(heard) > 1 or len(words) == len(trial.words)
            )
            outcomes.append(Outcome(task.kind, own, verdicts, right, trial.speaker))
    return outcomes


def matches(said: Sequence[str], heard: Sequence[str]) -> Array:
    """Which words of `heard` the best alignment pairs with the same word of `said`."""
    matched = np.zeros(len(heard), bool)
    if said and heard:
        for chunk in jiwer.process_words(" ".join(said), " ".join(heard)).alignments[0]:
            matched[chunk.hyp_start_idx : chunk.hyp_end_idx] = chunk.type == "equal"
    return matched


def regress(features: Doubles, right: Array) -> list[float]:
    """The weights as a model stores them, for `features` of shape (n, weights)."""
    return logistic_regression(features, right, RIDGE).round(4).tolist()


def fit(outcomes: Sequence[Outcome]) -> dict[str, list[float]]:
    """Weights for each kind of result that `outcomes` has examples of."""

    def of_kind(kind: str) -> list[Outcome]:
        return [outcome for outcome in outcomes if outcome.kind == kind]

    fitted: dict[str, list[float]] = {}
    for kind in ("sentence", "keyword"):
        if own := of_kind(kind):
            features = np.array([sentence_features(outcome.evidence) for outcome in own])
            fitted[kind] = regress(features, np.array([outcome.right for outcome in own]))
    if own := [outcome for outcome in of_kind("sentence") if len(outcome.words_right) > 1]:
        rows = [_in_sentence(outcome.evidence, fitted["sentence"]) for outcome in own]
        fitted["sentence_word"] = _regress_words(rows, own)
    if own := of_kind("dictation"):
        fitted["dictation_word"] = _regress_words(
            [np.array(word_features(outcome.evidence)) for outcome in own], own
        )
    return fitted


def _in_sentence(evidence: Evidence, sentence_weights: list[float]) -> Doubles:
    """Each word's features, and after them the log odds of its sentence."""
    words, log_odds = word_features(evidence), log_odds_of(sentence_features(evidence), sentence_weights)
    return np.column_stack([words, np.full(len(words), log_odds)])


def _regress_words(rows: Sequence[Doubles], outcomes: Sequence[Outcome]) -> list[float]:
    return regress(np.concatenate(rows), np.concatenate([outcome.words_right for outcome in outcomes]))


def calibrate(model: ContinuousModel, trials: Iterable[Trial]) -> ContinuousModel:
    """`model` with its confidence fitted on `trials`."""
    acoustics = replace(model.acoustics, calibration=fit(run_trials(model, trials)))
    return replace(model, acoustics=acoustics)


def predictions(
    outcomes: Iterable[Outcome], calibration: Calibration
) -> dict[str, tuple[list[float], list[bool]]]:
    """Confidences beside verdicts, under the name of the weights that gave them."""
    pairs: dict[str, tuple[list[float], list[bool]]] = {}
    for outcome in outcomes:
        whole, words = confidences(outcome.kind, outcome.evidence, {**DEFAULTS, **calibration})
        rows = {} if outcome.kind == "dictation" else {outcome.kind: ([whole], [outcome.right])}
        if outcome.kind != "keyword":
            rows[f"{outcome.kind}_word"] = (words, outcome.words_right.tolist())
        for name, (chances, verdicts) in rows.items():
            pairs.setdefault(name, ([], []))[0].extend(chances)
            pairs[name][1].extend(verdicts)
    return pairs


def reliability(chances: Sequence[float], right: Sequence[bool]) -> Array:
    """For each tenth of the confidence scale that is used: count, mean confidence and share right."""
    bins = np.minimum(np.multiply(chances, BINS).astype(int), BINS - 1)
    counts, expected, found = (np.bincount(bins, weights, BINS) for weights in (None, chances, right))
    used = counts > 0
    return np.column_stack([counts[used], expected[used] / counts[used], found[used] / counts[used]])


def calibration_error(chances: Sequence[float], right: Sequence[bool]) -> float:
    """The expected calibration error (Naeini, Cooper and Hauskrecht, 2015)."""
    counts, expected, found = reliability(chances, right).T
    return float(counts @ abs(expected - found) / counts.sum())
