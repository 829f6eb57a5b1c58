"""The Portuguese phone set, and the pronunciations to listen for."""

import re

from ....engine.languages.letters import fold_accents
from ..pronouncer import Pronunciation, phone_sets
from .rules import transcribe

_ORAL = "a e E i y o O u"
_NASAL = "an en in on un"
PHONES = tuple(f"{_ORAL} {_NASAL} l L r rr R m n N b d g k p t f j s v x z D T".split())

_CLASSES = {
    "vowel": f"{_ORAL} {_NASAL}",
    "oral_vowel": _ORAL,
    "nasal_vowel": _NASAL,
    "front": "e E i y en in",
    "central": "a an",
    "back": "o O u on un",
    "high": "i y u in un",
    "high_front": "i y in",
    "high_back": "u un",
    "mid_front": "e E en",
    "mid_back": "o O on",
    "open": "a E O",
    "stop": "p b t d k g",
    "voiced_stop": "b d g",
    "voiceless_stop": "p t k",
    "fricative": "f v s z x j rr R",
    "affricate": "T D",
    "sibilant": "s z x j T D",
    "nasal": "m n N",
    "nasalised": f"{_NASAL} m n N",
    "lateral": "l L",
    "liquid": "l L r",
    "rhotic": "r rr R",
    "guttural": "rr R",
    "voiceless": "p t k f s x T",
    "voiced_obstruent": "b d g v z j D",
    "labial": "p b m f v",
    "labiodental": "f v",
    "alveolar": "t d n s z l r",
    "alveolar_stop": "t d",
    "alveolar_fricative": "s z",
    "postalveolar": "x j T D",
    "palatal": "x j T D L N y i",
    "velar": "k g",
}

# Words that the rules would misread: those said without stress, and common loans.
_EXCEPTIONS = """
    o u; os u s; e y|i; de D y|d e; do d u; dos d u s; no n u; nos n u s; que k y|k e; se s y|s e; me m y
    te T y; lhe L y; lhes L y s; por p u R|p o R; com k on|k un; em en in|in; para p a r a|p r a
    porque p u R k e|p u R k y; mas m a s|m a y s; ao a u|u; está e s t a|i s t a|t a
    pizza p i t s a; pizzas p i t s a s; show x o u; shopping x O p in; site s a y T y; mail m e y u
    email i m e y u; online on l a y n y; internet in t e R n E T y; software s O f T u E R; rock rr O k y
    okay o k e y; ok o k e y; wifi u a y f a y; whatsapp u a t s a p y; light l a y T y; diet d a y E T y
"""
_LETTER_NAMES = """a bê cê dê é éfe gê agá i jota cá éle eme ene ó pê quê érre ésse tê u vê dábliu xis
    ípsilon zê"""

# Other ways in which Brazilians say a word, as rewrites of its phones.
_VARIANTS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<= e) y(?= (?:r|x|j) )|(?<= o) u(?= [^aeo]| $)", ""),  # "pexe", "otro"
        (r"^ e(?= [sz] [^aeEioOu])", " i"),  # "iscola"
        (r"^ d e(?= [sz] )", " D i"),  # "disligar"
        (r"^ en(?= .. ?.)", " in"),  # "impresa"
        (r"(?<= [pbkgf])(?= (?:[ptkdbsjvzmnTD] |$))", " y"),  # "opição"
        (r" d(?= (?:[vmjk] |$))", " D y"),  # "adivogado"
        (r" t(?= (?:[mn] |$))", " T y"),  # "rítimo"
    )
]


class Portuguese:
    phones = PHONES
    phone_classes = phone_sets(_CLASSES)
    fingerprint = "pt-1"  # raise this with any change to the rules

    def __init__(self) -> None:
        entries = (entry.strip().partition(" ") for entry in re.split("[;\n]", _EXCEPTIONS.strip()))
        self._exceptions = {
            word: [tuple(way.split()) for way in ways.split("|")] for word, _, ways in entries
        }
        self._letter_names = dict(zip("abcdefghijklmnopqrstuvwxyz", _LETTER_NAMES.split(), strict=True))

    def look_up(self, word: str) -> list[Pronunciation]:
        return list(self._exceptions.get(word, ()))

    def guess(self, word: str) -> list[Pronunciation]:
        syllables = transcribe(word)
        if not syllables:
            return self._spelled(fold_accents(word).replace("'", ""))
        ways = [tuple(phone for syllable in syllables for phone in syllable.phones)]
        casual = f" {' '.join(ways[0])} "
        for pattern, replacement in _VARIANTS:
            casual = pattern.sub(replacement, casual)
        if syllables[-1].stressed:
            casual = re.sub(r"(?<= [aei]) R $", "", casual)  # "falá"
            casual = re.sub(r"(?<= [aeEoOu]) s $", " y s", casual)  # "treis"
        ways.append(tuple(casual.split()))
        if any(syllable.doubtful for syllable in syllables):
            ways.append(
                tuple(
                    phone.swapcase() if syllable.doubtful and phone in ("e", "E", "o", "O") else phone
                    for syllable in syllables
                    for phone in syllable.phones
                )
            )
        # A short word that no Portuguese word could be is probably initials: "cpi", "fhc", "ibge".
        if len(word) <= 4 and re.search(
            "^[^aeiou][^aeiouhlráéíóúâêôãõ]|[^aeioulmnrsz][^aeioulrháéíóúâêôãõ]", word
        ):
            ways += self._spelled(word)
        return list(dict.fromkeys(ways))

    def _spelled(self, word: str) -> list[Pronunciation]:
        if not word or not all(letter in self._letter_names for letter in word):
            return []
        names = [syllable for letter in word for syllable in transcribe(self._letter_names[letter])]
        return [tuple(phone for syllable in names for phone in syllable.phones)]

    def read_phone(self, symbol: str) -> str | None:
        return symbol if symbol in PHONES else None
