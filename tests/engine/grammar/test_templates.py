"""Home Assistant's templates against hassil's own matcher and sampler; Rhasspy's; lists; foreign formats."""

import contextlib
import json
import pickle
import random

import hassil
import pytest
import yaml
from home_assistant_intents import get_intents

from escuta.engine import EscutaError
from escuta.engine.grammar import GrammarError, compile_grammar
from escuta.engine.grammar.authoring.sampling import random_sentences
from escuta.engine.grammar.syntax import ANY_WORD
from escuta.engine.grammar.templates import states
from escuta.engine.languages.normalise import normalise
from escuta.models.store.lists_file import read_lists

DEVICES = {
    "Lamp 2": "light",
    "PS5": "switch",
    "Mr. Coffee": "switch",
    "Attic Fan": "fan",
    "TV": "media_player",
}
DEVICES |= {
    "Front Door": "lock",
    "Blinds": "cover",
    "Movie Night": "scene",
    "Chores": "todo",
    "Nest": "climate",
}
HOME = {
    "name": [{"in": name, "out": name, "context": {"domain": domain}} for name, domain in DEVICES.items()],
    "area": ["Kitchen", "Living Room"],
    "floor": ["Upstairs"],
}


def meaning(grammar, text, language="en"):
    found = grammar.meaning(normalise(text, language))
    return found.written, found.intent, found.value


def sentences(*templates, **rest):
    return yaml.safe_dump({"intents": {"Do": {"data": [{"sentences": list(templates)}]}}, **rest})


@pytest.mark.parametrize(("language", "stock"), [("en", "en"), ("pt", "pt-BR")])
def test_hassil_finds_the_same_intent_and_slots_in_written(language, stock):
    data = get_intents(stock)
    grammar = pickle.loads(pickle.dumps(compile_grammar(json.dumps(data), language, lists=HOME)))
    data["lists"] |= {name: {"values": values} for name, values in HOME.items()}
    intents, seen = hassil.Intents.from_dict(data), set()
    for words in random_sentences(grammar.automaton, 100, seed=0):
        ours = grammar.meaning(["zebra" if word == ANY_WORD else word for word in words])
        theirs = hassil.recognize_best(
            ours.written, intents, intent_context={"area": "here"}, best_slot_name="name"
        )
        assert theirs and ours.intent == theirs.intent.name, ours
        slots = {name: entity.value for name, entity in theirs.entities.items() if entity.value != "here"}
        assert ours.value == slots, ours
        seen.add(ours.intent)
    assert len(seen) > 15


def random_template(chance, depth):
    if not depth:
        return chance.choice(["a", "b", "c ", " a", " ", "b c"])
    first, second = random_template(chance, depth - 1), random_template(chance, depth - 1)
    forms = ["{} {}", "{}{}", "({}|{})", "[{}]{}", "{}[{}]", " ({};{}) "]
    return chance.choice(forms).format(first, second)


@pytest.mark.parametrize("seed", range(30))
def test_the_sentences_are_those_that_hassil_samples(seed, accepts):
    template = f"go {random_template(random.Random(seed), 3)}"
    grammar = compile_grammar(sentences(template), "en")
    sampled = {
        " ".join(text.split())
        for text in hassil.sample_expression(hassil.parse_sentence(template).expression)
    }
    assert all(accepts(grammar, text) and grammar.accepts(text.split()) for text in sampled)
    assert {" ".join(words) for words in random_sentences(grammar.automaton, 50, seed)} <= sampled


CUSTOM = """
language: en
skip_words: [kindly]
intents:
  Heat:
    data:
      - sentences: ["heat [<the>] {room} to {degrees}[°| degrees]", "{name}'s {1..3:level}"]
        slots: {state: on}
        lists:
          room: {values: [{in: "(den|snug)", out: 7}, "hall[way]"]}
  Note:
    data:
      - sentences: ["note {text} (today;quietly)"]
  Lock:
    data:
      - sentences: ["secure {name}"]
        requires_context: {domain: {value: lock, slot: kind}}
lists:
  degrees: {range: {from: -5, to: 30, fractions: halves, multiplier: 2}}
  text: {wildcard: true}
"""


def test_a_custom_file(accepts):
    grammar = compile_grammar(CUSTOM, "en", lists=HOME | {"name": [*HOME["name"], "Shed"]})
    assert meaning(grammar, "heat my snug to twenty and a half") == (
        "heat my snug to 20.5",
        "Heat",
        {"room": 7, "degrees": 41, "state": "on"},
    )
    assert grammar.interpret(normalise("heat hallway to minus five degrees", "en"))[1]["degrees"] == "-10"
    assert meaning(grammar, "nest's two") == ("Nest's 2", "Heat", {"name": "Nest", "level": 2, "state": "on"})
    assert meaning(grammar, "note buy milk quietly today")[2] == {"text": "buy milk"}
    assert meaning(grammar, "secure front door")[2] == {"name": "Front Door", "kind": "lock"}
    assert accepts(grammar, "secure shed") and not accepts(grammar, "secure attic fan")
    assert not accepts(grammar, "turn on lamp two") and grammar.skip_words == ("kindly",)


def test_a_file_can_extend_the_stock_sentences():
    grammar = compile_grammar(CUSTOM + "extends: builtin:home-assistant", "en", lists={"name": ["Lamp 2"]})
    assert meaning(grammar, "turn on the lamp two") == (
        "turn on the Lamp 2",
        "HassTurnOn",
        {"name": "Lamp 2"},
    )
    assert meaning(grammar, "heat den to one")[1] == "Heat"
    assert ["'area'" in warning.cause for warning in grammar.warnings].count(True) == 1


RHASSPY = r"""
# the lights
[Light]  ; every room's
colors = (red | green:lime)  # not blue
turn (on | off){state!upper} [the:] ($lamps){name}
\[please] make it <colors>{color} (:){domain:light}
dim to (0..100,5){level} [percent]

[Timer]
wait (half:0.5 | 2){minutes!float} minutes (in the: <Light.colors> room){where}
wake me on ($rhasspy/days){day}
"""


@pytest.mark.parametrize(
    ("said", "written", "intent", "value"),
    [
        ("turn on the p s five", None, None, None),
        ("turn on the ps five", "turn on the PS5", "Light", {"state": "ON", "name": "PS5"}),
        ("turn off the playroom", "turn off the playroom", "Light", {"state": "OFF", "name": "den"}),
        ("please make it green", "please make it green", "Light", {"color": "lime", "domain": "light"}),
        ("dim to thirty five", "dim to 35", "Light", {"level": 35}),
        ("dim to thirty six", None, None, None),
        ("wait half minutes in the red room", None, "Timer", {"minutes": 0.5, "where": "in red room"}),
        ("wake me on friday", None, "Timer", {"day": "friday"}),
    ],
)
def test_rhasspy(said, written, intent, value, accepts):
    grammar = compile_grammar(RHASSPY, "en", lists={"lamps": ["PS5", "(den | playroom):den"]})
    assert meaning(grammar, said) == (written or said, intent, value)
    assert accepts(grammar, said) == bool(intent)


def test_vosk(accepts):
    grammar = compile_grammar('["lights on",\n "lights off", "[unk]"]', "en")
    assert accepts(grammar, "lights off") and not accepts(grammar, "lights") and grammar.reports_unknown


def test_lists_fill_undefined_rules(accepts):
    lists = {"name": ["Desk Lamp", {"in": "(telly|box)", "out": "TV"}], "nobody": []}
    grammar = compile_grammar(
        "public <on> = start <name> | stop <name> {device} | call <nobody>;", "en", lists=lists
    )
    assert grammar.interpret(["start", "desk", "lamp"]) == ("on", {"name": "Desk Lamp"})
    assert grammar.interpret(["stop", "box"]) == ("on", {"device": "TV"})
    assert not accepts(grammar, "call")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lists_from_a_file_or_a_folder(encoding, tmp_path):
    expected = {"name": ["Café", "on", "007"]}
    (tmp_path / "slots").mkdir()
    files = {
        "a.json": json.dumps(expected, ensure_ascii=False, indent="\t"),
        "b.yaml": "name:\r\n- Café\r\n- on\r\n- 007\r\n",
        "c.yaml": "lists:\n  name:\n    values: [Café, on, 007]",
        "slots/name": "Café\non\n\n007\n",
        "d.yaml": "name: [Cafe\u0301, on, 007]",
    }
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode(encoding))
        assert read_lists(tmp_path / name.partition("/")[0]) == expected


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        (["a"], "must map each name"),
        ({"a": "b"}, "a list of values"),
        ({"a": ["b", {"out": 1}]}, "value 2 of 'a' must be text"),
        ({"a": [{"in": "b", "otu": 1}]}, "unknown key 'otu'"),
        ({"a": [{"in": "b", "out": float("nan")}]}, "JSON cannot"),
        ({"a": [{"in": "(b"}]}, "unmatched bracket"),
        ({"a": [{"in": "(b|c)" * 40}]}, "over 1,000 ways"),
        ({"a": [{"in": "(" + "(b|c)" * 40 + ";d) e"}]}, "over 1,000 ways"),
        ({"a": ["b"] * 50_001}, "50,000 values"),
    ],
)
def test_faulty_lists(lists, message):
    with pytest.raises(EscutaError, match=message):
        compile_grammar("public <r> = <a>;", "en", lists=lists)


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)) + "intents:"


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (sentences("fine", "open (the door"), 6, "bracket is unmatched"),
        (sentences("fine", "open {gate}"), 6, "list {gate} is not defined"),
        (sentences("open <gate>"), 5, "rule <gate> is not defined"),
        (sentences("<a>", expansion_rules={"a": "x <a>"}), 2, "refers to itself"),
        (sentences("{1..99999:n}"), 5, "1 to 10,000 values"),
        (sentences("a " * 1200 + "b", "a " * 1200 + "c"), 1, "too long"),
        (sentences("(" + ";".join("abcdefghijklmnopqrstuvwxyz") + ")"), 5, "steps to compile"),
        (sentences("a", language="de"), 6, "model's language is 'en'"),
        ("intents:\n  A:\n    data:\n      - sentence: [a]", 3, "intents.A.data.0.sentences: Field required"),
        ("intents:\n  A: [a\n  B: c", 3, "not valid YAML"),
        ("intents: " + "[" * 60, 1, "50 levels"),
        ("intents: &a [*a]", 1, "50 levels"),
        (BOMB, 20, "aliases"),
        ('{"intents": {\n}},', 2, "not valid JSON"),
        ("[A]\nopen (the door", 2, "'(' is not closed"),
        ("[A]\nok\nopen $doors", 3, "give them in lists"),
        ("[A]\nr = a <r>\n<r>", 2, "refers to itself"),
        ("[A]\n(1..5){n!shell}", 2, "none is run"),
        ('["a",\n"b*"]', 2, "cannot be said"),
        ("#JSGF V1.0;\npublic <a> = (five:5 | ten:10) {n};", 2, "Rhasspy's substitution"),
        ("go\nwake up /1e-20/", 2, "PocketSphinx keyword file"),
        ("\n## intent:greet\n- hello", 2, "Rasa"),
        ("commands:\n  - lights on", 1, "this is YAML"),
        ('{"phrases": ["on"]}', 1, "this is JSON"),
        ('// lights\n["on", "off"]', 1, "JSON with a comment"),
        ("```jsgf\npublic <a> = on;\n```", 1, "Markdown"),
        ("[A]\nsize = # to do\nget <size>", 2, "rule 'size' is empty"),
        ("FSG_BEGIN a\nNUM_STATES 2", 1, "Sphinx finite-state"),
        ("\\data\\\nngram 1=2", 1, "ARPA"),
        ("S : NS_B CALL NS_E", 1, "Julius"),
        ("0 1 yes yes\n0 1 no no\n1", 1, "OpenFst"),
        ("hello HH AH0 L OW1\nworld W ER1 L D", 1, "pronunciation dictionary"),
        ("phrase,intent\nlights on,on", 1, "CSV"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_faults_are_named_at_their_line(text, line, message, monkeypatch):
    monkeypatch.setattr(states, "MAX_STEPS", 200_000)
    with pytest.raises(GrammarError) as caught:
        compile_grammar(text, "en")
    assert message in caught.value.cause and caught.value.line == line


@pytest.mark.parametrize(
    "text",
    [
        "[unk]\nyes",
        "yes, please\nno, thanks",
        "1 2 3\n4 5 6",
        "note: call me",
        "1,000\n2,000",
        "plan B\nplan C",
    ],
)
def test_phrases_that_look_like_a_format_are_still_phrases(text):
    assert compile_grammar(text, "en").accepts(normalise(text.split("\n")[-1], "en"))


def test_grammar_format_overrides_the_guess():
    assert compile_grammar("a: one\nb: two", "en", grammar_format="phrases").accepts(["b", "two"])


@pytest.mark.parametrize("text", [CUSTOM, RHASSPY], ids=["hassil", "rhasspy"])
def test_a_damaged_file_compiles_or_is_explained(text):
    chance = random.Random(0)
    for _ in range(40):
        at, size = chance.randrange(len(text)), chance.randrange(6)
        damaged = (
            text[:at] + chance.choice([*"()[]{}<>|;:!$*&-0 \n\0", "", "null", "{}", "[]"]) + text[at + size :]
        )
        with contextlib.suppress(EscutaError):
            grammar = compile_grammar(damaged, "en", lists=HOME | {"lamps": ["PS5"]})
            assert all(map(grammar.accepts, random_sentences(grammar.automaton, 3, 0))), damaged
            [grammar.meaning(words) for words in random_sentences(grammar.automaton, 3, 0)]
