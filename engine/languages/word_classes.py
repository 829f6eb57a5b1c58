"""What a language's small words do to a command: which leave it alone, and which turn it round."""

import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from .numbers import Numbers


@dataclass(frozen=True)
class Wording:
    """Phrases have "|" between them, and single words a space."""

    courtesies: str = ""  # with hesitations, greetings and lead-ins: the default `skip_words`
    # Skipped too, unless the grammar has the word: "oh" may be a digit, and "okay" an answer.
    markers: str = ""
    negations: str = ""
    questions: str = ""  # words that, added at the start, make a question or a report of a command
    corrections: str = ""  # phrases that bring in a replacement for what was just said
    retractions: str = ""  # phrases that, with nothing after them, take it back
    numerals: Numbers | None = None
    quantities: str = ""  # words that count, but are no part of a number
    letters: frozenset[str] = frozenset()  # their names
    links: str = ""  # short words that seldom bear on a command
    articles: str = ""  # one may stand for another, or be left out
    dangling: str = ""  # no sentence ends with one of these
    contractions: str = ""  # "short=long"
    like_articles: str = ""  # what a slurred one is heard as

    @functools.cached_property
    def digits(self) -> str:
        """One name for each, and the informal ones that mean nothing else."""
        informal = self.numerals.informal if self.numerals else {}
        others = [word for digit, word in informal.items() if digit != "0"]
        return " ".join([self.numerals.names, *others]) if self.numerals else ""

    @property
    def spoken_zeros(self) -> str:
        """Digits only where the grammar has them."""
        return self.numerals.informal.get("0", "") if self.numerals else ""

    @functools.cached_property
    def _meanings(self) -> dict[str, str]:
        return {word: word for word in self.quantities.split()} | (
            self.numerals.meanings if self.numerals else {}
        )

    @functools.cached_property
    def number_words(self) -> frozenset[str]:
        """Every word that is a number or part of one, but for the likes of "and" and "a"."""
        return frozenset(self._meanings)

    def default_skip_words(self, grammar_words: Collection[str]) -> list[str]:
        markers = [word for word in self.markers.split() if word not in grammar_words]
        return [*filter(None, self.courtesies.split("|")), *markers]

    def turns(self, removed: Sequence[str], added: Sequence[str], is_opening: bool) -> bool:
        """Whether an edit negates a sentence, changes a number or its digits or, if it `is_opening`, asks."""
        gone, come = (
            {self._meanings[word] for word in words if word in self._meanings} for words in (removed, added)
        )
        if gone - come and come - gone:
            return True
        if len(added) < len(removed) and {*removed} <= {*(self.numerals.digits if self.numerals else ())}:
            return True
        if len(removed) > 1 or (removed and len(added) > 2):
            return False  # in a long edit, any short word may turn up
        if any(word in self.negations.split() for word in {*removed} ^ {*added}):
            return True
        if not removed and any(word in self.digits.split() for word in added):
            return True
        extra = added[: max(0, len(added) - len(removed))] if is_opening else []
        return any(word in self.questions.split() for word in extra)

    def are_slight(self, words: Sequence[str], following: Sequence[str] | None = None) -> bool:
        """`following` is as for `gist`."""
        is_letter = bool(words) and self._is_letter(words[-1], following)
        return {*words} <= {*self.links.split(), *self.articles.split()} and not is_letter

    def _is_letter(self, word: str, following: Sequence[str] | None) -> bool:
        """An article needs a noun after it, which "gate a" and "from a to b" do not give it."""
        if following is None or word not in self.letters:
            return False
        return not following or following[0] in {*self.dangling.split()} - {*self.articles.split()}

    def is_slurred_article(self, removed: Sequence[str], added: Sequence[str]) -> bool:
        return " ".join(removed) in self.articles.split() and " ".join(added) in self.like_articles.split()

    @functools.cached_property
    def _plain_forms(self) -> dict[str, list[str]]:
        pairs = (pair.split("=") for pair in self.contractions.split("|") if pair)
        return {short: long.split() for short, long in pairs} | {word: [] for word in self.articles.split()}

    def gist(self, words: Iterable[str], following: Sequence[str] | None = None) -> str:
        """The same for wordings that differ only in articles, contractions, plurals or spaces.

        `following` is the rest of the sentence, if that is known: () for a whole one.
        """
        words, plain = list(words), list[str]()
        for at, word in enumerate(words):
            is_letter = self._is_letter(word, words[at + 1 : at + 2] or following)
            plain += [word] if is_letter else self._plain_forms.get(word, [word])
        return "".join(word.removesuffix("s").removesuffix("'") if len(word) > 3 else word for word in plain)
