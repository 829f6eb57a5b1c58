"""The built-in rule `alphanumeric`: letters and digits, as callers spell a name or a code."""

import functools
import re
import string
from collections.abc import Sequence

from ..syntax import Network, Place
from .digits import Counter, Words, read_groups, single_digits
from .numbers import cardinals

# ICAO's alphabet. These may stand alone for their letters.
_RADIO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa "
    "quebec romeo sierra tango uniform victor whiskey x_ray yankee zulu"
)
# What may follow "b as in". Each stands for its first letter.
_EXAMPLES = {
    "en": """
        able adam alex alice america andrew andy anna ant anthony apple april arthur
        baby baker ball banana barbara bat bear ben benjamin beta betty bill bird blue bob book boston boy
        cake california canada candy car carl carol cat charles chicago china chris cookie cow
        dad dan daniel david day december denver diamond dog dollar donald door duck
        eagle ear earth east easy eddie edgar edward egg elephant elizabeth emily emma england eric
        family father fire fish florida flower food fox france frank fred freddy friday friend frog
        game garden gary gate george georgia germany giraffe girl go goat gold good grape great green
        hand happy harry hat heart helen hello henry home horse house howard
        ice ice_cream ida idaho igloo indiana indigo ink insect iris isaac island italy ivan
        jack jacket jam james jane january japan jason jelly jim joe john joseph juice july jump june
        kangaroo kansas karen kate kentucky kevin key king kitchen kite kitten
        lady lake larry lemon light lincoln linda lion lisa london louis love lucy
        mama man mango mark mary mexico michael milk mom monday money monkey moon mother mouse
        name nancy nathan nick night no nora norman north nose number nurse nut
        ocean october octopus ohio olive oliver open orange otto owl
        paris park pat patrick paul peach pen penny pete peter pig pineapple pizza potato purple
        quarter queen question quick quiet quilt
        rabbit rachel radio rain ralph red richard river robert roger rose
        sally sam samuel sarah smith snake star steve sugar sun sunday susan
        table taxi ted texas thomas tiger tim time tom tomato tommy tony toy tree
        umbrella uncle under unicorn union unit united up utah
        valentine van vanilla vegas victoria victory vincent violet violin virginia
        walter washington water west whale white william window winter wolf
        xavier xerox xylophone
        yacht yard year yellow yes yoga yogurt york young
        zebra zipper zoo zoom
    """,
    "pt": """
        abacaxi abelha água amarelo amor ana antônio avião bahia banana bola bolo boi brasil
        cachorro carlos carro casa cavalo cebola dado daniel dedo dente dia dinamarca
        eduardo elefante escada escola espanha estrela faca fábio festa foca fogo frança
        gato gabriel galinha goiás gol helena hélio hoje homem hora
        igreja ilha índio itália jacaré janela joão jogo josé karina kátia kiwi
        lápis laranja leão lua luiz macaco mãe mala maria mesa nada nariz navio nelson noite
        olho ônibus osso ouro ovo pai pato paulo pedro pipoca quadro queijo quente
        rato rio roberto rosa rua sapato sapo sílvia sol tatu teresa tigre tomate
        união urso uva vaca vela vida vitória wagner walter washington wilson
        xadrez xícara xuxa yara yasmin youtube zebra
    """,
}
_AS_IN = {"en": ("as in", "for", "like", "like in"), "pt": ("de", "como em")}
_PORTUGUESE_NAMES = (
    "a bê cê dê é efe gê agá i jota cá éle eme ene ó pê quê erre ésse tê u vê dáblio xis ípsilon zê"
)
_OTHER_NAMES = {"en": {"zed": "Z"}, "pt": {"ê": "E", "ô": "O", "ele": "L", "esse": "S"}}
_REPEATS = {"double": 2, "triple": 3}
_UNSURE = "o"  # the letter O, or a zero: they sound the same


def _phrases(text: str) -> list[Words]:
    return [tuple(word.split("_")) for word in text.split()]


def _initial(words: Words) -> str:
    return words[0][0].translate(str.maketrans("áíô", "aio")).upper()


@functools.cache
def letter_names(language: str) -> dict[str, str]:
    names = _PORTUGUESE_NAMES.split() if language == "pt" else string.ascii_lowercase
    return dict(zip(names, string.ascii_uppercase, strict=True)) | _OTHER_NAMES.get(language, {})


@functools.cache
def _radio(language: str) -> dict[Words, str]:
    words = _RADIO if language == "en" else _RADIO.replace("alpha", "alfa").replace("x_ray", "")
    return {phrase: _initial(phrase) for phrase in _phrases(words)}


@functools.cache
def _examples(language: str) -> dict[Words, str]:
    return {phrase: _initial(phrase) for phrase in _phrases(_EXAMPLES[language])} | _radio(language)


@functools.cache
def _plain_groups(language: str) -> dict[Words, str]:
    """All that needs no state of its own: letters, digits, and "double" either."""
    names = letter_names(language)
    groups = {(name,): letter for name, letter in names.items()} | _radio(language) | single_digits(language)
    if language == "en":
        groups |= {(word, name): names[name] * times for word, times in _REPEATS.items() for name in names}
        groups |= {("capital", name): letter for name, letter in names.items()}
        del groups["double", "u"]  # that is W
    return groups


def _tens(language: str, *span: int) -> dict[Words, str]:
    return {tuple(phrase.split()): str(value) for phrase, value in cardinals(range(*span), language).items()}


def codes(language: str, settings: dict[str, int], place: Place) -> Network:
    counter = Counter(settings, place)
    units = _tens(language, 1, 10)
    for source in ("", "tens"):
        counter.link(source, _tens(language, 10, 20), 2, "")
        counter.link(source, _tens(language, 20, 100, 10), 2, "tens")
        for words, characters in _plain_groups(language).items():
            # "Twenty one" is 21, and never 20 and then 1.
            if not (language == "en" and source == "tens" and words in units):
                counter.link(source, [words], len(characters), "")
        for name, letter in letter_names(language).items():
            counter.link(source, [(name,)], 1, f"said {letter}")
    counter.link("tens", units if language == "en" else [("e", *words) for words in units], 0, "")
    for letter in string.ascii_uppercase:
        joints = [tuple(joint.split()) for joint in _AS_IN[language]]
        counter.link(f"said {letter}", joints, 0, f"example of {letter}")
    for words, letter in _examples(language).items():
        counter.link(f"example of {letter}", [words], 0, "")
    return counter.network("", "tens")


@functools.cache
def _values(language: str, four_is_for: bool) -> dict[Words, str]:
    values = _plain_groups(language) | _tens(language, 10, 100)
    if language == "en":
        values |= {(name,): _UNSURE for name in ("o", "oh")}
        values |= {(word, name): _UNSURE * times for word, times in _REPEATS.items() for name in ("o", "oh")}
    joints = [*_AS_IN[language], *(["four"] if four_is_for else [])]
    return values | {
        (name, *joint.split(), *words): letter
        for name, letter in letter_names(language).items()
        for words, initial in _examples(language).items()
        if initial == letter
        for joint in joints
    }


def code_value(language: str, words: Sequence[str], least: int = 1) -> str:
    """Words that sound the same give one value: "b four bravo" is B, unless `least` needs it to be B4B."""
    code = read_groups(_values(language, language == "en"), words)
    if len(code) < least:
        code = read_groups(_values(language, False), words)
    # Beside a digit it is a zero. Codes that mix the two seldom use the letter O.
    code = re.sub(f"(?<=[0-9]){_UNSURE}+|{_UNSURE}+(?=[0-9])", lambda zeros: "0" * len(zeros[0]), code)
    return code.upper()
