"""Train the `commands` model: python -m escuta.models.recipes.commands CORPORA --speech SPEECH"""

import argparse
from pathlib import Path

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ..corpus.audio import read_audio
from ..corpus.manifest import evenly_spaced, read_manifest
from ..store.folder import PRETRAINED, read_description, read_model
from ..training.pipeline import require_torch
from ..words import enrolment, sources, storage
from ..words.training import Design
from . import commands_hardware
from .credits import LIBRISPEECH, NOISE, SPEECH_COMMANDS

OTHER_SPEECH_CLIPS = 150
UNHEARD_NOISES = slice(0, None, 3)  # kept out of training, to measure rejection with
SOURCES = [SPEECH_COMMANDS, LIBRISPEECH, NOISE]


def training_corpus(corpora: Path) -> enrolment.Corpus:
    def fail(problem: str) -> None:
        raise EscutaError(problem)

    # A corpus of this size always has some empty and clipped takes.
    return enrolment.gather(
        sources.read_takes(corpora / "commands" / "train.jsonl", fail), "en", lambda _: None
    )


def rejects(corpora: Path, rate: int) -> tuple[list[Floats], list[Floats]]:
    """Noise, and speech that is no command."""
    noise = read_manifest(corpora / "noise" / "all.jsonl")
    del noise[UNHEARD_NOISES]
    speech = evenly_spaced(read_manifest(corpora / "librispeech" / "train.jsonl"), OTHER_SPEECH_CLIPS)
    return [read_audio(c.path, rate)[0] for c in noise], [read_audio(c.path, rate)[0] for c in speech]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--out", type=Path, default=PRETRAINED / "commands")
    parser.add_argument("--speech", type=Path, help="the larger corpora, for the hardware part")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--only-hardware", action="store_true", help="keep the software part in --out")
    only.add_argument("--only-software", action="store_true", help="keep any hardware part in --out")
    arguments = parser.parse_args()
    if arguments.speech and not arguments.only_software:
        require_torch()
    corpus, out = training_corpus(arguments.corpora), arguments.out
    if arguments.only_hardware:
        model, training = storage.restore_software(*read_model(out), out), read_description(out)["training"]
    else:
        noises, speech = rejects(arguments.corpora, corpus.sample_rate)
        model, check = enrolment.enroll(corpus, Design(), language="en", noises=noises, speech=speech)
        training = {
            "data": SOURCES,
            "takes": len(corpus.takes),
            "check": check.method,
            "accuracy": check.accuracy,
        }
        print(check)
    if arguments.only_software:
        part = storage.hardware_part(*read_model(out)) if out.exists() else None
    elif arguments.speech:
        part = commands_hardware.train_on_more(arguments.corpora, arguments.speech, corpus.words)
    else:
        part = commands_hardware.train(
            arguments.corpora, corpus.words, corpus.samples_by_word(), corpus.sample_rate
        )
    storage.save(model, out, training, part)


if __name__ == "__main__":
    main()
