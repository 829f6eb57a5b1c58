"""From a manifest of audio to a manifest to train on: what `escuta label` runs."""

import dataclasses
import json
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise
from ..continuous import ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip, write_manifest
from ..parallel.progress import progress_bar
from ..training.corpus import log, report_skipped
from ..training.network_alignment import NetworkAligner
from .whisper import RATE, WINDOW_SECONDS
from .windows import Excerpt, pack, share_out, spoken_part

MAX_MISFIT = 1.5
ROUND = 48  # clips that are packed together, and then saved
WINDOWS_AT_ONCE = 6


class Labeller(Protocol):
    def transcribe(self, windows: Sequence[Floats]) -> list[str]: ...


class Label(NamedTuple):
    text: str = ""
    misfit: float | None = None  # as in `Alignment`; None if the text is empty or cannot be aligned
    duration: float = 0.0


class Journal:
    """The labels so far, a line each, so that the same command takes up where it stopped."""

    def __init__(self, path: Path, labeller: str) -> None:
        self.path, self._labeller = path, labeller
        self.labels: dict[str, Label] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            try:
                by, key, *label = json.loads(line)
                if by == labeller:
                    self.labels[key] = Label(*label)
            except (ValueError, TypeError):  # cut short by a crash; that clip is labelled again
                continue

    def add(self, labels: dict[str, Label]) -> None:
        self.labels |= labels
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="ascii") as file:
            file.writelines("\n" + json.dumps([self._labeller, key, *label]) for key, label in labels.items())


def label_manifest(
    clips: Sequence[Clip],
    out: Path,
    model: ContinuousModel,
    name: str,
    open_labeller: Callable[[], Labeller],
    max_misfit: float = MAX_MISFIT,
) -> Counter[str]:
    """Write to `out` the clips that have text, and those for which the labeller `name` gives a fitting one.

    Returns how many clips were "given" with text, "labelled", "doubtful", "wordless" and "unreadable".
    The journal stays beside `out`, so that a run with more clips or another `max_misfit` repeats nothing.
    """
    if model.acoustics.frontend.sample_rate != RATE:
        raise EscutaError(f"the model that checks the labels must work at {RATE} Hz")
    aligner = NetworkAligner(model.acoustics, model.lexicon)
    journal = Journal(out.with_name(out.name + ".journal"), name)
    due = [clip for clip in clips if clip.text is None and _key(clip) not in journal.labels]
    if journal.labels:
        log.info("resuming: %d clips are labelled already", len(journal.labels))
    if due:
        labeller = open_labeller()
        with progress_bar("Labelling", len(due)) as advance:
            for first in range(0, len(due), ROUND):
                journal.add(_label_round(due[first : first + ROUND], labeller, aligner, model.language))
                advance(ROUND)
    kept, counts = [], Counter[str]()
    for clip in clips:
        label = journal.labels.get(_key(clip))
        if clip.text is not None:
            counts["given"] += 1
            kept.append(clip)
        elif label is None or not label.text:
            counts["wordless" if label else "unreadable"] += 1
        elif label.misfit is None or label.misfit > max_misfit:
            counts["doubtful"] += 1
        else:
            counts["labelled"] += 1
            kept.append(dataclasses.replace(clip, text=label.text, duration=label.duration, labelled_by=name))
    if not kept:
        found = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        raise EscutaError(f"no clip got a label that fits its audio ({found}); check --model's language")
    write_manifest(out, kept)
    return counts


def _key(clip: Clip) -> str:
    return str(clip.path.resolve())


def _label_round(
    clips: Sequence[Clip], labeller: Labeller, aligner: NetworkAligner, language: str
) -> dict[str, Label]:
    labels: dict[str, Label] = {}
    excerpts: list[Excerpt] = []
    keys: list[str] = []
    for clip in clips:
        try:
            samples, _ = read_audio(clip.path, RATE)
            excerpt = spoken_part(samples, RATE, aligner)
            if excerpt and len(excerpt.samples) > WINDOW_SECONDS * RATE:
                raise EscutaError(f"its speech lasts over {WINDOW_SECONDS:g} s; cut it into shorter clips")
        except EscutaError as error:
            report_skipped(str(clip.path), error)
            continue
        labels[_key(clip)] = Label(duration=len(samples) / RATE)
        if excerpt:
            excerpts.append(excerpt)
            keys.append(_key(clip))

    def transcribe(indices: list[int]) -> None:
        groups = pack([len(excerpts[index].samples) for index in indices], int(WINDOW_SECONDS * RATE))
        windows = [[indices[place] for place in group] for group in groups]
        for first in range(0, len(windows), WINDOWS_AT_ONCE):
            batch = windows[first : first + WINDOWS_AT_ONCE]
            texts = labeller.transcribe([np.concatenate([excerpts[i].samples for i in w]) for w in batch])
            for window, text in zip(batch, texts, strict=True):
                words = [word for word in normalise(text, language) if aligner.can_pronounce(word)]
                shares = share_out(words, [excerpts[index] for index in window], aligner)
                for index, own in zip(window, shares, strict=True):
                    alignment = aligner.align_scores(tuple(own), excerpts[index].scores) if own else None
                    misfit = round(alignment.misfit, 3) if alignment else None
                    labels[keys[index]] = labels[keys[index]]._replace(text=" ".join(own), misfit=misfit)

    transcribe(list(range(len(keys))))
    # The labeller sometimes passes over a clip, or stops early. Among other neighbours it seldom does again.
    transcribe([index for index, key in enumerate(keys) if not labels[key].text])
    return labels
