"""Fit the confidence of a grammar's results for an English model, on speech that it was not trained on.

python -m escuta.models.recipes.confidence CORPORA SPEECH MODEL

MODEL is a folder, whose model.json gets the new weights. SPEECH has the further training speech, and in
`answers` what `synthetic_answers` wrote.
"""

import argparse
import dataclasses
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...engine.acoustic.tuning import Calibration
from ..calibration.fitting import Outcome, calibration_error, fit, predictions, run_trials
from ..calibration.trials import Trial, Trials
from ..continuous import ContinuousModel
from ..corpus.manifest import Clip, read_manifest
from ..loading import load_model
from ..store.folder import read_model, write_model
from ..training.corpus import Recording, read_recordings
from ..training.pipeline import aligned_examples, audible_sounds, conditions_for
from .english_corpora import RATE, SET_ASIDE, SOUNDS, is_set_aside

GRAMMARS, LONG_LISTS, KEYPHRASES, TIMES_AN_ANSWER = 240, 4, 220, 7
RIDGE = 10.0
FOLDS = 3


def trials_for(model: ContinuousModel, corpora: Path, speech: Path) -> Iterator[Trial]:
    def set_aside(name: str) -> list[Clip]:
        clips = read_manifest(speech / f"{name}.jsonl")
        return [clip for clip in clips if is_set_aside(name, clip.speaker, clip.path)]

    real = [read_recordings(set_aside(name), model.lexicon, RATE) for name in SET_ASIDE if name != SOUNDS]
    synthetic = read_recordings(read_manifest(speech / "answers" / "all.jsonl"), model.lexicon, RATE)
    conditions = dataclasses.replace(conditions_for(real[0], corpora / "noise" / "all.jsonl", RATE), call=0.5)
    sounds = [Recording.of("sound", (), sound) for sound in audible_sounds(set_aside(SOUNDS), RATE)]
    examples = [aligned_examples(own, model.lexicon, model.acoustics) for own in real]
    trials = Trials(examples, conditions, sounds=sounds)
    yield from trials.sentences(GRAMMARS)
    yield from trials.long_lists(LONG_LISTS)
    yield from trials.keyphrases(KEYPHRASES)
    yield from trials.answers(synthetic, TIMES_AN_ANSWER)


def is_telling(outcome: Outcome) -> bool:
    """Synthetic digits are right far more often than a stranger's with the same evidence.

    No real ones are set aside, so the weights for a string with no check digit stay as they start.
    """
    return outcome.evidence.is_checked or not outcome.evidence.is_digit_string


def print_held_out(outcomes: Sequence[Outcome], prior: Calibration) -> None:
    """Each speaker's results, under weights that were fitted without that speaker."""
    folds = [zlib.crc32((own.speaker or own.said).encode()) % FOLDS for own in outcomes]
    chances, right = [], []
    for fold in range(FOLDS):
        fitted = fit([own for own, at in zip(outcomes, folds, strict=True) if at != fold], prior, RIDGE)
        held_out = [own for own, at in zip(outcomes, folds, strict=True) if at == fold]
        own_chances, own_right = predictions(held_out, {**prior, **fitted})["sentence"]
        chances, right = chances + own_chances, right + own_right
    print(
        f"{len(right)} results, {sum(right)} right; calibration error {calibration_error(chances, right):.1%}"
    )
    for threshold in (0.4, 0.5, 0.6, 0.7, 0.8):
        counts = Counter((chance >= threshold, own) for chance, own in zip(chances, right, strict=True))
        print(f"at {threshold}: accepts {counts[True, False]} wrong, rejects {counts[False, True]} right")


def save_fitted(outcomes: Sequence[Outcome], model: ContinuousModel, folder: Path) -> None:
    """Keywords and dictation keep the weights that they have."""
    defaults, present = model.acoustics.scorer.defaults, model.acoustics.confidence_weights
    fitted = fit(outcomes, defaults.calibration, RIDGE)
    fitted["thresholds"] = {**present["thresholds"], "sentence": defaults.fitted_threshold}
    description, arrays = read_model(folder)
    write_model(folder, {**description, "calibration": model.acoustics.calibration | fitted}, arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("corpora", "speech", "model"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    model = load_model(arguments.model)
    assert isinstance(model, ContinuousModel)
    outcomes = run_trials(model, trials_for(model, arguments.corpora, arguments.speech))
    outcomes = list(filter(is_telling, outcomes))
    print_held_out(outcomes, model.acoustics.scorer.defaults.calibration)
    save_fitted(outcomes, model, arguments.model)


if __name__ == "__main__":
    main()
