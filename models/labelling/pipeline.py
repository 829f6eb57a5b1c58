"""From a manifest of audio to a manifest to train on: what `escuta label` runs."""

import dataclasses
import json
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.units import SILENCE
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise
from ..continuous import ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip, write_manifest
from ..parallel.progress import progress_bar
from ..training.corpus import log, report_skipped
from ..training.network_alignment import NetworkAligner
from .labellers import MAX_SECONDS, RATE, Labeller

MAX_MISFIT = 1.5
ROUND = 96  # clips that are sorted by length, labelled in batches, and then saved
BATCH = 6
MARGIN_SECONDS = 0.5  # kept around the speech
PEAK = 0.5


class Label(NamedTuple):
    text: str = ""
    misfit: float | None = None  # as in `Alignment`; None if the text is empty or cannot be aligned
    duration: float = 0.0


class Excerpt(NamedTuple):
    """The part of a clip that has speech."""

    samples: Floats  # (n,)
    scores: Floats  # (frames, states), from `NetworkAligner.scores`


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


def _spoken_part(samples: Floats, aligner: NetworkAligner) -> Excerpt | None:
    """Silence would cost the labeller time, and tempt it to invent words."""
    scores = aligner.scores(samples)
    spoken = np.flatnonzero(aligner.likeliest_units(scores) != SILENCE)
    if not len(spoken):
        return None
    margin, frame = round(MARGIN_SECONDS / aligner.frame_seconds), round(aligner.frame_seconds * RATE)
    first, last = max(0, spoken[0] - margin), spoken[-1] + 1 + margin
    samples = samples[first * frame : last * frame]
    if len(samples) > MAX_SECONDS * RATE:
        raise EscutaError(f"its speech lasts over {MAX_SECONDS:g} s; cut it into shorter clips")
    return Excerpt(samples * np.float32(PEAK / max(abs(samples).max(), 1e-6)), scores[first:last])


def _label_round(
    clips: Sequence[Clip], labeller: Labeller, aligner: NetworkAligner, language: str
) -> dict[str, Label]:
    labels: dict[str, Label] = {}
    excerpts: dict[str, Excerpt] = {}
    for clip in clips:
        try:
            samples, _ = read_audio(clip.path, RATE)
            if excerpt := _spoken_part(samples, aligner):
                excerpts[_key(clip)] = excerpt
            labels[_key(clip)] = Label(duration=len(samples) / RATE)
        except EscutaError as error:
            report_skipped(str(clip.path), error)
    keys = sorted(excerpts, key=lambda key: len(excerpts[key].samples))
    for batch in (keys[first : first + BATCH] for first in range(0, len(keys), BATCH)):
        for key, text in zip(batch, labeller.transcribe([excerpts[k].samples for k in batch]), strict=True):
            words = tuple(word for word in normalise(text, language) if aligner.can_pronounce(word))
            alignment = aligner.align_scores(words, excerpts[key].scores) if words else None
            misfit = round(alignment.misfit, 3) if alignment else None
            labels[key] = labels[key]._replace(text=" ".join(words), misfit=misfit)
    return labels
