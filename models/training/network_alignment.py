"""Forced alignment by a trained network, which also tells how well a transcript fits its audio."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.network import Network
from ...engine.errors import EscutaError
from ...engine.frontend import clip_features
from ...engine.jit.arrays import Floats, Ints
from ..lexicon.unit_lexicon import UnitLexicon
from ..parallel.progress import progress
from .corpus import Recording, Transcripts, report_skipped
from .segments import Example, Segments
from .transcript import NO_WORD
from .trellis import Aligner

BEAMS = (250.0, 600.0)  # natural log
MAX_MISFIT = 6.0  # beyond it, a transcript is taken to be of other audio
SCORE_RANGE = 20.0  # below a frame's best; a floor, so that one odd sound does not lose a whole clip


class Alignment(NamedTuple):
    segments: Segments
    # How far the path falls behind each frame's best state, in natural logs for each frame of speech.
    # Words that were not said raise it, and so does speech that the transcript lacks.
    misfit: float


def network_of(model: AcousticModel) -> Network:
    if not isinstance(model.scorer, Network):
        raise EscutaError("this needs a network, such as en or pt; that model is of Gaussian mixtures")
    return model.scorer


class NetworkAligner:
    def __init__(self, model: AcousticModel, lexicon: UnitLexicon) -> None:
        self._model = model
        self._network = network_of(model)
        self._transcripts = Transcripts(lexicon)
        self._aligner = Aligner(model.units, None, BEAMS)
        self._state_units = model.units.state_units()
        self.frame_seconds = model.frame_seconds

    def can_pronounce(self, word: str) -> bool:
        try:
            self._transcripts.graph((word,))
        except EscutaError:
            return False
        return True

    def scores(self, samples: Floats) -> Floats:
        """Shape (frames, states), in natural logs below each frame's best, for `samples` of shape (n,)."""
        scores = self._network.score(clip_features(self._model.frontend, samples))
        scores = scores[:, : self._model.units.state_count]
        return np.maximum(scores - scores.max(axis=1, keepdims=True), np.float32(-SCORE_RANGE))

    def likeliest_units(self, scores: Floats) -> Ints:
        return self._state_units[scores.argmax(axis=1)]

    def examples(self, recordings: Sequence[Recording]) -> Iterator[Example]:
        """The recordings whose transcripts fit; the others are reported."""
        for recording in progress(recordings, "Aligning"):
            try:
                alignment = self.align(recording)
            except EscutaError as error:
                report_skipped(recording.name, error)
                continue
            if alignment and (alignment.misfit <= MAX_MISFIT or not recording.words):
                yield recording, alignment.segments
            else:
                report_skipped(recording.name, "its transcript does not fit its audio")

    def align(self, recording: Recording) -> Alignment | None:
        return self.align_scores(recording.words, self.scores(recording.samples))

    def align_scores(self, words: tuple[str, ...], scores: Floats) -> Alignment | None:
        """None if there are too few frames for the words. Raises EscutaError if one cannot be pronounced."""
        graph = self._transcripts.graph(words)
        path = self._aligner.best_path(graph, scores)
        if path is None:
            return None
        firsts = np.flatnonzero(np.diff(path.nodes, prepend=-1))
        edges = np.append(firsts, len(scores)) * self.frame_seconds
        segments = Segments(graph.contexts[path.nodes[firsts], 0], graph.words[path.nodes[firsts]], edges)
        spoken = np.count_nonzero(graph.words[path.nodes] != NO_WORD)
        return Alignment(segments, -float(scores[path.frames, path.states].sum()) / max(1, int(spoken)))
