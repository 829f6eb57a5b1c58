"""A word model on one stream. Each word is an utterance of its own."""

from dataclasses import dataclass

import numpy as np

from ..contracts import Decoder, Task
from ..events import Event, Final, Partial, Word
from ..frontend import Frontend, FrontendConfig
from ..jit.arrays import Floats
from ..options import Options
from ..work import Work
from . import finder
from .context import AHEAD, BEHIND, LEVEL, History, in_context
from .finder import BUSY, GUESS, LOUD, LOUD_FRAMES, NOW, SETTLED, SOUND_END, SOUND_START, WORD_END
from .matching import MARGIN, TOUCHING_FRAMES, Calibration, Matcher, doubt, when_touching
from .vocabulary import Vocabulary, hypothesis

UNKNOWN = "[unk]"
BLOCK_FRAMES = 200  # taken at a time, so that memory does not grow with a chunk
LONGEST_STRETCH = 3  # times the longest word's usual length
# With rejection off, a less likely word is given only if no better one is heard in the same sound.
PLAUSIBLE = 0.05
SILENCE_MARGIN = 1.0  # natural-log energy above that of the dither alone


@dataclass(frozen=True, eq=False)
class WordTask(Task):
    words: tuple[str, ...]
    frontend: FrontendConfig
    matcher: Matcher
    calibration: Calibration
    vocabulary: Vocabulary
    options: Options

    @property
    def sample_rate(self) -> int:
        return self.frontend.sample_rate

    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> "WordDecoder":
        return WordDecoder(self, start, previous)

    def limits(self) -> finder.Limits:
        endpointing = self.options.endpointing
        seconds = self.frontend.frame_seconds
        sound = round(endpointing.max_utterance / seconds)
        word = min(sound, max(100, int(LONGEST_STRETCH * self.matcher.durations.typical.max())))
        return finder.Limits(round(endpointing.complete / seconds), word, sound)

    def least_confidence(self) -> float:
        options = self.options
        if not options.reject:
            return PLAUSIBLE
        return self.calibration.threshold if options.reject_threshold is None else options.reject_threshold


class WordDecoder(Decoder):
    def __init__(self, task: WordTask, start: float, previous: Decoder | None) -> None:
        self._task = task
        self._limits = task.limits()
        self._threshold = task.least_confidence()
        self._reach = self._limits.word + self._limits.wait + 2 * MARGIN  # frames that can still be judged
        self._frontend = Frontend(task.frontend)
        self._restart(start)
        if isinstance(previous, WordDecoder) and previous._task.frontend == task.frontend:
            # Its last frames are not decoded yet, and may hold the beginning of a word.
            self._frontend = previous._frontend
            self._history = previous._history
            self._origin = previous._origin
            self._received = previous._received
            self._marks[NOW] = self._marks[SETTLED] = previous._marks[NOW]

    def _restart(self, origin: float) -> None:
        self._origin = origin
        self._received = 0
        self._history = History(self._task.frontend.dimensions)
        self._finder = finder.Finder.create(self._task.matcher.chains, self._limits)
        self._marks = self._finder.marks
        self._doubtful: Final | None = None  # the best word of the open sound, while none is accepted
        self._found = -TOUCHING_FRAMES  # the frame where the last word ended, accepted or not
        self._last_word_end = -np.inf
        self._partial = ""

    @property
    def in_utterance(self) -> bool:
        return bool(self._marks[BUSY] or self._marks[LOUD] or self._marks[GUESS] >= 0)

    def accepting(self, samples: Floats) -> Work[list[Event]]:
        events: list[Event] = []
        step = BLOCK_FRAMES * self._task.frontend.hop
        for first in range(0, len(samples), step):
            if first:
                yield
            piece = samples[first : first + step]
            self._received += len(piece)
            self._history.extend(self._frontend.process(piece), self._reach + BEHIND + AHEAD)
            events += self._decode(self._history.end - AHEAD)
        if self._task.options.partials and self._marks[GUESS] >= 0:
            word = int(self._task.matcher.chains.words[self._marks[GUESS]])
            if word in self._task.vocabulary.meanings and self._task.words[word] != self._partial:
                self._partial = self._task.words[word]
                events.append(Partial(self._partial))
        return events

    def flushing(self) -> Work[list[Final]]:
        yield
        self._history.extend(self._frontend.finish(), self._reach + BEHIND + AHEAD)
        finals = self._decode(self._history.end)
        for start, end in self._finder.remaining(self._task.matcher.chains):
            finals += self._word_found(start, end)
        if self._last_word_end < 0 and self._doubtful is None:
            finals += self._last_resort()
        finals += self._sound_ended()
        self._restart(self._origin + self._received / self._task.sample_rate)
        return finals

    def _frames(self, first: int, last: int) -> Floats:
        history = self._history
        return in_context(
            history.frames, self._task.frontend.statics, first - history.start, last - history.start
        )

    def _decode(self, until: int) -> list[Final]:
        finals: list[Final] = []
        first = int(self._marks[NOW])
        matcher = self._task.matcher
        if until <= first:
            return finals
        frames = self._frames(first, until)
        scores = matcher.codebooks.score(frames)
        while (done := self._marks[NOW] - first) < len(frames):
            outcome = finder.advance(matcher.chains, frames[done:], scores[done:], self._limits, self._finder)
            if outcome == finder.WORD_FOUND:
                end = int(self._marks[WORD_END])
                finals += self._word_found(self._finder.word_start(end), end)
            elif outcome == finder.SOUND_ENDED:
                finals += self._sound_ended()
        return finals

    def _word_found(self, start: int, end: int) -> list[Final]:
        marks = self._marks
        others = self._finder.remaining(self._task.matcher.chains)
        followed = any(0 < later - end < TOUCHING_FRAMES for later, _ in others)
        final = self._read(start - MARGIN, end + MARGIN, followed or start - self._found < TOUCHING_FRAMES)
        self._found = end
        marks[SETTLED] = end
        marks[GUESS] = -1
        if final.confidence >= self._threshold:
            return self._report(final)
        if self._doubtful is None or final.confidence > self._doubtful.confidence:
            self._doubtful = final
        marks[SOUND_START] = min(marks[SOUND_START], start) if marks[LOUD] else start
        marks[SOUND_END] = max(marks[SOUND_END], end)
        marks[LOUD] = LOUD_FRAMES
        return []

    def _last_resort(self) -> list[Final]:
        """The finder misses a word that is cut short or very faint, so a clip without one is judged whole."""
        config = self._task.frontend
        now = int(self._marks[NOW])
        first = max(int(self._marks[SETTLED]), now - self._reach)
        silence = np.log(config.window * config.dither**2 + 1e-3) + SILENCE_MARGIN
        if first == now or self._frames(first, now)[:, LEVEL].max() < silence:
            return []
        final = self._read(first, now)
        accepted = final.confidence >= self._threshold or not self._task.options.reject
        return self._report(final) if accepted else []

    def _sound_ended(self) -> list[Final]:
        marks = self._marks
        doubtful = self._doubtful
        options = self._task.options
        if (
            doubtful
            and not options.reject
            and doubtful.start - self._last_word_end > options.endpointing.complete
        ):
            return self._report(doubtful)
        if marks[LOUD] < LOUD_FRAMES and marks[GUESS] < 0:
            marks[LOUD] = 0
            return []
        last = int(marks[SOUND_END] if marks[LOUD] else marks[NOW])
        start, end = self._seconds(int(marks[SOUND_START]) if marks[LOUD] else last), self._seconds(last)
        start = min(max(start, self._last_word_end), end)
        if doubtful and self._task.vocabulary.reports_unknown:
            unknown = 1 - doubtful.confidence
            return self._close(Final(UNKNOWN, unknown, start, end, (Word(UNKNOWN, start, end, unknown),)))
        return self._close(Final("", 0.0, start, end))

    def _report(self, final: Final) -> list[Final]:
        self._last_word_end = final.end
        return self._close(final)

    def _close(self, final: Final) -> list[Final]:
        self._doubtful = None
        self._partial = ""
        self._marks[LOUD] = 0
        self._marks[GUESS] = -1
        return [final]

    def _seconds(self, frame: int) -> float:
        return self._origin + frame * self._task.frontend.frame_seconds

    def _doubt(self, start: int, end: int) -> float:
        first, last = max(start - BEHIND, 0), min(end + BEHIND, int(self._marks[NOW]))
        levels = self._history.frames[first - self._history.start : last - self._history.start, 0]
        explained = (max(self._last_word_end - self._origin, 0)) / self._task.frontend.frame_seconds
        return doubt(levels, start - first, end - first, round(explained) - first)

    def _read(self, first: int, last: int, touching: bool = False) -> Final:
        """The likeliest of the words listened for. The others compete too, so that they are not mistaken."""
        task = self._task
        now = int(self._marks[NOW])
        first = max(first, int(self._marks[SETTLED]), now - self._reach)
        match = task.matcher.match(self._frames(first, min(last, now)))
        start = max(self._seconds(first + match.start), self._last_word_end)
        end = self._seconds(first + match.end)
        odds_against = self._doubt(first + match.start, first + match.end)
        confidences = task.calibration.confidences(match, odds_against)
        if touching:
            confidences = when_touching(confidences)
        ranked = sorted(task.vocabulary.meanings, key=lambda word: -match.scores[word])
        hypotheses = []
        for word in ranked[: max(task.options.alternatives, 1)]:
            text = task.words[word]
            confidence = float(confidences[word])
            words = spread_words(text, start, end, confidence)
            hypotheses.append(hypothesis(text, confidence, words, task.vocabulary.meanings[word]))
        return Final.of(hypotheses[0], start, end, hypotheses[: task.options.alternatives])


def spread_words(text: str, start: float, end: float, confidence: float) -> tuple[Word, ...]:
    """An enrolled phrase is one model, so its words can only share its time evenly."""
    words = text.split()
    edges = np.linspace(start, end, len(words) + 1).tolist()
    return tuple(Word(word, edges[i], edges[i + 1], confidence) for i, word in enumerate(words))
