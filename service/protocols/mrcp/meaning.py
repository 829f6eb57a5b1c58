"""What a request's grammars make of words or keys."""

from dataclasses import replace
from typing import TypeVar

from ....engine import Alternative, Final, Recognizer
from ....engine.grammar import Grammar
from ....engine.grammar.formats import detect_format
from ....engine.intents import DEFAULT_THRESHOLD
from ....engine.judging.requests import Requests
from ....engine.languages.language import language_of
from ....engine.languages.normalise import normalise

Reading = TypeVar("Reading", Final, Alternative)


def could_go_on(recognizer: Recognizer, final: Final) -> bool:
    """Whether more could have been part of the answer. In the caller's own words, it always could."""
    grammar = recognizer.keypad if final.input == "dtmf" else getattr(recognizer.task, "grammar", None)
    words = final.text.split()
    if grammar is None or not grammar.spells_out(words):
        return True
    asides = set[str]()
    if (recognizer.options.grammars or {}).get(final.grammar or "", "").startswith("builtin:"):
        # Any built-in answer may be followed by thanks, or by a new try.
        language = language_of(recognizer.model.language)
        asides = {
            phrase.partition(" ")[0]
            for phrase in f"{language.tails}|{language.wording.corrections}".split("|")
        }
    offsets, arc_words = grammar.automaton.arc_offsets, grammar.automaton.arc_words
    following = (arc_words[offsets[state] : offsets[state + 1]] for state in grammar.states_after(words))
    return any(grammar.automaton.words[word] not in asides for arcs in following for word in arcs)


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
