"""Train `en-compact` and `en`: python -m escuta.models.recipes.english CORPORA

Each stage leaves its result in the work folder, and a stage that is interrupted resumes.
"""

import argparse
import dataclasses
import functools
import logging
from pathlib import Path

from ..calibration.fitting import calibrate
from ..calibration.trials import Trials
from ..continuous import ContinuousModel
from ..corpus.augment import Conditions
from ..corpus.manifest import read_manifest
from ..lexicon.speller import Speller
from ..pruning.methods import Method
from ..pruning.pipeline import reduce
from ..pruning.study import Retraining
from ..store.folder import DESCRIPTION, PRETRAINED
from ..training.corpus import Recording, hours_of, read_recordings
from ..training.mixture_training import MixtureTraining, Plan
from ..training.network.plan import NetworkPlan
from ..training.pipeline import (
    aligned_examples,
    conditions_for,
    continuous_mixtures,
    require_torch,
    train_network,
)
from .credits import LIBRISPEECH, NOISE, SPEECH_COMMANDS

RATE = 16000
TRAINING = ("librispeech/train", "an4/train", "commands/train")
TUNING = ("librispeech/dev", "an4/test", "commands/dev")
AN4_REPEATS = 3  # for the network: AN4 is small, and the only speech with letters and numbers
MIXTURES = Plan(gaussians=16, silence_gaussians=64)
COMPACT_GAUSSIANS = 24_000
NETWORK = NetworkPlan(epochs=16.4)
DICTATION_DURATION_WEIGHT = 0.4
# Fit that a word may lack, and log odds for each unit beyond; from trials whose grammars were one word away.
MISFIT = [3.0, 1.9]
TRIALS = {"grammars": 200, "keyword_lists": 8, "dictated_clips": 45}
SOURCES = [
    LIBRISPEECH,
    {"name": "AN4", "by": "Carnegie Mellon University", "licence": "BSD-style"},
    SPEECH_COMMANDS,
    NOISE,
    {"name": "CMUdict", "by": "Carnegie Mellon University", "licence": "BSD-2-Clause"},
]


class Corpora:
    """The corpora folder, read as it is needed."""

    def __init__(self, folder: Path, one_in: int = 1) -> None:
        self.folder, self._one_in = folder, one_in
        self._read: dict[str, list[Recording]] = {}

    def recordings(self, *names: str) -> list[Recording]:
        for name in names:
            if name not in self._read:
                clips = read_manifest(self.folder / f"{name}.jsonl")[:: self._one_in]
                self._read[name] = read_recordings(clips, Speller("en", "triphone"), RATE)
        return [recording for name in names for recording in self._read[name]]

    @functools.cached_property
    def conditions(self) -> Conditions:
        return conditions_for(self.recordings(*TRAINING), self.folder / "noise" / "all.jsonl", RATE)

    def trials(self, aligner: ContinuousModel, seed: int = 0) -> Trials:
        """From speakers whom no model was trained on."""
        examples = [
            aligned_examples(self.recordings(name), aligner.speller, aligner.acoustics) for name in TUNING
        ]
        return Trials(examples, conditions_for([], self.folder / "noise" / "all.jsonl", RATE), seed)


def calibrated(model: ContinuousModel, trials: Trials) -> ContinuousModel:
    return calibrate(model, trials.of_every_kind(**TRIALS))


def build(corpora: Corpora, work: Path, out: Path, names: list[str]) -> None:
    if "en" in names:
        require_torch()
    if "en-compact" in names or not (work / "fixed" / DESCRIPTION).exists():
        _build_mixtures(corpora, work, out / "en-compact" if "en-compact" in names else None)
    if "en" in names:
        _build_network(corpora, work, out / "en")


def _build_mixtures(corpora: Corpora, work: Path, compact_folder: Path | None) -> None:
    """Train the fixed-size mixtures, unless `work` has them, and reduce them into `compact_folder`."""
    recordings = corpora.recordings(*TRAINING)
    speller = Speller("en", "triphone").fitted_to(recording.words for recording in recordings)
    training = MixtureTraining(recordings, speller, MIXTURES, corpora.conditions)
    if not (work / "fixed" / DESCRIPTION).exists():
        acoustics = training.run(work / "mixtures.safetensors")
        facts = {"data": SOURCES, "hours": round(hours_of(recordings, RATE), 1)}
        ContinuousModel(acoustics, speller, "en", facts).save(work / "fixed")
    if compact_folder:
        fixed = continuous_mixtures(work / "fixed")
        utterances, retraining = training.with_copies(fixed.acoustics), Retraining(baum_welch=0, mmi=2)
        compact = reduce(fixed, utterances, COMPACT_GAUSSIANS, Method(rigour=8), retraining)
        calibrated(compact, corpora.trials(fixed)).save(compact_folder)


def _build_network(corpora: Corpora, work: Path, folder: Path) -> None:
    fixed, checkpoint = continuous_mixtures(work / "fixed"), work / "network.safetensors"
    repeated = corpora.recordings(*TRAINING) + corpora.recordings("an4/train") * (AN4_REPEATS - 1)
    network = train_network(repeated, fixed.speller, fixed.acoustics, NETWORK, corpora.conditions, checkpoint)
    tuning = dataclasses.replace(network.tuning, duration_weight=DICTATION_DURATION_WEIGHT)
    model = dataclasses.replace(fixed, acoustics=dataclasses.replace(network, tuning=tuning))
    acoustics = calibrated(model, corpora.trials(fixed)).acoustics
    acoustics = dataclasses.replace(acoustics, calibration=acoustics.calibration | {"misfit": MISFIT})
    dataclasses.replace(model, acoustics=acoustics).save(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--work", type=Path, default=Path("build/english"), help="for checkpoints")
    parser.add_argument("--out", type=Path, default=PRETRAINED)
    parser.add_argument("--only", choices=["en-compact", "en"], help="en needs the `train` extra")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    names = [arguments.only] if arguments.only else ["en-compact", "en"]
    build(Corpora(arguments.corpora), arguments.work, arguments.out, names)


if __name__ == "__main__":
    main()
