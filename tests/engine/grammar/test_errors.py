import contextlib
import random

import pytest

from escuta.engine.errors import EscutaError
from escuta.engine.grammar import GrammarError, compile_grammar, compile_phrases


def xml(body):
    return f'<grammar root="r">\n<rule id="r">{body}</rule></grammar>'


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("public <a> = x (y | z;", 1, 16, "'(' is not closed before ';'"),
        ("public <a> = x\npublic <b> = y;", 2, 12, "must end with ';'"),
        ("public <a> = x", 1, 15, "must end with ';'"),
        ("public <a> = x | ;", 1, 18, "expected a word"),
        ("public <a> = x);", 1, 15, "closes nothing"),
        ("public <a> x;", 1, 12, "expected '='"),
        ("public <a> = x {slot;", 1, 16, "never closed"),
        ("public <a> = big {size tea {drink};", 1, 18, "tag is not closed"),
        ('public <a> = big {s:"x" | small { s:"y" };', 1, 18, "tag is not closed"),
        ("public <a> = x {s;\npublic <b> = y {t};", 1, 16, "tag is not closed"),
        ("#ABNF 1.0;\npublic $a = big {L small {S};", 2, 17, "tag is not closed"),
        ("#ABNF 1.0;\npublic $a = big { L small { S };", 2, 17, "tag is not closed"),
        ("#ABNF 1.0;\npublic $a = big {!{L | small {!{S}!};", 2, 17, "tag is not closed"),
        ("#ABNF 1.0;\npublic $a = big {!{L} | small;", 2, 17, "tag is not closed"),
        ("public <a> = x /* one\n | y /* two */ | z;", 1, 16, "comment is not closed"),
        ("[A]\nbig{size tea{drink}", 2, 4, "not matched"),
        ("yes\n👍", 2, 1, "has no words"),
        ("public <a> = yes | 👍;", 1, 20, "cannot be said"),
        ("volume ⬆️\nvolume ⬇️", 1, 1, "cannot be said"),
        ("pay in $", 1, 1, "cannot be said"),
        ('public <a> = "x;', 1, 14, "never closed"),
        ("public <a> = /heavy/ x | /1/ y;", 1, 14, "must be a number"),
        ("public <a> = <Size>;\n<size> = x;", 1, 14, "did you mean 'size'"),
        ("public <a> = x;\n<unused> = <missing>;", 2, 12, "not defined"),
        ("public <a> = x;\n<a> = y;", 2, 1, "already defined on line 1"),
        ("public <a> = <a> x | y;", 1, 14, "only right recursion"),
        ("public <a> = x <b> y;\n<b> = z | <a>;", 2, 11, "only right recursion"),
        ("public <a> = x <a>;", 1, 8, "no sentence can match"),
        ("public <a> = <NULL>;", 1, 8, "no words"),
        ("<a> = x;", 1, 1, "no public or root rule"),
        ("#JSGF V1.0;\nimport <other.*>;", 2, 8, "'other' was not found"),
        ("public <a> = x { timer.start() };", 1, 16, "is script"),
        ("public <a> = x {a=1;b=c};", 1, 16, "is script"),
        ("public <a> = <digits?size=4>;", 1, 14, "length=N"),
        ("yes\npress *", 2, 1, "'*' in 'press *' cannot be said"),
        ("yes\n\n...", 3, 1, "has no words"),
        ("#ABNF 1.0;\nmode ink;", 2, 6, "voice or dtmf"),
        ("#ABNF 1.0;\npublic $a = x<3-2>;", 2, 14, "larger number first"),
        ("#ABNF 1.0;\npublic $a = $<other.gram#b>;", 2, 13, "nothing is fetched"),
        (xml('<ruleref uri="other.grxml"/>'), 2, 14, "nothing is fetched"),
        (xml("x<tag>out.a = run()</tag>"), 2, 15, "not defined: 'run'"),
        (xml("<one-of>x</one-of>"), 2, 22, "put them in an <item>"),
        (xml("<itme>x</itme>"), 2, 14, "'itme' cannot come inside <rule>"),
        (xml("<item>x"), 2, 23, "mismatched tag"),
        ('<!DOCTYPE grammar [\n<!ENTITY a "b">]>' + xml("&a;"), 2, 1, "entities cannot be declared"),
    ],
)
def test_errors_give_line_column_and_cause(text, line, column, cause):
    with pytest.raises(GrammarError) as caught:
        compile_grammar(text, "en")
    assert cause in str(caught.value)
    assert str(caught.value).startswith(f"grammar line {line}, column {column}: ")


OVERSIZED = {
    "doubling": "public <r0> = x;" + "".join(f"public <r{n + 1}> = <r{n}> <r{n}>;" for n in range(60)),
    "brackets": "public <r> = " + "[" * 3000 + "x" + "]" * 3000 + ";",
    "chain": "public <r0> = <r1>;"
    + "".join(f"<r{n}> = <r{n + 1}>;" for n in range(1, 2000))
    + "<r2000> = x;",
    "elements": xml("<item>" * 3000 + "x" + "</item>" * 3000),
    "repeat": xml('<item repeat="0-99999999999">x</item>'),
    "repeats": xml('<item repeat="1000"><item repeat="1000">x</item></item>'),
    "characters": "word " * 500_000,
    "phrases": "word\n" * 50_001,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_a_grammar_past_a_limit_is_refused(name):
    with pytest.raises(EscutaError, match="limit"):
        compile_grammar(OVERSIZED[name], "en")


@pytest.mark.parametrize(
    ("phrases", "message"),
    [
        ([], "no phrases"),
        ([" "], "no phrases"),
        (["yes", "?"], "phrase 2: '.' has no words"),
        ([1], "strings"),
    ],
)
def test_bad_phrase_lists(phrases, message):
    with pytest.raises(EscutaError, match=message):
        compile_phrases(phrases, "en")


@pytest.mark.parametrize("file", ["bank.grxml", "elevador.gram", None])
def test_a_damaged_grammar_compiles_or_is_explained(file, repository):
    text = "#ABNF 1.0;\nroot $r; $r = /2/ a<1-2 /0.5/> {out.a = 'b'} | $GARBAGE [$s]; $s = \"c 4\"!en $<#r>;"
    if file:
        text = (repository / "examples" / file).read_text("utf-8")
    rng, compiled = random.Random(0), 0
    for _ in range(60):
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(["", *'<>(){}[]|;="/$\\\0²']) + text[at + rng.randint(0, 2) :]
        with contextlib.suppress(EscutaError):
            compiled += bool(compile_grammar(damaged, "pt").automaton.words)
    assert 0 < compiled < 60
