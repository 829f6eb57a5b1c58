"""A recording's finals as one JSON object, or as subtitles."""

import difflib
import html
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ...engine.events import Alternative, Final, Word

# Two lines of 42 characters, on screen for at most 7 s, are the usual limits in subtitling.
LINE_LENGTH = 42
CUE_LINES = 2
CUE_SECONDS = 7.0


def join_finals(finals: Sequence[Final], duration: float) -> dict[str, Any]:
    """The result for a whole recording of `duration` seconds.

    Of several utterances, one gives the intent, slots and value together: the last that has the first intent,
    since people say a thing again to correct it. `utterances` lists each one, so nothing is lost.
    """
    spoken = [final for final in finals if final.text]
    weights = [len(final.text.split()) for final in spoken]
    confidence = sum(w * final.confidence for w, final in zip(weights, spoken, strict=True))
    intent = next((final.intent for final in spoken if final.intent), None)
    reading = next((final for final in reversed(spoken) if final.intent == intent), Final("", 0.0, 0.0, 0.0))
    result: dict[str, Any] = {
        "duration": round(duration, 3),
        "text": " ".join(final.text for final in spoken),
        "confidence": round(reading.confidence if intent else confidence / max(sum(weights), 1), 4),
        "words": [_word_json(word) for final in spoken for word in final.words],
        "intent": reading.intent,
        "slots": dict(reading.slots),
        "heard": " ".join(final.heard for final in finals if final.heard),
        "written": " ".join(final.written for final in spoken),
        "value": reading.value,
        "grammar": reading.grammar,
        "tags": [tag for final in spoken for tag in final.tags],
        "intents": [command for final in spoken for command in final.intents],
    }
    if errors := [final.error for final in finals if final.error]:
        result["error"] = errors[0]
    if any(final.second_pass for final in finals):
        result["second_pass"] = True
    told = spoken or finals
    if len(spoken) > 1:
        result["utterances"] = [final_json(final) for final in spoken]
    elif told and told[0].alternatives:
        result["alternatives"] = [_reading_json(reading) for reading in told[0].alternatives]
    if timings := [final.hardware for final in finals if final.hardware]:
        result["hardware"] = _join_hardware(timings)
    return result


def final_json(final: Final) -> dict[str, Any]:
    result = _reading_json(final) | {"start": round(final.start, 3), "end": round(final.end, 3)}
    result |= {name: getattr(final, name) for name in ("cause", "input", "heard", "written", "second_pass")}
    result |= {"tags": list(final.tags), "intents": list(final.intents)}
    if final.alternatives:
        result["alternatives"] = [_reading_json(reading) for reading in final.alternatives]
    if final.error:
        result["error"] = final.error
    if final.hardware:
        result["hardware"] = final.hardware
    return result


def _reading_json(reading: Final | Alternative) -> dict[str, Any]:
    return {
        "text": reading.text,
        "confidence": round(reading.confidence, 4),
        "words": [_word_json(word) for word in reading.words],
        "intent": reading.intent,
        "slots": dict(reading.slots),
        "value": reading.value,
        "grammar": reading.grammar,
    }


def _word_json(word: Word) -> dict[str, Any]:
    return {
        "word": word.word,
        "start": round(word.start, 3),
        "end": round(word.end, 3),
        "confidence": round(word.confidence, 4),
    }


def _join_hardware(timings: list[dict[str, Any]]) -> dict[str, Any]:
    """Busy cycles add up; the latency is that of the slowest decision."""
    slowest = max(timings, key=lambda timing: timing["latency_cycles"])
    names = dict.fromkeys(name for timing in timings for name in timing["stages"])
    return slowest | {
        "cycles": sum(timing["cycles"] for timing in timings),
        "stages": {name: sum(timing["stages"].get(name, 0) for timing in timings) for name in names},
    }


def to_srt(finals: Iterable[Final]) -> str:
    return "".join(srt_blocks(finals))


def to_vtt(finals: Iterable[Final]) -> str:
    return "".join(vtt_blocks(finals))


def srt_blocks(finals: Iterable[Final]) -> Iterator[str]:
    """SubRip text, a cue at a time. It has no escapes, so what players take for markup is replaced."""
    look_alikes = str.maketrans("<>{}", "‹›()")
    for number, (start, end, text) in enumerate(_cues(finals), 1):
        yield f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{text.translate(look_alikes)}\n\n"


def vtt_blocks(finals: Iterable[Final]) -> Iterator[str]:
    """WebVTT text, a cue at a time."""
    yield "WEBVTT\n\n"
    for start, end, text in _cues(finals):
        yield f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"


def _cues(finals: Iterable[Final]) -> Iterator[tuple[float, float, str]]:
    for final in finals:
        if not final.text:
            continue
        lines: list[str] = []
        start = end = final.start
        for word in _written_words(final):
            text = word.word
            fits = bool(lines) and len(lines[-1]) + 1 + len(text) <= LINE_LENGTH
            if lines and (word.end - start > CUE_SECONDS or (not fits and len(lines) == CUE_LINES)):
                yield start, end, "\n".join(lines)
                lines, fits = [], False
            if not lines:
                start = word.start
            if fits:
                lines[-1] += " " + text
            else:
                lines.append(text)
            end = word.end
        yield start, end, "\n".join(lines)


def _written_words(final: Final) -> list[Word]:
    """The pieces of `written` that no line may break, each with the times of the words that it stands for."""
    tokens, words = final.written.split(), final.words
    if not words:
        return [Word(" ".join(tokens), final.start, final.end, final.confidence)]
    bare, said = [token.lower().rstrip(".,?") for token in tokens], [word.word.lower() for word in words]
    pieces: list[Word] = []
    for kind, first, last, start, end in difflib.SequenceMatcher(None, bare, said, False).get_opcodes():
        spans = [(first, last, start, end)] if first < last else []
        if kind == "equal":
            spans = [(first + n, first + n + 1, start + n, start + n + 1) for n in range(last - first)]
        for left, right, since, until in spans:
            text, heard = " ".join(tokens[left:right]), words[since:until] or words[max(since - 1, 0) :][:1]
            begins = heard[0].start
            if pieces and (since == until or re.search(r"\d$", pieces[-1].word)):  # "3 o'clock"
                before = pieces.pop()
                text, begins = f"{before.word} {text}", before.start
            pieces.append(Word(text, begins, heard[-1].end, final.confidence))
    return pieces


def _clock(seconds: float, decimal_mark: str) -> str:
    whole, milliseconds = divmod(round(max(seconds, 0) * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{decimal_mark}{milliseconds:03}"
