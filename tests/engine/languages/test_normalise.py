import random
import unicodedata

import pytest

from escuta.engine.languages.normalise import normalise, readings

ENGLISH = {
    "Room 101, 2nd floor": "room one hundred one second floor",
    "Mr. O’Neil and Mrs Müller's café": "mister o'neil and missus muller's cafe",
    "'well-known' AT&T": "well known at and t",
    "in 1984, 2005 and the 1990s": "in nineteen eighty four two thousand five and the nineteen nineties",
    "1,200 or 3.05 or -4": "one thousand two hundred or three point zero five or minus four",
    "$1, $3.50, £0.01, $2.5 million": "one dollar three dollars and fifty cents one penny "
    "two point five million dollars",
    "7:05pm, 3:00, 9 a.m.": "seven oh five p m three o'clock nine a m",
    "555-1234, 007": "five five five one two three four zero zero seven",
    "50% of 12oz at 20°C": "fifty percent of twelve ounces at twenty degrees celsius",
    "1½ or 3/4": "one and a half or three quarters",
    "Dr. Lee of Elm Dr.": "doctor lee of elm drive",
    "St. John of Main St.": "saint john of main street",
    "#4 B12 pages 3-5": "number four b twelve pages three five",
    "ＷＩＤＥ ﬁne soft\u00adware": "wide fine software",
}
PORTUGUESE = {
    "O Sr. João, nº 5": "o senhor joão número cinco",
    "R$ 1.234,50": "mil duzentos e trinta e quatro reais e cinquenta centavos",
    "US$ 2 milhões": "dois milhões de dólares",
    "1º andar, 22ª vez": "primeiro andar vigésima segunda vez",
    "2 horas, 200 pessoas, 2 dias": "duas horas duzentas pessoas dois dias",
    "às 21h30 de 1/2/2003": "às vinte e uma e trinta de primeiro de fevereiro de dois mil e três",
    "3,5% de 16 km": "três vírgula cinco por cento de dezesseis quilômetros",
    "Guarda-chuva d’água": "guarda chuva d'água",
}


@pytest.mark.parametrize(
    ("language", "written", "said"),
    [("en", *pair) for pair in ENGLISH.items()] + [("pt", *pair) for pair in PORTUGUESE.items()],
)
def test_text_is_read_aloud(language, written, said):
    assert normalise(written, language) == said.split()
    assert normalise(unicodedata.normalize("NFD", written.upper()), language.upper()) == said.split()


def test_other_languages_keep_their_letters_and_marks():
    assert normalise("Größe, नमस्ते 42!", "de") == ["größe", "नमस्ते", "42"]


def test_readings_start_with_the_usual_one():
    assert readings("sala 162", "pt")[0] == normalise("sala 162", "pt")
    assert ["sala", "um", "meia", "dois"] in readings("sala 162", "pt")


@pytest.mark.parametrize("language", ["en", "pt"])
def test_no_digit_survives_and_a_second_pass_changes_nothing(language):
    rng = random.Random(0)
    pieces = [*"0123456789" * 2, *" .,:-/$%º°h'", "th", "pm", "r$", "9" * 40, " kg "]
    for _ in range(2000):
        words = normalise("".join(rng.choices(pieces, k=rng.randint(1, 10))), language)
        assert not any(character.isdigit() for word in words for character in word)
        assert normalise(" ".join(words), language) == words


@pytest.mark.parametrize(
    ("language", "written", "ways"),
    [
        ("en", "$5k", "five thousand dollars|five thousand|five k"),
        ("en", "$1.5bn", "one point five billion dollars"),
        ("en", "4K TV", "four k tv"),
        ("en", "6 ft", "six feet|six foot"),
        ("en", "10 min timer", "ten minutes timer|ten minute timer"),
        ("en", "5GHz", "five gigahertz"),
        ("en", "60 mph", "sixty miles per hour"),
        ("en", "Bedroom II", "bedroom two"),
        ("en", "Bedroom I", "bedroom i|bedroom one"),
        ("en", "Henry VIII", "henry eight|henry the eighth"),
        ("en", "start an IV", "start an iv|start an four"),
        ("en", "may I", "may i"),
        ("en", "Im out, dont wait", "i'm out don't wait"),
        ("pt", "R$ 5k", "cinco mil reais"),
        ("pt", "R$ 1 mi", "um milhão de reais"),
        ("pt", "5GHz", "cinco gigahertz"),
        ("pt", "Pedro II", "pedro dois|pedro segundo"),
    ],
)
def test_phrases_as_people_write_them(language, written, ways):
    found, ways = [" ".join(words) for words in readings(written, language)], ways.split("|")
    assert found[0] == ways[0] and {*ways} <= {*found}
