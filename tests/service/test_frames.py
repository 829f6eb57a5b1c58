"""The short cut for audio frames, and the mailbox behind it."""

import asyncio
import itertools
import json
import random
import socket
import time

import numpy as np
import pytest
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol
from websockets.uri import parse_uri

from escuta.clients import connect
from escuta.engine import Final, Recognizer
from escuta.models import load_model
from escuta.service.transport.websocket import Mailbox, is_between_messages, split_audio, whole_audio_bytes


def open_parser():
    parser = ServerProtocol()
    parser.receive_data(ClientProtocol(parse_uri("ws://localhost")).connect().serialize())
    parser.send_response(parser.accept(*parser.events_received()))
    return parser


def wire(audio, chooser):
    """Plain frames of every size, among fragmented ones and pings."""
    at = 0
    while at < len(audio):
        piece = audio[at : at + chooser.choice([7, 125, 126, 640, 3200, 3200, 9000])]
        frames, at = [Frame(Opcode.BINARY, piece)], at + len(piece)
        if chooser.random() < 0.2:
            halves = Frame(Opcode.BINARY, piece[:300], fin=False), Frame(Opcode.CONT, piece[300:])
            frames = [halves[0], Frame(Opcode.PING, b""), halves[1]]
        for frame in frames:
            data = frame.serialize(mask=True)
            cut = chooser.choice([0, 0, 0, 2, 4, 8, chooser.randrange(len(data))])
            yield from filter(None, (data[:cut], data[cut:]))


@pytest.mark.parametrize("seed", range(20))
def test_the_short_cut_changes_no_byte_however_frames_are_split(seed):
    chooser, parser = random.Random(seed), open_parser()
    audio, received, short_cuts = chooser.randbytes(100_000), b"", 0
    for data in wire(audio, chooser):
        if is_between_messages(parser):
            payloads, data = split_audio(data)
            received, short_cuts = received + b"".join(payloads), short_cuts + len(payloads)
        parser.receive_data(data)
        received += b"".join(frame.data for frame in parser.events_received())
    assert received == audio and short_cuts > 3 and parser.parser_exc is None


def test_the_short_cut_is_closed_in_the_middle_of_a_frame_or_of_a_message():
    for data in (b"\x82\xfe", Frame(Opcode.BINARY, b"a", fin=False).serialize(mask=True)):
        parser = open_parser()
        assert is_between_messages(parser)
        parser.receive_data(data)
        assert not is_between_messages(parser)


def test_a_backlog_is_sliced_between_frames():
    audio, ping = (
        Frame(kind, bytes(size)).serialize(mask=True)
        for kind, size in [(Opcode.BINARY, 992), (Opcode.PING, 0)]
    )
    assert [whole_audio_bytes(bytearray(3 * audio), n) for n in (1, 1000, 1001, 9999)] == [
        1000,
        1000,
        2000,
        3000,
    ]
    assert whole_audio_bytes(bytearray(audio + audio[:-1]), 9999) == 1000
    assert whole_audio_bytes(bytearray(audio + ping + audio), 9999) == 1000
    assert whole_audio_bytes(bytearray(ping + audio), 9999) == 0


def test_a_real_server_hears_mixed_frames_as_the_engine_does(server, cards, offline):
    client, texts = ClientProtocol(parse_uri(f"{server.ws}/v1/stream")), []
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.send_request(client.connect())
        connection.sendall(b"".join(client.data_to_send()))
        while not client.events_received():
            client.receive_data(connection.recv(4096))
        start, end = ({"type": "start", "grammar": cards.grammar}, {"type": "end"})
        start, end = (Frame(Opcode.TEXT, json.dumps(m).encode()).serialize(mask=True) for m in (start, end))
        for data in (start, *wire(cards.both.tobytes(), random.Random(0)), end):
            connection.sendall(data)
        while not texts or texts[-1]["type"] not in ("done", "error"):
            client.receive_data(connection.recv(65536))
            texts += [json.loads(e.data) for e in client.events_received() if e.opcode is Opcode.TEXT]
    finals = [text["words"] for text in texts if text["type"] == "final"]
    assert finals == [final["words"] for final in offline(cards.both, grammar=cards.grammar)]


def test_waiting_audio_is_joined_up_to_a_size_and_never_past_a_request():
    async def main():
        mailbox = Mailbox()
        mailbox.join_bytes = 5
        for content in (b"ab", b"", b"cd", b"ef", "flush", b"gh", "end"):
            mailbox.put_nowait({"text" if isinstance(content, str) else "bytes": content})
        taken = [(await mailbox.get(), mailbox.is_text_next) for _ in range(5)]
        assert [message for message, _ in taken] == [
            b"abcd",
            b"ef",
            {"text": "flush"},
            b"gh",
            {"text": "end"},
        ]
        assert [is_text_next for _, is_text_next in taken] == [False, True, False, True, False]

    asyncio.run(main())


def test_a_busy_server_gives_the_same_finals_and_needs_no_end_to_send_them(
    cards, offline, small_server, hub_constants
):
    always = hub_constants(BUSY_FROM_STREAMS=-1, BUSY_LOAD=-1, CALM_LOAD=-1)
    samples = np.pad(cards.both, (0, 24000))
    expected = [final["text"] for final in offline(samples, grammar=cards.grammar)]
    with small_server(env=always) as server:
        for size in (1600, 320):  # messages of 20 ms are left to gather, and read together
            with connect(server.ws, timeout=30) as stream:
                for at in range(0, len(samples), size):
                    stream.send(samples[at : at + size])
                    time.sleep(size / 160_000)
                finals = (event.text for event in stream if isinstance(event, Final))
                assert list(itertools.islice(finals, 2)) == expected
                for at in range(0, len(cards.ten), size):
                    stream.send(cards.ten[at : at + size])
                    time.sleep(size / 160_000)
                assert [final.text for final in stream.finish()][-1] == "ten of clubs"


@pytest.mark.parametrize("is_secure", [False, True])
def test_a_crowded_server_ends_a_lull_by_itself_with_the_engines_events(
    cards, small_server, hub_constants, certificate, is_secure
):
    flags, trust = (("--tls-cert", certificate[0]), certificate[1]) if is_secure else ((), None)
    hiss = np.random.default_rng(0).normal(0, 30, 16000).astype(np.int16)
    samples, options = np.concatenate([hiss, cards.ten, hiss, hiss]), {"events": ["speech_start"]}
    engine = Recognizer(load_model("en"), grammar=cards.grammar, partials=False, **options).stream()
    expected = [(event.kind, event.start) for event in engine.feed(samples)]
    assert [kind for kind, _ in expected] == ["speech_start", "final"]
    with (
        small_server(*flags, env=hub_constants(BUSY_FROM_STREAMS=-1, BUSY_LOAD=9)) as server,
        connect(server.ws, ssl=trust, timeout=30, partials=False, **options) as stream,
    ):
        time.sleep(0.3)  # until it has counted its streams
        for at in range(0, len(samples), 320):
            stream.send(samples[at : at + 320])
            time.sleep(0.004)
        assert [(event.kind, event.start) for event in itertools.islice(stream, 2)] == expected


@pytest.mark.parametrize("audio_came_first", [False, True])
@pytest.mark.parametrize("second", [{"bytes": bytes(10)}, {"text": "end"}, {"code": 1005}, None])
def test_a_patient_reader_is_woken_by_enough_audio_by_anything_else_or_in_time(second, audio_came_first):
    async def main():
        mailbox = Mailbox()
        mailbox.join_bytes = 100
        reader = asyncio.create_task(mailbox.get(wanted_bytes=15, patience=60 if second else 0.05))
        if not audio_came_first:
            await asyncio.sleep(0)
        mailbox.put_audio(bytes(10))
        await asyncio.sleep(0)
        assert not reader.done()
        if second:
            mailbox.put_nowait(second)
        assert await asyncio.wait_for(reader, 30) == bytes(20 if second and "bytes" in second else 10)

    asyncio.run(main())


@pytest.mark.parametrize("second", [{"bytes": bytes(10)}, {"text": "end"}, {"code": 1005}])
def test_a_patient_reader_does_not_wait_for_what_has_already_come(second):
    async def main():
        mailbox = Mailbox()
        mailbox.put_audio(bytes(10))
        mailbox.put_nowait(second)
        reader = asyncio.create_task(mailbox.get(wanted_bytes=15, patience=60))
        await asyncio.sleep(0)
        assert reader.done()

    asyncio.run(main())
