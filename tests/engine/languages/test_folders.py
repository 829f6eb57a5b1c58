"""A language is one folder, and its word classes come from its own number rules."""

import pickle
import re

import pytest

from escuta.engine.grammar import GrammarError, compile_grammar
from escuta.engine.languages.normalise import normalise
from escuta.engine.languages.wording import wording_of
from escuta.models.language.sentences import guess_language


def test_a_new_folder_is_a_new_language(toy_language, tmp_path):
    assert normalise("Tomo 25!", "tok-XX") == ["tomo", "tu", "teka", "luka"]
    text = "public <go> = tomo 7 <digits?length=2> {code} <number> {count} <yesno>;"
    grammar = pickle.loads(pickle.dumps(compile_grammar(text, toy_language)))
    words = normalise("tomo sepi wan ala po teka tu ni li ike", toy_language)
    assert grammar.meaning(words).slots == {"code": "10", "count": "42", "yesno": "no"}
    assert compile_grammar("[go]\ntomo (1..30){room}\n", "tok").meaning(["tomo", "tu", "teka"]).slots == {
        "room": "20"
    }
    assert wording_of(toy_language).turns(["wan"], ["tu"], False)
    (tmp_path / "text").write_text("mi moku\nsina li pona\n")
    assert guess_language([tmp_path / "text"]) == toy_language
    with pytest.raises(GrammarError, match=r"'tok' has no built-in rule 'date' \(these do: en, pt\)"):
        compile_grammar("builtin:grammar/date", toy_language)


@pytest.mark.parametrize(
    ("text", "lacks"),
    [("public <a> = <digits>;", "built-in rule 'digits'"), ("[a]\nraum (1..9)\n", "ranges of numbers")],
)
def test_a_language_with_no_folder_says_what_it_lacks(text, lacks):
    with pytest.raises(GrammarError, match=f"'de' has no {lacks} .these do: en, pt"):
        compile_grammar(text, "de-DE")


@pytest.mark.parametrize("code", ["rules", "numbers", "..", "", "en.numbers"])
def test_other_modules_are_not_languages(code):
    assert normalise("Room 2", code) == ["room", "2"]


def test_grammars_name_no_language(repository):
    named = re.compile(r"""["'](en|pt)["'] *[:)]|== ["'](en|pt)["']|languages\.(en|pt)\b""")
    files = list((repository / "engine" / "grammar").rglob("*.py"))
    assert files and [path.name for path in files if named.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("language", "before", "after", "changes"),
    [
        ("pt", "duas", "três", True),
        ("pt", "duzentas", "trezentas", True),
        ("pt", "terceira", "quarta", True),
        ("pt", "dois", "duas", False),
        ("pt", "catorze", "quatorze", False),
        ("pt", "seis", "meia", False),
        ("en", "third", "fourth", True),
        ("en", "twentieth", "thirtieth", True),
        ("en", "fifteen", "fifty", True),
        ("en", "oh", "zero", False),
        ("en", "lamp", "light", False),
    ],
)
def test_changed_numbers(language, before, after, changes):
    assert wording_of(language).turns([before], [after], False) == changes


@pytest.mark.parametrize(("language", "joiners"), [("en", {"a", "and", "the"}), ("pt", {"a", "o", "e"})])
@pytest.mark.parametrize("rule", ["number", "ordinal", "digits"])
def test_the_number_words_hold_all_that_the_rules_say(language, joiners, rule):
    words = {*compile_grammar(f"public <a> = <{rule}>;", language).automaton.words}
    assert words - wording_of(language).number_words <= joiners
    assert not joiners & wording_of(language).number_words


def test_a_letter_is_no_article():
    wording = wording_of("en")
    assert wording.gist(["gate", "a"], ()) != wording.gist(["gate"], ())
    assert wording.gist(["from", "a", "to", "b"]) != wording.gist(["from", "to", "b"])
    assert wording.gist(["get", "a"], ["coffee"]) == wording.gist(["get"], ["coffee"])
    assert wording.are_slight(["a"], ["coffee"]) and not wording.are_slight(["a"], ())
