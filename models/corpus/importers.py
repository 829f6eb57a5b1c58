"""LibriSpeech and Common Voice folders as clips, and telling which layout a folder has."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

from ...engine.errors import EscutaError
from ..store.files import read_text
from .manifest import MAX_MANIFEST_BYTES, Clip

Layout = Literal["librispeech", "commonvoice", "kaldi"]
Skip = Callable[[str], None]  # is told of each clip left out, and why


def detect_layout(folder: Path) -> Layout:
    if not folder.is_dir():
        raise EscutaError(f"{folder} is not a folder; give the folder that the corpus was unpacked into")
    if (folder / "wav.scp").is_file():
        return "kaldi"
    if (folder / "clips").is_dir() and any(folder.glob("*.tsv")):
        return "commonvoice"
    if any(_transcript_files(folder)):
        return "librispeech"
    raise EscutaError(
        f"{folder} is not a corpus that is known; give a folder with *.trans.txt under it (LibriSpeech), "
        "with clips/ and *.tsv (Common Voice) or with wav.scp (Kaldi)"
    )


def read_table(path: Path) -> dict[str, str]:
    """Lines of a key, white space and a value, as LibriSpeech and Kaldi write them."""
    table: dict[str, str] = {}
    for number, line in enumerate(read_text(path, MAX_MANIFEST_BYTES).split("\n"), 1):
        if line.strip():
            key, *rest = line.strip().split(maxsplit=1)
            if table.setdefault(key, "".join(rest)) != "".join(rest):
                raise EscutaError(f"{path}, line {number}: {key} is listed twice; remove one")
    return table


def _transcript_files(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else sorted(folders)
        if real not in seen:
            wanted = (name for name in sorted(names) if name.endswith(".trans.txt") and name[0] != ".")
            yield from (Path(parent, name) for name in wanted)
        seen.add(real)


def librispeech_clips(folder: Path, skip: Skip) -> Iterator[Clip]:
    for transcripts in _transcript_files(folder):
        audio = {path.stem: path for path in sorted(transcripts.parent.iterdir()) if path.suffix != ".txt"}
        for name, text in read_table(transcripts).items():
            if name in audio:
                yield Clip(audio[name], text.lower(), speaker=name.split("-")[0])
            else:
                skip(f"{transcripts} lists {name}, which has no audio file")


def common_voice_clips(folder: Path, split: str, skip: Skip) -> Iterator[Clip]:
    table = folder / f"{split.removesuffix('.tsv')}.tsv"
    if not table.is_file():
        splits = ", ".join(sorted(path.stem for path in folder.glob("*.tsv")))
        raise EscutaError(f"{folder} has no {table.name}; give --split one of: {splits}")
    # Common Voice does not quote: a sentence may open a quotation and never close it.
    header, *rows = (
        line.split("\t") for line in read_text(table, MAX_MANIFEST_BYTES).strip("\n").split("\n")
    )
    header = [name.strip().strip('"').lower() for name in header]
    if not {"path", "sentence"} <= set(header):
        raise EscutaError(
            f"{table} needs the columns path and sentence, named in its first line between tabs"
        )
    for number, cells in enumerate(rows, 2):
        row = dict(zip(header, (cell.strip() for cell in cells), strict=False))
        if row.get("path") and row.get("sentence"):
            name = row["path"].strip('"')
            path = folder / "clips" / (name if Path(name).suffix else f"{name}.mp3")  # early releases omit it
            yield Clip(path, row["sentence"], speaker=row.get("client_id", "").strip('"') or None)
        elif any(row.values()):
            skip(f"{table}, line {number} has no path or no sentence")
