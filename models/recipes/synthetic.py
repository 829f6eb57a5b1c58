"""Synthesise the English that real corpora lack: python -m escuta.models.recipes.synthetic CORPORA OUT

Digits, letters, teens and tens, hesitations and names are spoken by Piper's public-domain voices, each take
with another pitch and vocal tract. It needs piper-tts, praat-parselmouth and huggingface-hub. The first two
are under the GPL, and are no dependencies of Escuta. A rerun resumes.
"""

import argparse
import contextlib
import importlib
import itertools
import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise
from ..corpus.manifest import Clip, write_manifest
from ..language.text import read_lines
from ..lexicon import load_lexicon
from ..parallel.progress import progress
from ..store.files import replacing
from .scarce_words import DIGITS, HESITATIONS, LETTERS, TEENS, TENS

RATE = 16000
# Each voice's file, and its share of the prompts; the last is five times as slow.
VOICES = {
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx": 4,
    "en/en_US/john/medium/en_US-john-medium.onnx": 5,
    "en/en_GB/cori/high/en_GB-cori-high.onnx": 1,
}
TAKES = 2  # of each prompt
FORMANT_RATIO = (0.85, 1.18)
PITCH_HZ = (85.0, 260.0)
LONGEST_REQUEST = 7  # words


def prompts(corpora: Path) -> Iterator[str]:
    """Without end, and every kind in turn."""
    chance, lexicon = random.Random(0), load_lexicon("en")
    requests = [
        line
        for line in read_lines(corpora / "text/en/requests.txt.xz")
        if re.fullmatch("[A-Za-z' ]+[.?]?", line) and 1 < len(line.split()) <= LONGEST_REQUEST
    ]
    everyday = " ".join(read_lines(corpora / "text/en/everyday.txt.xz"))
    capitalised = set(re.findall("(?<=[a-z] )[A-Z][a-z]{2,}", everyday))
    names = sorted(name for name in capitalised if lexicon.knows(name.lower()))

    def some(words: tuple[str, ...], least: int, most: int, between: str) -> str:
        return between.join(chance.choices(words, k=chance.randint(least, most)))

    while True:
        words = chance.choice(requests).split()
        words.insert(chance.choice([0, chance.randrange(len(words))]), f", {chance.choice(HESITATIONS)},")
        yield " ".join(words).lstrip(", ")
        yield chance.choice(DIGITS) + chance.choice(".?!")
        yield some(DIGITS, 2, 5, chance.choice([" ", ", "])) + "."
        yield some(LETTERS, 1, 5, ", ").upper() + "."
        yield some(LETTERS + DIGITS, 2, 4, ", ").title() + "."
        yield some(TEENS + TENS, 1, 3, ", ") + "."
        yield f"{chance.choice(TEENS + TENS)} {chance.choice(chance.choice(requests).split())}"
        yield " ".join(chance.sample(names, 2)) + "."


def _load_voice(file: str) -> Any:
    download = importlib.import_module("huggingface_hub").hf_hub_download
    paths = [download("rhasspy/piper-voices", name) for name in (file, f"{file}.json")]
    return importlib.import_module("piper").PiperVoice.load(*paths)


def _speak(voice: Any, text: str, chance: random.Random) -> Floats:
    config = importlib.import_module("piper").SynthesisConfig(length_scale=chance.uniform(0.9, 1.35))
    chunks = list(voice.synthesize(text, config))
    samples = np.concatenate([chunk.audio_float_array for chunk in chunks])
    return np.pad(soxr.resample(samples, chunks[0].sample_rate, RATE), RATE // 10)


def _in_another_voice(samples: Floats, chance: random.Random) -> Floats:
    """By Praat's pitch-synchronous overlap-add."""
    parselmouth = importlib.import_module("parselmouth")
    formants, pitch, pitch_range = (chance.uniform(*span) for span in (FORMANT_RATIO, PITCH_HZ, (0.5, 1.5)))
    sound = parselmouth.Sound(samples, RATE)
    # Where Praat finds no pitch it fails or gives silence, and the take stays as it is.
    with contextlib.suppress(parselmouth.PraatError):
        sound = parselmouth.praat.call(sound, "Change gender", 60, 500, formants, pitch, pitch_range, 1)
    take = sound.values[0] if sound.values.any() else samples
    return 0.5 * take / abs(take).max()


def synthesise(corpora: Path, out: Path, count: int) -> None:
    """Write `count` prompts' takes and `train.jsonl`."""
    voices = {file: _load_voice(file) for file in VOICES}
    clips = []
    for number, text in enumerate(progress(itertools.islice(prompts(corpora), count), "Speaking", count)):
        chance = random.Random(number)
        (file,) = chance.choices(list(VOICES), list(VOICES.values()))
        paths = [out / f"{number:05}-{take}.flac" for take in range(TAKES)]
        if not paths[-1].exists():
            samples = _speak(voices[file], text, chance)
            for path in paths:
                with replacing(path) as draft:
                    soundfile.write(draft, _in_another_voice(samples, chance), RATE, format="FLAC")
        clips += [Clip(path, " ".join(normalise(text, "en"))) for path in paths]
    write_manifest(out / "train.jsonl", clips)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--prompts", type=int, default=900)
    arguments = parser.parse_args()
    synthesise(arguments.corpora, arguments.out, arguments.prompts)


if __name__ == "__main__":
    main()
