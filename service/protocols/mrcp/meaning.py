"""What a request's grammars make of words or keys."""

from dataclasses import replace
from typing import TypeVar

from ....engine import Alternative, Final, Recognizer
from ....engine.grammar import Grammar
from ....engine.grammar.formats import detect_format
from ....engine.intents import DEFAULT_THRESHOLD
from ....engine.judging.requests import Requests
from ....engine.languages.normalise import normalise

Reading = TypeVar("Reading", Final, Alternative)


def could_go_on(recognizer: Recognizer, final: Final) -> bool:
    """A request in the caller's own words always could."""
    grammar = recognizer.keypad if final.input == "dtmf" else getattr(recognizer.task, "grammar", None)
    return grammar is None or grammar.match_keys(final.text.split()) != (True, False)


def interpretation(recognizer: Recognizer, text: str) -> Alternative | None:
    """Of typed text. As in speech, an exact grammar's sentence comes before the intents of examples."""
    words, keys = normalise(text, recognizer.model.language), list(text.replace(" ", "").upper())
    for grammar, said in ((_exact_grammar(recognizer), words), (recognizer.keypad, keys)):
        if grammar and said and grammar.accepts(said):
            meaning = grammar.meaning(said)
            return Alternative(text, 1.0, (), meaning.intent, meaning.slots, meaning.value, meaning.grammar)
    if requests := _requests(recognizer):
        chosen = recognizer.options.reject_threshold
        for best in requests.classifier.understand(words)[:1]:
            if best.confidence >= (DEFAULT_THRESHOLD if chosen is None else chosen):
                return Alternative(
                    text, best.confidence, (), best.intent, best.slots, best.value, best.grammar
                )
    return None


def with_intent(recognizer: Recognizer, reading: Reading) -> Reading:
    """Platforms hand on only what is inside NLSML's `instance`, and examples have no tags to fill that."""
    text = (recognizer.options.grammars or {}).get(reading.grammar or "")
    if not (_requests(recognizer) and text and detect_format(text).name == "examples"):
        return reading
    return replace(reading, value={"intent": reading.intent, **reading.slots})


def _requests(recognizer: Recognizer) -> Requests | None:
    return getattr(recognizer.task, "requests", None)


def _exact_grammar(recognizer: Recognizer) -> Grammar | None:
    if requests := _requests(recognizer):
        return requests.exact and requests.exact[0].grammar
    return getattr(recognizer.task, "grammar", None) if recognizer.options.grammars else None
