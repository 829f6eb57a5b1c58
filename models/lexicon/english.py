"""English: CMUdict, and a letter-to-sound model for the words that it lacks."""

import functools
import re
import string
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..store.folder import PRETRAINED, file_checksum
from .cmu_dictionary import cmu_dictionary
from .pronouncer import Pronunciation, phone_sets

if TYPE_CHECKING:
    from .letter_to_sound import LetterToSound

LETTER_TO_SOUND = PRETRAINED / "en-letter-to-sound" / "graphones.safetensors"
_LONGEST_INITIALS = 4

_VOWELS = "AA AE AH AO AW AX AY EH ER EY IH IY OW OY UH UW"
_CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"
PHONES = tuple(sorted(f"{_VOWELS} {_CONSONANTS}".split()))

# Stress is dropped, but unstressed AH is a different sound: schwa.
_PHONE_OF = (
    {phone: phone for phone in PHONES}
    | {vowel + stress: vowel for vowel in _VOWELS.split() for stress in "012"}
    | {"AH0": "AX"}
)

_CLASSES = {
    "vowel": _VOWELS,
    "front": "IY IH EY EH AE",
    "central": "AH AX ER",
    "back": "AA AO OW UH UW",
    "high": "IY IH UH UW",
    "mid": "EY EH AH AX ER OW",
    "low": "AE AA AO AW AY",
    "rounded": "AO OW OY UH UW W",
    "diphthong": "AW AY EY OW OY",
    "lax": "IH EH AE AH AX UH",
    "reduced": "AX IH",
    "starts_open": "AA AE AH AW AY",
    "starts_rounded": "AO OW OY",
    "ends_front": "IY EY AY OY Y",
    "ends_rounded": "UW OW AW W",
    "rhotic": "R ER",
    "stop": "P B T D K G",
    "voiced_stop": "B D G",
    "voiceless_stop": "P T K",
    "fricative": "F V TH DH S Z SH ZH HH",
    "voiced_fricative": "V DH Z ZH",
    "voiceless_fricative": "F TH S SH HH",
    "weak_fricative": "F V TH DH",
    "affricate": "CH JH",
    "sibilant": "S Z SH ZH CH JH",
    "nasal": "M N NG",
    "liquid": "L R",
    "glide": "W Y",
    "approximant": "L R W Y",
    "dark": "L W OW AO",
    "sonorant": f"{_VOWELS} M N NG L R W Y",
    "voiceless": "P T K F TH S SH CH HH",
    "voiced_obstruent": "B D G V DH Z ZH JH",
    "labial": "P B M F V W",
    "bilabial": "P B M",
    "labiodental": "F V",
    "dental": "TH DH",
    "alveolar": "T D N S Z L",
    "alveolar_stop": "T D",
    "alveolar_fricative": "S Z",
    "postalveolar": "SH ZH CH JH",
    "palatal": "SH ZH CH JH Y IY",
    "coronal": "T D N S Z L R TH DH SH ZH CH JH",
    "velar": "K G NG",
}


def _phones(line: str) -> Pronunciation:
    return tuple([_PHONE_OF[symbol] for symbol in line.partition("#")[0].split()[1:]])


class English:
    phones = PHONES
    phone_classes = phone_sets(_CLASSES)

    @property
    def fingerprint(self) -> str:
        return f"en-2-{file_checksum(LETTER_TO_SOUND, start=cmu_dictionary().checksum):08x}"

    def entries(self) -> Iterator[tuple[str, Pronunciation]]:
        for line in cmu_dictionary().lines():
            yield line.partition(" ")[0].partition("(")[0], _phones(line)

    def look_up(self, word: str) -> list[Pronunciation]:
        return list(dict.fromkeys(map(_phones, cmu_dictionary().lines_of(word))))

    def guess(self, word: str) -> list[Pronunciation]:
        if word.endswith("'s") and (stems := self.look_up(word[:-2]) or self._sound_out(word[:-2])):
            return [stem + self._possessive(stem[-1]) for stem in stems]
        return self._sound_out(word)

    def _sound_out(self, word: str) -> list[Pronunciation]:
        if not re.fullmatch("[a-z']+", word):
            return []
        # Short unknown words are often initials, and those with no vowel always are.
        spelled = tuple(phone for letter in word for phone in self._letter_names.get(letter, ()))
        if spelled and not re.search("[aeiouy]", word):
            return [spelled]
        said = self._letter_to_sound.pronounce(word)
        initials = spelled and (len(word) <= _LONGEST_INITIALS or not said)
        return list(dict.fromkeys([*said, spelled])) if initials else said

    @functools.cached_property
    def _letter_to_sound(self) -> "LetterToSound":
        from .letter_to_sound import LetterToSound

        return LetterToSound.load(LETTER_TO_SOUND)

    @functools.cached_property
    def _letter_names(self) -> dict[str, Pronunciation]:
        return {letter: self.look_up(letter + ".")[0] for letter in string.ascii_lowercase}

    def _possessive(self, last: str) -> Pronunciation:
        if last in self.phone_classes["sibilant"]:
            return ("IH", "Z")
        return ("S",) if last in self.phone_classes["voiceless"] else ("Z",)

    def read_phone(self, symbol: str) -> str | None:
        return _PHONE_OF.get(symbol.upper())
