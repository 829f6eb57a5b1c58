"""The audio and grammars that the benchmarks run on."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from escuta.engine import Options
from escuta.engine.contracts import Task
from escuta.engine.search_task import SearchTask
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer


@dataclass(frozen=True)
class TestSet:
    manifest: str
    grammar: str | None = None
    noise: Callable[[Path], NoiseMixer] | None = None  # from the folder of corpora
    subset: bool = False  # a few minutes of it, since the peers are slow at dictation
    peers: bool = True


def familiar_noise(corpora: Path) -> NoiseMixer:
    return NoiseMixer.from_manifest(corpora / "noise/all.jsonl")


def unfamiliar_noise(corpora: Path) -> NoiseMixer:
    """Recordings that no model was trained on: babble of 4 to 12 voices, and sounds three at a time."""
    rate, random = 16000, np.random.default_rng(0)

    def read(name: str) -> list[np.ndarray]:
        clips = read_manifest(corpora / name / "dev.jsonl")
        sounds = (read_audio(clip.path, rate)[0] for clip in clips if clip.path.parent.name != "cough")
        return [sound / sound.std() for sound in sounds if sound.any()]

    def layers(sounds: list[np.ndarray], count: int) -> tuple[np.ndarray, int]:
        rows = [
            np.concatenate([sounds[i] for i in random.integers(len(sounds), size=12)]) for _ in range(count)
        ]
        return np.mean([np.resize(row, 30 * rate) for row in rows], axis=0), rate

    voices, sounds = read("voices"), read("sounds")
    babble = [layers(voices, count) for count in (4, 6, 8, 10, 12)]
    return NoiseMixer(babble + [layers(sounds, 3) for _ in range(5)])


TEST_SETS = {
    "commands": TestSet("commands/dev.jsonl", "commands.gram"),
    "digits": TestSet("digits/all.jsonl", "digit.gram"),
    "coffee": TestSet("coffee/dev.jsonl", "coffee.gram"),
    "coffee-noise": TestSet("coffee/dev.jsonl", "coffee.gram", familiar_noise),
    "coffee-babble": TestSet("coffee/dev.jsonl", "coffee.gram", unfamiliar_noise),
    "dictation": TestSet("librispeech/dev.jsonl", subset=True),
    "dictation-all": TestSet("librispeech/dev.jsonl", peers=False),
}


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpora", type=Path, help="the folder with librispeech/, commands/ and the rest")
    parser.add_argument("grammars", type=Path, nargs="?", help="default: benchmarks/grammars")


def grammars_folder(arguments: argparse.Namespace) -> Path:
    return arguments.grammars or Path(__file__).parent / "grammars"


class Unrescored(ContinuousModel):
    """Dictates with its n-gram alone."""

    @classmethod
    def of(cls, model: ContinuousModel) -> "Unrescored":
        return cls(model.acoustics, model.lexicon, model.lm)

    def prepare(self, options: Options) -> Task:
        task = super().prepare(options)
        return replace(task, passes=()) if isinstance(task, SearchTask) and task.kind == "dictation" else task
