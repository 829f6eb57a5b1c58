"""Running trials, and fitting and checking confidence on their outcomes."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import jiwer
import numpy as np

from ...engine.acoustic.tuning import DEFAULT_WEIGHTS, Calibration, Weights
from ...engine.audio.resampler import resample
from ...engine.events import Final
from ...engine.grammar import GrammarError
from ...engine.jit.arrays import Array, Doubles, Floats
from ...engine.judging.confidence import confidences, log_odds_of
from ...engine.judging.features import (
    NAMES,
    Evidence,
    Features,
    edit_features,
    sentence_features,
    word_features,
)
from ...engine.judging.judge import Judge
from ...engine.judging.sample_rate import spectrum_features
from ...engine.languages.wording import skippable
from ...engine.search_task import SearchDecoder, SearchTask
from ..continuous import ContinuousModel
from ..corpus.augment import telephone
from ..parallel.progress import progress
from .regression import logistic_regression, noisy_or
from .trials import Trial

RIDGE = 3.0
CAUTIOUS_RIDGE = 30.0
BINS = 10
# Features that can only speak for a result, or against it. Many go together, and a free fit would play them
# off against each other in ways that hold only for the trials.
_FOR = """fit_rate fit worst_fit pause_fit worst_pause_fit root_lead lead root_meaning_lead meaning_lead
spelling_lead check_digit"""
_AGAINST = """shortfall overlong unfit skips skip_misfit stray_sound faint_sound close_words close_pause
unexplained misfit_rate worst_misfit worst_unedited key_misfit slots_close_words slots_close_pause
slots_misfit spelling_close digits_close digits_shortfall digits_skips"""
_FOR_AN_EDIT = "gain first_gain language critical close in_slot lost extra_digit hides_in_skip removed_misfit"
_AGAINST_AN_EDIT = "accent median_misfit added_misfit slight slight_gain side_gain misfit_gain clipped"


@dataclass(frozen=True)
class Outcome:
    """One result that had words."""

    kind: str
    evidence: Evidence
    words_right: Array  # (words,)
    right: bool
    speaker: str | None
    said: str = ""
    text: str = ""  # the result's
    grammar: str = ""


def run_trials(model: ContinuousModel, trials: Iterable[Trial]) -> list[Outcome]:
    outcomes, task = [], None
    for trial in progress(trials, "Running trials"):
        if task is None or task.options is not trial.options:
            task = model.prepare(trial.options)
        assert isinstance(task, SearchTask)
        judge = Judge(task, task.passes)
        judge.evidence = weighed = list[tuple[Final, Evidence]]()
        decoder = SearchDecoder(task, judge)
        is_split = len([*decoder.accept(trial.samples), *decoder.flush()]) > 1
        heard = [final.text.split() for final, _ in weighed]
        matched = matches(trial.words, [word for words in heard for word in words])
        for words, (final, evidence) in zip(heard, weighed, strict=True):
            verdicts, matched = matched[: len(words)], matched[len(words) :]
            if task.kind == "keyword":
                verdicts = np.isin(words, trial.words)
            right = bool(verdicts.all())
            if task.kind == "sentence" and not evidence.has_wildcard:
                right = is_right(words, final.slots, trial.words, task, model)
                if is_split and not right and verdicts.all():
                    continue  # it is one part of what was said, of which the transcript cannot judge
            texts = " ".join(trial.words), final.text, str(trial.options.grammar or "")
            outcomes.append(Outcome(task.kind, evidence, verdicts, right, trial.speaker, *texts))
    return outcomes


def is_right(
    words: Sequence[str],
    slots: Mapping[str, str],
    said: Sequence[str],
    task: SearchTask,
    model: ContinuousModel,
) -> bool:
    """Whether a grammar's sentence with no wildcard has the meaning of what was `said`."""
    is_same = _gist(task, words, words) == _gist(task, said, words)
    return is_same or _has_slots(slots, said, task) or _sound_alike(words, said, model)


def _sound_alike(words: Sequence[str], said: Sequence[str], model: ContinuousModel) -> bool:
    """No evidence could tell "know" from "no"."""
    return len(words) == len(said) and all(
        word == other or {*model.lexicon.pronounce(word)} & {*model.lexicon.pronounce(other)}
        for word, other in zip(words, said, strict=True)
    )


def _has_slots(slots: Mapping[str, str], said: Sequence[str], task: SearchTask) -> bool:
    marks = zip(said, skippable(said, task.skip_words), strict=True)
    for words in (said, [word for word, is_skipped in marks if not is_skipped]):
        with contextlib.suppress(GrammarError):
            if slots and task.grammar and task.grammar.accepts(words):
                return task.grammar.meaning(words).slots == slots
    return False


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


def _table(rows: Sequence[Features], part: str) -> Doubles:
    """Shape (rows, the part's features)."""
    return np.array([[row[name] for name in NAMES[part]] for row in rows], float).reshape(
        -1, len(NAMES[part])
    )


def _listed(calibration: Calibration, part: str) -> Doubles:
    return np.array([calibration[part].get(name, 0.0) for name in NAMES[part]])


def _signs(part: str, positive: str, negative: str) -> list[int]:
    return [(name in positive.split()) - (name in negative.split()) for name in NAMES[part]]


def _named(weights: Doubles, part: str) -> dict[str, float]:
    return {
        name: weight for name, weight in zip(NAMES[part], weights.round(4).tolist(), strict=True) if weight
    }


def fit(
    outcomes: Sequence[Outcome], prior: Calibration = DEFAULT_WEIGHTS["mixtures"], ridge: float = RIDGE
) -> dict[str, dict[str, float]]:
    """Weights for each kind of result that `outcomes` has examples of. `ridge` holds them to the `prior`."""
    fitted: dict[str, dict[str, float]] = {}
    for kind in ("sentence", "keyword"):
        if own := [outcome for outcome in outcomes if outcome.kind == kind]:
            fitted |= _fit_whole(kind, own, prior, ridge)
    for kind, least_words in (("sentence", 2), ("dictation", 1)):
        if own := [o for o in outcomes if o.kind == kind and len(o.words_right) >= least_words]:
            fitted[f"{kind}_word"] = _fit_words(f"{kind}_word", own, fitted.get(kind, {}), prior, ridge)
    return fitted


def _fit_whole(
    kind: str, outcomes: Sequence[Outcome], prior: Calibration, ridge: float
) -> dict[str, dict[str, float]]:
    evidence, of_edits = [outcome.evidence for outcome in outcomes], f"{kind}_edit"
    own, edits = noisy_or(
        _table([sentence_features(own) for own in evidence], kind),
        _table([edit_features(edit, own) for own in evidence for edit in own.edits], of_edits),
        np.repeat(np.arange(len(outcomes)), [len(own.edits) for own in evidence]),
        np.array([outcome.right for outcome in outcomes]),
        ridge,
        np.concatenate([_listed(prior, kind), _listed(prior, of_edits)]),
        np.array(_signs(kind, _FOR, _AGAINST) + _signs(of_edits, _FOR_AN_EDIT, _AGAINST_AN_EDIT), float),
    )
    return {kind: _named(own, kind), of_edits: _named(edits, of_edits)}


def fit_slowed_spectrum(recordings: Sequence[Floats], rate: int) -> dict[str, float]:
    """Weights that tell each of `recordings`, shape (n,), at half its speed from itself and by telephone."""
    rows = [
        spectrum_features(copy, rate)
        for samples in recordings
        for copy in (samples, telephone(samples, rate), resample(samples, 1, 2))
    ]
    part, slowed = "slowed_spectrum", np.tile([False, False, True], len(recordings))
    return _named(logistic_regression(_table(rows, part), slowed, RIDGE), part)


def _fit_words(
    part: str, outcomes: Sequence[Outcome], sentence: Weights, prior: Calibration, ridge: float
) -> dict[str, float]:
    rows = [
        row
        for outcome in outcomes
        for row in word_features(outcome.evidence, log_odds_of(sentence_features(outcome.evidence), sentence))
    ]
    right = np.concatenate([outcome.words_right for outcome in outcomes])
    # A grammar charges most words alike, so a weight for that would be a bias that suits one model only.
    used = np.array([name != "language" or part == "dictation_word" for name in NAMES[part]])
    return _named(
        logistic_regression(_table(rows, part) * used, right, ridge, _listed(prior, part) * used), part
    )


def calibrate(model: ContinuousModel, trials: Iterable[Trial]) -> ContinuousModel:
    """`model` with its confidence fitted on `trials`."""
    defaults = model.acoustics.scorer.defaults
    fitted = fit(run_trials(model, trials), defaults.calibration, defaults.ridge)
    fitted["thresholds"] = {**defaults.calibration["thresholds"], "sentence": defaults.fitted_threshold}
    return replace(model, acoustics=replace(model.acoustics, calibration=fitted))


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
        whole, words = confidences(outcome.kind, outcome.evidence, calibration)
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
