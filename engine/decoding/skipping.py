"""What a grammar's search may hear beside its own words: skip words, and a digit too many."""

from collections.abc import Callable

from ..grammar import Grammar
from ..languages.wording import normalised_phrases, wording_of
from ..options import Options
from ..search.automaton import WordAutomaton
from ..search.editing import strung, with_skip_state


def skip_words_for(
    grammar: Grammar, options: Options, language: str, can_say: Callable[[str], bool]
) -> list[str]:
    """Those that the options name must be pronounceable. Of the usual ones, any that is not is left out."""
    if options.skip_words is not None:
        return list(normalised_phrases(tuple(options.skip_words), language))
    usual = (*wording_of(language).default_skip_words(grammar.automaton.words), *grammar.skip_words)
    return list(filter(can_say, normalised_phrases(usual, language)))


def with_detours(
    automaton: WordAutomaton, skip_words: list[str], cost: float, language: str
) -> WordAutomaton:
    """With one more state, for `overlay.detours`, if there is anything to offer there."""
    digits = strung(automaton, wording_of(language).digits.split())
    digits = [digit for digit in digits if digit not in skip_words]
    return with_skip_state(automaton, skip_words, cost, digits) if skip_words or digits else automaton
