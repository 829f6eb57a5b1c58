"""The hardware part of the `commands` model, which `escuta.models.recipes.commands` adds to the folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...engine.jit.arrays import Array, Floats
from ..corpus.audio import read_audio
from ..corpus.manifest import evenly_spaced, read_manifest
from ..hardware.training import train_part

OTHER_SPEECH_CLIPS = 400


def background(corpora: Path, sample_rate: int) -> tuple[list[Floats], list[Floats]]:
    """Noise to mix in, and read speech for the fillers."""
    noise = read_manifest(corpora / "noise" / "all.jsonl")
    speech = evenly_spaced(read_manifest(corpora / "librispeech" / "train.jsonl"), OTHER_SPEECH_CLIPS)
    noises, others = ([read_audio(clip.path, sample_rate)[0] for clip in clips] for clips in (noise, speech))
    return noises, others


def train(
    corpora: Path, words: Sequence[str], takes: Sequence[Sequence[Floats]], sample_rate: int
) -> tuple[dict[str, Any], dict[str, Array]]:
    noises, others = background(corpora, sample_rate)
    entry, arrays = train_part(words, takes, sample_rate, noises=noises, others=others)
    return entry | {
        "typed_phrases": True,
        "also_trained_on": "LibriSpeech (CC BY 4.0), as speech to reject",
    }, arrays
