"""Synthesise callers' answers to fit confidence on.

python -m escuta.models.recipes.synthetic_answers VOICES OUT

Most are in Piper's voices, played at several speeds; the English network has heard those voices, though not
these clips. Short answers are in new mixtures of Kokoro's, which is ten times as slow. It needs what
`synthetic` does, and onnxruntime. A rerun resumes.
"""

import argparse
import importlib
import itertools
import json
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.random import Generator

from ...engine.jit.arrays import Floats
from ..calibration.prompts import answers, short_answers
from ..corpus.manifest import Clip, write_manifest
from ..parallel.progress import progress
from ..store.files import replacing
from .synthetic import ACCENTS, Kokoro, phonemes_of

RATE = 16000
CLIPS, SHORT_CLIPS = 420, 115
SEED = 10**6  # beyond those of the clips that are trained on
# Both were made from recordings in the public domain.
VOICES = ("en/en_US/john/medium/en_US-john-medium", "en/en_US/ljspeech/medium/en_US-ljspeech-medium")
SPEEDS = (0.88, 0.94, 1.0, 1.06, 1.12)  # of playing, each of which makes another speaker of a voice


class Piper:
    def __init__(self, voice: str) -> None:
        download = importlib.import_module("huggingface_hub").hf_hub_download
        runtime = importlib.import_module("onnxruntime")
        settings = runtime.SessionOptions()
        settings.intra_op_num_threads = 1
        self._model = runtime.InferenceSession(download("rhasspy/piper-voices", f"{voice}.onnx"), settings)
        self._config = json.loads(Path(download("rhasspy/piper-voices", f"{voice}.onnx.json")).read_bytes())

    def speak(self, text: str, speed: float, random: Generator) -> Floats:
        """Shape (n,), at RATE."""
        text = ", ".join(part.upper() if len(part) == 1 else part for part in text.split(", "))
        command = ["espeak-ng", "-q", "--ipa", "-v", self._config["espeak"]["voice"], text]
        clauses = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout
        phonemes, known = (
            ", ".join(map(str.strip, clauses.strip().splitlines())),
            self._config["phoneme_id_map"],
        )
        tokens = [token for own in f"^{phonemes}." if own in known for token in known[own] + known["_"]]
        inputs = {
            "input": np.array([tokens + known["$"]]),
            "input_lengths": np.array([len(tokens) + 1]),
            "scales": np.array([0.667, speed * random.uniform(0.85, 1.15), 0.8], np.float32),
        }
        samples = self._model.run(None, inputs)[0].ravel()
        samples = soxr.resample(samples, speed * self._config["audio"]["sample_rate"], RATE)
        return np.pad(0.5 * samples / abs(samples).max(), RATE // 5)


def _write(path: Path, speak: Callable[[], Floats]) -> Path:
    if not path.exists():
        with replacing(path) as draft:
            soundfile.write(draft, speak(), RATE, format="FLAC")
    return path


def by_piper(out: Path) -> Iterator[Clip]:
    voices = list(map(Piper, VOICES))
    for number, text in enumerate(progress(itertools.islice(answers(), CLIPS), "Speaking", CLIPS)):
        random = np.random.default_rng(number)
        voice, speed = int(random.integers(len(voices))), float(random.choice(SPEEDS))
        path = _write(out / f"{number:05}.flac", partial(voices[voice].speak, text, speed, random))
        yield Clip(path, text.replace(",", ""), speaker=f"piper-{voice}-{speed}")


def by_kokoro(voices: Path, out: Path) -> Iterator[Clip]:
    kokoro, texts = Kokoro(voices), itertools.islice(short_answers(), SHORT_CLIPS)
    for number, text in enumerate(progress(texts, "Speaking", SHORT_CLIPS), SEED):
        random = np.random.default_rng(number)
        groups = [group.upper() if len(group) == 1 else group for group in text.split(", ")]
        phonemes = phonemes_of(groups, str(random.choice(ACCENTS["en"])), random)
        path = _write(out / f"{number}.flac", partial(kokoro.speak, phonemes, random))
        yield Clip(path, text.replace(",", ""), speaker=f"kokoro-{number}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voices", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    clips = [*by_piper(arguments.out), *by_kokoro(arguments.voices, arguments.out)]
    write_manifest(arguments.out / "all.jsonl", clips)


if __name__ == "__main__":
    main()
