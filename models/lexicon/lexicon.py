"""A language's pronunciations, with a user's own laid over them."""

import functools
import hashlib
from collections.abc import Mapping, Sequence

from ...engine.errors import EscutaError
from ...engine.languages.normalise import base_language, normalise
from .pronouncer import Letters, Pronouncer, Pronunciation

MAX_WORD_LETTERS = 64
MAX_PHONES = 64
MAX_VARIANTS = 16
MAX_ENTRIES = 500_000


class Lexicon:
    """Pronounces normalised words. Immutable, and safe to share between threads."""

    def __init__(self, language: str, pronouncer: Pronouncer, extra: Mapping[str, Sequence[str]]) -> None:
        if len(extra) > MAX_ENTRIES:
            raise EscutaError(f"there are {len(extra):,} pronunciations; the limit is {MAX_ENTRIES:,}")
        self.language = language
        self._pronouncer = pronouncer
        self._extra: dict[str, list[Pronunciation]] = {}
        for written, variants in extra.items():
            self._add(written, [variants] if isinstance(variants, str) else variants)
        self.phones = pronouncer.phones
        self.phone_classes = pronouncer.phone_classes
        # A lexicon for a language that we have no rules for brings its own phone set.
        self._own_phones = isinstance(pronouncer, Letters) and bool(self._extra)
        if self._own_phones:
            used = {phone for variants in self._extra.values() for phones in variants for phone in phones}
            self.phones = tuple(sorted(used))
            self.phone_classes = {
                name: found
                for name, letters in pronouncer.phone_classes.items()
                if (found := frozenset(phone for phone in used if phone[0].lower() in letters))
            }

    def _add(self, written: str, variants: Sequence[str]) -> None:
        words = normalise(written, self.language)
        if len(words) != 1:
            raise EscutaError(
                f"the pronunciation of {written[:80]!r} is for {len(words)} words ({' '.join(words)[:80]}); "
                "give one for each word, spelled in letters"
            )
        if not 0 < len(variants) <= MAX_VARIANTS:
            raise EscutaError(f"{written!r} has {len(variants)} pronunciations; give 1 to {MAX_VARIANTS}")
        known = self._extra.setdefault(words[0], [])
        for variant in variants:
            phones = tuple(self._phone(symbol, written) for symbol in variant.split())
            if not 0 < len(phones) <= MAX_PHONES:
                raise EscutaError(
                    f"a pronunciation of {written!r} has {len(phones)} phones; give 1 to {MAX_PHONES}"
                )
            if phones not in known:
                known.append(phones)

    def _phone(self, symbol: str, written: str) -> str:
        phone = self._pronouncer.read_phone(symbol)
        if phone is None:
            raise EscutaError(
                f"the pronunciation of {written!r} has the unknown phone {symbol[:20]!r}; "
                f"use these, with spaces between: {' '.join(self._pronouncer.phones)}"
            )
        return phone

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes whenever a pronunciation would."""
        content = repr((self._pronouncer.fingerprint, sorted(self._extra.items())))
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def knows(self, word: str) -> bool:
        """Whether the word has an entry, so that its pronunciation is not a guess."""
        return word in self._extra or bool(self._pronouncer.look_up(word))

    def pronounce(self, word: str) -> list[Pronunciation]:
        """One or more pronunciations, the usual one first. A user's entry replaces the dictionary's."""
        if found := self._extra.get(word) or self._pronouncer.look_up(word):
            return list(found)
        if len(word) > MAX_WORD_LETTERS:
            raise EscutaError(f"the word {word[:30]!r}... is longer than {MAX_WORD_LETTERS} letters")
        if not self._own_phones and (found := self._pronouncer.guess(word)):
            return found
        raise EscutaError(f"cannot pronounce {word!r} in language {self.language!r}; give its pronunciation")


@functools.cache
def _pronouncer(language: str) -> Pronouncer:
    if language == "en":
        from .english import English

        return English()
    if language == "pt":
        from .portuguese import Portuguese

        return Portuguese()
    return Letters()


def load_lexicon(language: str, extra: Mapping[str, Sequence[str]] | None = None) -> Lexicon:
    """`extra` maps a word to its pronunciations, each a string of phones such as "T AH M EY T OW"."""
    language = base_language(language)
    return Lexicon(language, _pronouncer(language), extra or {})
