"""`written`, `tags`, `value`, `intents` and `grammar`."""

import dataclasses
import json
import pickle

import pytest

from escuta.engine import EscutaError, Options, Recognizer
from escuta.engine.grammar import GrammarError, compile_grammar, compile_phrases
from escuta.engine.languages.normalise import normalise
from escuta.models import load_grammar, load_model, read_audio, sample_path


def meaning(text, sentence):
    return compile_grammar(text, "en").meaning(sentence.split())


@pytest.mark.parametrize(
    ("text", "sentence", "written"),
    [
        ("turn on the PS5\nturn on the fan", "turn on the ps five", "turn on the PS5"),
        ("Room 101\nRoom 102\nroom service", "room one oh two", "Room 102"),
        (
            "public <a> = call (Dr. Müller | me)\n  [on the 2nd];",
            "call doctor müller on the second",
            "call Dr. Müller on the 2nd",
        ),
        ("public <a> = TV {x:1} on | tv {x:2} off;", "tv off", "tv off"),
        ("public <a> = tv | TV;", "tv", "tv"),
        ("public <a> = Lamp <number> <GARBAGE> OK;", "lamp two <garbage> ok", "Lamp two OK"),
        ('<grammar root="a"><rule id="a">to "New\n York"</rule></grammar>', "to new york", "to New York"),
    ],
)
def test_written_is_the_grammars_spelling(text, sentence, written):
    words = [word for part in sentence.split() for word in ([part] if "<" in part else normalise(part, "en"))]
    assert compile_grammar(text, "en").meaning(words).written == written


@pytest.mark.parametrize(
    ("rules", "sentence", "value", "tags"),
    [
        ("public <a> = ground {0} | top floor {9};", "top floor", "9", ["9"]),
        ("public <a> = (yes | yeah) {Y} | no {N};", "yeah", "Y", ["Y"]),
        ("public <a> = go <f> {to}; <f> = up {U} | down {D};", "go up", {"to": "U"}, ["U", "to"]),
        ("public <a> = small {size} | large {size};", "large", {"size": "large"}, ["size"]),
        ("public <a> = on {s:1} {out.n = 3} [x] {y};", "on", {"s": "1", "n": 3}, ["s:1", "out.n = 3", "y"]),
        ('public <a> = bake { this.mode = "bake"; };', "bake", {"mode": "bake"}, ['this.mode = "bake";']),
        ("public <a> = bake {oven.mode\\='bake'};", "bake", {"oven.mode": "bake"}, ["oven.mode='bake'"]),
        ("public <a> = pin <digits>;", "pin one two", "12", []),
        ("public <a> = Lights On;", "lights on", "Lights On", []),
    ],
)
def test_jsgf_values_and_tags(rules, sentence, value, tags):
    found = meaning(rules, sentence)
    assert (found.value, list(found.tags)) == (value, tags)


ONE = "turn (on | off) {state} (fan | lamp) {device}"
BOTH = [("do", {"state": "on", "device": "fan"}), ("do", {"state": "off", "device": "lamp"})]
IN_HALL = [(intent, {"room": "hall", **slots}) for intent, slots in BOTH]
SRGS_ONE = (
    "$one = turn $s {out.state = rules.s} $d {out.device = '' + rules.d}; $s = on | off; $d = fan | lamp;"
)


@pytest.mark.parametrize(
    ("rules", "sentence", "intents"),
    [
        (f"public <do> = <one> (and <one>)*; <one> = {ONE};", "turn on fan and turn off lamp", BOTH),
        (f"public <do> = <one> [and <do>]; <one> = {ONE};", "turn on fan and turn off lamp", BOTH),
        (f"public <do> = ({ONE} [and])+;", "turn on fan and turn off lamp", BOTH),
        (
            f"public <do> = <hi> <all>; <hi> = hi; <all> = <one>+; <one> = {ONE};",
            "hi turn on fan turn off lamp",
            BOTH,
        ),
        (f"root $do; $do = $one [and $one]; {SRGS_ONE}", "turn on fan and turn off lamp", BOTH),
        (f"public <do> = <one> (and <one>)*; <one> = {ONE};", "turn on fan", BOTH[:1]),
        (
            "public <do> = <c> and <c>; <c> = <stop> | <play>;"
            "public <stop> = stop; public <play> = play jazz {k};",
            "stop and play jazz",
            [("stop", {}), ("play", {"k": "jazz"})],
        ),
        (
            f"public <do> = <one> (and <one>)* [in (hall | den) {{room}}]; <one> = {ONE};",
            "turn on fan and turn off lamp in hall",
            IN_HALL,
        ),
        (
            f"public <do> = [<at>] <all>; <at> = hall {{room}}; <all> = <one> [and <all>]; <one> = {ONE};",
            "hall turn on fan and turn off lamp",
            IN_HALL,
        ),
        (
            "public <do> = hall {room} <c> and <c>; <c> = <stop> | <play>;"
            "public <stop> = stop; public <play> = play jazz {k};",
            "hall stop and play jazz",
            [("stop", {"room": "hall"}), ("play", {"room": "hall", "k": "jazz"})],
        ),
        # Here each command may have a room of its own, so the other must not get it.
        (
            f"public <do> = (<one> [in hall {{room}}] [and])+; <one> = {ONE};",
            "turn on fan and turn off lamp in hall",
            [BOTH[0], IN_HALL[1]],
        ),
        (
            f"public <do> = (<one> [<at>] [and])+; <at> = in hall {{room}}; <one> = {ONE};",
            "turn on fan and turn off lamp in hall",
            [BOTH[0], IN_HALL[1]],
        ),
        (
            f"public <do> = <one> [in hall {{room}}] [and <do>]; <one> = {ONE};",
            "turn on fan in hall and turn off lamp",
            [IN_HALL[0], BOTH[1]],
        ),
        (
            f"public <do> = ([hall {{room}}] <one>)+; <one> = {ONE};",
            "turn on fan hall turn off lamp",
            [BOTH[0], IN_HALL[1]],
        ),
        # Each of these is one command, and acting on it twice would be wrong.
        (
            "public <do> = [tea {drink}] [with] <with>*; <with> = (milk | ice) {extra};",
            "tea with milk ice",
            [("do", {"drink": "tea", "extra": "ice"})],
        ),
        (
            "public <do> = <with>* [in] [tea {drink}]; <with> = (milk | ice) {extra};",
            "milk ice in tea",
            [("do", {"drink": "tea", "extra": "ice"})],
        ),
        (
            "public <do> = tea {drink} <with>+; <with> = (milk | ice) {extra};",
            "tea milk ice",
            [("do", {"drink": "tea", "extra": "ice"})],
        ),
        (
            "public <do> = <s> <d> | <d> <s>; public <s> = big {s}; public <d> = tea {d};",
            "big tea",
            [("do", {"s": "big", "d": "tea"})],
        ),
        ("root $do; public $do = $d<2>; public $d = one {1} | two {2};", "one two", [("do", {"d": "2"})]),
        (
            "root $do; $do = $c {out.a = rules.c} $c {out.b = rules.c || 0}; $c = x {out.k = 1};",
            "x x",
            [("do", {"a.k": "1", "b.k": "1"})],
        ),
    ],
)
def test_each_command_has_an_intent(rules, sentence, intents):
    assert [(found["intent"], found["slots"]) for found in meaning(rules, sentence).intents] == intents


def test_a_phrase_has_no_meaning_but_its_spelling():
    found = compile_phrases(["Lights On"], "en").meaning(["lights", "on"])
    assert dataclasses.astuple(found) == ("Lights On", None, {}, None, (), (), None)


def test_typed_words_match_garbage():
    grammar = compile_grammar("public <a> = <GARBAGE> (help) {x};", "en")
    assert grammar.accepts(["oh", "please", "help"]) and not grammar.accepts(["oh", "please"])
    assert grammar.meaning(["oh", "please", "help"]).written == "help"


def test_slots_cannot_be_doubled_without_end():
    rules = "".join(f"$r{n + 1} = $r{n} {{out.a = rules.r{n}; out.b = rules.r{n}}};" for n in range(40))
    grammar = compile_grammar(f"root $r40; $r0 = x {{out.k = 1}}; {rules}", "en")
    with pytest.raises(GrammarError, match="over the limit"):
        grammar.meaning(["x"])


def test_of_several_grammars_the_first_that_matches_is_named(accepts):
    texts = {
        "any": "public <note> = <GARBAGE> please;",
        "menu": "root $pick; $pick = (sales | yes) {out = 1};",
        "confirm": "builtin:boolean",
        "names": "Ann\nAnn please",
    }
    grammar = pickle.loads(pickle.dumps(compile_grammar(texts, "en")))
    said = ["yes", "no", "ann please", "<garbage> please"]
    found = [grammar.meaning(sentence.split()) for sentence in said]
    assert [(each.grammar, each.value) for each in found] == [
        ("menu", 1),
        ("confirm", False),
        ("names", None),
        ("any", "please"),
    ]
    assert all(accepts(grammar, sentence) for sentence in said) and not accepts(grammar, "sales please")
    first_words = grammar.automaton.arc_words[: grammar.automaton.arc_offsets[1]].tolist()
    assert len(first_words) == len(set(first_words))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"a": "yes", "b": "public <r> = (;"}, "grammar 'b' line 1, column 14"),
        ({"a": "yes", "b": ""}, "grammar 'b': there are no phrases"),
        ({"a": "yes", "b": "builtin:dtmf/digits"}, "cannot be joined"),
        ({}, "give 1 to 100"),
        ({"a": ["yes"]}, "map each name to a text"),
    ],
)
def test_a_fault_in_one_of_several_names_it(texts, message):
    with pytest.raises(EscutaError, match=message):
        compile_grammar(texts, "en")


ORDER = """#ABNF 1.0; root $order;
$order = Can I get a $size coffee with milk {out.cents = 250 + rules.size; out.with = ["milk"]; %s};
$size = small {out = 0} | large {out = 100};"""


def finals(**options):
    stream = Recognizer(load_model("en"), Options(partials=False, **options)).stream(16000)
    return stream.feed(read_audio(sample_path(), 16000)[0]) + stream.finish()


def test_a_final_has_the_whole_meaning():
    (final,) = finals(grammars={"help": "help\nagent", "order": ORDER % ""}, alternatives=2)
    assert (final.grammar, final.written) == ("order", "Can I get a large coffee with milk")
    assert final.value == final.alternatives[0].value == {"cents": 350, "with": ["milk"]}
    assert final.intents == ({"intent": "order", "slots": {"cents": "350", "with.0": "milk"}},)


@pytest.mark.parametrize(
    ("script", "error"), [("while (rules.size);", "grammar line 2"), ("SWI_disallow = 1", None)]
)
def test_a_failing_tag_rejects_the_utterance(script, error):
    (final,) = finals(grammar=ORDER % script)
    assert (final.text, final.cause, final.slots, final.value) == ("", "no_match", {}, None)
    assert final.heard == "can i get a large coffee with milk"
    assert final.error is None if error is None else final.error.startswith(error)


def test_the_command_line_gives_it_as_json(cli, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "main.abnf").write_text("#ABNF 1.0; root $a; $a = $<order>;")
    (tmp_path / "order.abnf").write_text(ORDER % "")
    flags = "--grammar", tmp_path / "own" / "main.abnf", "--imports", f"order={tmp_path / 'order.abnf'}"
    result = json.loads(cli("transcribe", sample_path(), *flags, "--format", "jsonl").out)
    assert (result["value"]["cents"], result["written"][:5], len(result["intents"])) == (350, "Can I", 1)


def test_the_command_line_takes_several_grammars_with_their_own_imports(cli, tmp_path):
    for name, part in {"help": "#ABNF 1.0; root $a; $a = agent;", "menu": ORDER % ""}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "main.abnf").write_text("#ABNF 1.0; root $a; $a = $<part.abnf>;")
        (tmp_path / name / "part.abnf").write_text(part)
    first, second = (tmp_path / name / "main.abnf" for name in ("help", "menu"))
    command = "transcribe", sample_path(), "--format", "jsonl", "--grammars", first, "--grammars"
    result = json.loads(cli(*command, f"order={second}", "--grammars", "builtin:digits?length=4").out)
    assert (result["grammar"], result["value"]["cents"]) == ("order", 350)
    assert "two of --grammars are named 'main'" in cli(*command, second).err


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("yes\nno\n日本", 3),
        ("public <a> = yes |\n no way\n\n 日本;", 4),
        ('<grammar root="a">\n<rule id="a">\n go to\n 日本</rule></grammar>', 4),
    ],
)
def test_a_word_that_cannot_be_pronounced_has_its_line(text, line):
    with pytest.raises(GrammarError, match="cannot pronounce '日本'") as caught:
        Recognizer(load_model("en"), grammar=text)
    assert caught.value.line == line


def test_a_list_of_35000_tagged_items():
    def name(number):
        return " ".join(
            ["alpha", "bravo", "delta", "echo", "golf", "hotel"][number // 6**at % 6] for at in range(6)
        )

    items = "".join(f'<item>{name(n)} <tag>out="SN-{n:07}";</tag></item>\n'.rjust(88) for n in range(35_000))
    text = f'<grammar root="r"><rule id="r"><one-of>{items}</one-of></rule></grammar>'
    assert len(text) > 3_000_000
    assert meaning(text, name(34_567)).value == "SN-0034567"


# The sentence, and its value or part of the refusal.
CASES = {
    "s1-script-as-literal.grxml": (None, "outside a function"),
    "s1b-increment-as-literal.grxml": ("warmer warmer", 2),
    "s1c-comment-as-literal.grxml": ("go ahead", "yes"),
    "s1d-nuance-slot-as-literal.grxml": ("repairs", {"desk": "repairs"}),
    "s2-jsgf-script-as-slots.gram": (None, "is script"),
    "s2b-jsgf-escaped-equals.gram": ("bake", {"oven.mode": "bake"}),
    "s3-jsgf-value-tags.gram": ("top floor", "9"),
    "s4b-colon-tag.abnf": (None, "LumenVox"),
    "s5-object-stored-twice.grxml": ("pear", {"first": {"code": "P"}, "last": {"code": "P"}}),
    "s6-inner-rule-overwrites.grxml": ("buy a plum", {"code": "BUY"}),
    "s7-microsoft-value.grxml": ("buy a pear", {"item": "P"}),
    "s8-misspelt-rule-in-tag.grxml": (None, "did you mean 'digit'"),
    "s9-default-value.grxml": ("buy a pear please", {"item": "pear"}),
    "r1-bare-assignment.grxml": ("pear", {"ITEM": "P", "SWI_meaning": "buy"}),
    "r2-concatenation.grxml": ("two one", "21"),
    "r2b-plus.abnf": ("back two", {"place": "B2"}),
    "r3-new-object.grxml": ("tea", {"order": {"drink": "tea"}}),
    "r3b-comment-in-tag.grxml": ("go ahead", "yes"),
    "r3c-array.grxml": ("one two", ["1", "2"]),
    "r4-sibling-rule.grxml": ("buy a pear", "pear"),
    "r5-import.gram": ("kindly open the door", "kindly open the door"),
    "r6-hash-comment.gram": ("open the door", "open the door"),
    "r7-quoted-tag-format.abnf": ("open the door", "open the door"),
    "r8-quoted-line-break.abnf": ("hot chocolate", "hot chocolate"),
    "r9-semicolon-in-literal.abnf": ("tea", "hot; no milk"),
}
KEPT_SLOTS = {"s3": {"9": "floor"}, "s6": {"code": "L"}, "s9": {"item": "a pear please"}}


@pytest.mark.parametrize("name", CASES)
def test_faults_found_in_public_grammars(name, grammars):
    text, imports = load_grammar(grammars.parent / "cases" / "grammars" / name)
    sentence, right = CASES[name]
    if sentence is None:
        with pytest.raises(GrammarError, match=right):
            compile_grammar(text, "en", imports=imports)
    else:
        grammar = compile_grammar(text, "en", imports=imports)
        found = grammar.meaning(sentence.split())
        assert grammar.accepts(sentence.split()) and found.value == right
        assert found.slots == KEPT_SLOTS.get(name.split("-")[0], found.slots)
