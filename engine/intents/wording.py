"""What surrounds a spoken request: greetings, hesitations, lead-ins, and clauses that refuse something."""

import functools
import importlib.util
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .. import languages
from ..languages.language import base_language, language_codes, language_of
from ..languages.word_classes import Wording

_NEVER = "(?!)"
_SHORTEST_CLAUSE = 3  # words
_LONGEST_CORRECTION = 5


class Request(NamedTuple):
    words: tuple[str, ...]  # without hesitations, or clauses that refuse if others ask for something
    text: str  # the same without courtesies, to be encoded
    refuses: bool  # it only says what the caller does not want
    afterthought: str  # a refusal that came after all that was asked


class _Clause(NamedTuple):
    start: int  # in words
    end: int
    refuses: bool


def _any_of(phrases: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(filter(None, phrases), key=len, reverse=True))) or _NEVER


def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\S)(?:{pattern or _NEVER})(?!\S)")


class RequestWording:
    """Reads a language's `requests` module, where phrases have "|" between them and words a space.

    HESITATIONS, COURTESIES: phrases that mean nothing wherever they stand.
    OPENERS: phrases that mean nothing at the start.
    LEAD_INS: phrases that announce a request and are not yet one.
    FRAME_WORDS: words that cannot make a request by themselves.
    REFUSAL: a pattern for words that say what the caller does not want. "It doesn't work" is no refusal.
    NEW_CLAUSE: a pattern for words that start a clause, and so end a refusal.
    UNDOING: verbs that end or reverse something. NO_LONGER: phrases that make a refusal ask for that.
    TYPICAL: things that a caller might say for each built-in rule.
    CANCELLING: those that, as the main verb, rule out an intent that undoes nothing.
    OPPOSITES: pairs of actions, as "lock=unlock". ASKING: words with which they are no opposites, as in "when
        do you close".
    RETRACTIONS: last words that take the request back. NOT: the word that makes a sentence its opposite.
    RESTART: a pattern for words that drop all that came before. REPAIR: one for words that may bring in a
        replacement for some of it.
    LINKS (prepositions and the like), MEASURES (what numbers count), EXCLUDING ("not"): words beside slots.
    AMBIGUOUS_VALUES: words that a built-in rule accepts, and that mostly mean something else.
    BACKGROUND: small talk, prose and everyday requests, which stand for all that a set of examples is not.
    """

    def __init__(self, data: Any, classes: Wording) -> None:
        def phrases(name: str) -> list[str]:
            return [phrase for phrase in re.split(r"[|\n]", getattr(data, name, "")) if phrase]

        def words(name: str) -> frozenset[str]:
            return frozenset(getattr(data, name, "").split())

        self.articles, self.links = frozenset(classes.articles.split()), words("LINKS")
        self.numerals, self.measures = classes.number_words, words("MEASURES")
        between = _any_of([*self.articles, *classes.dangling.split()])
        self._excluding = _whole_words(rf"(?:{_any_of(phrases('EXCLUDING'))})(?: (?:{between}))*$")
        self._repair, self._restart = (
            _whole_words(getattr(data, name, "")) for name in ("REPAIR", "RESTART")
        )
        self._lead_in = _whole_words(f"(?:{_any_of(phrases('LEAD_INS'))})$")
        self._correction = _whole_words(_any_of(classes.corrections.split("|")))
        self.hesitations = frozenset(phrases("HESITATIONS"))
        self.frame_words = words("FRAME_WORDS")
        self.dangling = frozenset(classes.dangling.split())
        self.undoing = frozenset(phrases("UNDOING"))
        self._cancelling, self._not = frozenset(phrases("CANCELLING")), words("NOT")
        pairs = [pair.split("=") for pair in phrases("OPPOSITES")]
        self.opposites = tuple((one, other) for pair in pairs for one, other in (pair, pair[::-1]))
        self._asking = words("ASKING")
        self._retraction = _whole_words(f"(?:{_any_of(phrases('RETRACTIONS'))})$")
        self.ambiguous_values = frozenset(phrases("AMBIGUOUS_VALUES"))
        self.background = tuple(phrases("BACKGROUND"))
        self.typical = {rule: said.split("|") for rule, said in getattr(data, "TYPICAL", {}).items()}
        courtesies, openers = phrases("COURTESIES"), phrases("OPENERS")
        self._courtesy = _whole_words(_any_of(courtesies))
        self._opening = re.compile(rf"(?:(?:{_any_of(courtesies + openers)})(?: |$))*+")
        self._preamble = _whole_words(_any_of(courtesies + openers + phrases("LEAD_INS")))
        self._refusal = _whole_words(getattr(data, "REFUSAL", ""))
        self._new_clause = _whole_words(getattr(data, "NEW_CLAUSE", ""))
        self._no_longer = _whole_words(_any_of(phrases("NO_LONGER")))

    def fluent(self, words: Iterable[str]) -> list[str]:
        return [word for word in words if word not in self.hesitations]

    def core(self, words: Sequence[str]) -> list[str]:
        """Without greetings and courtesies, unless they are all that there is, as in "yes please"."""
        if not self.has_content(words):
            return list(words)
        return self._courtesy.sub("", self._opening.sub("", " ".join(words), count=1)).split()

    def without_courtesies(self, words: Sequence[str]) -> list[str]:
        return self._courtesy.sub("", " ".join(words)).split()

    def corrects(self, between: Sequence[str]) -> bool:
        """Whether the words between two values put the second in place of the first."""
        return len(between) <= _LONGEST_CORRECTION and bool(self._correction.search(" ".join(between)))

    def excludes(self, before: Sequence[str]) -> bool:
        """Whether the words before a value rule it out: "not the", "anyone but"."""
        return bool(self._excluding.search(" ".join(before)))

    def takes_back(self, after: Sequence[str]) -> bool:
        """Whether the words after a value begin to replace it."""
        return bool(self._repair.match(" ".join(after))) and self.has_content(self.repair(["", *after]))

    def repair(self, words: Sequence[str]) -> list[str]:
        """What follows the last "no" or "sorry, I mean" inside a request, if any does."""
        text = " ".join(words)
        ends = [found.end() for found in self._repair.finditer(text) if found.start()]
        return text[ends[-1] :].split() if ends else []

    def refuses(self, own: Sequence[str], said: Sequence[str]) -> bool:
        """Whether the words around a keyphrase refuse it, or take it back."""
        if not own or self.request(own).refuses:
            return False
        request = self.request(said)
        return request.refuses or any(word in self.fluent(said) and word not in request.words for word in own)

    def only_opens(self, words: Sequence[str]) -> bool:
        """A greeting before a lead-in may have been misheard."""
        has_lead_in = self._lead_in.search(" ".join(words[1:]))
        return not self.has_content(words) or bool(has_lead_in and not self.has_content(words[1:]))

    def has_content(self, words: Sequence[str]) -> bool:
        return self.first_content(words) is not None

    def first_content(self, words: Sequence[str]) -> str | None:
        """Most often the main verb."""
        rest = self._preamble.sub("", " ".join(words)).split()
        return next((word for word in rest if word not in self.frame_words), None)

    def only_cancels(self, words: Sequence[str]) -> bool:
        """Whether it is like "I'd like to cancel my payment"."""
        return self.first_content(words) in self._cancelling and len(self._clauses(words)) == 1

    def actions(self, words: Sequence[str]) -> set[str]:
        """Those that have an opposite: "turn on" in "turn the lamp on", and none in "lift the block"."""
        if not self._asking.isdisjoint(words):
            return set()
        verbs = {word for at, word in enumerate(words) if not at or words[at - 1] not in self.articles}
        return {action for action, _ in self.opposites if verbs.issuperset(action.split())}

    def affirmed(self, text: str) -> str:
        return " ".join(word for word in text.split() if word not in self._not)

    def request(self, said: Sequence[str]) -> Request:
        """Of "hi, I don't want to pay, um, I want my balance", it is "I want my balance"."""
        words = self.fluent(said)
        rest = self._restart.split(" ".join(words))[-1].split()
        is_dropped = len(rest) < len(words) and not self.has_content(rest)
        if is_dropped or any(
            self._retraction.search(" ".join(own)) for own in (words, self.without_courtesies(words))
        ):
            return Request((*words,), " ".join(self.core(words)), True, "")
        words = rest
        clauses = self._clauses(words)
        refuses, afterthought = any(clause.refuses for clause in clauses), ""
        asked = [
            each for each in clauses if not each.refuses and self.has_content(words[each.start : each.end])
        ]
        if refuses and asked:
            if any(clause.refuses and clause.start >= asked[-1].end for clause in clauses):
                afterthought = " ".join(self.core(words[asked[-1].end :]))
            refuses, words = False, [word for each in asked for word in words[each.start : each.end]]
        return Request((*words,), " ".join(self.core(words)), refuses, afterthought)

    def _clauses(self, words: Sequence[str]) -> list[_Clause]:
        """They cover the words, which have no hesitations."""
        text = " ".join(words)
        opening = len(text) - len(self._opening.sub("", text, count=1))
        refusals = [
            (text.count(" ", 0, opening + found.start()), text.count(" ", 0, opening + found.end()) + 1)
            for found in self._refusal.finditer(text[opening:])
        ]
        starts = [0]
        for found in self._new_clause.finditer(text):
            at = text.count(" ", 0, found.start())
            # "I don't want, I don't want to pay" and "I don't think I want to pay" are each one refusal.
            if self.has_content(words[starts[-1] : at]) and not any(
                start <= at < end or (end <= at and not self.has_content(words[end:at]))
                for start, end in refusals
            ):
                starts.append(at)
        for start, _ in refusals:
            before = max(at for at in starts if at <= start)
            if start - before >= _SHORTEST_CLAUSE and self.has_content(words[before:start]):
                starts.append(start)
        starts.sort()
        return [
            _Clause(start, end, any(start <= at < end for at, _ in refusals))
            for start, end in zip(starts, [*starts[1:], len(words)], strict=True)
        ]

    def asks_to_end(self, words: Sequence[str]) -> bool:
        """Whether a refusal is like "I don't want the newspaper any more"."""
        return bool(self._no_longer.search(" ".join(words))) and self.undoing.isdisjoint(words)


@functools.lru_cache(maxsize=32)
def request_wording(language: str) -> RequestWording:
    """A language with no such module has none of these words."""
    code = base_language(language)
    name = f"{languages.__name__}.{code}.requests"
    exists = code in language_codes() and importlib.util.find_spec(name)
    return RequestWording(importlib.import_module(name) if exists else None, language_of(code).wording)


def is_opening_only(words: Sequence[str], language: str) -> bool:
    """Whether normalised words are only a greeting, a lead-in or an unfinished request: "hi I'd like to"."""
    wording = request_wording(language)
    return wording.only_opens(wording.fluent(words))


def is_unfinished(words: Sequence[str], language: str) -> bool:
    """Whether they break off where few sentences end: "I'd like to pay my"."""
    wording = request_wording(language)
    return bool(words) and (words[-1] in wording.dangling or words[-1] in wording.hesitations)
