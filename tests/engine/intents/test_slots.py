import functools

import pytest

from escuta.engine.intents import read_examples
from escuta.engine.intents.slots import SlotFinder, slot_uses
from escuta.engine.intents.wording import request_wording

FILE = """examples:
  pay:
    - pay my {payee} bill
    - put {amount} towards my card
    - pay {amount} on {date}
  move:
    - move {amount} from {source} to {target}
    - send some money to my {target} account
  book:
    - a table for {party} at {time}
    - I need {party} seats
  track:
    - where is order {code}
  note:
    - add {item} to my list
slots:
  payee: [gas, water, water and sewage, {in: (power|electric), out: electricity}]
  amount: builtin:grammar/currency
  source: [savings, checking]
  target: [savings, checking]
  party: builtin:grammar/number?min=1;max=20
  code: builtin:grammar/digits?length=4
  item: builtin:speech/transcribe
"""
examples_of = functools.cache(read_examples)


def slots_in(said, intent, text=FILE, language="en"):
    examples, wording = examples_of(text, language), request_wording(language)
    uses = slot_uses([each for each in examples.examples if each.intent == intent], wording)
    found = SlotFinder(wording.request(said.split()).words, wording).find(examples.slots, uses)
    return {each.slot: each.value for each in found}


@pytest.mark.parametrize(
    ("intent", "said", "slots"),
    [
        ("pay", "can i put um fifty uh dollars on my gas bill", {"amount": "USD50.00", "payee": "gas"}),
        (
            "pay",
            "it's the electric one i owe twelve pounds fifty",
            {"payee": "electricity", "amount": "GBP12.50"},
        ),
        ("pay", "pay twenty on march third", {"amount": "20.00", "date": "????0303"}),
        ("pay", "put a hundred dollars on it", {"amount": "USD100.00"}),
        ("pay", "the water and sewage bill", {"payee": "water and sewage"}),
        ("pay", "pay fifty dollars no sorry sixty dollars", {"amount": "USD60.00"}),
        ("pay", "pay fifty dollars no sixty", {"amount": "USD60.00"}),
        ("pay", "pay fifty thousand dollars no sixty", {}),
        ("pay", "pay twenty dollars and fifty cents no sixty cents", {}),
        ("track", "where is order one two three four no one two four three", {"code": "1243"}),
        ("pay", "pay it on june ninth no the tenth", {"date": "????0610"}),
        ("pay", "pay it on june ninth no july", {}),
        ("pay", "pay the gas no the telephone", {}),
        ("pay", "pay everything but the gas", {}),
        ("pay", "pay ten dollars on june thirty first", {"amount": "USD10.00"}),
        ("book", "a table for ninety", {}),
        ("pay", "the gas bill not the water", {"payee": "gas"}),
        ("pay", "i don't want to pay the gas i want to pay the water", {"payee": "water"}),
        ("pay", "pay ten dollars and one more thing", {"amount": "USD10.00"}),
        ("move", "to checking from my savings", {"target": "checking", "source": "savings"}),
        ("move", "send two hundred savings to checking", {"source": "savings", "target": "checking"}),
        ("move", "send two hundred to savings", {"amount": "200.00", "target": "savings"}),
        ("book", "a table for one at seven thirty p m", {"party": "1", "time": "0730p"}),
        ("book", "just one seat please", {"party": "1"}),
        ("track", "the number is four oh seven two thanks", {"code": "4072"}),
        ("note", "could you add green olives to the list", {"item": "green olives"}),
    ],
)
def test_slots_are_found_anywhere(intent, said, slots):
    assert slots_in(said, intent) == slots


@pytest.mark.parametrize(
    ("intent", "said"),
    [
        ("pay", "i want to pay one of my bills"),
        ("pay", "may i pay a bill"),
        ("pay", "i want two pay two bills"),
        ("pay", "i've waited twenty minutes to pay"),
        ("pay", "pay the bill for account four five six"),
        ("pay", "hold on a second i want to pay"),
        ("pay", "pay the gas and water bills"),
        ("pay", "pay it from savings"),
        ("move", "move some savings around"),
        ("book", "a table for two hours"),
        ("book", "i need one of your tables"),
        ("track", "where is order four oh seven two nine"),
    ],
)
def test_doubtful_words_fill_no_slot(intent, said):
    assert slots_in(said, intent) == {}


def test_portuguese_has_its_own_rules_and_little_words():
    text = (
        "examples:\n  pagar:\n    - quero pagar {valor} da conta\nslots:\n  valor: builtin:grammar/currency"
    )
    assert slots_in("vou pôr hum cinquenta reais na conta", "pagar", text, "pt") == {"valor": "BRL50.00"}
    assert slots_in("quero pagar um boleto", "pagar", text, "pt") == {}
