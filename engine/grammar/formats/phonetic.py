"""From the alphabets that lexicons are written in to a language's phones."""

import functools
import re
import unicodedata

from ...languages.language import language_of
from ..syntax import GrammarError, Place, shown

_OWN_ALPHABETS = ("x-escuta", "x-cmu", "x-cmudict", "x-arpabet", "x-cmu-arpabet", "cmu", "arpabet")


@functools.cache
def _table(text: str) -> dict[str, str]:
    pairs = (pair.split("=") for pair in unicodedata.normalize("NFD", text).split())
    return {symbol: phones.replace("+", " ") for symbols, phones in pairs for symbol in symbols.split(",")}


_X_SAMPA = _table(
    r"""A=ɑ Q=ɒ {=æ V=ʌ 6=ɐ O=ɔ U=ʊ @=ə @`=ɚ E=ɛ 3=ɜ 3`=ɝ I=ɪ 1=ɨ }=ʉ S=ʃ Z=ʒ T=θ D=ð N=ŋ J=ɲ L=ʎ
        4=ɾ 5=ɫ r\=ɹ R=ʁ X=χ G=ɣ W=ʍ ?=ʔ"""
) | {"~": "\u0303", "=": "\u0329", '"': "ˈ", "%": "ˌ", ":": "ː", "_": "", "_h": ""}
_X_SAMPA_SYMBOL = re.compile(r"[@3]`|r\\|_h|.")
_MARKS = re.compile("[ːˑʰʲ\u0361\u035c\u032f]")  # of length, release and joining
_BOUNDARIES = re.compile(r"[ˈˌ'.‿/\[\]\s-]+")  # no phone spans a syllable's or a word's


def to_phones(text: str, alphabet: str, language: str, place: Place) -> str:
    """With spaces between them."""
    alphabet = alphabet.lower()
    if alphabet in _OWN_ALPHABETS:
        return " ".join(text.split())
    table = _table(language_of(language).ipa)
    if alphabet not in ("ipa", "x-sampa") or not table:
        known = "ipa, x-sampa or x-escuta" if table else "x-escuta"
        raise GrammarError(place, f"the alphabet {shown(alphabet)} is not read; use {known}")
    if alphabet == "x-sampa":
        text = _X_SAMPA_SYMBOL.sub(lambda symbol: _X_SAMPA.get(symbol[0], symbol[0]), text)
    symbols = "|".join(sorted(table, key=len, reverse=True))
    plain = _MARKS.sub("", unicodedata.normalize("NFD", text).replace(":", "").replace("˞", "ɹ"))
    phones = []
    for syllable in _BOUNDARIES.split(plain):
        for symbol in re.findall(f"{symbols}|.", syllable):
            if symbol not in table:
                raise GrammarError(
                    place, f"{shown(text)} has {symbol!r}, which is not a sound of {language!r}"
                )
            phones.append(table[symbol])
    if not phones:
        raise GrammarError(place, "this <phoneme> is empty")
    return " ".join(phones)
