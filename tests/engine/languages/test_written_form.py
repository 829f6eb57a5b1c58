"""Dictation's `written`."""

import random
import re

import pytest
from num2words import num2words

from escuta.engine import Recognizer
from escuta.engine.languages.language import language_of
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio

ENGLISH = """
um call me on four one five five five five oh one nine eight = Call me on 415-555-0198.
pay before march third please = Pay before March 3 please.
it's five five five uh twelve thirty four = It's 555-1234.
dial one eight hundred five five five double one two three = Dial 1-800-555-1123.
oh seven seven double oh nine hundred one two three = 07700900123.
oh twenty dollars = Oh $20.
i paid a hundred and five dollars and five cents = I paid $105.05.
two point five million dollars = $2,500,000.
twelve hundred and fifty euros = €1,250.
up three point two five percent in nineteen ninety nine = Up 3.25% in 1999.
born june fourteenth nineteen fifty nine = Born June 14, 1959.
june twenty two thousand five = June 20, 2005.
by july twenty twenty five = By July 2025.
the twenty second of may = The 22nd of May.
can we meet on friday at three oh five p m = Can we meet on Friday at 3:05 p.m.?
come at nine thirty tomorrow = Come at 9:30 tomorrow.
my email is john dot smith four two at g mail dot com = My email is john.smith42@gmail.com.
call after five p m = Call after 5 p.m.
open from nine a m to five p m = Open from 9 a.m. to 5 p.m.
ten or fifteen percent = 10 or 15%.
a twenty five dollar fee = A $25 fee.
uh huh = Uh huh.
um = Um.
do it now = Do it now.
"""
PORTUGUESE = """
hum custa mil e duzentos reais e cinquenta centavos = Custa R$ 1.200,50.
dois milhões de reais = R$ 2.000.000.
um real e cinco centavos = R$ 1,05.
ligue onze nove oito sete meia cinco quatro três dois um = Ligue (11) 98765-4321.
dois cinco dois ponto sete meia zero ponto um oito nove traço oitenta e sete = 252.760.189-87.
dia três de março de dois mil e vinte às duas e meia = Dia 3 de março de 2020 às 2h30.
primeiro de maio às quinze horas e quarenta minutos = 1º de maio às 15h40.
qual subiu dois vírgula cinco por cento = Qual subiu 2,5%?
meu email é ana ponto lima arroba exemplo ponto com ponto br = Meu email é ana.lima@exemplo.com.br.
é joão ponto conceição arroba exemplo ponto com = É joao.conceicao@exemplo.com.
"""
DOUBTFUL = {
    "en": "one of them|no one|wait a second|a twenty second delay|the nineteen sixties|twelve fifty"
    "|two or three hundred dollars|five to ten thousand dollars|half a million dollars|half a thousand"
    "|two and a half million dollars|between one hundred and two hundred|at one point two people left"
    "|you may first ask|they march twenty miles|in twenty thirty minutes|three four five times"
    "|ten twenty thirty forty fifty|look at example dot com|it is john smith at gmail dot com"
    "|sold at three fifty|nineteen ninety nine dollars|point twenty five|ten and a half|a million thanks"
    "|twenty to thirty thousand people|one hundred to two hundred thousand dollars|twenty odd thousand"
    "|fifty maybe sixty thousand dollars|one million two dollars|twenty five dollar bills"
    "|point oh five percent|it costs around twelve thirty|quarter to five p m",
    "pt": "um homem e uma mulher|um real problema|meia hora|um dia um homem|dois ou três mil reais"
    "|um milhão e meio de reais|dezenove e noventa reais|entre mil e dois mil|às duas meninas|mil desculpas"
    "|a segunda vez|vinte e poucos anos|às vinte e cinco|entre vinte e cinco mil reais|um milhão e duzentos"
    "|de vinte até trinta mil reais|trinta e um terço|é jota ponto lima arroba exemplo ponto com",
}


def write(language, said, **edges):
    return language_of(language).writer.write(said.split(), **edges)


@pytest.mark.parametrize(
    ("language", "said", "written"),
    [
        (language, *line.split(" = "))
        for language, lines in (("en", ENGLISH), ("pt-BR", PORTUGUESE))
        for line in lines.strip().splitlines()
    ],
)
def test_what_is_written(language, said, written):
    assert write(language, said) == written


@pytest.mark.parametrize(
    ("language", "said"), [(code, said) for code, phrases in DOUBTFUL.items() for said in phrases.split("|")]
)
def test_what_is_in_doubt_stays_words(language, said):
    assert write(language, said) == said.capitalize() + "."


def test_a_number_at_a_cut_may_be_half_of_one():
    assert write("en", "ten cats cost two hundred and", ends=False) == "10 cats cost two hundred and"
    assert write("en", "and fifty dollars for ten", starts=False) == "and fifty dollars for 10."


@pytest.mark.parametrize(("language", "locale", "unit"), [("en", "en", "dollars"), ("pt", "pt_BR", "reais")])
def test_numbers_come_back_from_num2words(language, locale, unit):
    chance = random.Random(0)
    for _ in range(500):
        value = chance.randrange(2, 10 ** chance.randint(2, 11)) * chance.choice([1, 1, 1000])
        said = re.sub("[-,]", " ", num2words(value, lang=locale))
        assert re.sub(r"\D", "", write(language, f"{said} {unit}")) == str(value), said
        if value > 10 and value != 1000:
            assert re.sub(r"\D", "", write(language, said)) == str(value), said


def test_dates_and_years_come_back_from_num2words():
    chance = random.Random(0)
    for _ in range(300):
        day, year = chance.randint(1, 31), chance.choice([*range(1900, 2030)])
        said = f"march {num2words(day, ordinal=True)} {num2words(year, to='year')}".replace("-", " ")
        assert write("en", said) == f"March {day}, {year}.", said


@pytest.mark.parametrize("language", ["en", "pt"])
def test_any_words_can_be_written_and_the_others_are_kept(language):
    chance, words = random.Random(0), (ENGLISH if language == "en" else PORTUGUESE).lower().split()
    words = [word for word in words if word.isalpha()] + ["zebra"] * 5
    for _ in range(1500):
        said = chance.choices(words, k=chance.randint(1, 9))
        written = write(language, " ".join(said), starts=chance.random() < 0.8, ends=chance.random() < 0.8)
        assert written.lower().count("zebra") == said.count("zebra")


def test_only_dictation_is_rewritten(repository):
    samples, rate = read_audio(repository / "models" / "sample" / "order.wav", 16000)
    said = "can i get a large coffee with milk"
    for options, written in (({}, "Can I get a large coffee with milk?"), ({"phrases": [said]}, said)):
        stream = Recognizer(load_model("en"), partials=False, **options).stream(rate)
        assert [(final.text, final.written) for final in stream.feed(samples) + stream.finish()] == [
            (said, written)
        ]
