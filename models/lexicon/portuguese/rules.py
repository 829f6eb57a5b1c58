"""Spelling to syllables, stress and phones. The phones are those of Yared (2006), table 3.1."""

import re
from dataclasses import dataclass
from itertools import pairwise

from ....engine.languages.letters import fold_accents
from .vowel_height import is_open

_VOWELS = "aeiouáéíóúâêôãõ"
_V = f"[{_VOWELS}]"
_FRONT = "[eiéíê]"
_VOICED = "[bdgjlmnrvzR]"

# Rewrites, in order, that leave one character for each consonant. Capitals are sounds already settled:
# S, Z and X as in "caça", "casa" and "chá"; G hard; H as "rr"; L and N as "lh" and "nh"; W and Y glides.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"([bdfgklmnptvz])\1", r"\1"),
        (rf"cc(?!{_FRONT})|ck|ch(?=[rln])", "k"),
        (r"ph", "f"),
        (r"s?[cs]h", "X"),
        (r"lh", "L"),
        (r"nh(?=.)", "N"),
        (rf"(?<={_V})y|^y(?={_V})", "Y"),
        (r"y", "i"),
        (rf"(?<={_V})w(?!{_V})|w(?=h?[ieo])|(?<=[^{_VOWELS}])w(?={_V})", "W"),
        (rf"w(?={_V})", "v"),
        (r"w", "u"),
        # The u that was written ü until 2009.
        (r"(?:(?<=freq)|(?<=cinq)|(?<=seq)|(?<=eloq)|(?<=delinq)|(?<=^ag))u(?=[eê]n|estr|el)", "ü"),
        (r"(?:(?<=tranq)|(?<=ping)|(?<=ambig)|(?<=sag))u(?=i)|(?<=l[ií]ng)u(?=[ií][sçf]|e$)", "ü"),
        (rf"qu(?={_FRONT})", "k"),
        (rf"gu(?={_FRONT})", "G"),
        (rf"q[uü](?={_V})", "kW"),
        (r"gü|gu(?=[aoáóãâ])", "GW"),
        (r"ü", "u"),
        (rf"[sx]?c(?={_FRONT})|s?ç|ss|xs", "S"),
        (r"[cq]", "k"),
        (rf"g(?={_FRONT})", "j"),
        (rf"^((?:in|re|ko|h)?[eê])x(?={_V})", r"\1Z"),
        (r"(?:(?<=pr[oó])|(?<=^m[aá]))x(?=im)|(?<=^au)x|(?<=^trou)x(?=e)|(?<=sinta)x", "S"),
        (
            r"(?:(?<=fi)|(?<=se)|(?<=[nl]e)|(?<=t[oó])|(?<=^[oó])|(?<=flu)|(?<=tá)|(?<=[dr]ó)|(?<=do)"
            r"|(?<=^a)|(?<=lé)|(?<=^bo))x(?=[aeiouáéíóãõ])|(?<!^e)x$",
            "kS",
        ),
        (rf"x(?=[^{_VOWELS}]|$)", "s"),
        (r"x", "X"),
        (rf"(?<={_V})s(?={_V})|(?<=[YW])s(?={_V})|(?<=tr[aâ]n)s(?={_V})|s(?={_VOICED}|G)", "Z"),
        (rf"^r|rr|(?<=[nlZ])r(?={_V})", "H"),
        (r"(?<=a)hi(?=as?$)", "í"),
        (r"h", ""),
        (r"z(?=$|[ptkfS])", "s"),
    )
]
_CONSONANTS = {"S": "s", "Z": "z", "X": "x", "G": "g", "H": "rr", "W": "u", "Y": "y"}

# After a vowel, i and u are glides, unless their own syllable is closed: "ra-i-nha", "a-in-da", "sa-ir".
_OWN_SYLLABLE = rf"N|[mnr](?!{_V})|l(?!{_V})|u$"
_OFFGLIDES = [
    (re.compile(rf"(?<=[aeouáéóúâêôã])i(?!{_OWN_SYLLABLE})|(?<=[ãõ])e"), "Y"),
    (re.compile(rf"(?<=[aeioáéíóâêô])u(?![mnrl](?!{_V})|N)|(?<=ã)o|(?<=^a)o(?=s?$)"), "W"),
]
_ONSET = re.compile(r"(?:[pbfkgGv][lr]|[td]r|[^WY])?W?$")
_PAROXYTONE = re.compile(r"(?:[aeo]s?|[ae]m|ens?)$")


@dataclass(frozen=True)
class Syllable:
    phones: tuple[str, ...]
    stressed: bool
    # The stressed vowel is an e or o whose height the spelling leaves in doubt.
    doubtful: bool = False


def transcribe(word: str) -> list[Syllable]:
    """`word` is lower case, with composed accents. It has no syllables if it has no vowel."""
    word = "".join(c if c in _VOWELS + "çü" else fold_accents(c) for c in word.replace("ñ", "nh") if c != "'")
    if not re.fullmatch(f"[a-zçü{_VOWELS}]+", word):
        return []
    sounds = word
    for pattern, replacement in _REWRITES:
        sounds = pattern.sub(replacement, sounds)
    if word.endswith("z"):
        sounds = re.sub("(?<=[aeou])is$", "ís", sounds)
    for pattern, replacement in _OFFGLIDES:
        sounds = pattern.sub(replacement, sounds)
    nuclei = [at for at, sound in enumerate(sounds) if sound in _VOWELS]
    if not nuclei:
        return []
    stress = _stress(word, sounds, nuclei)
    # An unstressed i or u before the last vowel joins it: "his-tó-ria".
    if stress < len(nuclei) - 2 and nuclei[-1] - nuclei[-2] == 1 and sounds[nuclei[-2]] in "eiou":
        at = nuclei.pop(-2)
        sounds = sounds[:at] + ("Y" if sounds[at] in "ei" else "W") + sounds[at + 1 :]
    starts = [0, *(_onset(sounds, before, after) for before, after in pairwise(nuclei)), len(sounds)]
    opened, doubtful = _height(word, sounds, nuclei, stress)
    syllables = []
    for number, (start, end) in enumerate(pairwise(starts)):
        stressed = number == stress
        last = number == len(nuclei) - 1
        vowel = _vowel(sounds, nuclei[number], stressed, last, opened and stressed)
        phones = _phones(sounds, start, nuclei[number], end, vowel)
        syllables.append(Syllable(phones, stressed, doubtful and stressed))
    return syllables


def _stress(word: str, sounds: str, nuclei: list[int]) -> int:
    vowels = [sounds[at] for at in nuclei]
    for marks, earliest in (("áéíóúâêô", len(vowels) - 4), ("ãõ", len(vowels) - 2)):
        if marked := [at for at, vowel in enumerate(vowels) if vowel in marks and at >= earliest]:
            return marked[-1]
    return len(vowels) - 2 if len(vowels) > 1 and _PAROXYTONE.search(word) else len(vowels) - 1


def _onset(sounds: str, before: int, after: int) -> int:
    """Where the syllable of the vowel at `after` starts."""
    between = sounds[before + 1 : after]
    if not between.strip("WY"):
        return max(before + 1, after - 1)
    match = _ONSET.search(between.removesuffix("Y"))
    return before + 1 + (match.start() if match else len(between))


def _height(word: str, sounds: str, nuclei: list[int], stress: int) -> tuple[bool, bool]:
    at = nuclei[stress]
    if sounds[at] not in "eo" or sounds[at + 1 : at + 2] in ("m", "n", "N"):
        return False, False
    # Glides and other rewrites hide some vowel letters, so count back from the end in the spelling.
    later = sum(sound in "eo" for sound in sounds[at + 1 :])
    position = [index for index, letter in enumerate(word) if letter in "eo"][-1 - later]
    return is_open(word, position)


def _vowel(sounds: str, at: int, stressed: bool, last: bool, opened: bool) -> str:
    letter = sounds[at]
    after = sounds[at + 1 :]
    plain = fold_accents(letter)
    nasal = re.match(rf"N|[mn](?![{_VOWELS}Y])", after) or (stressed and after.startswith(("m", "n")))
    if letter in "ãõ" or nasal or (at == 1 and sounds.startswith("muYt")):
        return plain + "n"
    if letter in "éó" or opened:
        return plain.upper()
    if last and not stressed and after in ("", "s"):
        return {"e": "y", "i": "y", "o": "u"}.get(plain, plain)
    return plain


def _phones(sounds: str, start: int, nucleus: int, end: int, vowel: str) -> tuple[str, ...]:
    phones = []
    for at in range(start, end):
        sound = sounds[at]
        phone = vowel if at == nucleus else _CONSONANTS.get(sound, sound)
        if sound in "td" and (
            (at + 1 == nucleus and vowel in ("i", "y", "in")) or sounds[at + 1 : at + 2] == "Y"
        ):
            phone = sound.upper()
        elif at > nucleus:
            if sound in "mn" and at == nucleus + 1:
                # The consonant is only the vowel's nasality, but a final "am" or "em" ends in a glide.
                if vowel == "en" and sounds[at:] in ("m", "ns"):
                    phones.append("in")
                elif vowel == "an" and sounds[at:] == "m":
                    phones.append("un")
                continue
            if sound in "WY" and len(vowel) == 2:
                phone = "un" if sound == "W" else "in"
            phone = {"l": "u", "r": "R", "rr": "R"}.get(phone, phone)
        phones.append(phone)
    return tuple(phones)
