"""Syllables as units of speech (Santos and Alcaim), in a full and a reduced inventory.

A unit has three states for each of its phones, so "ta" is spelt with the parts "t-a.1" and "t-a.2".
"""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from .lexicon import Lexicon
from .pronouncer import Pronunciation

LEAST_EXAMPLES = 30  # a rarer syllable is spelt with phones

_ORAL = {"an": "a", "en": "e", "in": "i", "on": "o", "un": "u", "y": "i"}


class Syllable(NamedTuple):
    onset: Pronunciation
    vowel: str
    coda: Pronunciation


def syllabify(phones: Pronunciation, lexicon: Lexicon) -> list[Syllable]:
    """Works from phones, so that users' own pronunciations divide too. Empty if there is no vowel."""
    classes = lexicon.phone_classes
    vowels = classes.get("vowel", ())
    liquids = classes.get("liquid", ())
    nuclei: list[int] = []
    for at, phone in enumerate(phones):
        if phone in vowels and not ("nasal_vowel" in classes and _is_glide(phones, at, nuclei, vowels)):
            nuclei.append(at)
    starts = [0]
    for before, after in pairwise(nuclei):
        start = after
        if start - 1 > before and (
            phones[start - 1] in vowels or phones[start - 1] in classes.get("glide", ())
        ):
            start -= 1
        if start - 1 > before and phones[start - 1] not in vowels:
            start -= 1
            cluster = phones[start] in liquids and start - 1 > before
            if cluster and (
                phones[start - 1] in classes.get("stop", ()) or phones[start - 1].lower() in ("f", "v")
            ):
                start -= 1
        starts.append(start)
    ends = [*starts[1:], len(phones)]
    return [
        Syllable(phones[start:at], phones[at], phones[at + 1 : end])
        for start, at, end in zip(starts, nuclei, ends, strict=False)
    ]


def _is_glide(phones: Pronunciation, at: int, nuclei: list[int], vowels: Container[str]) -> bool:
    """Yared's phone set, the one with nasal vowels, writes glides with the symbols of vowels."""
    phone = phones[at]
    previous = phones[at - 1] if at else ""
    after_nucleus = bool(nuclei) and nuclei[-1] == at - 1
    before_vowel = at + 1 < len(phones) and phones[at + 1] in vowels
    if phone == "y":
        return after_nucleus or before_vowel
    if phone == "u":
        return after_nucleus or (before_vowel and previous in ("k", "g"))
    return phone in ("in", "un") and after_nucleus and previous in _ORAL


def _pieces(phones: Pronunciation, lexicon: Lexicon, reduced: bool) -> Iterator[tuple[str, Pronunciation]]:
    """Each unit that the word asks for, and the phones that it covers. Plain phones have no unit's name."""
    syllables = syllabify(phones, lexicon)
    if not syllables:
        yield "", phones
    for onset, vowel, coda in syllables:
        if not reduced:
            whole = (*onset, vowel, *coda)
            yield "-".join(whole) if len(whole) > 1 else "", whole
            continue
        # Every consonant of the onset joins the oral vowel: "grãos" is ga + ra + ã + u + s. Only the last
        # unit before an oral vowel needs its second part.
        oral = _ORAL.get(vowel, vowel) if "nasal_vowel" in lexicon.phone_classes else vowel
        rest = (vowel, *coda)
        for at, phone in enumerate(onset):
            if phone in lexicon.phone_classes["vowel"]:
                yield "", (phone,)
            elif at == len(onset) - 1 and vowel not in lexicon.phone_classes.get("nasal_vowel", ()):
                yield f"{phone}-{oral}", (phone, vowel)
                rest = coda
            else:
                yield f"{phone}-{oral}", (phone,)
        yield "", rest


def _parts(unit: str, phones: Pronunciation) -> Pronunciation:
    return tuple(f"{unit}.{part + 1}" for part in range(len(phones))) if unit else phones


def to_units(
    phones: Pronunciation, lexicon: Lexicon, reduced: bool, available: Container[str]
) -> Pronunciation:
    """The names of a pronunciation's parts, with phones for any syllable that is not `available`."""
    names: list[str] = []
    for unit, covered in _pieces(phones, lexicon, reduced):
        parts = _parts(unit, covered)
        names += parts if all(part in available for part in parts) else covered
    return tuple(names)


def choose_inventory(words: Mapping[str, int], lexicon: Lexicon, reduced: bool) -> set[str]:
    """The parts and phones to train, from how often each word was said."""
    examples: Counter[tuple[str, Pronunciation]] = Counter()
    for word, count in words.items():
        for piece in _pieces(lexicon.pronounce(word)[0], lexicon, reduced):
            examples[piece] += count
    kept = {piece for piece, count in examples.items() if piece[0] and count >= LEAST_EXAMPLES}
    heard = sorted({phone for _, phones in examples for phone in phones})
    # Any phone may be needed for a new word, so the rarest syllables give way until each has examples.
    for phone in heard:
        holders = sorted((piece for piece in examples if phone in piece[1]), key=examples.__getitem__)
        alone = sum(examples[piece] for piece in holders if piece not in kept)
        for piece in holders:
            if piece in kept and alone < LEAST_EXAMPLES:
                kept.remove(piece)
                alone += examples[piece]
    return {*heard, *(part for piece in kept for part in _parts(*piece))}
