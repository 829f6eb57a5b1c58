"""The pass that listens again, with any word of the language competing with a grammar's or a keyword's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from .open_vocabulary import OpenVocabulary
from .passes import Reading

MARGIN_SECONDS = 0.15  # that are searched again on each side of the speech
KEYWORD_CONTEXT_SECONDS = 1.0


@dataclass(frozen=True)
class Verification:
    # A function, so that a pickled task refers to the model's graph and does not carry it.
    open_vocabulary: Callable[[], OpenVocabulary | None]

    def warm_up(self, setup: SearchSetup) -> None:
        if vocabulary := self.open_vocabulary():
            vocabulary.warm_up()

    def revise(self, utterance: Utterance, reading: Reading) -> None:
        vocabulary, winner, progress = self.open_vocabulary(), reading.winner, utterance.progress
        if vocabulary is None or utterance.scores is None:
            return
        now, seconds = int(progress["frame"]), utterance.clock.frame_seconds
        spans = [winner.extent] if winner.extent else []
        if progress["sounding"]:
            spans.append((int(progress["first_sound"]), int(progress["last_sound"])))
        margin = round(MARGIN_SECONDS / seconds)
        first = max(utterance.first_frame, min((span[0] for span in spans), default=now) - margin)
        last = min(now, max((span[1] for span in spans), default=0) + margin)
        if utterance.setup.kind == "keyword":
            places, context = winner.word_places, round(KEYWORD_CONTEXT_SECONDS / seconds)
            first = max(first, winner.frames[places[0]] - context)
            last = min(last, winner.frames[places[-1] + 1] + context)
        if first < last:
            pieces = utterance.scores.pieces(first, last)
            if len(pieces) > 1 and len(utterance.setup.inventory.gaussians):
                # Mixtures are scored in blocks of frames, which a live line's short pieces would waste.
                pieces = [(np.concatenate([own for own, _ in pieces]), utterance.scores.track(first, last))]
            reading.heard = vocabulary.search(utterance.setup, winner, pieces, first)
