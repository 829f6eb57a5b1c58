"""Words to the units that a model has HMMs for."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

from ...engine.acoustic.units import SILENCE_NAME
from ...engine.errors import EscutaError
from ...engine.grammar import Grammar, GrammarError
from ...engine.grammar.syntax import ANY_WORD
from ...engine.languages.normalise import normalise
from ...engine.options import Options
from . import syllables
from .lexicon import Lexicon, load_lexicon

UNIT_KINDS = ("phone", "triphone", "syllable", "syllable-reduced", "word")
MAX_VARIANTS = 4  # of one word; each costs search time


@dataclass(frozen=True, eq=False)
class UnitLexicon:
    language: str
    kind: str
    names: tuple[str, ...] = ()  # of the units; silence first
    pronunciations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # beyond the language's own

    @cached_property
    def phone_lexicon(self) -> Lexicon:
        return load_lexicon(self.language, self.pronunciations)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.names)}

    def with_pronunciations(self, extra: Mapping[str, Sequence[str]]) -> "UnitLexicon":
        return dataclasses.replace(self, pronunciations={**self.pronunciations, **extra}) if extra else self

    def for_grammar(self, grammar: Grammar, options: Options) -> "UnitLexicon":
        """The user's entries outrank the grammar's lexicons. A word with no sound is named at its line."""
        own = {word for written in options.pronunciations for word in normalise(written, self.language)}
        from_lexicons = {word: ways for word, ways in grammar.pronunciations.items() if word not in own}
        lexicon = self.with_pronunciations({**from_lexicons, **options.pronunciations})
        phone_lexicon = lexicon.phone_lexicon
        for word in grammar.automaton.words:
            if (
                word != ANY_WORD
                and word in grammar.places
                and (lexicon.kind == "word" or not phone_lexicon.knows(word))
            ):
                try:
                    lexicon.pronounce(word)
                except EscutaError as error:
                    raise GrammarError(grammar.places[word], str(error)) from None
        return lexicon

    def fitted_to(self, transcripts: Iterable[Sequence[str]]) -> "UnitLexicon":
        """The lexicon whose units are those that `transcripts` have examples of."""
        words = Counter(word for transcript in transcripts for word in transcript)
        if self.kind.startswith("syllable"):
            used = syllables.choose_inventory(words, self.phone_lexicon, self.kind == "syllable-reduced")
        else:
            used = {name for word in words for names in self._unit_names(word) for name in names}
        return dataclasses.replace(self, names=(SILENCE_NAME, *sorted(used)))

    def pronounce(self, word: str) -> list[tuple[int, ...]]:
        """The unit sequences of a normalised word: at least one, or EscutaError."""
        index = self._index
        variants = self._unit_names(word)
        known = [units for names in variants if None not in (units := tuple(map(index.get, names)))]
        if known:
            return cast(list[tuple[int, ...]], known[:MAX_VARIANTS])
        if self.kind == "word":
            raise EscutaError(f"this whole-word model was not trained on {word!r}; train it with that word")
        missing = " ".join(sorted(set(variants[0]) - set(index)))
        raise EscutaError(
            f"{word!r} needs sounds that this model was not trained on ({missing}); train it on more words"
        )

    def _unit_names(self, word: str) -> list[tuple[str, ...]]:
        variants = self.phone_lexicon.pronounce(word)
        if self.kind == "word":  # three states for each of its phones
            return [tuple(f"{word}.{part + 1}" for part in range(max(2, len(variants[0]))))]
        if self.kind.startswith("syllable"):
            reduced = self.kind == "syllable-reduced"
            return [
                syllables.to_units(phones, self.phone_lexicon, reduced, self._index) for phones in variants
            ]
        return variants
