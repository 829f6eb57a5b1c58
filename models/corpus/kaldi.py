"""A Kaldi data folder as clips. No command in `wav.scp` is ever run."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ...engine.errors import EscutaError
from .audio import read_audio, write_audio
from .importers import Skip, read_table
from .manifest import Clip

# Commands that only change a file's format, so that reading the file gives the same speech.
_FILE = r"""(?P<file>"[^"|]+"|'[^'|]+'|[^\s|;&$`<>]+)"""
_SOX_FORMAT = r"(?: -[trbe] \S+| -c 1)*"
_FFMPEG_FORMAT = r"(?: -(?:f|ar|ab|acodec) \S+| -ac 1)*"
_CONVERSIONS = [
    re.compile(rf"(?:\S*/)?{command} ?\|")
    for command in (
        rf"flac(?: -[cds]+| --silent| --decode| --stdout)* {_FILE}",
        rf"sox(?: -t \w+)? {_FILE}{_SOX_FORMAT} -",
        rf"sph2pipe(?: -f \w+| -p)* {_FILE}",
        rf"ffmpeg(?: -nostdin| -(?:v|loglevel) \S+)* -i {_FILE}{_FFMPEG_FORMAT} (?:-|pipe:1)",
        rf"cat {_FILE}",
    )
]
_NOT_A_WORD = re.compile(r"<[^\s>]*>|\[[^\s\]]*\]|!SIL\b")  # such as <unk> and [noise]


def kaldi_clips(folder: Path, segment_folder: Path, skip: Skip) -> Iterator[Clip]:
    """If the folder has a `segments` file, each segment is cut into a FLAC file in `segment_folder`."""
    recordings = read_table(folder / "wav.scp")
    texts, speakers, segments = (
        read_table(folder / name) if (folder / name).is_file() else {}
        for name in ("text", "utt2spk", "segments")
    )
    utterances: dict[str, list[str]] = defaultdict(list)
    for utterance in segments or recordings:
        if texts and utterance not in texts:
            skip(f"{folder / 'text'} has no line for {utterance}")
        else:
            utterances["".join(segments[utterance].split()[:1]) if segments else utterance].append(utterance)
    for utterance in sorted(texts.keys() - (segments or recordings).keys()):
        skip(f"{folder / 'text'} lists {utterance}, which has no audio")

    for recording, names in utterances.items():
        try:
            path = _audio_path(folder, recording, recordings.get(recording))
            samples, rate = read_audio(path) if segments else (np.zeros(0, np.float32), 0)
        except EscutaError as error:
            for name in names:
                skip(f"{name}: {error}")
            continue
        for name in names:
            text = " ".join(_NOT_A_WORD.sub("", texts[name]).split()) if texts else None
            clip = Clip(path, text, speaker=speakers.get(name))
            if not segments:
                yield clip
            elif len(cut := samples[_span(segments[name], rate)]):
                target = segment_folder / f"{quote(name, safe='')}.flac"
                write_audio(target, cut, rate)
                yield replace(clip, path=target, duration=len(cut) / rate)
            else:
                skip(f"{folder / 'segments'}: {name} needs a start and a later end within its recording")


def _span(segment: str, rate: int) -> slice:
    """The samples of "RECORDING START END", where an end of -1 is the recording's; none if it is wrong."""
    try:
        start, end = (round(float(seconds) * rate) for seconds in segment.split()[1:])
    except (ValueError, OverflowError):
        return slice(0)
    return slice(start, None if end == -rate else max(end, 0)) if start >= 0 else slice(0)


def _audio_path(folder: Path, recording: str, entry: str | None) -> Path:
    if not entry:
        raise EscutaError(f"wav.scp gives no audio for {recording}")
    if entry.endswith("|"):
        matches = (pattern.fullmatch(" ".join(entry.split())) for pattern in _CONVERSIONS)
        if not (match := next(filter(None, matches), None)):
            raise EscutaError(
                "wav.scp gives a command, which is never run; save its output and list that file"
            )
        entry = str(match["file"]).strip("\"'")
    # Kaldi's paths start from the recipe's folder, which is usually two above the data.
    places = [base / entry for base in (Path(), folder, *folder.resolve().parents[:3])]
    return next((place for place in places if os.path.isfile(place)), Path(entry))
