"""What a hypothesis means under the task's grammar."""

from collections.abc import Iterable, Sequence

from ..decoding.setup import SearchSetup
from ..events import UNKNOWN_WORD, Alternative, Word
from ..grammar import DisallowedError, Grammar, GrammarError, Meaning
from ..grammar.syntax import ChecksumError
from ..search.automaton import GARBAGE

MAX_EARLIER_WORDS = 1000  # of a sentence that forced cuts have split; a longer one gets no slots
MAX_GISTS = 32
CHECKED_NUMERALS = 5  # the fewest words of a number with a check digit

Gist = tuple[str | None, dict[str, str]]  # the intent, and the slots of every command


def is_allowed(labels: Iterable[str], grammar: Grammar) -> bool:
    """Whether no tag or built-in rule refuses the sentence."""
    return _fault(labels, grammar) is None


def fails_check(labels: Sequence[str], setup: SearchSetup) -> bool:
    if setup.grammar is None or sum(map(setup.numerals.__contains__, labels)) < CHECKED_NUMERALS:
        return False
    return isinstance(_fault(labels, setup.grammar), ChecksumError)


def has_check_digit(labels: Sequence[str], setup: SearchSetup) -> bool:
    """Whether the sentence would be refused with another last digit."""
    digits = setup.wording.digits.split()
    places = [place for place, label in enumerate(labels) if label in digits]
    if not places:
        return False
    other = digits[2] if labels[places[-1]] == digits[1] else digits[1]
    return fails_check([*labels[: places[-1]], other, *labels[places[-1] + 1 :]], setup)


def _fault(labels: Iterable[str], grammar: Grammar) -> GrammarError | None:
    try:
        grammar.meaning([label for label in labels if label])
    except GrammarError as error:
        return error
    return None


class Interpreter:
    """One stream's. It holds the earlier parts of a sentence that forced cuts have split."""

    def __init__(self, grammar: Grammar | None) -> None:
        self._grammar = grammar
        self._earlier: list[str] = []
        # Several steps need the winner's, and its tags should run once.
        self._parsed: tuple[list[str], Meaning | GrammarError] | None = None
        self._gists: dict[tuple[str, ...], Gist] = {}  # of the latest sentences

    def forget(self) -> None:
        self._earlier, self._gists = [], {}

    def carry_over(self, labels: Iterable[str]) -> None:
        if self._grammar and len(self._earlier) <= MAX_EARLIER_WORDS:
            self._earlier += filter(None, labels)
            self._gists = {}

    def meaning(self, labels: Iterable[str], remember: bool = True) -> Gist:
        """What two hypotheses must share to be acted on alike. Remember the winner's, and then try others."""
        words = tuple(filter(None, labels))
        if (gist := self._gists.get(words)) is None:
            if len(self._gists) >= MAX_GISTS:
                self._gists.clear()
            gist = self._gists[words] = self._gist(self._sentence(words), remember)
        return gist

    def _gist(self, sentence: list[str], remember: bool) -> Gist:
        winner = self._parsed[1] if self._parsed else None
        if self._grammar and not remember and isinstance(winner, Meaning) and len(winner.intents) < 2:
            return self._grammar.interpret(sentence)
        meaning = self._parse(sentence, remember)
        if isinstance(meaning, GrammarError):
            return None, {}
        if len(meaning.intents) < 2:
            return meaning.intent, dict(meaning.slots)
        return meaning.intent, {
            f"{number}.{command['intent']}.{name}": value
            for number, command in enumerate(meaning.intents)
            for name, value in command["slots"].items()
        }

    def alternative(self, labels: Iterable[str], confidence: float, words: Sequence[Word]) -> Alternative:
        """With no text, if the grammar's tags refuse the sentence or fail on it."""
        meaning = self._parse(self._sentence(labels), remember=False)
        self._parsed = None  # the result now owns it
        if isinstance(meaning, GrammarError):
            error = None if isinstance(meaning, DisallowedError) else str(meaning)
            return Alternative("", confidence, tuple(words), error=error)
        text = " ".join([word.word for word in words])
        if self._earlier or (self._grammar and self._grammar.reports_unknown and UNKNOWN_WORD in text):
            meaning.written = text
        return Alternative(text, confidence, tuple(words), **vars(meaning))

    def _sentence(self, labels: Iterable[str]) -> list[str]:
        if len(self._earlier) > MAX_EARLIER_WORDS:
            return []
        sentence = [*self._earlier, *filter(None, labels)]
        if GARBAGE not in sentence:
            return sentence
        pairs = zip(sentence, ["", *sentence], strict=False)
        return [word for word, before in pairs if not word == before == GARBAGE]

    def _parse(self, sentence: list[str], remember: bool) -> Meaning | GrammarError:
        if self._parsed and sentence == self._parsed[0]:
            return self._parsed[1]
        try:
            meaning = self._grammar.meaning(sentence) if self._grammar and sentence else Meaning()
        except GrammarError as error:
            meaning = error
        if remember:
            self._parsed = sentence, meaning
        return meaning
