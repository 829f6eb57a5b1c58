"""Running trials with a second pass, and fitting its confidence on their outcomes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.judging.features import Features
from ...engine.judging.judge import Judge
from ...engine.large_model import LargeModel
from ...engine.search.automaton import GARBAGE
from ...engine.search_task import SearchDecoder, SearchTask
from ...engine.second_pass.asking import SecondPass
from ..continuous import ContinuousModel
from ..parallel.progress import progress
from .fitting import is_right, matches
from .regression import logistic_regression
from .trials import Trial

RIDGE = 2.0


class Row(NamedTuple):
    """A sentence of a grammar, or a word of dictation."""

    part: str  # of the weights: "sentence" or "word"
    features: Features
    right: bool
    trial: Trial


def run_trials(model: ContinuousModel, large: LargeModel, trials: Iterable[Trial]) -> list[Row]:
    rows, task = list[Row](), None
    for trial in progress(trials, "Running trials"):
        if task is None or task.options is not trial.options:
            task = model.prepare(trial.options)
        assert isinstance(task, SearchTask)
        second = SecondPass(large, task.passes, (), live=False)
        second.evidence = weighed = list[tuple[Sequence[str], list[Features]]]()
        decoder = SearchDecoder(task, Judge(task, [*task.passes, second]), second_pass=second)
        decoder.accept(trial.samples)
        decoder.flush()
        if task.grammar is None:
            verdicts = matches(trial.words, [word for words, _ in weighed for word in words])
            features = (own for _, each in weighed for own in each)
            rows += [
                Row("word", own, bool(right), trial) for own, right in zip(features, verdicts, strict=True)
            ]
            continue
        for sentence, (features,) in weighed:
            words, slots = (
                [word for word in sentence if word != GARBAGE],
                task.grammar.meaning(sentence).slots,
            )
            right = (
                matches(trial.words, words).all()
                if GARBAGE in sentence
                else is_right(words, slots, trial.words, task, model)
            )
            rows.append(Row("sentence", features, bool(right), trial))
    return rows


def fit(rows: Sequence[Row]) -> dict[str, dict[str, float]]:
    fitted = {}
    for part in dict.fromkeys(row.part for row in rows):
        own = [row for row in rows if row.part == part]
        table = np.array([list(row.features.values()) for row in own], float)
        weights = logistic_regression(table, np.array([row.right for row in own]), RIDGE)
        fitted[part] = dict(zip(own[0].features, weights.round(4).tolist(), strict=True))
    return fitted
