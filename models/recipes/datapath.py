"""Train the phone Gaussians of hardware mode: python -m escuta.models.recipes.datapath CORPORA SPEECH"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from ...engine.hardware import design
from ...engine.hardware.phone_model import PhoneModel
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise
from .. import typed_phrases
from ..continuous import ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.augment import Conditions
from ..corpus.manifest import Clip, evenly_spaced, read_manifest
from ..hardware.phone_calibration import Trial, calibrate
from ..hardware.phone_mixtures import first_model
from ..hardware.phone_speech import RATE, Aligned, Speech, distorted, pieces_of_sound
from ..loading import load_model
from ..parallel.progress import progress
from ..training.corpus import Recording
from ..training.network_alignment import NetworkAligner
from ..training.pipeline import require_torch
from ..training.segments import Example, Segments, cut_phrases, cut_words
from .credits import (
    AN4,
    ARCTIC,
    CMUDICT,
    COMMON_VOICE,
    LIBRISPEECH,
    NOISE,
    PIPER,
    SOUNDS,
    SPEECH_COMMANDS,
    SPEECHOCEAN,
)

# The clips taken from each corpus of sentences, the share kept (those that fit their text best), and copies.
SENTENCES = {
    "librispeech": (2400, 0.97, 1),
    "voices": (3600, 0.85, 1),
    "learners": (1200, 0.6, 1),
    "arctic": (600, 1.0, 1),
    "an4": (None, 0.98, 2),
    "synthetic": (None, 0.9, 2),
}
SECONDS_A_CUT = 2.0
TAKES_A_WORD = 400
WORDS_KEPT = 0.96
WORD_COPIES = (2, 12)  # of each take: for the commonest words, and for the rarest
PIECES_A_SOUND = 4
HELD_OUT_ONE_IN = 14
LONGEST_TRIAL = 5  # words
STATES = 400
EPOCHS = 4
GATED = 0.35  # of the clips, in one more epoch
LAST_RATE = 0.5
SOURCES = [LIBRISPEECH, COMMON_VOICE, SPEECHOCEAN, ARCTIC, AN4, SPEECH_COMMANDS, PIPER, SOUNDS, NOISE]


def english() -> ContinuousModel:
    model = load_model("en")
    assert isinstance(model, ContinuousModel)
    return model


def source(recording: Recording) -> str:
    return recording.speaker or Path(recording.name).name


def is_held_out(name: str | None) -> bool:
    """For calibration: by a speaker's name, or failing that a file's."""
    return zlib.crc32(str(name).encode()) % HELD_OUT_ONE_IN == 0


def read_corpora(corpora: Path, speech: Path, model: ContinuousModel) -> dict[str, list[Example]]:
    """Aligned by `model`, at the datapath's rate."""

    def manifest(name: str) -> list[Clip]:
        return read_manifest((corpora if name == "an4" else speech) / name / "train.jsonl")

    examples = {
        name: _aligned(evenly_spaced(manifest(name), count), kept, model)
        for name, (count, kept, _) in SENTENCES.items()
    }
    takes = defaultdict(list)
    for clip in manifest("commands"):
        takes[clip.text].append(clip)
    words = [clip for clips in takes.values() for clip in evenly_spaced(clips, TAKES_A_WORD)]
    sounds = [Recording.of(str(clip.path), (), read_audio(clip.path, RATE)[0]) for clip in manifest("sounds")]
    return examples | {
        "commands": _aligned(words, WORDS_KEPT, model),
        "sounds": [(sound, Segments.silence(len(sound.pcm) / RATE)) for sound in sounds],
    }


def _aligned(clips: Sequence[Clip], kept: float, model: ContinuousModel) -> list[Example]:
    aligner = NetworkAligner(model.acoustics, model.lexicon)
    rate = model.acoustics.frontend.sample_rate
    examples = []
    misfits = []
    for clip in progress(clips, "Aligning"):
        words = tuple(normalise(clip.text or "", model.language))
        if not words or not all(map(model.lexicon.phone_lexicon.knows, words)):
            continue
        samples, _ = read_audio(clip.path, rate)
        if alignment := aligner.align_scores(words, aligner.scores(samples)):
            narrow = soxr.resample(samples, rate, RATE)
            examples.append((Recording.of(str(clip.path), words, narrow, clip.speaker), alignment.segments))
            misfits.append(alignment.misfit)
    worst = np.quantile(misfits, kept, method="higher")
    return [example for example, misfit in zip(examples, misfits, strict=True) if misfit <= worst]


def training_speech(examples: Mapping[str, list[Example]], noises: Sequence[Floats]) -> Speech:
    random = np.random.default_rng(0)
    conditions = Conditions(
        noises, noise=0.4, room=0.2, microphone=0.7, telephone=0.35, snr_db=(6.0, 32.0), peak_db=(-36.0, 1.0)
    )
    kept = {
        name: [each for each in found if not is_held_out(source(each[0]))] for name, found in examples.items()
    }
    clips = progress(_clips(kept, random), "Computing features")
    return Speech.of(distorted(clip, conditions, random) for clip in clips)


def _clips(examples: Mapping[str, list[Example]], random: Generator) -> Iterator[Aligned]:
    for name, (_, _, copies) in SENTENCES.items():
        for recording, segments in examples[name] * copies:
            count = round(len(recording.pcm) / RATE / SECONDS_A_CUT)
            cuts = cut_phrases(recording, segments, RATE, count, random, clipped=0.25)
            yield from _samples([_trimmed((recording, segments), random, 0.0), *cuts])
    takes = defaultdict(list)
    for example in examples["commands"]:
        takes[example[0].words].append(example)
    for found in takes.values():
        copies = int(np.clip(TAKES_A_WORD // len(found), *WORD_COPIES))
        yield from _samples(_trimmed(example, random, 0.35) for example in found * copies)
    for recording, _ in examples["sounds"]:
        yield from pieces_of_sound(recording.samples, PIECES_A_SOUND, random)


def _trimmed(example: Example, random: Generator, clipped: float) -> Example | None:
    return cut_words(*example, range(len(example[0].words)), RATE, random, clipped)


def _samples(examples: Iterable[Example | None]) -> Iterator[Aligned]:
    return ((recording.samples, segments) for recording, segments in filter(None, examples))


def held_out_trials(examples: Mapping[str, list[Example]]) -> list[Trial]:
    """Lone words, short sentences, phrases cut from longer ones, and sounds."""
    random = np.random.default_rng(0)
    trials: list[Trial] = []
    real = (each for name, found in examples.items() if name != "synthetic" for each in found)
    for recording, segments in (each for each in real if is_held_out(source(each[0]))):
        if not recording.words:
            trials += [((), piece) for piece, _ in pieces_of_sound(recording.samples, PIECES_A_SOUND, random)]
        elif len(recording.words) <= LONGEST_TRIAL:
            trials.append((recording.words, recording.samples))
        else:
            cuts = cut_phrases(recording, segments, RATE, 1, random)
            trials += [(cut.words, cut.samples) for cut, _ in cuts]
    return trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("speech", type=Path, help="the larger corpora of training speech")
    parser.add_argument("--out", type=Path, default=typed_phrases.FOLDER / "en")
    arguments = parser.parse_args()
    require_torch()
    from ..hardware.phone_mmi import Trainer

    model = english()
    lexicon = model.lexicon
    examples = read_corpora(arguments.corpora, arguments.speech, model)
    noises = [read_audio(clip.path, RATE)[0] for clip in read_manifest(arguments.corpora / "noise/all.jsonl")]
    speech = training_speech(examples, noises)
    classes = lexicon.phone_lexicon.phone_classes
    projection, tying, mixtures = first_model(speech, lexicon.names, classes, STATES, design.MAX_GAUSSIANS)
    trainer = Trainer(speech, projection, tying, mixtures)
    print("MMI, as the posterior of the aligned states:", *trainer.train(EPOCHS))
    speech.gate(GATED, np.random.default_rng(0))
    print("With some clips gated:", *trainer.train(1, LAST_RATE))
    hours = sum(len(recording.pcm) for found in examples.values() for recording, _ in found) / RATE / 3600
    gaussians = trainer.gaussians()
    fitted = calibrate(gaussians, tying, lexicon.pronounce, held_out_trials(examples))
    facts = {"data": [*SOURCES, CMUDICT], "hours": round(hours, 1)}
    typed_phrases.save(PhoneModel(lexicon.names, tying, gaussians, *fitted), arguments.out, "en", facts)


if __name__ == "__main__":
    main()
