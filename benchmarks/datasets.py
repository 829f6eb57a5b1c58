"""The audio and grammars that the benchmarks run on."""

import argparse
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class TestSet:
    manifest: str
    grammar: str | None = None
    noisy: bool = False
    subset: bool = False  # a few minutes of it, since the peers are slow at dictation
    peers: bool = True


TEST_SETS = {
    "commands": TestSet("commands/dev.jsonl", "commands.gram"),
    "digits": TestSet("digits/all.jsonl", "digit.gram"),
    "coffee": TestSet("coffee/dev.jsonl", "coffee.gram"),
    "coffee-noise": TestSet("coffee/dev.jsonl", "coffee.gram", noisy=True),
    "dictation": TestSet("librispeech/dev.jsonl", subset=True),
    "dictation-all": TestSet("librispeech/dev.jsonl", peers=False),
}


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpora", type=Path, help="the folder with librispeech/, commands/ and the rest")
    parser.add_argument("grammars", type=Path, nargs="?", help="default: benchmarks/grammars")


def grammars_folder(arguments: argparse.Namespace) -> Path:
    return arguments.grammars or Path(__file__).parent / "grammars"
