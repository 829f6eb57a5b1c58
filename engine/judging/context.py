"""The rest of an interrupted sentence must not become a new command."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..grammar import Grammar, GrammarError
from ..languages.wording import Wording

RUN_ON_SECONDS = 0.25  # speech this soon after a rejection never stopped
ECHO_SECONDS = 1.5  # within which words that add nothing to a sentence are still part of it
AFTERTHOUGHT_SECONDS = 1.0  # how long a sentence may still go on, beyond the longest wait of an endpoint


@dataclass(frozen=True)
class Spoken:
    """An utterance, with times in seconds. `words` are without the skipped ones."""

    words: Sequence[str]
    start: float
    end: float
    was_accepted: bool = False
    level: float = 0.0  # dB


def follows_closely(before: Spoken, start: float, longest_wait: float) -> bool:
    return start - before.end <= longest_wait + AFTERTHOUGHT_SECONDS


def continues(before: Spoken, now: Spoken, grammar: Grammar, wording: Wording) -> bool:
    """Whether `now`, which follows closely, is the rest of the sentence `before` and not one of its own."""
    if not before.words:
        return False
    if before.was_accepted:
        return not grammar.accepts(now.words) and grammar.accepts([*before.words, *now.words])
    return (
        now.start - before.end < RUN_ON_SECONDS
        or before.words[-1] in wording.dangling.split()
        or grammar.accepts([*before.words, *now.words])
    )


def adds_nothing(before: Spoken, now: Spoken, grammar: Grammar) -> bool:
    """Whether `now` only rounds off an accepted sentence, as "that's right" does after "yes"."""
    if not before.was_accepted or now.start - before.end > ECHO_SECONDS or now.words == before.words:
        return False
    whole = [*before.words, *now.words]
    if not grammar.accepts(whole):
        return False
    try:
        meanings = [grammar.meaning(words) for words in (before.words, now.words, whole)]
    except GrammarError:
        return False
    return bool(meanings[0].slots) and all(own.intents == meanings[0].intents for own in meanings)
