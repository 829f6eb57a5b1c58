"""A continuous model with its grammar or language model compiled."""

from dataclasses import dataclass

import numpy as np

from ..contracts import Decoder
from ..search.traceback import collect, leading_backpointer, rebase
from ..warming import buzz, rehearse
from .decoder import SearchDecoder
from .frames import FrameSource
from .hypotheses import EVERY_ENDING, Hypotheses
from .levels import TRACK
from .setup import SearchSetup


@dataclass(frozen=True, eq=False)
class SearchTask(SearchSetup):
    def decoder(self, start: float, previous: Decoder | None = None) -> Decoder:
        return SearchDecoder(self, self.inventory, start, previous)

    def warm_up(self) -> None:
        rehearse(self)
        # The kernels that wait for words to report or for a long utterance are run on an empty search.
        search = SearchDecoder(self, self.inventory, 0.0, None).search
        collect(search.state, leading_backpointer(search.state), 0.0)
        rebase(search.state)
        endings = self.space.endings(search.backpointers, 0, EVERY_ENDING)[0]
        hypotheses = Hypotheses(self.space, search.backpointers, endings, 1.0, False)
        nothing = hypotheses.along(hypotheses.path_to(0))
        if self.rescorer:
            hypotheses.rescore(self.rescorer, self.model.tuning)
        if self.kind != "dictation" and (vocabulary := self.open_vocabulary()):
            frames = FrameSource(self.model, 0.0).process(buzz(self.sample_rate))
            track = np.zeros(len(frames), TRACK)
            vocabulary.search(
                self.model,
                self.inventory,
                self.second_pass_limits,
                self.space.graph,
                nothing,
                [(frames, track)],
                0,
            )
