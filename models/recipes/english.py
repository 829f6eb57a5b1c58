"""Train `en-compact` and `en`: python -m escuta.models.recipes.english CORPORA --speech DIR

Each stage leaves its result in the work folder, and a stage that is interrupted resumes.
"""

import argparse
import dataclasses
import logging
from pathlib import Path

from ..calibration.fitting import calibrate
from ..calibration.trials import Trials
from ..continuous import ContinuousModel
from ..lexicon.unit_lexicon import UnitLexicon
from ..pruning.methods import Method
from ..pruning.pipeline import reduce
from ..pruning.study import Retraining
from ..store.folder import DESCRIPTION, PRETRAINED
from ..training.corpus import hours_of
from ..training.mixture_training import MixturePlan, MixtureTraining
from ..training.network.plan import NetworkPlan
from ..training.pipeline import (
    continuous_mixtures,
    require_torch,
    train_network,
)
from .credits import AN4, CMUDICT, LIBRISPEECH, NOISE, SPEECH_COMMANDS
from .english_corpora import RATE, Corpora
from .scarce_words import SCARCE_WORDS

MIXTURES = MixturePlan(gaussians=16, silence_gaussians=64)
MIXTURE_HOURS = 20  # they gain little from more
COMPACT_GAUSSIANS = 24_000
NETWORK = NetworkPlan(epochs=16.4)
DICTATION_DURATION_WEIGHT = 0.4
TRIALS = {"grammars": 200, "keyword_lists": 8, "dictated_clips": 45}
SOURCES = [LIBRISPEECH, AN4, SPEECH_COMMANDS, NOISE, CMUDICT]  # without `--speech`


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
    recordings = corpora.sample(MIXTURE_HOURS)
    lexicon = UnitLexicon("en", "triphone").fitted_to(recording.words for recording in recordings)
    training = MixtureTraining(recordings, lexicon, MIXTURES, corpora.conditions)
    if not (work / "fixed" / DESCRIPTION).exists():
        acoustics = training.run(work / "mixtures.safetensors")
        facts = {"data": corpora.credits, "hours": round(hours_of(recordings, RATE), 1)}
        ContinuousModel(acoustics, lexicon, "en", facts).save(work / "fixed")
    if compact_folder:
        fixed = continuous_mixtures(work / "fixed")
        utterances, retraining = training.with_copies(fixed.acoustics), Retraining(baum_welch=0, mmi=2)
        compact = reduce(fixed, utterances, COMPACT_GAUSSIANS, Method(rigour=8), retraining)
        calibrated(compact, corpora.trials(fixed)).save(compact_folder)


def _build_network(corpora: Corpora, work: Path, folder: Path) -> None:
    fixed, checkpoint = continuous_mixtures(work / "fixed"), work / "network.safetensors"
    recordings = list(corpora.weights)
    network = train_network(
        recordings,
        fixed.lexicon,
        fixed.acoustics,
        NETWORK,
        corpora.conditions,
        checkpoint,
        weights=corpora.weights,
        scarce_words=SCARCE_WORDS,
    )
    tuning = dataclasses.replace(network.tuning, duration_weight=DICTATION_DURATION_WEIGHT)
    facts = {"data": corpora.credits, "hours": round(hours_of(recordings, RATE), 1)}
    model = dataclasses.replace(fixed, acoustics=dataclasses.replace(network, tuning=tuning), training=facts)
    calibrated(model, corpora.trials(fixed)).save(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--speech", type=Path, help="the further training speech; see docs/training.md")
    parser.add_argument("--work", type=Path, default=Path("build/english"), help="for checkpoints")
    parser.add_argument("--out", type=Path, default=PRETRAINED)
    parser.add_argument("--only", choices=["en-compact", "en"], help="en needs the `train` extra")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    names = [arguments.only] if arguments.only else ["en-compact", "en"]
    build(Corpora(arguments.corpora, speech=arguments.speech), arguments.work, arguments.out, names)


if __name__ == "__main__":
    main()
