"""Train `pt-compact` and `pt` from the English models: python -m escuta.models.recipes.portuguese CORPORA"""

import argparse
import dataclasses
import functools
import logging
from pathlib import Path

from ...engine.errors import EscutaError
from ..calibration.fitting import calibrate
from ..calibration.trials import Trials
from ..continuous import ContinuousModel
from ..corpus.augment import Conditions
from ..corpus.manifest import read_manifest
from ..lexicon.unit_lexicon import UnitLexicon
from ..pruning.pipeline import reduce
from ..store.folder import PRETRAINED
from ..training.corpus import Recording, Utterance, hours_of, read_recordings
from ..training.mixture_training import MixturePlan, MixtureTraining
from ..training.network.mix import balanced_weights
from ..training.network.plan import NetworkPlan
from ..training.passes import mixtures_of
from ..training.pipeline import (
    aligned_examples,
    conditions_for,
    continuous_mixtures,
    continuous_network,
    english_network,
    read_sounds,
    require_torch,
    train_network,
)
from ..training.transfer import portuguese_start, read_phones
from .credits import HTS_BR, KOKORO, LAPSBM
from .english import SOURCES as ENGLISH_SOURCES
from .english_corpora import RATE, SOUNDS
from .held_out import resembles

GAUSSIANS = 16  # a state, of which GEA keeps half
SILENCE_GAUSSIANS = 32
REST_SECONDS = 0.24
NETWORK = NetworkPlan(epochs=16, frame_level_share=0.05, states=400)
DICTATION_WORD_PENALTY = 0.8  # without it, the network adds short words
TRIALS = {"grammars": 70, "keyword_lists": 5, "dictated_clips": 45}
SOURCES = [LAPSBM, *ENGLISH_SOURCES]
LABELLED = "portuguese/labelled.jsonl"
SYNTHETIC = "synthetic-pt/train.jsonl"
FURTHER_TRAINING = NetworkPlan(epochs=10, learning_rate=5e-4, batch_frames=3072)
KEPT_CHANGE = 0.7  # of that training


class Corpus:
    """LapsBM, the noises and any further speech, read as they are needed."""

    def __init__(self, folder: Path, speech: Path | None = None) -> None:
        self.folder, self._speech = folder, speech

    def read(self, name: str) -> list[Recording]:
        return read_recordings(
            read_manifest(self.folder / f"lapsbm/{name}.jsonl"), UnitLexicon("pt", "phone"), RATE
        )

    @functools.cached_property
    def training(self) -> list[Recording]:
        return self.read("train")

    @functools.cached_property
    def further(self) -> list[Recording]:
        """The model-labelled speech, less any sentence that resembles one of `lapsbm/dev`."""
        if not self._speech:
            return []
        is_held_out = resembles([recording.words for recording in self.read("dev")])
        recordings = read_recordings(read_manifest(self._speech / LABELLED), UnitLexicon("pt", "phone"), RATE)
        return [recording for recording in recordings if not is_held_out(recording.words)]

    @functools.cached_property
    def conditions(self) -> Conditions:
        conditions = conditions_for(self.training, self.folder / "noise/all.jsonl", RATE)
        sounds = read_sounds(self._speech / f"{SOUNDS}.jsonl", RATE) if self._speech else []
        return dataclasses.replace(conditions, sounds=sounds)

    def trials(self, aligner: ContinuousModel, seed: int = 0) -> Trials:
        """From speakers whom no model was trained on."""
        examples = aligned_examples(self.read("dev"), aligner.lexicon, aligner.acoustics)
        return Trials([examples], self.conditions, seed, language="pt")


def train_mixtures(corpus: Corpus, units: str, gaussians: int) -> tuple[ContinuousModel, list[Utterance]]:
    """The model, and the clean and distorted utterances that it was trained on."""
    english = read_phones()
    lexicon = UnitLexicon("pt", units).fitted_to(recording.words for recording in corpus.training)
    plan = MixturePlan(gaussians, SILENCE_GAUSSIANS, frontend=english.frontend)
    training = MixtureTraining(corpus.training, lexicon, plan, corpus.conditions)
    acoustics = training.run(start=portuguese_start(english, lexicon.names))
    facts = {"data": SOURCES, "hours": round(hours_of(corpus.training, RATE), 2)}
    return ContinuousModel(acoustics, lexicon, "pt", facts), list(training.utterances)


def compact_model(corpus: Corpus) -> ContinuousModel:
    model, utterances = train_mixtures(corpus, "triphone", GAUSSIANS)
    return in_bytes(reduce(model, utterances, len(mixtures_of(model.acoustics).weights) // 2))


def in_bytes(model: ContinuousModel) -> ContinuousModel:
    acoustics = model.acoustics
    scorer, filler = mixtures_of(acoustics).in_bytes(), acoustics.filler and acoustics.filler.in_bytes()
    tuning = dataclasses.replace(acoustics.tuning, rest_seconds=REST_SECONDS)
    acoustics = dataclasses.replace(acoustics, scorer=scorer, filler=filler, tuning=tuning)
    return dataclasses.replace(model, acoustics=acoustics)


def network_model(
    corpus: Corpus, aligner: ContinuousModel, start: str | Path = "en", threads: int = 1
) -> ContinuousModel:
    english = english_network(NETWORK, start)
    if english is None:
        raise EscutaError(f"the model {start} is not a network of the usual shape; build it first")
    recordings = corpus.training + corpus.further
    weights = dict(zip(recordings, balanced_weights(recordings, RATE).tolist(), strict=True))
    acoustics = train_network(
        recordings,
        aligner.lexicon,
        aligner.acoustics,
        dataclasses.replace(NETWORK, threads=threads),
        corpus.conditions,
        None,
        english,
        weights=weights,
    )
    # Confidence is English's: it was fitted on far more speakers and kinds of grammar than LapsBM offers.
    tuning = dataclasses.replace(acoustics.tuning, word_penalty=DICTATION_WORD_PENALTY)
    acoustics = dataclasses.replace(acoustics, calibration=english.calibration, tuning=tuning)
    inherited = continuous_network(start).training["data"]
    data = [LAPSBM, *([HTS_BR] if corpus.further else []), *inherited]
    facts = {"data": data, "hours": round(hours_of(recordings, RATE), 2)}
    return dataclasses.replace(aligner, acoustics=acoustics, training=facts)


def with_values(corpus: Corpus, speech: Path, start: ContinuousModel, threads: int = 1) -> ContinuousModel:
    """`start`, trained further on synthetic numbers, dates and spelling beside LapsBM."""
    from ..training.network.transfer import part_way

    synthetic = read_recordings(read_manifest(speech / SYNTHETIC), start.lexicon, RATE)
    plan, network = dataclasses.replace(FURTHER_TRAINING, threads=threads), start.acoustics
    trained = train_network(
        corpus.training + synthetic, start.lexicon, network, plan, corpus.conditions, None, start=network
    )
    facts = {
        "data": [*start.training["data"], KOKORO],
        "hours": round(start.training["hours"] + hours_of(synthetic, RATE), 2),
    }
    return dataclasses.replace(start, acoustics=part_way(network, trained, KEPT_CHANGE), training=facts)


def calibrated(model: ContinuousModel, trials: Trials) -> ContinuousModel:
    return calibrate(model, trials.of_every_kind(**TRIALS))


def wary_of_short_words(model: ContinuousModel, penalty: float, beam: float) -> ContinuousModel:
    """Many Portuguese words are one vowel ("um", "e", "o"), which a grammar's loop would insert freely."""
    tuning = dataclasses.replace(model.acoustics.tuning, grammar_word_penalty=penalty, grammar_beam=beam)
    return dataclasses.replace(model, acoustics=dataclasses.replace(model.acoustics, tuning=tuning))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--speech", type=Path, help="the further training speech; see docs/corpora.md")
    parser.add_argument("--english", default="en", metavar="MODEL", help="the network to start from")
    parser.add_argument("--out", type=Path, default=PRETRAINED)
    parser.add_argument(
        "--only", choices=["pt-compact", "pt"], help="pt needs pt-compact and the `train` extra"
    )
    parser.add_argument("--start", metavar="MODEL", help="only teach this pt the synthetic speech")
    parser.add_argument("--threads", type=int, default=1, help="for the network")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    if arguments.only != "pt-compact":
        require_torch()
    corpus = Corpus(arguments.corpora, arguments.speech)
    if arguments.start:
        if not arguments.speech:
            parser.error("--start needs --speech")
        start = continuous_network(arguments.start)
        with_values(corpus, arguments.speech, start, arguments.threads).save(arguments.out / "pt")
        return
    if arguments.only != "pt":
        model = wary_of_short_words(compact_model(corpus), penalty=50.0, beam=190.0)
        calibrated(model, corpus.trials(model)).save(arguments.out / "pt-compact")
    if arguments.only != "pt-compact":
        aligner = continuous_mixtures(arguments.out / "pt-compact")
        network = network_model(corpus, aligner, arguments.english, arguments.threads)
        wary_of_short_words(network, penalty=4.5, beam=20.0).save(arguments.out / "pt")


if __name__ == "__main__":
    main()
