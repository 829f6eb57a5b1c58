"""Values as they come from address books, spreadsheets and JSON."""

import pytest

from escuta.engine.errors import EscutaError
from escuta.engine.grammar import compile_grammar, compile_phrases
from escuta.models.lexicon import load_lexicon

GRAMMARS = [
    "public <a> = <n> {n};",
    "[a]\n$n{n}\n",
    "intents:\n  a:\n    data:\n      - sentences: ['{n}']\n",
]
ORNATE = {
    "Mom ❤️": "mom",
    "👨‍👩‍👧 Family": "family",
    "Dad 👍🏽": "dad",
    "1️⃣ Home": "one home",
    "50¢": "fifty cents",
    "5€": "five euros",
    "¥500": "five hundred yen",
}


@pytest.mark.parametrize("text", GRAMMARS)
def test_emoji_and_signs_in_a_list(text):
    grammar = compile_grammar(text, "en", lists={"n": list(ORNATE)})
    assert all(map(load_lexicon("en").pronounce, grammar.automaton.words))
    assert [grammar.meaning(said.split()).slots["n"] for said in ORNATE.values()] == list(ORNATE)


def test_emoji_and_signs_in_phrases():
    grammar = compile_phrases(list(ORNATE), "en")
    assert [grammar.meaning(said.split()).written for said in ORNATE.values()] == list(ORNATE)


def test_what_cannot_be_said_names_its_entry():
    with pytest.raises(EscutaError, match="'❤️' in 'n' has no words"):
        compile_grammar(GRAMMARS[0], "en", lists={"n": ["Bob", "❤️"]})


@pytest.mark.parametrize("text", GRAMMARS)
@pytest.mark.parametrize(
    ("language", "values", "said", "slot"),
    [
        ("en", [101.0], "one oh one", "101"),
        ("en", [101.0], "one hundred one point zero", "101"),
        ("en", ["101.0"], "one hundred and one", "101.0"),
        ("en", [{"in": 101.0, "out": "suite"}], "one oh one", "suite"),
        ("en", ["2.0", "2"], "two", "2"),
        ("pt", [101.0], "cento e um", "101"),
        ("pt", [2.5], "dois vírgula cinco", "2.5"),
    ],
)
def test_a_number_with_a_point(text, language, values, said, slot):
    assert compile_grammar(text, language, lists={"n": values}).meaning(said.split()).slots == {"n": slot}
