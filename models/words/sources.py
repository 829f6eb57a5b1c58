"""Takes from a manifest, or from a folder with one subfolder a word."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...engine.errors import EscutaError
from ..corpus.audio import open_audio
from ..corpus.manifest import Clip, read_manifest
from ..parallel.progress import progress
from ..store.folder import DESCRIPTION
from .takes import MAX_TAKE_SECONDS, Take

MAX_TAKES = 20_000
_NOT_AUDIO = {".txt", ".json", ".jsonl", ".md", ".csv", ".tsv", ".ini", ".db", ".lab", ".textgrid"}


def read_takes(source: str | Path, failed: Callable[[str], None]) -> list[Take]:
    """The takes that can be read. `failed` is told about each of the others."""
    source = Path(source)
    clips = _folder_clips(source) if source.is_dir() else read_manifest(source)
    if len(clips) > MAX_TAKES:
        raise EscutaError(f"{source} has {len(clips):,} clips; the limit is {MAX_TAKES:,}")
    takes = []
    for clip in progress(clips, "Reading", len(clips)):
        try:
            takes.append(_read(clip))
        except EscutaError as error:
            failed(str(error))
    return takes


def _read(clip: Clip) -> Take:
    if not clip.text or not clip.text.strip():
        raise EscutaError(f"{clip.path} has no text; give the word that is said")
    blocks = [np.zeros(0, np.float32)]
    length = 0
    with open_audio(clip.path) as audio:
        for block in audio:
            blocks.append(block)
            length += len(block)
            if length > MAX_TAKE_SECONDS * audio.sample_rate:
                raise EscutaError(f"{clip.path} is longer than {MAX_TAKE_SECONDS} s; a take holds one word")
    return Take(clip.text, np.concatenate(blocks), audio.sample_rate, str(clip.path), clip.speaker)


def _folder_clips(folder: Path) -> list[Clip]:
    clips = []
    for word in sorted(folder.iterdir()):
        # Speech Commands keeps noise in _background_noise_, and a model may have been saved beside its takes.
        if word.is_dir() and not word.name.startswith((".", "_")) and not (word / DESCRIPTION).exists():
            files = recordings_in(word)
            if not files:
                raise EscutaError(f"{word} holds no recordings; add some, or remove the folder")
            clips += [Clip(path, word.name) for path in files]
    if not clips:
        raise EscutaError(
            f"{folder} has no subfolders; make one for each word, such as {folder / 'yes' / '1.wav'}"
        )
    return clips


def recordings_in(word: Path) -> list[Path]:
    return [path for path in sorted(word.rglob("*")) if _may_be_audio(path, word)]


def _may_be_audio(path: Path, word: Path) -> bool:
    hidden = any(part.startswith(".") for part in path.relative_to(word).parts)
    return path.is_file() and not hidden and path.suffix.lower() not in _NOT_AUDIO
