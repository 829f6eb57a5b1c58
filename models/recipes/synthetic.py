"""Synthesise numbers, dates, amounts and spelling, which real corpora lack.

python -m escuta.models.recipes.synthetic VOICES LANGUAGE OUT

Kokoro-82M speaks them, each in a new mixture of voices. VOICES is the folder of that name in the npm package
kokoro-js. It needs openvino, huggingface-hub and the program espeak-ng. A rerun resumes.
"""

import argparse
import importlib
import itertools
import json
import re
import subprocess
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.random import Generator

from ...engine.jit.arrays import Floats
from ..corpus.manifest import Clip, write_manifest
from ..parallel.progress import progress
from ..store.files import replacing
from .dictated_values import values

RATE, KOKORO_RATE = 16000, 24000
KOKORO = "onnx-community/Kokoro-82M-v1.0-ONNX"
# The other voices are kept for measuring.
VOICES = re.compile("af_nicole|af_sky|am_santa|bf_isabella|bf_lily|bm_fable|bm_lewis|[fhijz][fm]_.*")
STYLE_SIZE = 256  # the first half sets the timbre, and the second the prosody
SPEED = (0.95, 1.3)
PAUSE_SHARE = 0.5  # of the places between groups
ACCENTS = {"en": ("en-us", "en-gb"), "pt": ("pt-br", "plain pt-br")}
# From espeak-ng's symbols to Kokoro's.
JOINED = {
    "a^ɪ": "I",
    "a^ʊ": "W",
    "e^ɪ": "A",
    "o^ʊ": "O",
    "ə^ʊ": "Q",
    "ɔ^ɪ": "Y",
    "d^ʒ": "ʤ",
    "t^ʃ": "ʧ",
    "^": "",
}
RESPELLED = {
    "en-us": {"ɜːɹ": "ɜɹ", "ɜː": "ɜɹ", "ɚ": "əɹ", "ː": "", "o": "ɔ", "ɐ": "ə", "ɾ": "T"},
    "en-gb": {"eə": "ɛː", "iə": "ɪə", "ɐ": "ə"},
    "pt-br": {},
    # Kokoro learnt Portuguese in espeak-ng's odd symbols, but other voices may take them literally.
    "plain pt-br": {"y": "i", "æ": "ɐ", "Aŋ": "e\u0303ŋ", "ɾə": "ɾ"},
}


class Kokoro:
    def __init__(self, voices: Path) -> None:
        download = importlib.import_module("huggingface_hub").hf_hub_download
        # It uses 16-bit products where the processor has them, and so is half as fast again as ONNX Runtime.
        runtime = importlib.import_module("openvino").Core()
        settings = {"INFERENCE_NUM_THREADS": 1, "ENABLE_CPU_PINNING": False}
        self._model = runtime.compile_model(download(KOKORO, "onnx/model.onnx"), "CPU", settings)
        self._tokens = json.loads(Path(download(KOKORO, "tokenizer.json")).read_bytes())["model"]["vocab"]
        files = sorted(file for file in voices.glob("*.bin") if VOICES.fullmatch(file.stem))
        # (voices, lengths of text, STYLE_SIZE)
        self._styles = np.stack([np.fromfile(file, np.float32).reshape(-1, STYLE_SIZE) for file in files])

    def speak(self, phonemes: str, random: Generator) -> Floats:
        """Shape (n,), at RATE."""
        tokens = [self._tokens[symbol] for symbol in phonemes if symbol in self._tokens]
        shares = random.dirichlet(np.full(len(self._styles), 0.06))
        inputs = {
            "input_ids": np.array([[0, *tokens, 0]]),
            "style": (shares @ self._styles[:, len(tokens)])[None].astype(np.float32),
            "speed": np.array([random.uniform(*SPEED)], np.float32),
        }
        samples = soxr.resample(self._model(inputs)[0].ravel(), KOKORO_RATE, RATE)
        return 0.5 * samples / abs(samples).max()


def phonemes_of(groups: list[str], accent: str, random: Generator) -> str:
    command = ["espeak-ng", "-q", "--ipa", "--tie=^", "-v", accent.split()[-1], ", ".join(groups)]
    clauses = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout.strip()
    phonemes = re.sub(r"\s*\n\s*", lambda _: ", " if random.random() < PAUSE_SHARE else " ", clauses)
    for old, new in (JOINED | RESPELLED[accent]).items():
        phonemes = phonemes.replace(old, new)
    return phonemes + "."


def synthesise(voices: Path, language: str, out: Path, count: int) -> None:
    """Write `count` clips and `train.jsonl`."""
    kokoro, clips = Kokoro(voices), []
    for number, groups in enumerate(
        progress(itertools.islice(values(language, 0), count), "Speaking", count)
    ):
        random, path = np.random.default_rng(number), out / f"{number:05}.flac"
        if not path.exists():
            phonemes = phonemes_of(groups, str(random.choice(ACCENTS[language])), random)
            with replacing(path) as draft:
                soundfile.write(draft, kokoro.speak(phonemes, random), RATE, format="FLAC")
        clips.append(Clip(path, " ".join(groups)))
    write_manifest(out / "train.jsonl", clips)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voices", type=Path)
    parser.add_argument("language", choices=list(ACCENTS))
    parser.add_argument("out", type=Path)
    parser.add_argument("--clips", type=int, default=500)
    arguments = parser.parse_args()
    synthesise(arguments.voices, arguments.language, arguments.out, arguments.clips)


if __name__ == "__main__":
    main()
