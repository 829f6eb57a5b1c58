"""`escuta grammar check`, `sample` and `parse`."""

import io
import json

import pytest

from escuta.engine import EscutaError
from escuta.models.encoders import encoder_for

CALLS = """#JSGF V1.0;
public <call> = call <who> {who} [at <time>];
<who> = mary smith | merry smith
    | zorblax | bob;
public <order> = (ice cream | i scream) {item} | (to | too) many {amount:many};
public <wait> = wait <number?min=15;max=50> minutes;
"""


@pytest.fixture
def file(tmp_path):
    def file(text, name="g.gram"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return file


def test_check_warns_of_guesses_and_of_meanings_that_sound_alike(cli, file):
    result = cli("grammar", "check", file(CALLS))
    assert result.status == 0
    assert "g.gram:4:7: warning: the pronunciation of 'zorblax' is a guess: Z " in result.out
    assert "'call mary smith' and 'call merry smith' sound the same" in result.out
    assert "'i scream' and 'ice cream' sound the same" in result.out
    assert "'wait fifteen minutes' and 'wait fifty minutes' sound alike" in result.out
    assert "too many" not in result.out and "'bob'" not in result.out


def test_check_passes_a_clear_grammar_and_a_given_pronunciation(cli, file):
    grammar = file("lights on\nlights off\nzorblax")
    result = cli("grammar", "check", grammar, "--pronunciations", file("zorblax Z AO R B", "p.dict"))
    assert (result.status, result.out) == (0, f"{grammar}: ok\n")


@pytest.mark.parametrize(
    ("text", "lines"), [("#JSGF V1.0;\npublic <a> = <b>;", [2]), ("yes\nнет\nno\nда", [2, 4])]
)
def test_check_gives_each_error_at_its_line(text, lines, cli, file):
    result = cli("grammar", "check", file(text), "--json")
    assert result.status == 1
    assert sorted((found["severity"], found["line"]) for found in json.loads(result.out)) == [
        ("error", line) for line in lines
    ]


def test_check_warns_of_a_language_that_is_not_the_models(cli, file):
    grammar = file("#ABNF 1.0;\nlanguage pt-BR;\nroot $a; $a = casa;")
    assert "g.gram:2:1: warning: the grammar is in 'pt-BR'" in cli("grammar", "check", grammar).out
    assert cli("grammar", "check", grammar, "--model", "pt").out == f"{grammar}: ok\n"


def test_samples_parse_and_follow_the_seed(cli, file, monkeypatch):
    grammar = file(CALLS + "public <note> = note <dictation> [<GARBAGE>] now;")
    sampled = cli("grammar", "sample", grammar, "-n", 40, "--seed", 1).out
    assert sampled == cli("grammar", "sample", grammar, "-n", 40, "--seed", 1).out
    monkeypatch.setattr("sys.stdin", io.StringIO(sampled))
    parsed = cli("grammar", "parse", grammar)
    intents = [json.loads(line)["intent"] for line in parsed.out.splitlines()]
    assert (parsed.status, len(intents), set(intents)) == (0, 40, {"call", "order", "wait", "note"})
    with_meanings = cli("grammar", "sample", grammar, "-n", 40, "--seed", 1, "--json").out
    assert [json.loads(line)["intent"] for line in with_meanings.splitlines()] == intents


def test_parse_takes_text_as_it_is_written(cli, file):
    result = cli("grammar", "parse", file(CALLS), "Um, call Bob at 7:30 pm, please.", "call")
    first, second = map(json.loads, result.out.splitlines())
    assert first["slots"] == {"who": "bob", "time": "0730p"}
    assert (second["cause"], result.status) == ("no_match", 1)
    for model in ("en", "pt"):
        spelled = cli("grammar", "parse", "builtin:alphanumeric", "BK77", "--model", model)
        assert json.loads(spelled.out)["value"] == "BK77"
    unknown = json.loads(cli("grammar", "parse", file('["yes", "[unk]"]'), "who knows").out)
    assert unknown["text"] == unknown["written"] == "[unk]"


def test_parse_with_lists(cli, file):
    lists = file("name: [{in: telly, out: TV}]", "lists.yaml")
    result = cli("grammar", "parse", file("[On]\nstart ($name){device}"), "start telly", "--lists", lists)
    assert json.loads(result.out)["slots"] == {"device": "TV"}


EXAMPLES = """examples:
  pay:
    - pay my {payee} bill
    - I'd like to make a payment
    - I need to pay what I owe
    - I have lost my card
  lost:
    - my card is lost
    - someone stole my card
    - I can't find my card
  other:
    - tell me about zorblax
slots:
  payee: [gas, water]
  unused: [a]
"""


@pytest.fixture
def examples(file):
    try:
        encoder_for("en")
    except EscutaError as error:
        pytest.skip(str(error))
    return file(EXAMPLES, "menu.yaml")


def test_check_reports_examples_that_pull_towards_another_intent(cli, examples, file):
    result = cli("grammar", "check", examples)
    assert result.status == 0
    assert ":6:7: warning: 'I have lost my card', an example of 'pay', pulls towards 'lost'" in result.out
    assert (
        "'other' has only 1" in result.out
        and "{unused}" in result.out
        and "'zorblax' is a guess" in result.out
    )
    assert "make a payment', an example" not in result.out
    result = cli("grammar", "check", file(EXAMPLES.replace("{payee}", "{who}")))
    assert result.status == 1 and ":3:7: error: the slot 'who' is not defined" in result.out


def test_examples_are_parsed_and_sampled(cli, examples):
    result = cli("grammar", "parse", examples, "Could I pay the water bill?", "Nice weather today")
    taken, refused = map(json.loads, result.out.splitlines())
    assert (taken["intent"], taken["slots"], refused["cause"]) == ("pay", {"payee": "water"}, "no_match")
    assert result.status == 1 and "has none of the intents" in result.err
    sentences = cli("grammar", "sample", examples, "-n", 200, "--seed", 0).out.splitlines()
    assert len(set(sentences)) == 9 and "pay my water bill" in sentences
