"""Wyoming, through the `wyoming` package's own client."""

import asyncio
import socket

import numpy as np
import pytest
import soxr
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient
from wyoming.error import Error
from wyoming.event import read_event
from wyoming.info import Describe, Info


def exchange(server, *requests):
    """One reply to each list of messages, all on one connection."""

    async def run():
        async with AsyncClient.from_uri(server.wyoming) as client, asyncio.timeout(60):
            for request in requests:
                for message in request:
                    await client.write_event(message.event())
                yield await client.read_event()

    async def gather():
        return [reply async for reply in run()]

    return asyncio.run(gather())


def chunks(samples, rate=16000, channels=1):
    frames = np.repeat(soxr.resample(samples, 16000, rate)[:, None], channels, axis=1)
    return [
        AudioChunk(rate, 2, channels, frames[at : at + 1024].tobytes()) for at in range(0, len(frames), 1024)
    ]


def test_describe_lists_models_and_languages(server):
    [reply] = exchange(server, [Describe()])
    models = {model.name: model.languages for model in Info.from_event(reply).asr[0].models}
    assert models["en"] == ["en"]
    assert models["pt"] == ["pt-BR"]


def test_home_assistants_request_gets_dictation(server, offline, cards):
    request = [Transcribe(language="en-US"), AudioStart(16000, 2, 1), *chunks(cards.seven), AudioStop()]
    [reply] = exchange(server, request)
    transcript = Transcript.from_event(reply)
    assert (transcript.text, transcript.language) == (offline(cards.seven)[0]["written"], "en")
    assert transcript.text


def test_each_chunk_states_its_format_and_a_connection_can_be_used_again(server, cards):
    ask = Transcribe(name="en", context={"escuta": {"grammar": cards.grammar, "alternatives": 2}})
    mixed = [
        ask,
        AudioStart(16000, 2, 1),
        *chunks(cards.ten, 48000, 2),
        *chunks(cards.seven, 8000),
        AudioStop(),
    ]
    replies = exchange(server, mixed, [ask, *chunks(cards.ten), AudioStop()], [AudioStop()])
    both, ten, nothing = map(Transcript.from_event, replies)
    assert (both.text, ten.text, nothing.text) == ("ten of clubs seven of clubs", "ten of clubs", "")
    assert (ten.context["intent"], ten.context["slots"]) == ("play", {"rank": "ten", "suit": "clubs"})
    assert ten.context["alternatives"][0]["text"] == "ten of clubs"


def test_an_unknown_language_gets_an_error(server):
    [reply] = exchange(server, [Transcribe(language="ja"), AudioStart(16000, 2, 1)])
    assert "'ja'" in Error.from_event(reply).text


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (b"GET / HTTP/1.1\r\n", "bad_message"),
        (b"[]\n", "bad_message"),
        (b'{"type": "audio-chunk", "data": {"rate": 16000}}\n', "bad_message"),
        (b'{"type": "audio-chunk", "payload_length": 9000000000}\n', "too_large"),
    ],
)
def test_bad_input_gets_an_error(server, line, code):
    with socket.create_connection(("127.0.0.1", int(server.wyoming.rpartition(":")[2])), 30) as connection:
        connection.sendall(line)
        assert Error.from_event(read_event(connection.makefile("rb"))).code == code


def test_a_request_that_fails_midway_gets_an_error_and_no_half_sentence(server, cards):
    ask = Transcribe(context={"escuta": {"grammar": cards.grammar}})
    [reply] = exchange(server, [ask, *chunks(cards.both), AudioChunk(100, 2, 1, bytes(2))])
    assert Error.is_type(reply.type)


def test_the_transcript_is_spelt_as_the_grammar_has_it(server, cards):
    ask = Transcribe(context={"escuta": {"phrases": ["10 of Clubs"]}})
    [reply] = exchange(server, [ask, *chunks(cards.ten), AudioStop()])
    transcript = Transcript.from_event(reply)
    assert (transcript.text, transcript.context["text"]) == ("10 of Clubs", "ten of clubs")
