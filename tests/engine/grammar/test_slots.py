import random

import pytest
from num2words import num2words

from escuta.engine.grammar import compile_grammar
from escuta.engine.languages.normalise import normalise
from escuta.engine.search.automaton import GARBAGE


def meaning(text, sentence, language="en"):
    return compile_grammar(text, language).interpret(sentence.split())


@pytest.mark.parametrize(
    ("rules", "sentence", "slots"),
    [
        ("a big cat {pet}", "a big cat", {"pet": "cat"}),
        ('a "big cat" {pet}', "a big cat", {"pet": "big cat"}),
        (
            "(a (big {size:L}) cat) {pet} {seen: Yes Sir }",
            "a big cat",
            {"pet": "a big cat", "size": "L", "seen": "Yes Sir"},
        ),
        ("go [fast] {speed}", "go", {}),
        ("go (fast {speed} | <NULL> {speed:normal})", "go", {"speed": "normal"}),
        ("(ham | egg)+ {all}", "ham egg ham", {"all": "ham egg ham"}),
        ("((ham | egg) {last})+", "ham egg", {"last": "egg"}),
        ("[a {first}] [a {second}]", "a", {"first": "a"}),
        ("a {first} | a", "a", {"first": "a"}),
        ("a | a {second}", "a", {}),
        ("/1/ a {rare} | /2/ a {usual}", "a", {"usual": "a"}),
        ("a {x} b | a {y} c", "a c", {"y": "a"}),
        ('on {out.state = "ON"; out.level = 3}', "on", {"state": "ON", "level": "3"}),
        ("(<GARBAGE> red) {colour} <GARBAGE>", f"{GARBAGE} red {GARBAGE}", {"colour": "red"}),
        ("(room <number>) {place}", "room twenty one", {"place": "room 21"}),
        ("<digits> {pin} and <digits>", "one double oh and two", {"pin": "100", "digits": "2"}),
        ("<yesno> {sure} <boolean>", "no thanks yeah", {"sure": "no", "boolean": "true"}),
        ("<number>", "minus a hundred and two point oh five", {"number": "-102.05"}),
        ("<number>", "twelve hundred fifty", {"number": "1250"}),
        ("<phone>", "one eight hundred twenty one thirty oh five", {"phone": "1800213005"}),
        ("x {k} [<r> {rest}]", "x x x", {"k": "x", "rest": "x x"}),
    ],
)
def test_jsgf_tags(rules, sentence, slots):
    assert meaning(f"public <r> = {rules};", sentence) == ("r", slots)


def test_the_intent_is_the_first_public_rule_that_matches():
    text = "public <stop> = stop; public <any> = stop | go | <hidden>; <hidden> = wait;"
    assert [meaning(text, word)[0] for word in ("stop", "go", "wait", "other")] == [
        "stop",
        "any",
        "any",
        None,
    ]


def test_an_unfinished_sentence_gives_the_slots_so_far():
    text = "public <order> = (small | large) {size} (iced tea) {drink} <digits?length=3> {table};"
    assert meaning(text, "large iced") == ("order", {"size": "large"})
    assert meaning(text, "large iced tea one")[1]["drink"] == "iced tea"


@pytest.mark.parametrize(
    ("rules", "slots"),
    [
        ("$r = $city {out.a = rules.city} $city {out.b = rules.latest();};", {"a": "BOS", "b": "new york"}),
        ("$r = $city $city;", {"city": "BOS"}),
        (
            "$r = $city {!{ out.a = meta.city.text; out['b c'] = '}' }!} $city;",
            {"a": "boston", "b c": "}", "city": "BOS"},
        ),
        ("$r = $p {out.to = rules.p.code} $city; $p = $city {out.code = rules.city};", {"to": "BOS"}),
        ("$r = $p {out.to = rules.p} $city; $p = boston {out.x = 1; out.y = 2};", {"to.x": "1", "to.y": "2"}),
        ("$r = $p {out.to = rules.p} $city; $p = $city;", {"to": "BOS"}),
        (
            "$r = boston {out = new Object(); out.n = true} new!en-US york {out = 'trip'};",
            {"n": "true", "r": "trip"},
        ),
    ],
)
def test_srgs_tags(rules, slots):
    text = f'#ABNF 1.0 UTF-8;\nmode voice; meta "a" is "b;"; root $r;\n{rules}'
    text += "$city = boston {BOS} | new york;"
    assert meaning(text, "boston new york") == ("r", slots)


def test_literal_tags_are_never_read_as_assignments():
    text = (
        '<grammar root="r" tag-format="semantics/1.0-literals"><rule id="r">a<tag>x=1</tag></rule></grammar>'
    )
    assert meaning(text, "a") == ("r", {"r": "x=1"})


@pytest.mark.parametrize(("language", "speaker"), [("en", "en"), ("pt", "pt_BR")])
def test_numbers_give_their_value(language, speaker, accepts):
    grammar = compile_grammar("public <r> = <number>;", language)
    rng = random.Random(0)
    for value in [
        *range(130),
        1000,
        1001,
        1100,
        10**6,
        *(rng.randrange(10 ** rng.randint(3, 9)) for _ in range(200)),
    ]:
        words = normalise(num2words(value, lang=speaker), language)
        assert accepts(grammar, " ".join(words)), words
        assert grammar.interpret(words)[1] == {"number": str(value)}


def test_lengths_and_ranges_bind(accepts):
    pin = compile_grammar("public <r> = <digits?length=3>;", "en")
    assert accepts(pin, "triple one") and accepts(pin, "one double two")
    assert not any(accepts(pin, words) for words in ["one two", "double one double two"])
    phone = compile_grammar("public <r> = <phone?length=3>;", "en")
    assert accepts(phone, "twenty one five") and not accepts(phone, "twenty one")
    floor = compile_grammar("public <r> = <number?min=2;max=120>;", "en")
    assert (
        accepts(floor, "two") and not accepts(floor, "one") and not accepts(floor, "one hundred twenty one")
    )
    assert floor.interpret(["a", "hundred", "and", "ten"])[1] == {"number": "110"}


def test_a_rule_of_the_grammar_hides_a_built_in_one():
    assert meaning("public <r> = <number> {n}; <number> = one | two;", "two") == ("r", {"n": "two"})


@pytest.mark.parametrize(
    ("file", "language", "sentence", "expected"),
    [
        ("bank.grxml", "en", "move twenty dollars to savings", ("transfer", {"amount": "20", "to": "SAV"})),
        ("elevador.gram", "pt", "décimo andar", ("ir", {"andar": "10"})),
        (
            "discagem.gram",
            "pt",
            "ligar para zero oitocentos vinte e um cento e trinta e dois meia",
            ("ligar", {"numero": "0800211326"}),
        ),
    ],
)
def test_the_examples(file, language, sentence, expected, repository):
    assert meaning((repository / "examples" / file).read_text("utf-8"), sentence, language) == expected
