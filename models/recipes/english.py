"""Train `en-compact` and `en`: python -m escuta.models.recipes.english CORPORA --speech DIR

Each stage leaves its result in the work folder, and a stage that is interrupted resumes.
"""

import argparse
import dataclasses
import logging
from pathlib import Path

from ...engine.acoustic.network import Network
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
    continuous_network,
    require_torch,
    train_network,
)
from ..training.transfer import ENGLISH_PHONES, write_phones
from .credits import AN4, CMUDICT, LIBRISPEECH, NOISE, SPEECH_COMMANDS
from .english_compact import CompactRecipe
from .english_corpora import FURTHER_PARTS, RATE, Corpora
from .scarce_words import CUT_WORDS

MIXTURES = MixturePlan(gaussians=16, silence_gaussians=64)
MIXTURE_HOURS = 12  # they gain little from more
COMPACT_GAUSSIANS = 24_000  # in the thesis's form
NETWORK = NetworkPlan(epochs=36, frame_level_share=0.02)
FURTHER_TRAINING = NetworkPlan(epochs=1.27, learning_rate=6e-4)
KEPT_CHANGE = 0.5  # of that training; all of it would suit calls better, and everything else worse
DICTATION_DURATION_WEIGHT = 0.4
DICTATION = {
    "duration_weight": DICTATION_DURATION_WEIGHT,
    "word_penalty": 0.8,  # without it, an unknown or slurred word becomes several short ones
    "dictation_beam": 10.0,
    "dictation_max_active": 700,
}
TRIALS = {"grammars": 400, "keyword_lists": 16, "dictated_clips": 45}
SOURCES = [LIBRISPEECH, AN4, SPEECH_COMMANDS, NOISE, CMUDICT]  # without `--speech`


def calibrated(model: ContinuousModel, trials: Trials) -> ContinuousModel:
    return calibrate(model, trials.of_every_kind(**TRIALS))


def build(
    corpora: Corpora, work: Path, out: Path, names: list[str], threads: int = 1, thesis: bool = False
) -> None:
    """With `thesis`, `en-compact` has the frontend and the three-state HMMs of Yared's thesis."""
    if "en" in names:
        require_torch()
    if "en-compact" in names and thesis:
        _build_mixtures(corpora, work, out / "en-compact")
    elif not (work / "fixed" / DESCRIPTION).exists():
        _build_mixtures(corpora, work, None)
    aligner = continuous_mixtures(work / "fixed")
    if "en" in names:
        plan = dataclasses.replace(NETWORK, threads=threads)
        _build_network(corpora, aligner, plan, work).save(out / "en")
    if "en-compact" in names and not thesis:
        compact = CompactRecipe(corpora, aligner, work / "compact").build()
        calibrated(compact, corpora.trials(aligner)).save(out / "en-compact")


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
        write_phones(fixed.acoustics, compact_folder.parent / ENGLISH_PHONES.relative_to(PRETRAINED))


def _build_network(
    corpora: Corpora, aligner: ContinuousModel, plan: NetworkPlan, work: Path
) -> ContinuousModel:
    """If `aligner` is a network, training goes on from its weights."""
    from ..training.network.transfer import part_way

    recordings = list(corpora.weights)
    start = aligner.acoustics if isinstance(aligner.acoustics.scorer, Network) else None
    network = train_network(
        recordings,
        aligner.lexicon,
        aligner.acoustics,
        plan,
        corpora.conditions,
        work / "network.safetensors",
        weights=corpora.weights,
        scarce_words=CUT_WORDS,
        start=start,
    )
    data, hours = corpora.credits, round(hours_of(recordings, RATE), 1)
    if start:
        network, earlier = part_way(start, network, KEPT_CHANGE), aligner.training
        data = [*earlier["data"], *(credit for credit in data if credit not in earlier["data"])]
        hours = max(hours, earlier["hours"])  # the two runs share most of their speech
    tuning, facts = dataclasses.replace(network.tuning, **DICTATION), {"data": data, "hours": hours}
    model = dataclasses.replace(
        aligner, acoustics=dataclasses.replace(network, tuning=tuning), training=facts
    )
    return calibrated(model, corpora.trials(aligner))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--speech", type=Path, help="the further training speech; see docs/corpora.md")
    parser.add_argument("--work", type=Path, default=Path("build/english"), help="for checkpoints")
    parser.add_argument("--out", type=Path, default=PRETRAINED)
    parser.add_argument("--only", choices=["en-compact", "en"], help="en needs the `train` extra")
    parser.add_argument(
        "--thesis", action="store_true", help="en-compact in the thesis's form, and en-phones"
    )
    parser.add_argument("--start", metavar="MODEL", help="make en alone, by training this network further")
    parser.add_argument("--epochs", type=float, default=FURTHER_TRAINING.epochs, help="with --start")
    parser.add_argument("--without", nargs="+", default=[], choices=list(FURTHER_PARTS), metavar="MANIFEST")
    parser.add_argument("--threads", type=int, default=1, help="for the network")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    corpora = Corpora(arguments.corpora, speech=arguments.speech, without=arguments.without)
    if arguments.start:
        require_torch()
        plan = dataclasses.replace(FURTHER_TRAINING, epochs=arguments.epochs, threads=arguments.threads)
        _build_network(corpora, continuous_network(arguments.start), plan, arguments.work).save(
            arguments.out / "en"
        )
    else:
        build(
            corpora,
            arguments.work,
            arguments.out,
            [arguments.only] if arguments.only else ["en-compact", "en"],
            arguments.threads,
            arguments.thesis,
        )


if __name__ == "__main__":
    main()
