"""One entry of keys: when it is over, and what it means (RFC 6787, 9.4.17 to 9.4.19)."""

import dataclasses

from ..events import Alternative, Final, Word
from ..grammar import DisallowedError, Grammar, GrammarError
from ..options import Dtmf

MAX_KEYS = 256


class Entry:
    """Times are seconds from the start of the stream.

    A wrong key does not end it, or the keys typed after that one would answer the next question.
    """

    def __init__(self, settings: Dtmf, grammar: Grammar | None, start: float) -> None:
        self.settings = settings
        self.grammar = grammar
        self.is_terminated = False
        self.wait = 0.0  # for the next key; the entry is over when this is 0
        self._keys: list[Word] = []
        self._start = self._end = start

    def add(self, key: str, start: float, end: float) -> None:
        self._end = end
        if key == self.settings.terminator and not any(self._match(key)):
            self.is_terminated = True
            self.wait = 0.0
            return
        self._keys.append(Word(key, start, end, 1.0))
        complete, extendable = self._match()
        self.wait = self.settings.interdigit
        if len(self._keys) >= MAX_KEYS:
            self.wait = 0.0
        elif complete and not extendable:
            self.is_terminated = key == self.settings.terminator
            awaits_terminator = self.settings.terminator and not self.is_terminated
            self.wait = self.settings.term_timeout if awaits_terminator else 0.0

    def final(self, alternatives: int) -> Final:
        keys = [key.word for key in self._keys]
        text = " ".join(keys)
        refused = Final("", 0.0, self._start, self._end, input="dtmf", heard=text)
        if len(keys) >= MAX_KEYS:
            return dataclasses.replace(refused, cause="too_long")
        if not (self.grammar and keys and self._match()[0]):
            return refused
        try:
            meaning = self.grammar.meaning(keys)
        except DisallowedError:
            return refused
        except GrammarError as error:  # a tag failed
            return dataclasses.replace(refused, error=str(error))
        words = tuple(self._keys)
        only = Alternative(text, 1.0, words, meaning.intent, meaning.slots, meaning.value, meaning.grammar)
        fields = {"input": "dtmf", "alternatives": (only,)[:alternatives], **vars(meaning)}
        return Final(text, 1.0, self._start, self._end, words, **fields)

    def _match(self, further: str = "") -> tuple[bool, bool]:
        """Whether the keys are a whole sentence, and whether more could follow."""
        if self.grammar is None:
            return False, False
        match = self.grammar.match_keys("".join(key.word for key in self._keys) + further)
        return match.complete, match.extendable
