"""Which sentences a grammar accepts, and with what weight."""

import itertools
import math
import pickle
import random
import re

import numpy as np
import pytest

from escuta.engine.grammar import GrammarError, compile_grammar, compile_phrases
from escuta.engine.grammar.compilation import optimise
from escuta.engine.grammar.semantics import interpreter, paths
from escuta.engine.search.automaton import GARBAGE


def jsgf(rules, language="en"):
    return compile_grammar(f"#JSGF V1.0;\ngrammar test;\n{rules}", language)


def random_expansion(rng, depth):
    """The same language as JSGF, ABNF, XML and a regular expression."""
    if depth == 0 or rng.random() < 0.15:
        word = rng.choice("abc")
        return word, word, f"<item>{word}</item>", word
    kind = rng.choice(["series", "series", "choice", "choice", "repeat", "tag"])
    j, a, x, r = random_expansion(rng, depth - 1)
    if kind == "tag":
        return f"({j}) {{t}}", f"({a} {{t}})", f"<item>{x}<tag>t</tag></item>", r
    if kind == "repeat":
        written, counts, sign = rng.choice(
            [("[@]", "0-1", "?"), ("(@)*", "0-", "*"), ("(@)+", "1-", "+"), ("(@ @ [@])", "2-3", "{2,3}")]
        )
        return (
            written.replace("@", j),
            f"({a})<{counts}>",
            f'<item repeat="{counts}">{x}</item>',
            f"(?:{r}){sign}",
        )
    j2, a2, x2, r2 = random_expansion(rng, depth - 1)
    if kind == "series":
        return f"({j} {j2})", f"({a} {a2})", f"<item>{x}{x2}</item>", f"(?:{r}{r2})"
    return f"({j} | {j2})", f"({a} | {a2})", f"<item><one-of>{x}{x2}</one-of></item>", f"(?:{r}|{r2})"


SENTENCES = ["".join(letters) for size in range(5) for letters in itertools.product("abc", repeat=size)]


@pytest.mark.parametrize("seed", range(40))
def test_every_format_accepts_what_a_regular_expression_does(seed, accepts, monkeypatch):
    j, a, x, pattern = random_expansion(random.Random(seed), 4)
    texts = [
        f"public <r> = {j};",
        f"root $r; $r = {a};",
        f'<grammar root="r"><rule id="r">{x}</rule></grammar>',
    ]
    grammars = [compile_grammar(text, "en") for text in texts]
    # Minimal automata of one language have the same size.
    assert len({grammar.automaton.state_count for grammar in grammars}) == 1
    monkeypatch.setattr(optimise, "_determinise", lambda graph: None)
    grammars.append(compile_grammar(texts[0], "en"))
    for sentence in SENTENCES:
        expected = bool(re.fullmatch(pattern, sentence))
        assert [accepts(grammar, " ".join(sentence)) for grammar in grammars] == [expected] * 4, sentence
        if expected:
            assert [grammar.interpret(list(sentence))[0] for grammar in grammars] == ["r"] * 4


def every_reading(graph, words, state=0, seen=()):
    """By brute force, in order of preference: each path's cost, and its actions with the words left."""
    if state == 1 and not words:
        yield 0.0, []
    for target, cost in graph.arcs[state].get(words[0], ()) if words else ():
        yield from ((cost + more, steps) for more, steps in every_reading(graph, words[1:], target))
    for target, cost, action in graph.empties[state]:
        if target not in seen:
            for more, steps in every_reading(graph, words, target, (*seen, state)):
                yield cost + more, [(action, len(words))] * bool(action) + steps


@pytest.mark.parametrize("seed", range(30))
def test_the_parse_is_the_first_of_the_cheapest(seed, monkeypatch):
    rng, graphs = random.Random(seed), []
    monkeypatch.setattr(
        interpreter, "FlatGraph", lambda graph: graphs.append(graph) or paths.FlatGraph(graph)
    )
    parts = [
        f"(/{rng.choice('112')}/ {rng.choice('ab')} {{x}} | /{rng.choice('112')}/ a [b] {{y}})"
        for _ in range(4)
    ]
    grammar = jsgf(
        "public <r> = " + " ".join(rng.choice(["[@]", "@+", "@"]).replace("@", p) for p in parts) + ";"
    )
    found = 0
    for words in itertools.chain(*(itertools.product("ab", repeat=size) for size in range(1, 6))):
        path = paths.best_path(grammar.interpreter.graph, words)
        if readings := list(every_reading(graphs[0], words)):
            found += 1
            steps = [(action, len(words) - before) for action, before in path.steps]
            assert steps == min(readings, key=lambda reading: round(reading[0], 6))[1]
        assert bool(path and path.is_complete) == bool(readings)
    assert found


def test_the_work_on_an_ambiguous_sentence_is_bounded():
    copies = "[(<d> {p} | <d> {q} | <d> <d> {r})+] " * 300
    grammar = jsgf(f"<d> = one | two;\npublic <r> = {copies};")
    assert grammar.meaning(["one", "two"] * 15).slots == {"p": "two"}
    with pytest.raises(GrammarError, match="too many readings"):
        grammar.meaning(["one"] * 1000)
    assert not grammar.accepts(["one"] * 1000) and grammar.interpret(["one"] * 1000) == (None, {})


def test_a_phrase_list_accepts_only_whole_phrases(accepts):
    grammar = compile_phrases(["turn lights on", "switch lights off", "turn"], "en")
    assert all(accepts(grammar, phrase) for phrase in ["turn lights on", "switch lights off", "turn"])
    assert not any(accepts(grammar, phrase) for phrase in ["turn lights off", "turn lights", "turn turn", ""])
    assert grammar.interpret(["turn"]) == (None, {})
    assert not grammar.reports_unknown


@pytest.mark.parametrize("sign", "+*")
def test_a_loop_does_not_leak_into_other_alternatives(sign, accepts):
    grammar = jsgf(f"public <r> = go (up{sign} | down | left{sign}) now;")
    assert accepts(grammar, "go up up up now") and accepts(grammar, "go down now")
    assert not any(
        accepts(grammar, f"go {words} now") for words in ["up down", "down up", "down down", "up left"]
    )


def test_words_are_normalised_and_numbers_can_be_said_in_several_ways(accepts):
    grammar = compile_phrases(["Room 101, 2nd floor", "Café Jean-Luc", "flight 370 to gate 115"], "en")
    for number in ["one oh one", "one hundred and one", "one hundred one", "one zero one"]:
        assert accepts(grammar, f"room {number} second floor")
    assert accepts(grammar, "cafe jean luc")
    assert accepts(grammar, "flight three seven zero to gate one fifteen")


def test_unk_is_any_other_speech(accepts):
    grammar = compile_phrases(["yes", "[unk]", "call [UNK]"], "en")
    assert grammar.reports_unknown
    assert accepts(grammar, f"{GARBAGE} {GARBAGE}") and accepts(grammar, f"call {GARBAGE}")
    assert not accepts(grammar, "call") and not accepts(grammar, f"yes {GARBAGE}")


def test_weights_are_relative_to_the_likeliest_alternative(weight):
    grammar = jsgf("public <r> = /8/ a (/1/ x | /4/ y) | /2.0f/ a z | /0/ b | /4/ (c | d);")
    expected = {"a y": 1, "a x": 1 / 4, "a z": 1 / 4, "c": 1 / 2, "d": 1 / 2, "b": 0}
    assert {sentence: math.exp(weight(grammar, sentence)) for sentence in expected} == pytest.approx(
        expected, abs=1e-5
    )


def test_repeat_probability(weight):
    grammar = compile_grammar("#ABNF 1.0;\nroot $r;\n$r = go up<0- /0.2/>;", "en")
    assert weight(grammar, "go up up") - weight(grammar, "go up") == pytest.approx(math.log(0.25), abs=1e-5)


def test_weights_that_cannot_be_determinised_are_kept(weight):
    grammar = jsgf("public <r> = (/1/ a | /2/ x)* b | (/1/ a | /3/ y)* c;")
    assert weight(grammar, "a " * 30 + "b") == pytest.approx(30 * math.log(1 / 2), abs=1e-3)
    assert weight(grammar, "a " * 30 + "c") == pytest.approx(30 * math.log(1 / 3), abs=1e-3)


def test_an_exponential_subset_construction_falls_back_to_skips(accepts):
    grammar = jsgf("public <r> = (a | b)* a" + " (a | b)" * 30 + ";")
    assert grammar.automaton.state_count < 100
    assert accepts(grammar, "b a" + " b" * 30) and not accepts(grammar, "a b" + " b" * 30)


def test_right_recursion_null_and_void(accepts):
    grammar = jsgf("public <r> = a <s> | <VOID> x | end <NULL>; <s> = b [<test.r>];")
    assert accepts(grammar, "a b a b end") and accepts(grammar, "a b")
    assert not accepts(grammar, "a b a") and "x" not in grammar.automaton.words


def test_comments_and_quoted_tokens(accepts):
    grammar = jsgf(
        '/** a; <b> */ public <r> = "New York; \\"NY\\"" // or | this\n | and/or | public | grammar;'
    )
    assert all(accepts(grammar, words) for words in ["new york ny", "and or", "public", "grammar"])
    assert "this" not in grammar.automaton.words


def test_a_complete_phrase_has_no_arcs_left_and_endings_are_shared():
    automaton = jsgf("public <r> = (lights | fan) on | lights off | fan off;").automaton
    assert np.diff(automaton.arc_offsets).tolist() == [2, 2, 0]


@pytest.mark.parametrize(
    "text",
    [
        "#JSGF V1.0 UTF-8 pt;\ngrammar g;\npublic <ação> = não | três;\n",
        "#ABNF 1.0;\nlanguage pt-BR;\npublic $ação = não | três;\n",
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<grammar root="a"><rule id="a"><one-of>\n'
        "<item>não</item><item>três</item></one-of></rule></grammar>",
        "# respostas\nNão\n\n3\n",
    ],
)
def test_marks_line_ends_and_decomposed_accents_change_nothing(text):
    untidy = "\ufeff\r\n\r\n" + text.replace("\n", " \r\n").replace("ã", "a\u0303")
    assert compile_grammar(untidy, "pt-BR").automaton.words == ("não", "três")


def test_a_grammar_can_go_to_another_process():
    grammar = pickle.loads(pickle.dumps(jsgf("public <r> = pay <number> {amount} [<r>];")))
    assert grammar.interpret(["pay", "ten", "pay", "six"]) == ("r", {"amount": "6"})
