"""A continuous model at work: decode to an utterance, then judge it."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .contracts import Decoder, Task
from .decoding.frames import FrameSource
from .decoding.segmenter import Interlude, Segmenter
from .decoding.setup import NEVER, SearchSetup
from .decoding.utterance import Ending, Utterance
from .events import UNKNOWN_WORD, Event, Final, Partial, finals_among
from .jit.arrays import NO_SAMPLES, Floats
from .jit.compiled import direct
from .judging.judge import Judge
from .judging.open_vocabulary import OpenVocabulary
from .judging.passes import Pass
from .judging.recordings import RecordingJudge
from .judging.requests import RequestJudge, Requests
from .languages.language import language_of
from .languages.written_form import Writer
from .large_model import LargeModel
from .search.traceback import UNCHANGED, leading_words
from .second_pass.asking import SecondPass
from .warm_up import warm_up_results
from .work import Work

PIECE_SECONDS = 4  # a long chunk is taken in pieces, so that memory does not grow with it
MAX_PARTIAL_WORDS = 512

_leading_words = direct(leading_words)


@dataclass(frozen=True, eq=False)
class SearchTask(SearchSetup, Task):
    passes: Sequence[Pass] = ()
    # Where `graph` and `words` can be found again, so that a pickled task does not carry them.
    shared_graph: Callable[[], OpenVocabulary] | None = None
    large_model: LargeModel | None = None
    favoured: Sequence[Sequence[str]] = ()  # phrases that a second pass should keep, if the first heard them

    def __getstate__(self) -> dict[str, Any]:
        state = {setting.name: getattr(self, setting.name) for setting in fields(self)}
        return state | {"graph": None, "words": None} if self.shared_graph else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.shared_graph:
            vocabulary = self.shared_graph()
            vars(self).update(graph=vocabulary.graph, words=vocabulary.words)

    @property
    def writer(self) -> Writer | None:
        """A grammar has its own spelling."""
        return None if self.grammar or self.options.keywords else language_of(self.language).writer

    def is_dictated(self, final: Final) -> bool:
        return final.text not in ("", UNKNOWN_WORD)

    @property
    def takes_second_pass(self) -> bool:
        return self.kind != "keyword"

    def asking(self, large_model: LargeModel) -> "SearchTask":
        if not self.takes_second_pass:
            return self
        _ = self.space, self.limits  # made now, so that the two share them
        task = copy.copy(self)
        vars(task).update(vars(self), large_model=large_model)
        return task

    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> Decoder:
        second = SecondPass(self.large_model, self.passes, self.favoured, live) if self.large_model else None
        return SearchDecoder(self, self._judge([second] if second else [], live), start, previous, second)

    def _judge(self, own: Sequence[Pass], live: bool) -> Judge:
        """`own` passes are the stream's, and follow the task's."""
        passes = [*self.passes, *own]
        return (
            RecordingJudge(self, self.grammar, passes) if self.grammar and not live else Judge(self, passes)
        )

    def warm_up(self) -> None:
        for further in self.passes:
            further.warm_up(self)
        super().warm_up()
        warm_up_results(self.model)
        self.numerals  # noqa: B018 - the language spells its numbers once
        if self.writer:
            self.writer.warm_up()


@dataclass(frozen=True, eq=False, kw_only=True)
class RequestTask(SearchTask):
    """Dictation whose finals have the intents of examples."""

    requests: Requests

    @property
    def follows_one_speaker(self) -> bool:
        return True

    def is_dictated(self, final: Final) -> bool:
        exact = self.requests.exact and self.requests.exact[0].options.grammars
        return super().is_dictated(final) and final.grammar not in (exact or ())

    def _judge(self, own: Sequence[Pass], live: bool) -> Judge:
        exact = self.requests.exact
        requests = replace(self.requests, exact=exact and (exact[0], [*exact[1], *own]))
        return RequestJudge(self, [*self.passes, *own], requests, live)

    def warm_up(self) -> None:
        super().warm_up()
        self.requests.classifier.understand(["warm", "up"])
        if isinstance(exact := self.requests.exact and self.requests.exact[0], SearchTask):
            exact.warm_up()


class SearchDecoder(Decoder):
    def __init__(
        self,
        task: SearchTask,
        judge: Judge,
        start: float = 0.0,
        previous: Decoder | None = None,
        second_pass: SecondPass | None = None,
    ) -> None:
        self._task, self._judge, self._second_pass = task, judge, second_pass
        if isinstance(previous, SearchDecoder) and previous._task.model is task.model:
            # It has learnt the channel, and holds the latest audio, in which a word may be starting.
            self._source = previous._source
            self._source.clock.frames += previous.segmenter.search.count("frame")
        else:
            self._source = FrameSource(task.model, start)
        self.segmenter = Segmenter(task, self._source.clock, self._source.audio)
        self._piece = PIECE_SECONDS * task.sample_rate
        self._leading = np.zeros(MAX_PARTIAL_WORDS, np.int32)
        self._partial_words = 0
        self._writer = task.writer
        self._cut_until = -math.inf  # speech that starts before then is the rest of an utterance that was cut

    @property
    def in_utterance(self) -> bool:
        return self.segmenter.in_utterance or self._judge.is_holding

    @property
    def is_idle(self) -> bool:
        return not (self.in_utterance or self.segmenter.search.count("sounding"))

    @property
    def is_overtime(self) -> bool:
        return self.segmenter.is_overtime

    @property
    def spare_seconds(self) -> float:
        pausing = (self.segmenter.search.count("pausing") or math.inf) * self._task.model.frame_seconds
        if not self._judge.is_holding:
            return pausing
        return min(pausing, max(0.0, self._judge.deadline - self._source.clock.time_of(NEVER)))

    def accepting(self, samples: Floats) -> Work[list[Event]]:
        events: list[Event] = []
        for first in range(0, len(samples), self._piece):
            scored = yield from self._source.score(samples[first : first + self._piece])
            events += yield from self._judged(self.segmenter.search_frames(*scored))
            self._source.drop_before(self.segmenter.first_frame)
        if self._second_pass:
            self._second_pass.anticipate(self._task, self.segmenter)
        return events + self._partial() if self._task.options.partials else events

    def flushing(self) -> Work[list[Final]]:
        return self.ending(NO_SAMPLES)

    def ending(self, samples: Floats) -> Work[list[Final]]:
        """A short answer so takes one pass of the scorer."""
        finals: list[Final] = []
        if early := max(0, len(samples) - 1) // self._piece * self._piece:
            finals += finals_among((yield from self.accepting(samples[:early])))
        scored = yield from self._source.score(samples[early:], is_last=True)
        finals += yield from self._judged(self.segmenter.search_frames(*scored))
        if self.segmenter.search.count("frame"):
            finals += yield from self._judged([self.segmenter.end(Ending.FLUSH)])
        finals += self._written(self._judge.release())
        self.segmenter.set_alarm(math.inf)
        self.segmenter.search.restart()
        self._judge.start_afresh()
        self._source.resume()
        return finals

    def _judged(self, utterances: Iterable[Utterance | Interlude]) -> Work[list[Final]]:
        finals: list[Final] = []
        for utterance in utterances:
            if utterance is Interlude.STEP:
                yield
            elif utterance is Interlude.QUIET:
                finals += self._judge.release()
            else:
                finals += yield from self._judge.judge(utterance)
                self.segmenter.set_alarm(self._judge.deadline)
                if self._second_pass:
                    self._second_pass.forget()
        if finals:
            self._partial_words = 0
        return self._written(finals)

    def _written(self, finals: list[Final]) -> list[Final]:
        for at, final in enumerate(finals if self._writer else ()):
            starts, ends = final.start > self._cut_until, final.cause != "too_long"
            self._cut_until = -math.inf if ends else final.end + self._task.options.endpointing.incomplete
            if self._writer and self._task.is_dictated(final):
                written = self._writer.write(final.text.split(), starts, ends)
                finals[at] = replace(final, written=written)
        return finals

    def _partial(self) -> list[Partial]:
        space, state = self._task.space, self.segmenter.search.state
        count = _leading_words(space.graph, space.overlay, state, self._leading, self._partial_words)
        if count == UNCHANGED:
            return []
        self._partial_words = count
        words = map(space.text_of, self._leading[:count][::-1].tolist())
        return [Partial(" ".join([*self._judge.held_words, *words]))]
