"""What a stream reports. Times are seconds from the start of the stream."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

UNKNOWN_WORD = "[unk]"


@dataclass(frozen=True)
class Word:
    """One word of a hypothesis."""

    word: str
    start: float  # seconds from the start of the stream
    end: float
    confidence: float  # from 0 to 1


@dataclass(frozen=True)
class Alternative:
    """One hypothesis of an utterance. Its fields mean what those of a `Final` do."""

    text: str
    confidence: float
    words: tuple[Word, ...] = ()
    intent: str | None = None
    slots: dict[str, str] = field(default_factory=dict)
    value: Any = None
    grammar: str | None = None
    written: str = ""
    tags: tuple[str, ...] = ()
    intents: tuple[dict[str, Any], ...] = ()
    error: str | None = None


class Event:
    """Events are an open set: pick out the kinds that you know, and pass over the rest."""

    kind: ClassVar[str]  # its `type` on the websocket, and its name in the option `events`


@dataclass(frozen=True)
class Partial(Event):
    """The best guess so far for the open utterance."""

    kind: ClassVar[str] = "partial"

    text: str


@dataclass(frozen=True)
class SpeechStart(Event):
    """Someone began to speak: stop the prompt. A final always follows."""

    kind: ClassVar[str] = "speech_start"

    start: float


@dataclass(frozen=True)
class KeyPress(Event):
    """A key's tone was in the audio."""

    kind: ClassVar[str] = "dtmf"

    key: str  # 0-9, *, # or A-D
    start: float


@dataclass(frozen=True)
class Final(Event):
    """An ended utterance or entry of keys. Rejected sound has no text.

    Silence gives no Final, unless `no_input` is set. Left empty, `cause`, `heard`, `written` and `intents`
    are derived from the fields before them, so empty them again when you `replace` those.
    """

    kind: ClassVar[str] = "final"

    text: str
    confidence: float
    start: float
    end: float
    words: tuple[Word, ...] = ()
    intent: str | None = None
    slots: dict[str, str] = field(default_factory=dict)
    alternatives: tuple[Alternative, ...] = ()
    hardware: dict[str, Any] | None = None
    cause: str = ""  # match, no_match, no_input, too_long or interrupted
    input: str = "speech"  # or dtmf
    heard: str = ""  # the best guess at all that was said, also when it is rejected
    written: str = ""  # `text` as the grammar spells it, or in dictation with figures and capitals
    value: Any = None  # the grammar's whole semantic result, as JSON
    tags: tuple[str, ...] = ()  # a JSGF sentence's tags, as they are written
    intents: tuple[dict[str, Any], ...] = ()  # {"intent", "slots"} for each command
    grammar: str | None = None  # the name of the grammar that matched, if it has one
    error: str | None = None  # why one of the grammar's tags failed on what was `heard`
    second_pass: bool = False  # the large model decided it

    @classmethod
    def of(
        cls, best: Alternative, start: float, end: float, alternatives: Iterable[Alternative], heard: str = ""
    ) -> "Final":
        """A hypothesis with no text is one that the grammar's tags refused, or failed on."""
        if not best.text:
            return cls(
                "",
                0.0,
                start,
                end,
                heard=heard or " ".join(word.word for word in best.words),
                error=best.error,
            )
        # Alternatives keep only what the service sends of them, so local and remote results agree.
        brief = [replace(other, written="", tags=(), intents=()) for other in alternatives]
        return cls(**vars(best), start=start, end=end, alternatives=tuple(brief), heard=heard)

    def unfinished(self, cause: str) -> "Final":
        """As part of an answer, which has words and no meaning."""
        return Final(
            self.text, self.confidence, self.start, self.end, self.words, hardware=self.hardware, cause=cause,
            input=self.input, heard=self.heard, second_pass=self.second_pass,
        )  # fmt: skip

    def rejected(self) -> "Final":
        """With only what was heard."""
        cause = "" if self.cause == "match" else self.cause
        return Final(
            "",
            0.0,
            self.start,
            self.end,
            hardware=self.hardware,
            cause=cause,
            input=self.input,
            heard=self.heard,
            second_pass=self.second_pass,
        )

    def __post_init__(self) -> None:
        words = "" if self.text == UNKNOWN_WORD else self.text
        derived = {
            "cause": "match" if words else "no_match",
            "heard": words,
            "written": self.text,
            "intents": ({"intent": self.intent, "slots": dict(self.slots)},) if self.intent else (),
        }
        for name, value in derived.items():
            if not getattr(self, name):
                object.__setattr__(self, name, value)


def finals_among(events: Iterable[Event]) -> list[Final]:
    return [event for event in events if isinstance(event, Final)]
