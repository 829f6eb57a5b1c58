"""Intents from examples, on each route, with the real encoder."""

import asyncio
import base64
import json
import threading

import numpy as np
import openai
import pytest
from websockets.sync.client import connect

from escuta.engine import EscutaError
from escuta.models import encoders, read_audio, sample_path
from escuta.service.grammars.options import ClientOptions
from escuta.service.streams.intake import AudioFormat

CAFE = """examples:
  order:
    - I would like a {size} {drink}
    - one {drink} to go, please
    - could you make me a {drink} with sugar
    - give me a {size} {drink}
  hours:
    - when do you open
    - are you open on Sundays
    - what time do you close tonight
  table:
    - I want to book a table
    - do you have room for six people
    - can I reserve a seat by the window
slots:
  size: [small, large]
  drink: [coffee, tea, cortado]
"""
MEANING = ("order", {"size": "large", "drink": "coffee"})


@pytest.fixture(scope="module")
def order():
    """With silence enough to end the request."""
    try:
        encoders.encoder_for("en")
    except EscutaError as error:
        pytest.skip(str(error))
    return np.rint(np.pad(read_audio(sample_path(), 16000)[0], (0, 48000)) * 32767).astype("<i2").tobytes()


@pytest.fixture(scope="module")
def cafe(local, order, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cafe")
    (folder / "cafe.yaml").write_text(CAFE)
    (folder / "bar.yml").write_text(CAFE.replace("order:", "round:"))
    (folder / "agent.gram").write_text("#JSGF V1.0; grammar agent; public <agent> = operator;")
    with local.Server("--model", "en", "--grammars", folder) as server:
        yield server


@pytest.mark.parametrize(
    ("start", "name", "intent"),
    [
        ({"grammar": "cafe"}, "cafe", "order"),
        ({"grammars": ["agent", "bar"]}, "bar", "round"),
        ({"grammar": CAFE + "# a client's own", "beam": 100}, None, "order"),
    ],
)
def test_named_or_inline_with_barge_in(cafe, talk, order, start, name, intent):
    heard = talk(
        f"{cafe.ws}/v1/stream", {"type": "start", "events": ["speech_start"], **start}, order, {"type": "end"}
    )
    kinds = [reply["type"] for reply in heard.replies if reply["type"] != "partial"]
    assert kinds == ["ready", "speech_start", "final", "done"] and (heard.replies[0]["beam"] or 0) < 20
    assert [(f["grammar"], f["intent"], f["slots"]) for f in heard.finals] == [(name, intent, MEANING[1])]
    assert heard.finals[0]["written"] == heard.finals[0]["text"].replace("can i", "Can I") + "?"


def test_over_aeap(cafe, order):
    with connect(f"{cafe.ws}/aeap") as websocket:
        websocket.send(
            json.dumps({"request": "setup", "codecs": [{"name": "slin16"}], "params": {"grammar": "cafe"}})
        )
        websocket.recv(30)
        for at in range(0, len(order), 640):
            websocket.send(order[at : at + 640])
        [result] = json.loads(websocket.recv(60))["params"]["results"]
        websocket.send(json.dumps({"request": "get", "params": ["cause", "drink"]}))
        assert json.loads(websocket.recv(30))["params"] == {"cause": "match", "drink": "coffee"}
    assert result["grammar"] == "order" and result["score"] > 500


def test_over_jambonz_partials_stop_the_prompt_before_the_final(cafe, talk, order):
    start = {"type": "start", "sampleRateHz": 16000, "interimResults": True, "options": {"grammar": "cafe"}}
    *partials, final = talk(f"{cafe.ws}/jambonz", start, order, {"type": "stop"}).replies
    assert any(partial["alternatives"][0]["transcript"] for partial in partials)
    assert not any(partial["is_final"] for partial in partials)
    assert (final["is_final"], final["intent"], final["slots"]) == (True, *MEANING)


def test_over_realtime(cafe, talk, order):
    update = {"type": "session.update", "session": {"audio": {"input": {"format": {"rate": 16000}}}}}
    append = {"type": "input_audio_buffer.append", "audio": base64.b64encode(order).decode()}
    *_, done, _ = talk(f"{cafe.ws}/v1/grammars/cafe/realtime", update, append, {"type": "stop"}).replies
    assert done["transcript"] == done["escuta"]["text"].replace("can i", "Can I") + "?"
    assert (done["escuta"]["intent"], done["escuta"]["slots"]) == MEANING


def test_over_vosk_and_in_an_upload(cafe, talk, order):
    replies = talk(
        f"{cafe.ws}/vosk?grammar=cafe", {"config": {"sample_rate": 16000}}, order, {"eof": 1}
    ).replies
    assert [(reply["intent"], reply["slots"]) for reply in replies if reply.get("text")] == [MEANING]
    with openai.OpenAI(base_url=f"{cafe.http}/v1", api_key="none") as client:
        result = client.audio.transcriptions.create(
            file=sample_path(), model="en", extra_body={"grammar": "cafe"}
        )
    assert (result.intent, result.slots) == MEANING


def test_the_worker_loads_and_runs_the_encoder_off_the_loop_and_the_decoding_thread(
    running_hub, order, monkeypatch
):
    threads, finals, load = [], [], encoders._load
    monkeypatch.setattr(
        encoders, "_load", lambda folder: threads.append(threading.current_thread().name) or load(folder)
    )

    async def deliver(_, events):
        finals.extend(events)

    async def main():
        async with running_hub() as hub, hub.session("native", "test", deliver) as session:
            await session.start(ClientOptions(grammar=CAFE, partials=False), AudioFormat.declared(16000))
            assert threads and all(name.startswith("loading") for name in threads)
            threads.clear()
            await session.feed(order)

    asyncio.run(main())
    assert [(final.intent, final.slots) for final in finals] == [MEANING]
    assert threads and all(name.startswith("encoder") for name in threads)
