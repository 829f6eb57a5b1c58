"""Dates, times, money, ordinals and spelled codes."""

import calendar
import datetime
import functools
import itertools
import json
import random
import re

import pytest
from num2words import num2words

from escuta.engine import Options, Recognizer
from escuta.engine.grammar import (
    DisallowedError,
    GrammarError,
    compile_grammar,
    compile_keypad,
    compile_options,
)
from escuta.engine.grammar.authoring.sampling import random_sentences
from escuta.engine.grammar.formats.builtin_uri import with_bare_rules
from escuta.engine.grammar.syntax import ChecksumError
from escuta.engine.languages.language import language_of
from escuta.engine.languages.normalise import normalise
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

WORDINGS = {
    ("en", "number"): {
        "negative four": "-4",
        "one point five million": "1500000",
        "two and a half billion": "2500000000",
        "a million and a half": "1500000",
        "half a million": "500000",
        "two and a half": "2.5",
        "point two five": "0.25",
        "one point two five thousand": "1250",
        "three billion and twenty thousand five": "3000020005",
        "twelve hundred": "1200",
        "twenty five hundred and six": "2506",
        "one forty five": "145",
        "nineteen oh five": "1905",
        "twenty twenty five": "2025",
        "three oh two": "302",
        "four one one": "411",
        "seventy hundred": None,
        "forty no ninety": "90",
        "it's forty i mean it's ninety thanks": "90",
        "one hundred and sorry two hundred": "200",
        "forty no": None,
        "one hundred no ninety": "90",
        "twenty five no thirty": "30",
        "two hundred and fifty no two sixty": "260",
        "two hundred and fifty no sixty": None,
        "twenty five no six": None,
        "fifty thousand no sixty": None,
        "two hundred no three": None,
        "two point five no six": None,
    },
    ("pt", "number"): {
        "dois bilhões e mil": "2000001000",
        "um vírgula cinco milhão": "1500000",
        "um milhão e meio": "1500000",
        "meio milhão": "500000",
        "três ponto vinte e cinco": "3.25",
        "dois e meio": "2.5",
        "é quarenta quer dizer noventa": "90",
    },
    ("en", "number?min=100;max=500"): {"four fifteen": "415", "one oh one": "101", "six fifteen": None},
    ("en", "number?minallowed=-2.5;minexpected=0;language=en-US"): {
        "a million": "1000000",
        "minus three": None,
    },
    ("en", "number?max=50000"): {"forty thousand": "40000", "sixty thousand": None},
    ("en", "currency"): {
        "twelve billion dollars": "USD12000000000.00",
        "one point five million bucks": "USD1500000.00",
        "half a million euros": "EUR500000.00",
        "a dollar and a half": "USD1.50",
        "five grand": "5000.00",
        "one forty nine ninety nine": "149.99",
        "two hundred and twelve fifty": "212.50",
        "two hundred and fifty": "250.00",
        "seventy hundred thirty two dollars": None,
        "i'd like to pay forty dollars no ninety": "USD90.00",
        "forty dollars no ninety euros": "EUR90.00",
        "twenty euros and fifty cents no sixty cents": "EUR20.60",
        "fifty dollars no fifty cents": "USD0.50",
        "twelve fifty no thirteen fifty": "13.50",
        "two hundred and fifty no sixty dollars": "USD60.00",
        "twelve fifty no sixty": None,
        "fifty cents no sixty": None,
        "five thousand dollars no six": None,
    },
    ("en", "currency?min=0.50;max=100.00"): {
        "fifty cents": "USD0.50",
        "ten cents": None,
        "two hundred": None,
    },
    ("pt", "currency"): {
        "dois milhões e meio de reais": "BRL2500000.00",
        "dois reais e meio": "BRL2.50",
        "cinquenta conto": "BRL50.00",
        "duzentos e cinquenta": "250.00",
        "cento e vinte e nove e noventa": "129.90",
        "o valor é dez reais obrigada": "BRL10.00",
        "vinte reais e cinquenta centavos não sessenta centavos": "BRL20.60",
        "cento e vinte reais não trinta": None,
    },
    ("en", "ordinal?max=31"): {"first no second": "2", "twenty first no second": None},
    ("en", "phone"): {
        "my number is area code four one five five five five dash oh one six two": "4155550162",
        "five five five one two one two extension forty four": "5551212x44",
        "four one six no four one five five five five one two one two": "4155551212",
        "five five five one two one two no one three": None,
        "five five five twenty one hundred": "5552100",
        "dash five": None,
    },
    ("en", "phone?length=3"): {"one two three extension nine": "123x9", "one two extension nine": None},
    ("pt", "phone"): {"ddd onze nove oito traço cento e duas ramal vinte": "1198102x20"},
    ("en", "letters"): {
        "it's m i double l e r": "MILLER",
        "d as in david i a z": "DIAZ",
        "m i i mean n i x": "NIX",
        "o apostrophe n e i l": "ONEIL",
        "s eight n": None,
    },
    ("pt", "letters?length=3"): {"é vê a": "EVA", "meu nome é é vê a": "EVA", "é vê": None},
    ("en", "date"): {
        "it's july fourth nineteen sixty": "19600704",
        "i was born on the fourth of the seventh nineteen sixty": "19600704",
        "six slash fourteen slash nineteen fifty nine": "19590614",
        "oh six one four one nine five nine": "19590614",
        "may third nineteen ninety no the fourth": "19900504",
        "june thirtieth no the thirty first": None,
        "march no april first": "????0401",
        "june twenty first no the second": "????0602",
        "june twenty first no second": None,
        "february twenty ninth ninety nine": None,
    },
    ("en", "date?min=19200101;max=20101231"): {
        "six fourteen fifty nine": "19590614",
        "nine eleven twenty eight": "19280911",
        "may first oh five": "20050501",
        "july twenty twenty five": "19250720",
        "july fourth": "????0704",
        "july fourth twenty fifteen": None,
        "may first nineteen nineteen": None,
    },
    ("en", "date?min=20250310;max=20250320"): {"the twelfth": "??????12", "march ninth": None},
    ("pt", "date?max=19991231"): {"nasci em cinco barra sete barra noventa": "19900705"},
    ("en", "time?min=0900;max=1700"): {
        "four thirty": "0430?",
        "seven": None,
        "nine p m": None,
        "noon": "1200p",
    },
    ("en", "digits?length=1;bare=1"): {"four": "4", "it's four": None, "four no five": None},
    ("en", "transcribe?"): {"<word> <word>": "<word> <word>"},
}
SAID = {key: SAID.get(key, {}) | WORDINGS.get(key, {}) for key in SAID | WORDINGS}


@functools.cache
def builtin(name, language="en"):
    return compile_grammar(f"builtin:grammar/{name}", language)


def value(grammar, sentence):
    """None if it can be said only so as to be rejected."""
    try:
        (found,) = grammar.meaning(sentence.split()).slots.values()
    except DisallowedError:
        return None
    return found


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
    sentences = [" ".join(words) for words in random_sentences(grammar.automaton, 200, seed=0)]
    # A correction that may mend only a part has no value, but must have one when it is said alone.
    last_try = rf"^.*\b(?:{language_of(language).wording.corrections}) "
    found = [value(grammar, said) or value(grammar, re.sub(last_try, "", said)) for said in sentences]
    assert [each for each in filter(None, found) if not re.fullmatch(SHAPES[name], each)] == []
    # Days that the calendar lacks can be said, and are checked against it below.
    assert found.count(None) <= (30 if name == "date" else 0)


def bare(name, language="en"):
    return compile_grammar(f"public <a> = <{name}>;", language)


def test_a_day_that_the_calendar_lacks_can_be_heard_and_is_rejected():
    for year, month, day in itertools.product((1900, 2000, 2023, 2024), range(1, 13), range(28, 34)):
        said = f"{calendar.month_name[month]} {num2words(day, to='ordinal')} {num2words(year, to='year')}"
        said, exists = said.lower().replace("-", " "), day <= calendar.monthrange(year, month)[1]
        assert builtin("date").spells_out(said.split())
        assert value(builtin("date"), said) == (f"{year}{month:02}{day}" if exists else None), said


@pytest.mark.parametrize(("language", "spoken"), [("en", "en"), ("pt", "pt_BR")])
def test_large_numbers_agree_with_num2words(language, spoken):
    chance = random.Random(0)
    for _ in range(200):
        number = chance.randrange(10**6) * 10 ** chance.randrange(10)
        said = re.sub("[-,]", " ", num2words(number, lang=spoken))
        assert value(builtin("number", language), said) == str(number), said


@pytest.mark.parametrize(
    ("language", "name", "digits"),
    [
        ("en", "creditcard", "4111111111111111"),
        ("en", "creditcard", "378282246310005"),
        ("pt", "creditcard", "6011000990139424"),
        ("pt", "cpf", "52998224725"),
        ("en", "cpf", "11144477735"),
    ],
)
def test_a_check_digit_refuses_any_one_wrong_digit(language, name, digits):
    spoken, keyed = builtin(name, language), compile_keypad(f"builtin:dtmf/{name}", language)
    for at, digit in itertools.product(range(len(digits)), "0123456789"):
        changed = digits[:at] + digit + digits[at + 1 :]
        for grammar, words in ((spoken, normalise(" ".join(changed), language)), (keyed, list(changed))):
            if changed == digits:
                assert grammar.meaning(words).value == digits
            else:
                with pytest.raises(ChecksumError):
                    grammar.meaning(words)


def test_a_cpf_in_groups():
    said = "quinhentos e vinte e nove ponto novecentos e oitenta e dois duzentos e quarenta e sete"
    assert value(builtin("cpf", "pt"), f"meu cpf é {said} traço vinte e cinco") == "52998224725"
    assert value(builtin("cpf", "pt"), "um " * 11) is None


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.parametrize(
    "name", ["alphanumeric", "currency", "date", "digits", "letters", "number", "phone", "time"]
)
def test_words_around_a_whole_answer_leave_its_value_alone(name, language):
    own, whole, chance = bare(name, language), builtin(name, language), random.Random(0)
    lead_ins, tails = language_of(language).lead_ins[name].split("|"), language_of(language).tails.split("|")
    for words in random_sentences(own.automaton, 100, seed=0):
        said = " ".join(words)
        around = f"{chance.choice(lead_ins)} {said} {chance.choice(tails)}"
        assert whole.spells_out(around.split()) and not own.accepts(around.split())
        assert value(whole, around) == value(whole, said) == value(own, said), around


@pytest.mark.parametrize("language", ["en", "pt"])
def test_no_answer_is_both_yes_and_no(language):
    rule = language_of(language).rules["yesno"]
    for words in random_sentences(bare("yesno", language).automaton, 1500, seed=0):
        assert rule.yes.network.accepts(words) != rule.no.network.accepts(words), words


@pytest.mark.parametrize(
    ("said", "answer"),
    [
        ("that is not false", "yes"),
        ("i don't think that's wrong", "yes"),
        ("that's a definite yes", "yes"),
        ("i don't think that's right", "no"),
        ("i'm afraid that is not the case", "no"),
        ("that would be a no", "no"),
        ("i do not no", None),  # which sounds like "I do not know"
        ("i don't no", None),
        ("no it's not wrong", None),
        ("not sure", None),
    ],
)
def test_answers_with_a_negation(said, answer):
    grammar = builtin("yesno")
    assert (value(grammar, said) if grammar.accepts(said.split()) else None) == answer


def test_srgs_with_no_root_listens_for_the_rules_that_nothing_uses():
    grammar = compile_grammar("#ABNF 1.0;\n$size = big;\n$order = a $size one;", "en")
    assert grammar.accepts(["a", "big", "one"]) and not grammar.accepts(["big"])


def test_a_mode_that_lists_sentences_gets_the_bare_rule():
    options = with_bare_rules(
        Options(grammars={"a": "builtin:number?max=2", "b": "builtin:ordinal", "c": "stop"})
    )
    grammar = compile_options(options, "en")
    assert all(grammar.accepts([word]) for word in ("two", "first", "stop"))
    assert not {"it's", "no", "thanks"} & {*grammar.automaton.words}


def test_an_untagged_rule_fills_its_own_slot():
    grammar = compile_grammar("public <book> = book <date> at <time> {when};", "en")
    assert grammar.interpret(["book", "may", "first", "at", "noon"]) == (
        "book",
        {"date": "????0501", "when": "1200p"},
    )


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        (
            "builtin:grammar/zipcode",
            "the built-in rules are alphanumeric, boolean, cpf, creditcard, currency, date",
        ),
        ("builtin:creditcard?length=4", "takes no settings"),
        ("builtin:date?min=1920", "yyyymmdd"),
        ("builtin:date?min=20200101;max=20100101", "more than max"),
        ("builtin:time?max=2575", "hhmm"),
        ("builtin:ordinal?max=2.5", "takes min=N"),
        ("builtin:digits?language=pt-BR", "the model's language is 'en'"),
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


@pytest.mark.parametrize(
    ("name", "field", "right"),
    [
        ("billion-becomes-million", "value", "USD12000000000.00"),
        ("unnatural-hundreds", "value", "USD732.00"),
        ("impossible-date-becomes-another", "text", ""),
        ("decimal-with-scale-word", "value", "1500000"),
        ("hundreds-said-short", "slots", {"n": "145"}),
        ("negative-for-minus", "value", "-4"),
        ("abbreviations-in-phrases", "written", "raise my limit to $5k"),
        ("contraction-without-apostrophe", "intent", "Leaving"),
        ("rejection-changes-the-search", "value", "19.99"),
        ("plain-digits-as-phone", "value", "8843648"),
        ("letter-becomes-digit", "value", "SANDLER"),
        ("date-in-figures", "value", "19280911"),
        ("lead-in-before-date", "value", "19600704"),
    ],
)
def test_recorded_callers(name, field, right, corpora, cli, monkeypatch):
    folder = corpora.parent / "cases" / "callers"
    cases = map(json.loads, (folder / "cases.jsonl").read_text("utf-8").splitlines())
    monkeypatch.chdir(folder)
    assert json.loads(cli(*next(case for case in cases if case["name"] == name)["args"]).out)[field] == right
