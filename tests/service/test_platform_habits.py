"""What real clients and proxies do, beside what their protocols require."""

import json
import re
import urllib.error
import urllib.parse
import urllib.request

import openai
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from escuta.service.settings import IDLE_CALL_SECONDS

HINTS = ["Москва", "ten of clubs"]


@pytest.fixture(scope="module")
def client(server):
    with openai.OpenAI(base_url=f"{server.http}/v1", api_key="none", max_retries=0) as client:
        yield client


def jambonz(talk, server, samples, **options):
    start = {"type": "start", "sampleRateHz": 16000, "interimResults": True, "options": options}
    return talk(f"{server.ws}/jambonz", start, samples, {"type": "stop"}).replies


@pytest.mark.parametrize("hints", [HINTS, HINTS[:1]])
def test_a_hint_that_cannot_be_pronounced_is_left_out(client, talk, server, cards, hints):
    body = {"keywords[]": hints, "options": json.dumps({"lm": "cards"})}
    result = client.audio.transcriptions.create(file=cards.wav, model="whisper-1", extra_body=body)
    assert result.text == "ten of clubs"
    assert jambonz(talk, server, cards.ten, lm="cards", hints=hints)[-1]["text"] == "ten of clubs"


@pytest.mark.parametrize("query", ["", "?bag_of_words=true"])
def test_vosk_leaves_out_such_a_phrase_unless_it_is_the_only_one(talk, server, cards, query):
    def hear(phrases):
        config = {"config": {"sample_rate": 16000, "phrase_list": phrases}}
        return talk(f"{server.ws}/vosk{query}", config, cards.ten, {"eof": 1})

    [result] = (reply for reply in hear(HINTS).replies if reply.get("text"))
    assert result["text"] == "ten of clubs" and "slots" not in result
    assert hear(HINTS[:1]).close.code == 1008


def test_our_own_protocol_refuses_it_unless_asked(recognise, cards):
    assert recognise(cards.ten, phrases=HINTS).replies[-1]["code"] == "bad_options"
    assert recognise(cards.ten, phrases=HINTS, omit_unpronounceable=True).texts == ["ten of clubs"]
