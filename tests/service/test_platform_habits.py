"""What real clients and proxies do, beside what their protocols require."""

import json
import re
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
    assert result.text == "10 of clubs."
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


def test_jambonz_can_barge_in_on_a_grammars_partial_but_not_act_on_it(talk, server, cards):
    for options, is_masked in (({"grammar": "cards"}, True), ({"lm": "cards"}, False)):
        partials = [one for one in jambonz(talk, server, cards.both, **options) if not one["is_final"]]
        assert any(partial["heard"] for partial in partials)
        for partial in partials:
            words = partial["heard"].split()
            assert partial["alternatives"][0]["transcript"].split() == (
                ["…"] * len(words) if is_masked else words
            )


def test_the_proxy_waits_longer_for_a_quiet_call_than_the_server_does(repository):
    minutes = re.findall(r"timeout tunnel (\d+)m", (repository / "docker" / "haproxy.cfg").read_text())
    assert [60 * int(count) > IDLE_CALL_SECONDS for count in minutes] == [True]


def test_openais_library_retrieves_a_model(client):
    assert client.models.retrieve("pt") in client.models.list().data
    assert client.models.retrieve("whisper-1").id == "en"
    with pytest.raises(openai.NotFoundError, match="this server has: en"):
        client.models.retrieve("klingon")


def test_an_unknown_route_says_so(client, server, cards):
    with pytest.raises(openai.NotFoundError, match="no such route as '/v1/audio/translations'"):
        client.audio.translations.create(file=cards.wav, model="whisper-1")
    with pytest.raises(InvalidStatus) as refusal, connect(f"{server.ws}/v1/steam"):
        pass
    error = json.loads(refusal.value.response.body)["error"]
    assert (refusal.value.response.status_code, error["code"]) == (404, "not_found")
    assert "'/v1/steam'" in error["message"] and "/v1/stream" in error["message"]


def test_the_api_viewer_needs_only_this_server(server):
    with urllib.request.urlopen(f"{server.http}/docs") as response:
        addresses = re.findall(r'(?:src|href)="([^"]+)"', response.read().decode())
    assert len(addresses) == 3 and all(re.match(r"/\w", address) for address in addresses)
    for address in addresses:
        with urllib.request.urlopen(server.http + address) as response:
            assert response.read()
