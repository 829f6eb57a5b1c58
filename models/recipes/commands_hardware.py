"""The hardware part of the `commands` model, which `escuta.models.recipes.commands` adds to the folder."""

import dataclasses
import io
import subprocess
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ...engine.audio.resampler import resample
from ...engine.jit.arrays import Floats
from ..corpus.audio import open_audio, read_audio
from ..corpus.augment import Conditions
from ..corpus.manifest import Clip, evenly_spaced, read_manifest
from ..hardware.examples import OTHER, RATE, Example, copies, other_examples
from ..hardware.phone_speech import pieces_of_sound
from ..hardware.synthesis import MAX_CHAINS
from ..hardware.training import fit_to_corpus, train_part
from ..training import segments
from ..training.corpus import Recording
from ..training.network_alignment import NetworkAligner
from ..words.hardware_part import store_part
from ..words.storage import HardwarePart
from . import datapath
from .english_corpora import RATE as ALIGNER_RATE
from .scarce_words import DIGITS

OTHER_SPEECH_CLIPS = 400
COPIES = 6  # of each take of a command
OTHER_WORD_EXAMPLES = 1200  # of each other word, if its takes allow
MOST_COPIES = 16
CUTS = {"librispeech": 1, "voices": 1, "an4": 3}  # from each sentence
SHORTEST_WORD_SECONDS = 0.27  # of the commands and digits that are cut from sentences
SYNTHETIC_TAKES = 80  # of each command
ACCENTS = ("en-us", "en", "en-gb-scotland", "en-029")
VARIANTS = ("m1", "m2", "m3", "m4", "m7", "f1", "f2", "f3", "f4")
MAX_MISFIT = 1.5  # some takes hold no word, and would teach that noise is one
PIECES_A_SOUND = 5
NOISE_BURSTS = 1500
REJECT_THRESHOLD = 0.3  # over half of what confidence is fitted on is no command, which is more than in use


def background(corpora: Path, sample_rate: int) -> tuple[list[Floats], list[Floats]]:
    """Noise to mix in, and read speech for the fillers."""
    noise = read_manifest(corpora / "noise" / "all.jsonl")
    speech = evenly_spaced(read_manifest(corpora / "librispeech" / "train.jsonl"), OTHER_SPEECH_CLIPS)
    noises, others = ([read_audio(clip.path, sample_rate)[0] for clip in clips] for clips in (noise, speech))
    return noises, others


def train(
    corpora: Path, words: Sequence[str], takes: Sequence[Sequence[Floats]], sample_rate: int
) -> HardwarePart:
    """On the small corpora alone."""
    noises, others = background(corpora, sample_rate)
    entry, arrays = train_part(words, takes, sample_rate, noises=noises, others=others)
    credit = "LibriSpeech (CC BY 4.0), as speech to reject"
    return entry | {"typed_phrases": True, "also_trained_on": credit}, arrays


def train_on_more(corpora: Path, speech: Path, words: Sequence[str]) -> HardwarePart:
    """With other words and real sounds to reject, and as many fillers for them as an iCE40 UP5K holds."""
    aligned = datapath.read_corpora(corpora, speech, datapath.english())
    examples = list(examples_of(corpora, speech, words, aligned))
    model = fit_to_corpus(words, examples, MAX_CHAINS - len(words))
    calibration = dataclasses.replace(model.calibration, reject_threshold=REJECT_THRESHOLD)
    entry, arrays = store_part(dataclasses.replace(model, calibration=calibration))
    return entry | {"typed_phrases": True, "also_trained_on": datapath.SOURCES}, arrays


def examples_of(
    corpora: Path, speech: Path, words: Sequence[str], aligned: Mapping[str, list[segments.Example]]
) -> Iterator[Example]:
    random = np.random.default_rng(0)
    noises, others = background(corpora, RATE)
    conditions = Conditions(noises, room=0.15, telephone=0.2, snr_db=(8.0, 35.0), peak_db=(-36.0, 0.0))
    english, clips = datapath.english(), defaultdict(list)
    aligner = NetworkAligner(english.acoustics, english.lexicon)
    for clip in read_manifest(speech / "commands" / "train.jsonl"):
        clips[clip.text].append(clip)
    for word, found in clips.items():
        label = words.index(word) if word in words else OTHER
        count = int(np.clip(OTHER_WORD_EXAMPLES // len(found), 1, MOST_COPIES)) if label == OTHER else COPIES
        for clip in found:
            if label == OTHER or _holds(clip, word, aligner):
                take = read_audio(clip.path, RATE)[0]
                yield from copies(label, take, count, datapath.is_held_out(clip.speaker), conditions, random)
        for _ in range(SYNTHETIC_TAKES // (1 if label != OTHER else 4)):
            yield from copies(label, _synthesised(word, random), 2, False, conditions, random)
    for cut in _in_sentences({*words, *DIGITS} - {"oh"}, aligned, random):
        label = words.index(cut.words[0]) if cut.words[0] in words else OTHER
        held_out = datapath.is_held_out(datapath.source(cut))
        yield from copies(label, cut.samples, COPIES if label != OTHER else 3, held_out, conditions, random)
    for name, sound in _other_sounds(words, aligned, random):
        yield from copies(OTHER, sound, 2, datapath.is_held_out(name), conditions, random)
    yield from other_examples(NOISE_BURSTS, others, others, conditions, random)


def _holds(clip: Clip, word: str, aligner: NetworkAligner) -> bool:
    alignment = aligner.align_scores((word,), aligner.scores(read_audio(clip.path, ALIGNER_RATE)[0]))
    return alignment is not None and alignment.misfit <= MAX_MISFIT


def _synthesised(word: str, random: Generator) -> Floats:
    """Commands and other words alike, or the model would learn that any synthesiser is to be rejected."""
    voice = f"{random.choice(ACCENTS)}+{random.choice(VARIANTS)}"
    speed, pitch = str(random.integers(110, 190)), str(random.integers(25, 75))
    wav = subprocess.check_output(["espeak-ng", "--stdout", "-v", voice, "-s", speed, "-p", pitch, word])
    with open_audio(io.BytesIO(wav)) as audio:
        return resample(np.concatenate(list(audio)), audio.sample_rate, RATE)


def _in_sentences(
    words: Collection[str], aligned: Mapping[str, list[segments.Example]], random: Generator
) -> Iterator[Recording]:
    for name in datapath.SENTENCES:
        for recording, timing in aligned[name]:
            for place in (place for place, word in enumerate(recording.words) if word in words):
                start, end = timing.edges[timing.word_bounds()[place]]
                if end - start >= SHORTEST_WORD_SECONDS and (
                    cut := segments.cut_words(recording, timing, range(place, place + 1), RATE, random)
                ):
                    yield cut[0]


def _other_sounds(
    words: Sequence[str], aligned: Mapping[str, list[segments.Example]], random: Generator
) -> Iterator[tuple[str, Floats]]:
    """Words cut from sentences, unless one sounds like a command, and coughs, animals and the like."""
    pronounce = datapath.english().lexicon.pronounce
    commands = {way for word in words for way in pronounce(word)}
    for name, count in CUTS.items():
        for example in aligned[name]:
            for cut, _ in segments.cut_phrases(*example, RATE, count, random, clipped=0.2):
                if all(commands.isdisjoint(pronounce(word)) for word in cut.words):
                    yield datapath.source(cut), cut.samples
    for recording, _ in aligned["sounds"]:
        for piece, _ in pieces_of_sound(recording.samples, PIECES_A_SOUND, random):
            yield datapath.source(recording), piece
