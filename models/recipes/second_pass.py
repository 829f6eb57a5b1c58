"""Fit the second pass's confidence, on a share of the trials that the first pass's is fitted on.

python -m escuta.models.recipes.second_pass CORPORA SPEECH

SPEECH is as for `confidence`. It rewrites engine/second_pass/weights.json.
"""

import argparse
import dataclasses
import json
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...engine.judging.confidence import log_odds_of, logistic
from ...engine.options import Options
from ...engine.second_pass.weighing import WEIGHTS_FILE
from ..calibration.fitting import calibration_error
from ..calibration.second_pass import Row, fit, run_trials
from ..calibration.trials import Trial
from ..continuous import ContinuousModel
from ..large.local import LocalModel
from ..loading import load_model
from ..store.files import replacing
from .confidence import trials_for

ONE_IN, DICTATED_ONE_IN = 9, 120
FOLDS = 5


def share_of(trials: Iterable[Trial]) -> list[Trial]:
    """The large model is too slow for them all."""
    dictation, kept = Options(reject_threshold=0, partials=False), list[Trial]()
    for number, trial in enumerate(trials):
        if number % ONE_IN == 0:
            kept.append(trial)
        elif number % DICTATED_ONE_IN == 1:
            kept.insert(0, dataclasses.replace(trial, options=dictation))
    return kept


def held_out(rows: Sequence[Row]) -> list[float]:
    """Each row's confidence, under weights that were fitted without its speaker."""
    folds = [zlib.crc32(str(row.trial.speaker or row.trial.words).encode()) % FOLDS for row in rows]
    fits = [fit([row for row, at in zip(rows, folds, strict=True) if at != fold]) for fold in range(FOLDS)]
    return [
        logistic(log_odds_of(row.features, fits[at][row.part])) for row, at in zip(rows, folds, strict=True)
    ]


def save_fitted(rows: Sequence[Row]) -> None:
    for part in ("sentence", "word"):
        own = [row for row in rows if row.part == part]
        right = [row.right for row in own]
        error = calibration_error(held_out(own), right)
        print(f"{part}: {len(own)} results, {sum(right)} right; calibration error {error:.1%}")
    with replacing(WEIGHTS_FILE) as draft:
        draft.write_text(json.dumps(fit(rows), indent=1) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("corpora", "speech"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    model = load_model("en")
    assert isinstance(model, ContinuousModel)
    trials = share_of(trials_for(model, arguments.corpora, arguments.speech))
    save_fitted(run_trials(model, LocalModel("large", "en"), trials))


if __name__ == "__main__":
    main()
