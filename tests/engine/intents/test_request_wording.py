import pytest

from escuta.engine.intents import is_opening_only
from escuta.engine.intents.wording import request_wording


@pytest.mark.parametrize(
    ("language", "openings", "requests"),
    [
        (
            "en",
            "hello|um|yes i was wondering|hi i'd like to|good morning can you help me"
            "|i have a question about my",
            "balance|hello is my card blocked|yes i was wondering about a loan|no|help",
        ),
        ("pt-BR", "alô|oi bom dia eu queria|então estou ligando porque", "saldo|oi quero pagar"),
    ],
)
def test_an_opening_is_not_yet_a_request(language, openings, requests):
    assert [said for said in openings.split("|") if not is_opening_only(said.split(), language)] == []
    assert [said for said in requests.split("|") if is_opening_only(said.split(), language)] == []


@pytest.mark.parametrize(
    ("language", "refusals", "wishes"),
    [
        (
            "en",
            "i don't want to make a payment|no i do not need a loan thanks|please don't freeze my card"
            "|don't cancel it|i'm not calling about my bill|i don't think i want to pay|i'd rather not pay"
            "|i don't want i don't want to pay|i haven't lost my card|pay my bill oh never mind"
            "|i no longer need a loan|can you not send statements|i want to not pay my bill"
            "|no payment thanks",
            "my card doesn't work|i don't recognise this payment|don't know my balance|i can't log in"
            "|my card is not working|i haven't received my card|the app won't load"
            "|i made an order cancel that|the machine didn't want my card|no money came out"
            "|don't let anyone use my card",
        ),
        (
            "pt",
            "não quero pagar a fatura|por favor não bloqueie o cartão|eu não preciso de empréstimo",
            "meu cartão não funciona|não reconheço essa compra|não consigo entrar|não vou conseguir pagar",
        ),
    ],
)
def test_a_refusal_is_told_from_a_complaint(language, refusals, wishes):
    request = request_wording(language).request
    assert [said for said in refusals.split("|") if not request(said.split()).refuses] == []
    assert [said for said in wishes.split("|") if request(said.split()).text != said] == []
    assert [said for said in wishes.split("|") if request(said.split()).refuses] == []


@pytest.mark.parametrize(
    ("said", "text"),
    [
        ("hello yes um what's my balance please", "what's my balance"),
        ("yes please", "yes please"),
        ("i don't want to pay i just want my balance", "i just want my balance"),
        ("i don't mean to be rude but my card is broken", "but my card is broken"),
    ],
)
def test_a_request_is_taken_out_of_its_wording(said, text):
    assert request_wording("en").request(said.split()).text == text
