"""The parsers that see a client's bytes first: WAV headers and websocket frames."""

import io

import numpy as np
import pytest
import soundfile
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol
from websockets.uri import parse_uri

from escuta.engine import EscutaError, Recognizer
from escuta.models import load_model, open_audio
from escuta.service.transport.websocket import is_between_messages, split_audio, whole_audio_bytes

SOUND = np.sin(np.arange(3000) / 5)[:, None] * [0.5, 0.3]


def cut(data, chooser):
    at = 0
    while at < len(data):
        size = chooser.choice([1, 3, 12, 100, 700, 5000])
        yield data[at : at + size]
        at += size


@pytest.mark.parametrize(
    ("kind", "subtype"), [("WAV", "PCM_16"), ("WAVEX", "PCM_24"), ("RF64", "FLOAT"), ("WAV", "IMA_ADPCM")]
)
def test_a_damaged_wav_is_refused_or_heard(kind, subtype, rounds, mangle, repository):
    recognizer = Recognizer(load_model(repository / "tests/project/released/triphone"), phrases=["red"])
    whole = io.BytesIO()
    soundfile.write(whole, SOUND, 16000, subtype, format=kind)
    refused = 0
    for chooser in rounds(60):
        data = mangle(whole.getvalue(), chooser, within=110)
        try:
            with open_audio(io.BytesIO(data)) as audio:
                assert all(np.abs(block).max() <= 1 for block in audio)
        except EscutaError:
            refused += 1
        try:
            stream = recognizer.stream()
            for piece in cut(data, chooser):
                stream.feed(piece)
            stream.finish()
            assert stream.duration <= len(data) / 8000
        except EscutaError:
            refused += 1
    assert refused


def messages_in(pieces, short_cut):
    """The payload that a server takes from `pieces`, and the code that it closes with."""
    parser = ServerProtocol()
    parser.receive_data(ClientProtocol(parse_uri("ws://localhost")).connect().serialize())
    parser.send_response(parser.accept(*parser.events_received()))
    payloads = []
    for data in pieces:
        if short_cut and is_between_messages(parser):
            audio, rest = split_audio(data)
            assert whole_audio_bytes(bytearray(data), len(data)) == len(data) - len(rest)
            payloads, data = payloads + audio, rest
        parser.receive_data(data)
        payloads += [bytes(frame.data) for frame in parser.events_received()]
    return payloads, parser.close_sent and parser.close_sent.code


def test_the_short_cut_for_audio_reads_damaged_frames_as_the_library_does(rounds, mangle, monkeypatch):
    codes = set()
    for chooser in rounds(300):
        monkeypatch.setattr("secrets.token_bytes", chooser.randbytes)  # the masks
        pieces = []
        for _ in range(6):
            opcode = chooser.choice([Opcode.BINARY] * 6 + [Opcode.TEXT, Opcode.CONT])
            frame = Frame(
                opcode, chooser.randbytes(chooser.choice([0, 125, 126, 640])), chooser.random() < 0.95
            )
            data = frame.serialize(mask=True)
            data = mangle(data, chooser, within=8) if chooser.random() < 0.15 else data
            pieces += cut(data, chooser) if chooser.random() < 0.3 else [data]
        expected = messages_in(pieces, short_cut=False)
        assert messages_in(pieces, short_cut=True) == expected
        codes.add(expected[1])
    assert {None, 1002} <= codes
