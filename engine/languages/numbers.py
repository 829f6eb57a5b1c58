"""Number words."""

import functools

# Longer runs are codes, and are read digit by digit.
MAX_DIGITS = 15


@functools.lru_cache(maxsize=8192)
def number_words(value: int, language: str, ordinal: bool = False) -> str:
    # Imported late: it loads sixty languages, and most grammars have no digits.
    from num2words import num2words

    words = num2words(value, lang={"pt": "pt_BR"}.get(language, language), ordinal=ordinal)
    return words.replace(",", "").replace("-", " ")


def digit_words(digits: str, names: str) -> str:
    """`names` has the words for 0 to 9."""
    words = names.split()
    return " ".join(words[int(digit)] for digit in digits)
