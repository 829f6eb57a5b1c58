"""Recognising recordings again with an edited grammar or threshold, and judging the change by labels."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...engine import EscutaError, Final, Options, Recognizer
from ...engine.languages.normalise import normalise
from ...engine.search_task import RequestTask
from ...models import load_model
from ...models.corpus.audio import read_audio
from ...models.evaluation.results import join_finals
from ...models.evaluation.scoring import spoken_slots
from ..recording.questions import options_of
from .recordings import Row, read_setup

NO_INTENT = "none"  # as in a grammar of examples
WRONG, ASKED_AGAIN, RIGHT = range(3)  # from worst to best
MAX_REMEMBERED = 50_000


class Outcome(NamedTuple):
    text: str  # empty unless it matched
    heard: str
    intent: str | None
    slots: dict[str, str]
    confidence: float
    is_loose: bool  # it came from examples, where the intent counts and the words do not
    language: str


def texts_of(options: dict[str, Any]) -> dict[str, str]:
    """A saved setup's grammars, to edit. A lone one has no name, and dictation's is empty."""
    listed = options.get("phrases") or options.get("keywords") or ()
    return options.get("grammars") or {"": options.get("grammar") or "\n".join(listed)}


def edited(options: Options, texts: dict[str, str], threshold: float | None) -> Options:
    changes: dict[str, Any] = {} if threshold is None else {"reject_threshold": threshold, "reject": True}
    if texts and options.grammars:
        # A name may have stood for --grammar on one day, and for a named grammar on another.
        changes |= {
            "grammars": {name: texts.get(name, texts.get("", old)) for name, old in options.grammars.items()}
        }
    elif texts and options.keywords:
        changes |= {"keywords": [line for text in texts.values() for line in text.splitlines() if line]}
    elif texts:
        changes |= {"grammar": next(iter(texts.values())), "phrases": None, "lm": None, "boost": ()}
    return dataclasses.replace(options, **changes | ({"grammar_format": None} if texts else {}))


def grade(label: Row, outcome: Outcome) -> int | None:
    """None if the label does not tell."""
    if label.text == "" or label.intent == NO_INTENT:
        return WRONG if outcome.text else RIGHT
    if not outcome.text:
        return ASKED_AGAIN
    language, checks = outcome.language, []
    if label.intent is not None:
        checks.append(label.intent == outcome.intent)
    if label.text is not None and not outcome.is_loose:
        said = normalise(label.text, language)
        checks.append(said in (normalise(outcome.text, language), normalise(outcome.heard, language)))
    if label.slots:
        found = {name: value for name, value in outcome.slots.items() if name in label.slots}
        checks.append(spoken_slots(label.slots, language) == spoken_slots(found, language))
    return (RIGHT if all(checks) else WRONG) if checks else None


def verdict(label: Row | None, before: Outcome, after: Outcome) -> str:
    """mended, broken or same; or, where no label can tell, gained, lost or changed."""
    old, new = (grade(label, before), grade(label, after)) if label else (None, None)
    # A label says nothing of a slot that the change brought in.
    has_new_slot = any(
        name not in ((label and label.slots) or ()) for name, _ in after.slots.items() - before.slots.items()
    )
    if old == new == RIGHT and has_new_slot:
        return "changed"
    if old is not None and new is not None:
        return "mended" if new > old else "broken" if new < old else "same"
    if bool(before.text) != bool(after.text):
        return "gained" if after.text else "lost"
    has_same_words = before.text == after.text or before.is_loose or after.is_loose
    return "same" if has_same_words and before[2:4] == after[2:4] else "changed"


class Replayer:
    """Both sides of a comparison are recognised from the clip, so that only the edit can make them differ."""

    def __init__(self, path_of: Callable[[str], Path], model: str | None) -> None:
        self._path_of, self._model = path_of, model
        self._load = functools.cache(load_model)
        self._before: dict[str, Outcome] = {}
        self._one_at_a_time = threading.Lock()

    def run(self, job: "Replay") -> None:
        try:
            with self._one_at_a_time:
                self._run(job)
        except EscutaError as error:
            job.error = str(error)
        except Exception:
            job.error = "the replay failed; the terminal has the cause"
            raise
        finally:
            job.is_over = True

    def _run(self, job: "Replay") -> None:
        by_setup: dict[str, list[Row]] = {}
        for row in job.rows:
            by_setup.setdefault(Path(row.setup).name, []).append(row)
        if len(self._before) > MAX_REMEMBERED:
            self._before.clear()
        for rows in by_setup.values():
            paths = (self._path_of(row.setup) for row in rows)
            if job.is_cancelled or not (path := next(filter(Path.exists, paths), None)):
                job.unreadable += len(rows)
                continue
            setup = read_setup(path)
            model = self._load(self._model or setup["model"])
            # A clip is one utterance of speech, so it needs no turn.
            options = dataclasses.replace(
                options_of(setup["options"]), partials=False, events=(), no_input=None, dtmf=None
            )
            new = Recognizer(model, edited(options, job.texts, job.threshold))
            old = None if all(row.id in self._before for row in rows) else Recognizer(model, options)
            for row in rows:
                if job.is_cancelled:
                    return
                try:
                    audio = read_audio(self._path_of(row.id))
                except EscutaError:
                    job.unreadable += 1
                    continue
                if old and row.id not in self._before:
                    self._before[row.id] = _recognise(old, *audio, setup["live"])
                job.results.append((row, self._before[row.id], _recognise(new, *audio, setup["live"])))


@dataclasses.dataclass
class Replay:
    rows: list[Row]
    texts: dict[str, str]  # those that were edited
    threshold: float | None
    results: list[tuple[Row, Outcome, Outcome]] = dataclasses.field(default_factory=list)
    unreadable: int = 0
    error: str | None = None
    is_cancelled: bool = False
    is_over: bool = False


def _recognise(recognizer: Recognizer, samples: Any, rate: int, live: bool) -> Outcome:
    stream = recognizer.stream(rate, live=live)
    finals = [event for event in (*stream.feed(samples), *stream.finish()) if isinstance(event, Final)]
    is_cut = any(final.cause == "too_long" for final in finals)
    result = join_finals([f if f.cause == "match" and not is_cut else f.rejected() for f in finals], 0.0)
    facts = (result[name] for name in ("text", "heard", "intent", "slots", "confidence"))
    return Outcome._make([*facts, isinstance(recognizer.task, RequestTask), recognizer.model.language])
