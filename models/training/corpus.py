"""Transcribed speech, held in memory for training."""

import hashlib
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig, clip_features
from ...engine.jit.arrays import Array, Floats
from ...engine.languages.normalise import normalise
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip
from ..lexicon.unit_lexicon import UnitLexicon
from ..parallel.progress import progress
from .transcript import TranscriptGraph, build_graph

MAX_CLIP_SECONDS = 120
log = logging.getLogger("escuta.training")


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    words: tuple[str, ...]
    pcm: Array  # (samples,) int16, at half the memory of floats
    speaker: str | None = None

    @staticmethod
    def of(name: str, words: Sequence[str], samples: Floats, speaker: str | None = None) -> "Recording":
        pcm = np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)
        return Recording(name, tuple(words), pcm, speaker)

    @property
    def samples(self) -> Floats:
        return self.pcm * np.float32(1 / 32768)


@dataclass(frozen=True, eq=False)
class Utterance:
    name: str
    words: tuple[str, ...]
    features: Floats  # (frames, dimensions)
    graph: TranscriptGraph


def report_skipped(name: str, cause: object) -> None:
    log.warning("skipped %s: %s", name, cause)


def read_recordings(clips: Sequence[Clip], lexicon: UnitLexicon, sample_rate: int) -> list[Recording]:
    """Read the clips that can be read and pronounced, and report the others."""
    recordings = []
    for clip in progress(clips, "Reading audio"):
        try:
            if clip.text is None:
                raise EscutaError("its manifest line has no text")
            words = normalise(clip.text, lexicon.language)
            for word in words:
                lexicon.phone_lexicon.pronounce(word)
            samples, _ = read_audio(clip.path, sample_rate)
            if not 0.05 * sample_rate <= len(samples) <= MAX_CLIP_SECONDS * sample_rate:
                raise EscutaError(
                    f"it lasts {len(samples) / sample_rate:.2f} s; the range is 0.05 to {MAX_CLIP_SECONDS} s"
                )
        except EscutaError as error:
            report_skipped(str(clip.path), error)
        else:
            recordings.append(Recording.of(str(clip.path), words, samples, clip.speaker))
    if not any(recording.words for recording in recordings):
        raise EscutaError("no clip has both readable audio and a transcript, so there is nothing to train on")
    return recordings


class Transcripts:
    """Builds each transcript's graph once."""

    def __init__(self, lexicon: UnitLexicon) -> None:
        self._lexicon = lexicon
        self._pronunciations: dict[str, list[tuple[int, ...]]] = {}
        self._graphs: dict[tuple[str, ...], TranscriptGraph] = {}

    def graph(self, words: tuple[str, ...]) -> TranscriptGraph:
        if words not in self._graphs:
            for word in set(words) - self._pronunciations.keys():
                self._pronunciations[word] = self._lexicon.pronounce(word)
            self._graphs[words] = build_graph([self._pronunciations[word] for word in words])
        return self._graphs[words]

    def utterances(self, recordings: Iterable[Recording], frontend: FrontendConfig) -> list[Utterance]:
        """Features and graphs of the recordings that the units can spell; the others are reported."""
        utterances = []
        for recording in progress(recordings, "Computing features"):
            try:
                graph = self.graph(recording.words)
            except EscutaError as error:
                report_skipped(recording.name, error)
            else:
                features = clip_features(frontend, recording.samples)
                utterances.append(Utterance(recording.name, recording.words, features, graph))
        return utterances


def hours_of(recordings: Iterable[Recording], sample_rate: int) -> float:
    return sum(len(recording.pcm) for recording in recordings) / sample_rate / 3600


def spread(utterances: Sequence[Utterance], frames: int) -> Sequence[Utterance]:
    """An even sample of about `frames` frames, or all if there are fewer."""
    share = min(1.0, frames / max(1, sum(len(utterance.features) for utterance in utterances)))
    return [
        u for index, u in enumerate(utterances) if int((index + 1) * share) > int(index * share)
    ] or utterances[:1]


def fingerprint(recordings: Iterable[Recording], *settings: object) -> str:
    """Identifies a training run, so that a checkpoint is resumed only by the same one."""
    digest = hashlib.sha256(repr(settings).encode())
    for recording in recordings:
        digest.update(repr((recording.words, len(recording.pcm))).encode() + recording.pcm[::499].tobytes())
    return digest.hexdigest()[:16]
