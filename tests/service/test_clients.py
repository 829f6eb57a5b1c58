"""escuta.clients and `escuta load`, against a real server."""

import asyncio
import json
import socket

import numpy as np
import pytest
import soundfile

from escuta.clients import ServerError, connect, connect_async
from escuta.engine import Endpointing, EscutaError, Final, Partial
from escuta.models.evaluation.results import final_json


def written(events):
    return [{"type": "final", **final_json(event)} for event in events if isinstance(event, Final)]


@pytest.mark.parametrize(
    "form",
    [lambda pcm: pcm, lambda pcm: pcm.tobytes(), lambda pcm: pcm / 32768],
    ids=["int16", "bytes", "float"],
)
def test_the_blocking_client_gives_the_engines_events(server, offline, cards, form):
    options = {"grammar": cards.grammar, "alternatives": 2, "endpointing": Endpointing(complete=0.3)}
    with connect(server.http, **options) as stream:
        events = [event for chunk in np.array_split(cards.both, 30) for event in stream.feed(form(chunk))]
        events += stream.finish()
        assert stream.finish() == []
    assert written(events) == offline(cards.both, **options)
    assert stream.duration == pytest.approx(len(cards.both) / 16000, abs=0.001)


def test_flush_and_configure_wait_for_the_server(server, cards):
    with connect(server.ws, phrases=["ten of clubs"]) as stream:
        stream.send(cards.ten)
        assert [final.text for final in stream.flush()] == ["ten of clubs"]
        stream.configure(grammar=cards.grammar)
        assert stream.settings["source"] == "grammar"
        stream.send(cards.seven)
        stream.end()
        events = list(stream)
        with pytest.raises(EscutaError, match="finished"):
            stream.feed(b"\0\0")
    assert isinstance(events[0], Partial)
    assert events[-1].slots == {"rank": "seven", "suit": "clubs"}


def test_the_asyncio_client_sends_and_reads_at_once(server, offline, cards):
    async def speak(stream):
        for chunk in np.array_split(cards.both, 30):
            await stream.send(chunk)
        await stream.end()

    async def main():
        async with connect_async(server.ws, phrases=["yes"]) as stream:
            await stream.configure(grammar=cards.grammar)
            assert await stream.flush() == []
            speaking = asyncio.create_task(speak(stream))
            events = [event async for event in stream]
            await speaking
            return events

    events = asyncio.run(main())
    assert isinstance(events[0], Partial)
    assert written(events) == offline(cards.both, grammar=cards.grammar)


def test_an_error_carries_its_code_and_the_last_words(server, cards):
    def blocking():
        with connect(server.ws, phrases=cards.phrases) as stream:
            stream.send(cards.ten)
            stream.configure(model="missing")

    async def asynchronous():
        async with connect_async(server.ws, phrases=cards.phrases) as stream:
            await stream.send(cards.ten)
            await stream.configure(model="missing")

    for attempt in (blocking, lambda: asyncio.run(asynchronous())):
        with pytest.raises(ServerError, match="missing") as caught:
            attempt()
        assert (caught.value.code, [(final.cause, final.heard) for final in caught.value.finals]) == (
            "unknown_model",
            [("interrupted", "ten of clubs")],
        )


def test_a_wrong_address_says_what_to_do():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with (
            pytest.raises(ServerError, match="escuta serve"),
            connect(f"127.0.0.1:{unused.getsockname()[1]}"),
        ):
            pass
    with pytest.raises(EscutaError, match="not a server's address"), connect("ftp://127.0.0.1"):
        pass


def test_load_times_a_final_from_the_message_that_brought_it_on(server, cards, cli, tmp_path):
    soundfile.write(tmp_path / "pause.wav", np.pad(cards.ten, (0, 24000)), 16000)
    (tmp_path / "pause.jsonl").write_text('{"audio_filepath": "pause.wav"}')
    flags = ["--manifest", tmp_path / "pause.jsonl", "--phrases", "ten of clubs,cancel", "--verify", "--json"]
    report = json.loads(cli("load", server.ws, *flags, "--streams", 1, "--seconds", 1).out)
    assert report["same_as_offline"] == report["calls"]
    assert report["endpoint_ms"]["p50"] > -5  # never before its message, give or take the timer's grain


def test_load_reports_latency_accuracy_and_usage(server, cards, cli, tmp_path):
    rows = [{"audio_filepath": str(cards.wav), "text": text} for text in ("ten of clubs", "ten of hearts")]
    manifest = tmp_path / "cards.jsonl"
    manifest.write_text("\n".join(map(json.dumps, rows)))
    flags = ["--manifest", manifest, "--grammar", cards.grammar_file, "--streams", 4, "--seconds", 1]
    result = cli("load", server.ws, *flags, "--verify", "--json")
    report = json.loads(result.out)
    assert (result.status, report["failed"], report["same_as_offline"]) == (0, 0, report["calls"])
    assert report["calls"] >= 4
    assert 0.1 < report["accuracy"]["word_error"] < 0.25
    assert 0 < report["final_ms"]["p50"] <= report["final_ms"]["p95"] <= report["final_ms"]["max"]
    assert report["server"]["cpu_cores"] > 0

    refused = cli("load", server.ws, *flags, "--model", "missing")
    assert refused.status == 1
    assert "missing" in refused.err
