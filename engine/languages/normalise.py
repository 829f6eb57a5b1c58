"""Written text to the words that a person would say."""

import functools
import re
import unicodedata
from collections.abc import Callable

from .language import base_language, language_of
from .letters import fold_accents, unify
from .numbers import Numbers

__all__ = ["base_language", "fold_accents", "normalise", "readings"]

_ASCII_WORD = re.compile(r"[a-z]+(?:'[a-z]+)*")
_LONE_DIGITS = re.compile(r"[0-9](?: [0-9])+")
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMANS = ["X" * (value // 10) + _ROMAN_UNITS[value % 10] for value in range(30)]
# After a word. A lone I counts only at the end of a name, and not in "may I".
_ROMAN = re.compile(
    rf"(?<=[^\W\d] )(?:{'|'.join(_ROMANS[2:])}|(?i:ii|iii|vii|viii))(?![\w'’.-])|(?<=[^\W\d]{{4}} )I\Z"
)
_ONLY_ROMAN = re.compile(r"(?<=[^\W\d] )(?:x{0,2}v?iii?|xiv|xvi?|xix)\b")  # and no word
# The ways in which a number can be read; each language's `speak` says what they are.
STYLES = ("usual", "cardinal", "formal", "pairs", "digits", "digits_informal")


def normalise(text: str, language: str) -> list[str]:
    """Lower-case words with no punctuation. Numbers and signs are spelled out, if the language can."""
    return _words(text, language, "usual")


def readings(text: str, language: str) -> list[list[str]]:
    """The ways to say `text`, the usual one first: "101" is also "one oh one"."""
    if (numbers := language_of(language).numbers) and _ROMAN.search(text):
        return _roman_readings(text, language, numbers)
    return _readings(text, language)


def _roman_readings(text: str, language: str, numbers: Numbers) -> list[list[str]]:
    """ "Bedroom II" and "Henry VIII", but also "an IV" and "Model X", which are as they are written."""

    def written(as_number: Callable[[int], str]) -> str:
        return _ROMAN.sub(lambda numeral: as_number(_ROMANS.index(numeral[0].upper())), text)

    ways = [text, written(str)]
    if text[0].isupper():
        ways.append(written(lambda value: " ".join([numbers.regnal, *numbers.ranked(value)[:1]])))
    found = (tuple(words) for way in ways for words in _readings(way, language))
    return [list(words) for words in dict.fromkeys(found)]


def _readings(text: str, language: str) -> list[list[str]]:
    if not any(map(str.isnumeric, text)):
        return [_words(text, language, "usual")]
    return [list(words) for words in dict.fromkeys(tuple(_words(text, language, style)) for style in STYLES)]


@functools.lru_cache(maxsize=256)
def _digit_words(digit: str, language: str, style: str) -> list[str]:
    return _words(digit, language, style)


def _words(text: str, language: str, style: str) -> list[str]:
    if _LONE_DIGITS.fullmatch(text):  # a list of serial numbers has tens of thousands of these
        return [word for digit in text[::2] for word in _digit_words(digit, language, style)]
    text = unify(text)
    if speak := language_of(language).speak:
        text = _ONLY_ROMAN.sub(lambda numeral: str(_ROMANS.index(numeral[0].upper())), text)
        text = speak(text, style)
        if text.isascii():
            return _ASCII_WORD.findall(text)
    # Marks count as letters, which `\w` denies: many scripts write their vowels with them.
    kept = "".join([c if c.isalnum() or c == "'" or unicodedata.category(c)[0] == "M" else " " for c in text])
    return re.findall(r"[^ ']+(?:'[^ ']+)*", kept)
