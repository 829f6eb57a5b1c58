"""How well and how fast a recognizer does on labelled clips."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jiwer
import numpy as np

from ...engine import EscutaError, Final, Recognizer
from ...engine.events import UNKNOWN_WORD
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip
from ..corpus.noise_mixing import NoiseMixer
from ..parallel.jobs import mapped
from ..parallel.progress import progress
from .results import join_finals
from .routing import Routing, listed_intents
from .transcription import recognise

REJECTED_PHRASES = 10
_RESAMPLINGS = 1000


@dataclass(frozen=True)
class ClipScore:
    """One clip's counts: of words if it has a reference text, and of slots if it has those."""

    clip: Clip
    text: str
    slots: dict[str, str] = field(default_factory=dict)
    words: int = 0  # in the reference
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    slots_right: bool | None = None
    duration: float = 0.0
    cpu_seconds: float = 0.0
    finals: tuple[Final, ...] = ()
    intent: str | None = None

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions


@dataclass(frozen=True)
class Evaluation:
    """Rates are fractions, or None where no clip has the labels that they need."""

    scores: Sequence[ClipScore]
    failures: Sequence[tuple[Clip, str]] = ()  # clips that could not be read, which no rate counts
    intents: Collection[str] = ()  # the grammar's; a clip with any other must be rejected

    def total(self, count: str) -> Any:
        """The sum over clips of a field of `ClipScore`."""
        return sum(getattr(score, count) for score in self.scores)

    @property
    def word_error(self) -> float | None:
        return _ratio(self.total("errors"), self.total("words"))

    @property
    def correct(self) -> float | None:
        """Yared (2006), equation 4.1: insertions are not counted."""
        words = self.total("words")
        return _ratio(words - self.total("substitutions") - self.total("deletions"), words)

    @property
    def accuracy(self) -> float | None:
        """Yared (2006), equation 4.2."""
        return _ratio(self.total("words") - self.total("errors"), self.total("words"))

    @property
    def sentence_error(self) -> float | None:
        return _share([score.errors > 0 for score in self.scores if score.clip.text is not None])

    @property
    def slot_accuracy(self) -> float | None:
        """The share of clips with every slot right and none extra."""
        return _share([score.slots_right for score in self.scores if score.slots_right is not None])

    @property
    def routing(self) -> Routing:
        """Of the clips that have an intent."""
        pairs = [(score.clip.intent, score.intent) for score in self.scores if score.clip.intent is not None]
        return Routing(pairs, {*self.intents, *(given for _, given in pairs if given)})

    @property
    def accepted(self) -> float | None:
        """The share of clips that gave any words."""
        return _share([bool(score.text) for score in self.scores])

    @property
    def times_real_time(self) -> float | None:
        """Seconds of audio for each second of the recognizer's CPU time; reading files is not counted."""
        return _ratio(self.total("duration"), self.total("cpu_seconds"))

    def rejected_phrases(self, count: int = REJECTED_PHRASES) -> list[tuple[str, int]]:
        """What was most often heard in rejected utterances, and how often: what a grammar may lack."""
        finals = (final for score in self.scores for final in score.finals)
        return Counter(f.heard for f in finals if f.heard and f.text in ("", UNKNOWN_WORD)).most_common(count)

    def word_error_interval(self, baseline: "Evaluation | None" = None) -> tuple[float, float] | None:
        """The 95% bootstrap interval, over clips, of the word error or of its rise above `baseline`'s."""
        errors = np.array([score.errors for score in self.scores])
        words = np.array([score.words for score in self.scores])
        if baseline:
            if [score.clip for score in baseline.scores] != [score.clip for score in self.scores]:
                raise EscutaError("the two evaluations are of different clips; run both on one manifest")
            errors = errors - [score.errors for score in baseline.scores]
        if not words.any():
            return None
        random = np.random.default_rng(0)
        draws = (random.integers(len(words), size=len(words)) for _ in range(_RESAMPLINGS))
        rates = [errors[draw].sum() / count for draw in draws if (count := words[draw].sum())]
        low, high = np.quantile(rates, [0.025, 0.975])
        return float(low), float(high)

    def summary(self) -> dict[str, Any]:
        """Every figure, as JSON."""
        counts = ("words", "substitutions", "deletions", "insertions", "duration", "cpu_seconds")
        rates = ("word_error", "sentence_error", "correct", "accuracy", "slot_accuracy", "accepted")
        return {
            "clips": len(self.scores),
            "failed": len(self.failures),
            **{name: getattr(self, name) for name in rates},
            "word_error_interval": self.word_error_interval(),
            **{name: self.total(name) for name in counts},
            "times_real_time": self.times_real_time,
            "intents": self.routing.summary() if self.routing.pairs else None,
            "rejected_phrases": [{"heard": text, "count": count} for text, count in self.rejected_phrases()],
        }


def spoken_slots(slots: Mapping[str, str], language: str) -> dict[str, str]:
    """A table's header may be in capitals, so the names' case counts for nothing."""
    return {
        name.lower(): " ".join(normalise(value, language)) for name, value in slots.items() if value.strip()
    }


def score_clip(
    clip: Clip, text: str, slots: Mapping[str, str] | None = None, language: str = "en"
) -> ClipScore:
    """Compare what any recogniser heard with a clip's labels. Case, punctuation and digits are normalised."""

    def spoken(written: str) -> str:
        return " ".join(normalise(written, language))

    score = ClipScore(clip, text, dict(slots or {}))
    if clip.slots is not None:
        heard, wanted = (spoken_slots(own, language) for own in (score.slots, clip.slots))
        score = dataclasses.replace(score, slots_right=heard == wanted)
    if clip.text is None:
        return score
    reference, hypothesis = spoken(clip.text), spoken(text)
    if not reference:
        return dataclasses.replace(score, insertions=len(hypothesis.split()))
    alignment = jiwer.process_words(reference, hypothesis)
    return dataclasses.replace(
        score,
        words=len(reference.split()),
        substitutions=alignment.substitutions,
        deletions=alignment.deletions,
        insertions=alignment.insertions,
    )


def evaluate(
    recognizer: Recognizer,
    clips: Sequence[Clip],
    audio: Sequence[tuple[Floats, int]] | None = None,
    *,
    noise: NoiseMixer | None = None,
    jobs: int = 1,
    description: str = "Recognising",
) -> Evaluation:
    """Recognise each clip in a stream of its own.

    `audio` holds each clip's mono samples, shape (n,), and their rate, if they are in memory already.
    """
    # With several jobs, other threads may be at work in this process.
    clock: Callable[[], float] = time.process_time if jobs == 1 else time.thread_time

    def measure(index: int) -> ClipScore | tuple[Clip, str]:
        try:
            samples, rate = read_audio(clips[index].path) if audio is None else audio[index]
        except EscutaError as error:
            return clips[index], str(error)
        if noise:
            samples = noise.mix(samples, rate, index)
        started = clock()
        finals = tuple(recognise(recognizer, [samples], rate))
        spent, duration = clock() - started, len(samples) / rate
        heard = join_finals(finals, duration)
        score = score_clip(clips[index], heard["text"], heard["slots"], recognizer.model.language)
        return dataclasses.replace(
            score, duration=duration, cpu_seconds=spent, finals=finals, intent=heard["intent"]
        )

    recognizer.warm_up()
    with mapped(measure, range(len(clips)), jobs) as results:
        outcomes = list(progress(results, description, len(clips)))
    has_intents = any(clip.intent is not None for clip in clips)
    return Evaluation(
        [outcome for outcome in outcomes if isinstance(outcome, ClipScore)],
        [outcome for outcome in outcomes if isinstance(outcome, tuple)],
        listed_intents(recognizer.options, recognizer.model.language) if has_intents else (),
    )


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _share(verdicts: Sequence[bool]) -> float | None:
    return _ratio(sum(verdicts), len(verdicts))
