"""Running trials, and fitting and checking confidence on their outcomes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import jiwer
import numpy as np

from ...engine.acoustic.tuning import CALIBRATION, Calibration
from ...engine.events import Final
from ...engine.jit.arrays import Array, Doubles
from ...engine.judging.confidence import (
    Evidence,
    confidences,
    edit_features,
    log_odds_of,
    sentence_features,
    setting_features,
    word_features,
)
from ...engine.judging.judge import Judge
from ...engine.languages.wording import skippable
from ...engine.search_task import SearchDecoder, SearchTask
from ..continuous import ContinuousModel
from ..parallel.progress import progress
from .regression import logistic_regression
from .trials import Trial

RIDGE = 0.3
EDIT_RIDGE = 30.0  # drawn near misses are odd sentences, which the language model finds too easily
CAUTIOUS_RIDGE = 30.0
EM_ROUNDS = 25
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
        assert isinstance(task, SearchTask)
        judge = Judge(task, task.passes)
        judge.evidence = evidence = list[Evidence]()
        decoder = SearchDecoder(task, judge)
        events = [*decoder.accept(trial.samples), *decoder.flush()]
        heard = [event.text.split() for event in events if isinstance(event, Final) and event.text]
        matched = matches(trial.words, [word for words in heard for word in words])
        for words, own in zip(heard, evidence, strict=True):
            verdicts, matched = matched[: len(words)], matched[len(words) :]
            if task.kind == "keyword":
                verdicts = np.isin(words, trial.words)
            right = bool(verdicts.all())
            if task.kind == "sentence" and len(heard) == 1:
                right = _gist(task, words, words) == _gist(task, trial.words, words)
            outcomes.append(Outcome(task.kind, own, verdicts, right, trial.speaker))
    return outcomes


def _gist(task: SearchTask, words: Sequence[str], sentence: Sequence[str]) -> str:
    marks = zip(words, skippable(words, task.skip_words), strict=True)
    return task.wording.gist([word for word, is_skipped in marks if not is_skipped or word in sentence], ())


def matches(said: Sequence[str], heard: Sequence[str]) -> Array:
    """Which words of `heard` the best alignment pairs with the same word of `said`."""
    matched = np.zeros(len(heard), bool)
    if said and heard:
        for chunk in jiwer.process_words(" ".join(said), " ".join(heard)).alignments[0]:
            matched[chunk.hyp_start_idx : chunk.hyp_end_idx] = chunk.type == "equal"
    return matched


def regress(
    features: Doubles, right: Array, prior: Sequence[float] | None = None, ridge: float = RIDGE
) -> list[float]:
    """The weights as a model stores them, for `features` of shape (n, weights)."""
    centre = 0.0 if prior is None else np.array(prior, float)
    return logistic_regression(features, right, ridge, centre).round(4).tolist()


def fit(
    outcomes: Sequence[Outcome], prior: Calibration | None = None, ridge: float = RIDGE
) -> dict[str, list[float]]:
    """Weights for each kind of result that `outcomes` has examples of. `ridge` holds them to the `prior`."""

    def of_kind(kind: str) -> list[Outcome]:
        return [outcome for outcome in outcomes if outcome.kind == kind]

    def regress_words(name: str, rows: Sequence[Doubles], own: Sequence[Outcome]) -> list[float]:
        right = np.concatenate([outcome.words_right for outcome in own])
        return regress(np.concatenate(rows), right, start.get(name), ridge)

    start: Calibration = prior or {name: CALIBRATION[name] for name in ("edit", "edit_setting")}
    fitted: dict[str, list[float]] = {}
    if own := of_kind("sentence"):
        fitted |= _fit_noisy_or("sentence", own, start, ridge)
    if own := of_kind("keyword"):
        fitted["keyword"] = _fit_noisy_or("keyword", own, {**start, **fitted}, ridge, False)["keyword"]
    if own := [outcome for outcome in of_kind("sentence") if len(outcome.words_right) > 1]:
        rows = [_in_sentence(outcome.evidence, fitted["sentence"]) for outcome in own]
        fitted["sentence_word"] = regress_words("sentence_word", rows, own)
    if own := of_kind("dictation"):
        rows = [np.array(word_features(outcome.evidence)) for outcome in own]
        fitted["dictation_word"] = regress_words("dictation_word", rows, own)
    return fitted


def _fit_noisy_or(
    kind: str, outcomes: Sequence[Outcome], prior: Calibration, ridge: float, fits_edits: bool = True
) -> dict[str, list[float]]:
    """By expectation-maximisation: a wrong result's blame is shared between its own fit and its edits."""
    right = np.array([outcome.right for outcome in outcomes])
    sentences = np.array([sentence_features(outcome.evidence) for outcome in outcomes])
    evidence = [outcome.evidence for outcome in outcomes]
    edits = np.array(
        [edit_features(edit, own) + setting_features(edit, own) for own in evidence for edit in own.edits]
    )
    owners = np.repeat(np.arange(len(outcomes)), [len(own.edits) for own in evidence])
    fitted = regress(sentences, right, prior.get(kind), ridge)
    of_edits = of_edits_before = [*prior["edit"], *prior["edit_setting"]]
    for _ in range(EM_ROUNDS if len(edits) else 0):
        fits = 0.5 + 0.5 * np.tanh(sentences @ fitted / 2)
        unreal = 0.5 - 0.5 * np.tanh(edits @ of_edits / 2)
        whole = fits * np.exp(np.bincount(owners, np.log(unreal + 1e-12), len(outcomes)))
        blame = ~right / np.maximum(1 - whole, 1e-9)
        fitted = regress(sentences, 1 - np.minimum(1, blame * (1 - fits)), prior.get(kind), ridge)
        if fits_edits:
            real = np.minimum(1, blame[owners] * (1 - unreal))
            of_edits = regress(edits, real, of_edits_before, max(ridge, EDIT_RIDGE))
    own = len(prior["edit"])
    return {kind: fitted, "edit": of_edits[:own], "edit_setting": of_edits[own:]}


def _in_sentence(evidence: Evidence, sentence_weights: list[float]) -> Doubles:
    """Each word's features, and after them the log odds of its sentence."""
    words, log_odds = word_features(evidence), log_odds_of(sentence_features(evidence), sentence_weights)
    return np.column_stack([words, np.full(len(words), log_odds)])


def calibrate(model: ContinuousModel, trials: Iterable[Trial]) -> ContinuousModel:
    """`model` with its confidence fitted on `trials`."""
    outcomes = run_trials(model, trials)
    defaults = model.acoustics.scorer.defaults
    fitted = fit(outcomes, defaults.calibration, defaults.ridge)
    fitted |= {
        "caution": list(defaults.calibration["caution"]),
        "thresholds": list(defaults.fitted_thresholds),
    }
    acoustics = replace(model.acoustics, calibration=fitted)
    return replace(model, acoustics=acoustics)


def recalibrate(model: ContinuousModel, trials: Iterable[Trial]) -> ContinuousModel:
    """As `calibrate`, but safe with few trials: the weights move only as far as those give cause."""
    present = model.acoustics.confidence_weights
    fitted = fit(run_trials(model, trials), present, CAUTIOUS_RIDGE)
    return replace(
        model, acoustics=replace(model.acoustics, calibration=model.acoustics.calibration | fitted)
    )


def predictions(
    outcomes: Iterable[Outcome], calibration: Calibration
) -> dict[str, tuple[list[float], list[bool]]]:
    """Confidences beside verdicts, under the name of the weights that gave them."""
    pairs: dict[str, tuple[list[float], list[bool]]] = {}
    for outcome in outcomes:
        whole, words = confidences(outcome.kind, outcome.evidence, {**CALIBRATION, **calibration})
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
