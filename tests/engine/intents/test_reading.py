import contextlib
import json
import random

import pytest

from escuta.engine import EscutaError
from escuta.engine.grammar import GrammarError
from escuta.engine.intents import read_examples
from escuta.engine.intents.examples import MAX_EXAMPLES

CLEAN = """examples:
  pay:
    - "{amount} for the {payee} bill"
    - "One thing: order #2, please"
  "no":
    - "no"
  none:
    - "thanks"
slots:
  payee: [gas, {in: (power|electric), out: electricity}]
  amount: builtin:grammar/currency
"""
UNQUOTED = CLEAN.replace('"', "")
RASA = """version: "3.1"
nlu:
- intent: move
  examples: |
    - from [savings]{"entity": "account", "role": "from"} to [my card]{"entity": "account", "value": "credit"}
    - top up [checking](account)
- intent: move
  examples:
  - text: |
      send it to [nest egg](account:savings)
    metadata: {sentiment: neutral}
- synonym: credit
  examples: |
    - visa
- lookup: account
  examples: |
    - ISA
- regex: zip
  examples: |
    - \\d{5}
responses:
  utter_hi:
  - text: "Hi {name}"
"""


def content(text):
    examples = read_examples(text, "en")
    return [(each.intent, " ".join(each.words)) for each in examples.examples], {
        name: [*map(list, slot.phrases)] for name, slot in examples.slots.items()
    }


def test_sentences_are_normalised_and_keep_their_slots():
    sentences, phrases = content(CLEAN)
    assert sentences == [
        ("pay", "{amount} for the {payee} bill"),
        ("pay", "one thing order number two please"),
        ("no", "no"),
        (None, "thanks"),
    ]
    assert (
        phrases["payee"] == [["gas"], ["power"], ["electric"]] and ["fifty", "dollars"] in phrases["amount"]
    )


@pytest.mark.parametrize(
    "text",
    [
        UNQUOTED,
        "\ufeff" + UNQUOTED.replace("\n", "\r\n"),
        UNQUOTED.replace("  ", "\t"),
        UNQUOTED.replace("  ", "\xa0\xa0"),
        CLEAN.replace('- "', "- “").replace('"\n', "”\n"),
        "---\n# mine\n" + UNQUOTED.replace("\n", "  # a note: {x\n"),
        UNQUOTED.replace("    - ", "  - "),
        UNQUOTED.replace("- ", "* "),
        UNQUOTED.replace("pay:", "pay: |"),
        UNQUOTED.replace("no:\n    - no", "no: [no]").replace("none:\n    -", "None:"),
        UNQUOTED.replace("    - One", "  pay:\n    -\n    - One"),
        UNQUOTED.replace("{payee} bill", "{ payee }\n      bill"),
        "".join(f"    {line}\n" for line in UNQUOTED.splitlines()),
        json.dumps(
            {
                "slots": {"payee": ["gas", {"in": "(power|electric)"}], "amount": "builtin:currency"},
                "examples": {
                    "pay": ["{amount} for the {payee} bill", "One thing: order #2, please"],
                    "no": ["no"],
                    "none": ["thanks 🙂"],
                },
            },
            indent="\t",
        ),
    ],
)
def test_a_file_as_people_type_it_reads_as_the_clean_one(text):
    assert content(text) == content(CLEAN)


def test_rasa_gives_intents_roles_synonyms_and_lookups():
    examples = read_examples(RASA, "en")
    assert [" ".join(each.words) for each in examples.examples] == [
        "from {account_from} to {account}",
        "top up {account}",
        "send it to {account}",
    ]
    assert [each.place.line for each in examples.examples[:2]] == [5, 6]
    assert examples.examples[0].said == ("from", "savings", "to", "my", "card")
    values = {" ".join(words): value for words, value in examples.slots["account_from"].values.items()}
    assert values == {
        **{name: name for name in ("savings", "checking", "credit")},
        **{"my card": "credit", "visa": "credit", "nest egg": "savings", "isa": "ISA"},
    }
    assert ["regex 'zip'" in warning.cause for warning in examples.warnings] == [True]


def test_the_lists_option_fills_a_slot_or_replaces_its_values():
    lists = {"payee": [{"in": "Flat 2", "out": 2}], "who": []}
    examples = read_examples(UNQUOTED.replace("- no", "- not {who}"), "en", lists)
    assert examples.slots["payee"].values == {("flat", "two"): "2"} and not examples.slots["who"].values


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("examples:\n  a:\n    - hi\n  b:\n", 4, "'b' has no examples"),
        ("examples:\n  a:\n    - hi\n    - pay {whom}", 4, "'whom' is not defined"),
        ("examples:\n  a:\n    - pay {the man}", 3, "write a slot as"),
        ("examples:\n  a:\n    - (pay|send) it", 3, "one sentence"),
        ("examples:\n  - pay my bill", 2, "name an intent"),
        ("examples:\n  a: [hi]\nb:\n  - bye", 3, "indent it"),
        ("examples:\n  none: [hi]", 1, "no intents"),
        ("examples:\n  a:\n    - {x}\nslots:\n  x: builtin:grammar/colour", 5, "colour"),
        ("examples:\n  a:\n    - {x}\nslots:\n  x: gas, water", 5, "give a list"),
        ("examples:\n  a:\n    - {x}\nslots:\n  x: [{out: 1}]", 5, "must be text"),
        ("examples:\n  a: [hi\n  b: [x]", 3, "not valid YAML"),
        ("examples:\n  a:\n    - " + "word " * 101, 3, "limit of 100 words"),
        ("examples:\n  a:\n" + "    - hi\n" * (MAX_EXAMPLES + 1), MAX_EXAMPLES + 3, "limit of 5,000"),
        ("examples: " + "[" * 60 + "]" * 60, 1, "limit"),
        ("nlu:\n- intent: a\n  examples: |\n    - [x]{entity}", 4, "write an entity"),
        ("nlu:\n- intent: a", 2, "and its examples"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_names_its_line_and_cause(text, line, cause):
    with pytest.raises(GrammarError, match=cause) as caught:
        read_examples(text, "en")
    assert caught.value.line == line


def test_a_damaged_file_is_read_or_refused_and_never_crashes():
    chance, read = random.Random(0), 0
    for _ in range(600):
        text = list(chance.choice([UNQUOTED.replace("builtin:grammar/currency", "[ten]"), RASA]))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text[at : at + chance.randrange(4)] = chance.choice([*":-[]{}\"'\n\t#&*!|?~\0", "", "\n  ", ": "])
        with contextlib.suppress(EscutaError):
            read += bool(read_examples("".join(text), "en").intents)
    assert 100 < read < 500
