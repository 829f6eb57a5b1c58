"""What to listen for, and how. One table serves the Python API, the command line and the service."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from .errors import EscutaError
from .large_model import LargeModel
from .search.automaton import WordAutomaton

MAX_ALTERNATIVES = 20
MAX_SKIP_PHRASES = 1000
MAX_SKIP_CHARACTERS = 100  # in each
OPTIONAL_EVENTS = ("speech_start", "dtmf")
KEYS = "0123456789*#ABCD"
MAX_TIMER_SECONDS = 3600


def _require_between(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise EscutaError(f"{name} is {value}; it must be between {low:g} and {high:g}")


@dataclass(frozen=True)
class Endpointing:
    """Seconds of trailing silence that end an utterance, and its greatest length.

    Raises:
        EscutaError: A time is over 60 s, a silence is under 0.05 s, or `max_utterance` is under 1 s.
    """

    complete: float = 0.5  # the grammar allows no further word
    extendable: float = 1.0  # the words are a whole sentence, but more could follow
    incomplete: float = 2.0  # the grammar needs more words
    max_utterance: float = 20.0

    @property
    def max_number(self) -> float:
        """How long a number that is read slowly may last. Whoever shortened `max_utterance` meant it."""
        return 60.0 if self.max_utterance >= Endpointing.max_utterance else self.max_utterance

    def __post_init__(self) -> None:
        for setting in fields(self):
            lowest = 1.0 if setting.name == "max_utterance" else 0.05
            _require_between(f"endpointing.{setting.name}", getattr(self, setting.name), lowest, 60)


@dataclass(frozen=True)
class Dtmf:
    """Keypad input: what keys may mean, and when an entry is over.

    Raises:
        EscutaError: A time is out of range, or `terminator` is not a key.
    """

    # A DTMF grammar's text or a `builtin:` URI, or several by name. Without one, keys match nothing.
    grammar: str | Mapping[str, str] | None = None
    interdigit: float = 3.0  # seconds without a key that end an entry
    terminator: str = "#"  # a key that ends an entry and is no part of it; "" for none
    term_timeout: float = 0.0  # seconds to wait for the terminator when the grammar allows no further key
    only: bool = False  # listen for keys alone, as when speech has failed on a noisy line

    def __post_init__(self) -> None:
        _require_between("dtmf.interdigit", self.interdigit, 0.05, MAX_TIMER_SECONDS)
        _require_between("dtmf.term_timeout", self.term_timeout, 0, MAX_TIMER_SECONDS)
        if self.terminator not in ("", None, *KEYS):
            raise EscutaError(
                f"dtmf.terminator is {self.terminator!r:.40}; it must be empty or one of {KEYS}"
            )


@dataclass(frozen=True)
class Options:
    """With no `grammar`, `grammars`, `phrases`, `keywords` or `lm`, a continuous model takes dictation.

    Raises:
        EscutaError: A value is out of range, or two of those five are given. Grammars are checked later,
            by `Recognizer`.
    """

    grammar: str | None = None  # JSGF, SRGS or one phrase a line; the text, not a path
    phrases: Sequence[str] | None = None
    keywords: Sequence[str] | None = None  # phrases to spot among other speech
    lm: WordAutomaton | None = None  # from `escuta.models.load_lm`
    boost: Sequence[str] = ()  # phrases to favour in dictation
    pronunciations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # word to "T AH M EY T OW"
    mode: Literal["software", "hardware"] = "software"
    reject: bool = True
    reject_threshold: float | None = None  # least confidence accepted; None takes the model's own
    alternatives: int = 0
    partials: bool = True
    endpointing: Endpointing = Endpointing()
    beam: float | None = None  # natural-log width; None takes the model's own
    max_active: int | None = None
    clock_hz: float | None = None  # hardware mode only
    events: Sequence[str] = ()  # which of OPTIONAL_EVENTS to report
    no_input: float | None = None  # seconds of audio within which speech or a key must begin
    dtmf: Dtmf | None = None  # or a mapping of its fields
    grammar_format: str | None = (
        None  # jsgf, srgs, phrases, hassil, rhasspy or examples; None goes by the content
    )
    lists: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # values for lists and undefined rules
    imports: Mapping[str, str] = field(default_factory=dict)  # the files that a grammar refers to, by name
    grammars: Mapping[str, str] | None = None  # several at once, by the name that results give
    sensitivity: float = 0.5  # to faint speech, in a turn: each 0.1 more hears speech 4 dB fainter
    skip_words: Sequence[str] | None = None  # that may come anywhere in a sentence; None takes the language's
    second_pass: str | LargeModel | None = None  # "large", a Hugging Face name or a folder

    def __post_init__(self) -> None:
        for name in ("phrases", "keywords", "boost", "skip_words"):
            if isinstance(getattr(self, name), str):
                raise EscutaError(f"{name} is one string; give a list of phrases")
        sources = ("grammar", "grammars", "phrases", "keywords", "lm")
        given = [name for name in sources if getattr(self, name) is not None]
        if len(given) > 1:
            raise EscutaError(f"{' and '.join(given)} were given together; choose one")
        if self.boost and given not in ([], ["lm"]):
            raise EscutaError(f"boost applies to dictation, not to {given[0]}; remove one of them")
        if self.second_pass is True or isinstance(self.second_pass, os.PathLike):
            name = "large" if self.second_pass is True else os.fspath(self.second_pass)
            object.__setattr__(self, "second_pass", name)
        if self.mode not in ("software", "hardware"):
            raise EscutaError(f"mode is {self.mode!r}; it must be 'software' or 'hardware'")
        _require_between("reject_threshold", self.reject_threshold, 0, 1)
        _require_between("alternatives", self.alternatives, 0, MAX_ALTERNATIVES)
        skipped = self.skip_words or ()
        if len(skipped) > MAX_SKIP_PHRASES or any(len(phrase) > MAX_SKIP_CHARACTERS for phrase in skipped):
            raise EscutaError(
                f"skip_words may have {MAX_SKIP_PHRASES:,} phrases, of up to {MAX_SKIP_CHARACTERS} characters"
            )
        self._check_turn()
        _require_between("beam", self.beam, 1, 1e6)
        _require_between("max_active", self.max_active, 10, 100_000)
        _require_between("clock_hz", self.clock_hz, 1e3, 1e10)

    @property
    def asks_for_turn(self) -> bool:
        return bool(self.events) or self.no_input is not None or self.dtmf is not None

    def _check_turn(self) -> None:
        if isinstance(self.events, str) or any(name not in OPTIONAL_EVENTS for name in self.events):
            raise EscutaError(f"events is {self.events!r:.80}; it must list {' or '.join(OPTIONAL_EVENTS)}")
        _require_between("no_input", self.no_input, 0, MAX_TIMER_SECONDS)
        _require_between("sensitivity", self.sensitivity, 0, 1)
        if isinstance(self.dtmf, Mapping):
            if unknown := self.dtmf.keys() - {setting.name for setting in fields(Dtmf)}:
                raise EscutaError(f"dtmf has no setting {min(unknown)!r:.40}")
            object.__setattr__(self, "dtmf", Dtmf(**self.dtmf))
