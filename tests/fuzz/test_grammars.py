"""Damaged grammars of every format, through compiling, the search and their tags."""

import json
import re

import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.engine.grammar import compile_grammar, compile_keypad
from escuta.models import load_model, read_audio

GRAMMARS = {
    "jsgf": """#JSGF V1.0 UTF-8 en;
grammar paint; import <colours.*>; /* two */
public <mix> = /3/ [red] <colour> {first} (green | "blue")+ {n=2}
  | /0.5/ <NULL> <digits?length=2> <GARBAGE>*;
""",
    "abnf": """#ABNF 1.0; language en-US; root $mix; tag-format <semantics/1.0>; {!{ var n = 0; }!};
public $mix = $colour {out.a = [rules.colour, n += 1];} ($colour {out.a.push(rules.latest())})<0-2 /0.5/>;
$colour = /2/ red {out = 1.5} | "green"!en {!{ out = {b: meta.current().text + 'x'} }!} | blue | $VOID;
""",
    "xml": """<?xml version="1.0"?>
<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en" root="mix" mode="voice">
<rule id="mix" scope="public"><tag>out.n = 0; out.s = "";</tag>
<item repeat="1-3" repeat-prob="0.5"><ruleref uri="#colour"/>
<tag>out.n = out.n * 10 + parseInt(rules.colour);
if (out.n &gt; 9) out.s += rules.colour.substring(0, 1)</tag>
</item><ruleref special="NULL"/></rule>
<rule id="colour"><one-of><item weight="2">red<tag>out = "1"</tag></item><item><token>green</token></item>
<item>blue<tag>out = Math.max(1, 2) ? "3" : null</tag></item></one-of></rule></grammar>
""",
    "hassil": """language: en
intents:
  Paint:
    data:
      - sentences: ["<shade> [and] {name}", "(red;green) {level:n}", "blue[s] {anything}"]
        slots: {kind: wall}
        requires_context: {domain: light}
expansion_rules: {shade: "(red|green)"}
lists:
  level: {range: {from: 1, to: 3, step: 1}}
  anything: {values: [red, {in: green, out: 2}]}
skip_words: [please]
""",
    "rhasspy": """[Paint]
shade = (red | green:verde){colour}
[blue] <shade> (1..3){n!int} $name

[Wash]
green <Paint.shade>{a:b}
""",
    "phrases": "red green\n# a comment\ngreen blue 21\n[unk]\n",
    "vosk": '["red green", "blue", "[unk]"]',
    "builtin": "builtin:grammar/digits?minlength=1;maxlength=3",
    "keys": '#ABNF 1.0; mode dtmf; root $pin; $pin = (1 | 2)<1-3> "#" {out = 1} | "*";',
}
SETTINGS = {
    "imports": {"colours.gram": "#JSGF V1.0; grammar colours; public <colour> = red | green {g};"},
    "lists": {"name": [{"in": "blue", "out": "Blue", "context": {"domain": "light"}}]},
}
PIECES = [
    *"<>(){}[]|;=:,.\"'/$\\*+-#&!?%\n\0²é ",
    *[
        "",
        "0",
        "-1",
        "1e999",
        "99999999999",
        "9" * 400,
        "nan",
        "null",
        "true",
        "[]",
        "{}",
        "\ud800",
        "(" * 400,
    ],
]


def damaged(text, chooser):
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(chooser.choice([1, 1, 1, 2, 3])):
        at = chooser.randrange(len(tokens))
        other = chooser.choice(PIECES if chooser.random() < 0.6 else tokens)
        tokens[at] = chooser.choice([other, other, tokens[at] + other])
    return "".join(tokens)


def any_sentence(automaton, chooser):
    """A walk from the start, or None if it comes to no end."""
    state, words = automaton.start, []
    while len(words) < 12:
        arcs = range(*automaton.arc_offsets[state : state + 2])
        epsilons = range(*automaton.epsilon_offsets[state : state + 2])
        if automaton.final_weights[state] > -1e30 and (chooser.random() < 0.5 or not (arcs or epsilons)):
            return words
        if epsilons and (not arcs or chooser.random() < 0.5):
            state = automaton.epsilon_targets[chooser.choice(epsilons)]
        elif arcs:
            arc = chooser.choice(arcs)
            words.append(automaton.words[automaton.arc_words[arc]])
            state = automaton.arc_targets[arc]
        else:
            break
    return None


@pytest.mark.parametrize("name", GRAMMARS)
def test_a_damaged_grammar_is_refused_or_runs(name, rounds, repository):
    def compiled(text):
        return compile_keypad(text, "en") if name == "keys" else compile_grammar(text, "en", **SETTINGS)

    assert compiled(GRAMMARS[name]).automaton.words
    model = load_model(repository / "tests/project/released/triphone")
    speech, rate = read_audio(repository / "tests/project/released/en.flac")
    outcomes = set()
    for chooser in rounds(60):
        text = damaged(GRAMMARS[name], chooser)
        print(ascii(text)[:1500])
        try:
            grammar = compiled(text)
            for words in filter(None, (any_sentence(grammar.automaton, chooser) for _ in range(3))):
                json.dumps(vars(grammar.meaning(words)), allow_nan=False, ensure_ascii=False).encode()
            outcomes.add("ran")
            if chooser.random() < 0.3:
                stream = Recognizer(model, grammar=text, reject=False, **SETTINGS).stream(rate)
                stream.feed(speech)
                stream.finish()
        except EscutaError as error:
            assert len(str(error).encode(errors="backslashreplace")) < 1000
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}
