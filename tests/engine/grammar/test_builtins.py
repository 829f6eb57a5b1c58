"""Dates, times, money, ordinals and spelled codes."""

import datetime
import functools
import random
import re

import pytest
from num2words import num2words

from escuta.engine import Recognizer
from escuta.engine.grammar import GrammarError, compile_grammar
from escuta.engine.grammar.authoring.sampling import random_sentences
from escuta.models import load_model, read_audio
from escuta.models.evaluation.transcription import recognise

SAID = {
    ("en", "date"): {
        "july fourth twenty twenty five": "20250704",
        "the third of march": "????0303",
        "on monday december the thirty first nineteen oh five": "19051231",
        "july twenty five": "????0725",
        "july twenty twenty five": "202507??",
        "july twenty two thousand and five": "20050720",
        "oh seven oh four ninety nine": "??990704",
        "february twenty ninth two thousand": "20000229",
        "the fifteenth": "??????15",
        "february twenty ninth twenty twenty five": None,
        "april thirty first": None,
    },
    ("pt", "date"): {
        "quatro de julho de dois mil e vinte e cinco": "20250704",
        "dia primeiro de maio": "????0501",
        "quatorze do três de mil novecentos e noventa": "19900314",
        "sexta feira dia vinte e um": "??????21",
        "trinta de fevereiro": None,
    },
    ("en", "time"): {
        "seven thirty p m": "0730p",
        "eleven oh five": "1105?",
        "nineteen hundred hours": "1900h",
        "oh six fifteen": "0615h",
        "twenty one thirty": "2130h",
        "half past twelve": "1230?",
        "a quarter to one in the afternoon": "1245p",
        "quarter to twelve in the morning": "1145a",
        "ten to twelve p m": "1150a",
        "five to midnight": "1155p",
        "twelve fifteen a m": "1215a",
        "two at night": "0200a",
        "at nine o'clock tonight": "0900p",
        "noon": "1200p",
        "seven sixty": None,
    },
    ("pt", "time"): {
        "às sete e meia da noite": "0730p",
        "vinte e três horas": "2300h",
        "vinte e três": "2300h",
        "vinte e trinta": "2030h",
        "vinte e duas e quinze": "2215h",
        "dez para as oito": "0750?",
        "meio dia e meia": "1230p",
        "uma hora da manhã": "0100a",
    },
    ("en", "currency"): {
        "twelve dollars and fifty cents": "USD12.50",
        "a buck fifty": "USD1.50",
        "five cents": "USD0.05",
        "nineteen ninety nine": "19.99",
        "twenty five": "25.00",
        "twenty oh five": "20.05",
        "one hundred twenty": "120.00",
        "fifteen hundred dollars": "USD1500.00",
        "two thousand and ten euros five": "EUR2010.05",
        "two and a half pounds": "GBP2.50",
        "three point five dollars": "USD3.50",
        "three point twenty five": "3.25",
    },
    ("pt", "currency"): {
        "doze reais e cinquenta centavos": "BRL12.50",
        "um milhão de dólares": "USD1000000.00",
        "vinte e cinco": "25.00",
        "vinte e cinco e noventa e nove": "25.99",
        "cento e vinte": "120.00",
        "dez centavos": "BRL0.10",
    },
    ("en", "ordinal"): {"twenty first": "21", "the hundred and second": "102", "twenty": None},
    ("en", "ordinal?min=2;max=3"): {"third": "3", "first": None, "fourth": None},
    ("pt", "ordinal"): {"vigésimo primeiro": "21", "a décima segunda": "12"},
    ("en", "alphanumeric"): {
        "b as in boy kilo double seven": "BK77",
        "a for apple x ray zed twenty one": "AXZ21",
        "b oh double o k": "BOOOK",
        "a one o two": "A102",
        "o as in oscar one": "O1",
        "b four bravo": "B",
        "b as in apple": None,
    },
    ("en", "alphanumeric?length=3"): {"b four bravo": "B4B", "a twenty one": "A21", "twenty one": None},
    ("pt", "alphanumeric"): {"bê de bola xis meia vinte e um": "BX621", "ó ípsilon zero": "OY0"},
}


@functools.cache
def builtin(name, language="en"):
    return compile_grammar(f"builtin:grammar/{name}", language)


def value(grammar, sentence):
    return next(iter(grammar.interpret(sentence.split())[1].values()))


@pytest.mark.parametrize(("language", "name"), SAID)
def test_values(language, name, accepts):
    grammar = builtin(name, language)
    found = {said: value(grammar, said) if accepts(grammar, said) else None for said in SAID[language, name]}
    assert found == SAID[language, name]


def test_dates_agree_with_the_calendar():
    chance = random.Random(0)
    for _ in range(200):
        date = datetime.date(1901, 1, 1) + datetime.timedelta(chance.randrange(72_000))
        said = f"{date:%B} {num2words(date.day, to='ordinal')} {num2words(date.year, to='year')}"
        assert value(builtin("date"), said.lower().replace("-", " ")) == f"{date:%Y%m%d}", said


@pytest.mark.parametrize(("language", "spoken", "code"), [("en", "en", "USD"), ("pt", "pt_BR", "BRL")])
def test_amounts_agree_with_num2words(language, spoken, code):
    chance = random.Random(0)
    for _ in range(200):
        amount = chance.randrange(100, 10 ** chance.randrange(3, 10)) / 100
        said = num2words(
            amount, to="currency", lang=spoken, **({"currency": code} if language == "en" else {})
        )
        assert value(builtin("currency", language), re.sub("[-,]", " ", said)) == f"{code}{amount:.2f}", said


SHAPES = {
    "date": r"(\d{4}|\?\?\d\d|\?{4})(0[1-9]|1[0-2]|\?\?)([0-2]\d|3[01]|\?\?)",
    "time": r"(0[1-9]|1[0-2])[0-5]\d[ap?]|([01]\d|2[0-3])[0-5]\dh",
    "currency": r"(USD|EUR|GBP|BRL)?\d+\.\d\d",
    "ordinal": r"[1-9]\d{0,2}",
    "alphanumeric?length=5": r"[A-Z0-9]{5}",
}


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.parametrize("name", SHAPES)
def test_whatever_can_be_said_has_a_value_in_the_right_format(name, language):
    grammar = builtin(name, language)
    for words in random_sentences(grammar.automaton, 200, seed=0):
        assert re.fullmatch(SHAPES[name], value(grammar, " ".join(words))), words


def test_an_untagged_rule_fills_its_own_slot():
    grammar = compile_grammar("public <book> = book <date> at <time> {when};", "en")
    assert grammar.interpret(["book", "may", "first", "at", "noon"]) == (
        "book",
        {"date": "????0501", "when": "1200p"},
    )


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("builtin:grammar/zipcode", "the built-in rules are alphanumeric, boolean, currency, date"),
        ("builtin:date?length=4", "takes no settings"),
        ("builtin:ordinal?max=1000", "from 1 to 999"),
        ("builtin:date\nbuiltin:time", "must be the whole grammar"),
    ],
)
def test_faults(uri, message):
    with pytest.raises(GrammarError, match=message):
        compile_grammar(uri, "en")


def test_dictation_is_recognised_with_the_language_model(repository):
    samples, rate = read_audio(repository / "models" / "sample" / "order.wav")
    recognizer = Recognizer(load_model("en"), grammar="public <a> = can i get <dictation> {item} with milk;")
    assert "large coffee" in next(recognise(recognizer, [samples], rate)).slots["item"]
