"""One spelling for characters that Unicode can write in several ways."""

import re
import unicodedata

_APOSTROPHES = re.compile("[’‘ʼ´`]")
# With the marks that make an emoji of a character.
_INVISIBLE = re.compile("[\u00ad\u200b\u2060\ufeff\ufe00-\ufe0f\u20e3]")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_PLAIN_LETTERS = str.maketrans(
    {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th", "ı": "i"}
)


def unify(text: str) -> str:
    """Lower case, with composed accents and straight apostrophes."""
    if text.isascii():
        return text.lower().replace("`", "'")
    text = _INVISIBLE.sub("", _APOSTROPHES.sub("'", text))
    text = _FRACTION.sub(r" \g<0>", text).replace("™", " ").replace("−", "-")
    # Compatibility forms would turn the ordinal signs into plain letters.
    pieces = re.split("([ºª])", text)
    text = "".join([piece if piece in "ºª" else unicodedata.normalize("NFKC", piece) for piece in pieces])
    return text.lower().replace("⁄", "/").replace("i\u0307", "i")


def fold_accents(text: str) -> str:
    """Lower-case Latin text without its accents."""
    if text.isascii():
        return text
    bare = _ACCENTS.sub("", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN_LETTERS)
