import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from escuta.engine.intents import build_classifier, read_examples
from escuta.engine.intents.authoring import weaknesses
from escuta.engine.intents.similarity import Similarity

BANK = """examples:
  pay_bill:
    - I need to pay my {payee} bill
    - can I put {amount} towards my card
    - make a payment
    - settle what I owe
  lost_card:
    - I think someone stole my card
    - I've lost my card
    - my wallet is missing
  card_fault:
    - my card keeps getting declined
    - the chip has stopped working
    - trouble using my card
  strange_charge:
    - there's a payment here that I never made
    - what is this charge
    - I don't want this charge on my account
  end_statements:
    - cancel my paper statements
    - stop posting statements
    - go paperless
  balance:
    - what's my balance
    - how much money do I have
    - check my account balance
  none:
    - what's my balance of loyalty points
slots:
  payee: [gas, water, Zyxtel Quorvane]
  amount: builtin:grammar/currency
"""
BANCO = """examples:
  saldo: [qual é o meu saldo, quanto dinheiro eu tenho, quero ver o saldo da conta]
  cartão_perdido: [perdi meu cartão, roubaram minha carteira, não acho o meu cartão]
  pagar: [quero pagar a fatura, preciso quitar um boleto, fazer um pagamento]
"""


@pytest.mark.parametrize(
    ("said", "intent"),
    [
        ("hello yes i was wondering um could you tell me how much is in my account", "balance"),
        ("somebody has taken my purse with my cards in it", "lost_card"),
        ("my card doesn't work", "card_fault"),
        ("i don't recognise this charge", "strange_charge"),
        ("i don't want that charge on there", "strange_charge"),
        ("i'd like to pay a bell", "pay_bill"),
        ("i don't want paper statements any more", "end_statements"),
        ("i don't want to make a payment i want my balance", "balance"),
        ("i've lost my card and i don't want anyone using my card", "lost_card"),
        ("i need to pay my bill but i don't want to pay it all", "pay_bill"),
        ("i don't want to make a payment", None),
        ("i got my bill but i don't want to pay it", None),
        ("don't cancel my statements", None),
        ("i don't want to cancel my statements any more", None),
        ("i'd like to cancel my gas payment", None),
        ("i haven't lost my card", None),
        ("how many loyalty points are on my balance", None),
        ("i'd like to apply for a mortgage", None),
        ("lovely weather we're having", None),
        ("the council met twice in the spring of that year", None),
        ("hello i'd like to", None),
    ],
)
def test_new_wordings_are_routed_and_the_rest_is_no_match(router, real_encoder, said, intent):
    reading = router(BANK, real_encoder("en"))(said)
    assert (reading and reading.intent) == intent


def test_portuguese_is_understood(router, real_encoder):
    route = router(BANCO, real_encoder("pt"), "pt")
    assert route("oi bom dia queria saber quanto tem na minha conta").intent == "saldo"
    assert route("acho que levaram o meu cartão").intent == "cartão_perdido"
    assert [route(said) for said in ("não quero pagar a fatura", "o ônibus passa às seis")] == [None, None]


def test_a_reading_has_its_own_intents_slots(router, bag_of_words):
    route = router(BANK, bag_of_words)
    reading = route("can i put um fifty dollars towards my zyxtel quorvane bill")
    assert reading.slots == reading.value == {"amount": "USD50.00", "payee": "Zyxtel Quorvane"}
    assert route("what's my balance is it fifty dollars").slots == {}


def test_an_example_is_its_intent_and_its_opposite_is_not(router, bag_of_words):
    route = router("examples: {yes: [yes, that's right], no: [no], none: [yes maybe]}", bag_of_words)
    assert [route(said).intent for said in ("yes", "um that's right thanks", "no")] == ["yes", "yes", "no"]
    assert route("yes maybe") is None and route("") is None
    assert getattr(route("that's not right"), "intent", None) != "yes"


def test_the_opposite_action_is_not_taken_for_the_listed_one(router, real_encoder):
    text = """examples:
      freeze: [freeze my card, please block my card, put a freeze on my card]
      light: [turn on the light, turn the lamp on, it is dark in here]
      hours: [when do you open, are you open on Sunday, opening times]
    """
    route = router(text, real_encoder("en"))
    assert [route(said) for said in ("can you unfreeze my card", "turn the light off")] == [None, None]
    taken = ("can you freeze the card", "turn my light on", "what time do you close")
    assert [route(said).intent for said in taken] == ["freeze", "light", "hours"]


def test_named_sets_compete_and_may_share_an_intent(bag_of_words):
    texts = {
        "a": "examples: {help: [get an agent], up: [volume up]}",
        "b": "examples: {help: [show the manual]}",
    }
    classifier = build_classifier(
        {name: read_examples(text, "en") for name, text in texts.items()}, bag_of_words
    )
    best = [
        classifier.understand(said.split())[0] for said in ("get an agent now", "show manual", "volume up")
    ]
    assert [(each.grammar, each.intent) for each in best] == [("a", "help"), ("b", "help"), ("a", "up")]


def test_a_language_with_no_data_still_routes(router, bag_of_words):
    assert (
        router("examples: {an: [licht an], aus: [radio aus]}", bag_of_words, "de")("licht an bitte").intent
        == "an"
    )


def test_readings_are_ordered_probabilities_on_any_thread(bag_of_words):
    examples = read_examples(BANK, "en")
    classifier, random = build_classifier(examples, bag_of_words), np.random.default_rng(0)
    words = [*sorted(examples.places), "not", "um", "please", "two", "dollars", "but"]
    sentences = [random.choice(words, size).tolist() for size in [*random.integers(1, 20, 150), 1000]]
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(classifier.understand, sentences))
    assert results == [classifier.understand(sentence) for sentence in sentences]
    for readings in results:
        confidences = [each.confidence for each in readings]
        assert confidences == sorted(confidences, reverse=True) and sum(confidences) <= 1 + 1e-9


def test_it_pickles_to_another_process_which_imports_no_torch(real_encoder):
    classifier, words = (
        build_classifier(read_examples(BANK, "en"), real_encoder("en")),
        ["pay", "ten", "dollars"],
    )
    script = "import pickle, sys; c, w = pickle.load(sys.stdin.buffer)"
    script += "; print(c.understand(w), 'torch' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps((classifier, words)))
    assert printed.decode().strip() == f"{classifier.understand(words)} False"


def test_left_out_scores_are_those_of_a_fit_without_the_row(bag_of_words):
    texts = ["a b", "a c", "b c d", "d e", "e f", "f a"]
    vectors, labels = bag_of_words.encode(texts), np.array([0, 0, 0, 1, 1, -1], np.int32)
    similarity = Similarity(texts, vectors, labels, np.zeros(6, bool), vectors[0])
    *_, kernel, targets = similarity._regression()
    for row, scores in enumerate(similarity.left_out()):
        rest = np.arange(6) != row
        expected = kernel[row, rest] @ np.linalg.solve(kernel[rest][:, rest], targets[rest])
        assert scores == pytest.approx(expected, abs=1e-4)


def test_an_example_under_the_wrong_intent_is_reported(real_encoder):
    def faults(text):
        examples = read_examples(text, "en")
        return weaknesses(examples, build_classifier(examples, real_encoder("en")))

    found = faults(BANK.replace("go paperless", "somebody has stolen my card"))
    (fault,) = [each for each in found if "'somebody has stolen my card', an example" in each.cause]
    assert fault.line == 22 and "pulls towards 'lost_card'" in fault.cause and "line 8" in fault.cause
    assert (
        faults(
            BANCO[:10] + " a: [pay my bill, pay the bill, pay a bill]\n b: [lost card, card lost, it's lost]"
        )
        == []
    )


@pytest.mark.parametrize(
    ("said", "intent"),
    [
        ("make a payment no wait nevermind", None),
        ("make a payment actually don't", None),
        ("stop my statements i changed my mind", None),
        ("i like my paper statements don't cancel them", None),
        ("i changed my mind i want to know my balance", "balance"),
        ("i want to make a payment no check my balance", "balance"),
        ("check my balance rather than make a payment", "balance"),
        ("i have no idea how much money i have", "balance"),
        ("pay my gas bill no water", "pay_bill"),
    ],
)
def test_the_callers_last_word_stands(said, intent, real_encoder, router):
    reading = router(BANK, real_encoder("en"))(said)
    assert (reading and reading.intent) == intent
