"""What goes wrong in other recognisers' servers, each with its right result."""

import json
import socket
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from websockets.sync.client import connect

BOTH = ["ten of clubs", "seven of clubs"]


@pytest.fixture(scope="module")
def convert(program):
    def convert(samples, arguments):
        source = [program("ffmpeg"), "-v", "error", "-f", "s16le", "-ar", "16000", "-i", "-"]
        return subprocess.check_output([*source, *arguments.split(), "-"], input=samples.tobytes())

    return convert


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF])
def test_a_wav_header_wins_and_its_length_is_not_trusted(recognise, convert, cards, length):
    wav = bytearray(convert(cards.both, "-ar 44100 -ac 2 -f wav"))
    struct.pack_into("<I", wav, wav.index(b"data") + 4, length)
    heard = recognise(wav[:5], wav[5:30], wav[30:], phrases=cards.phrases, sample_rate=8000)
    assert heard.texts == BOTH
    assert heard.replies[-1]["duration"] == pytest.approx(len(cards.both) / 16000, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "rate", "channels"),
    [
        ("f32le", 48000, 1),
        ("s16be", 16000, 1),
        ("s16le", 44100, 2),
        ("u8", 16000, 1),
        ("s24le", 22050, 2),
        ("mulaw", 8000, 1),
        ("alaw", 8000, 1),
    ],
)
def test_declared_encodings_give_the_same_words(recognise, convert, cards, kind, rate, channels):
    data = convert(cards.both, f"-ar {rate} -ac {channels} -f {kind}")
    audio = {"encoding": f"pcm_{kind}", "sample_rate": rate, "channels": channels}
    assert recognise(data, piece=1999, grammar=cards.grammar, **audio).texts == BOTH


def test_a_file_that_is_not_pcm_gets_a_message(recognise, convert, cards):
    heard = recognise(convert(cards.both, "-f flac"), grammar=cards.grammar)
    assert (heard.replies[-1]["code"], heard.close.code, heard.texts) == ("bad_audio", 1007, [])
    assert "FLAC" in heard.replies[-1]["message"]


@pytest.mark.parametrize("kind", ["f32le", "s16be", "mulaw"])
def test_pcm_in_another_encoding_than_was_declared_matches_nothing(recognise, convert, cards, kind):
    assert recognise(convert(cards.both, f"-f {kind}"), grammar=cards.grammar).texts == []


@pytest.mark.parametrize(
    ("declared", "arguments"),
    [
        ("webm", "-c:a libopus -live 1 -f webm"),
        ("audio/ogg;codecs=opus", "-c:a libopus -ac 2 -page_duration 200000 -f ogg"),
        ("pcm_s16le", "-c:a libopus -live 1 -f webm"),
        ("mp4", "-c:a aac -movflags empty_moov -frag_duration 200000 -f mp4"),
    ],
)
def test_compressed_audio_is_decoded_as_it_arrives(server, convert, cards, declared, arguments):
    data = convert(cards.both, arguments)
    most = len(data) * 9 // 10
    with connect(f"{server.ws}/v1/stream") as websocket:
        start = {"type": "start", "encoding": declared, "phrases": cards.phrases, "partials": False}
        websocket.send(json.dumps(start))
        websocket.recv(30)
        for at in range(0, most, 333):
            websocket.send(data[at : min(at + 333, most)])
        assert json.loads(websocket.recv(30))["text"] == "ten of clubs"
        websocket.send(data[most:])
        websocket.send('{"type": "end"}')
        final, done = map(json.loads, websocket)
    assert final["text"] == "seven of clubs"
    assert done["duration"] == pytest.approx(len(cards.both) / 16000, abs=0.15)


def test_compressed_finals_do_not_depend_on_the_pieces(recognise, convert, cards):
    data = convert(cards.both, "-c:a libopus -live 1 -f webm")
    whole, split = (recognise(data, piece=piece, phrases=cards.phrases) for piece in (len(data), 7))
    assert whole.texts == BOTH
    assert whole.finals == split.finals


def test_broken_or_abandoned_containers_leave_no_thread(recognise, server, convert, cards, local):
    data = convert(cards.both, "-c:a libopus -live 1 -f webm")
    recognise(data, phrases=cards.phrases)
    threads = psutil.Process(server.process.pid).num_threads
    before = threads()
    for broken in (data[2000:], data[:4] + bytes(3000), data[:40], b"OggS\0" + data):
        assert recognise(broken, encoding="webm", phrases=cards.phrases).replies[-1]["code"] == "bad_audio"
    for size in (20, 600, 5000):
        assert recognise(data[:size], "{", phrases=cards.phrases).replies[-1]["code"] == "bad_message"
    local.wait_for(lambda: threads() <= before)


@pytest.mark.parametrize(
    "source", [{"phrases": ["ten of clubs", "yes", "no"]}, {}], ids=["phrases", "dictation"]
)
def test_silence_and_steady_noise_give_no_words(recognise, source):
    noise = np.random.default_rng(1).normal(0, 1500, 48000).astype(np.int16)
    heard = recognise(np.zeros(32000, np.int16), noise, **source)
    assert (heard.texts, heard.replies[-1]["type"]) == ([], "done")


def test_speech_outside_the_grammar_gives_no_words(recognise, sphinx_data, cards):
    speech = (sphinx_data / "librivox" / "sense_and_sensibility_01_austen_64kb-0880.wav").read_bytes()
    assert recognise(speech, grammar=cards.grammar).texts == []
    assert recognise(speech, grammar=cards.grammar, reject=False).texts != []


def test_speech_from_the_first_sample_to_the_last_keeps_its_words(recognise, offline, cards):
    [final] = offline(cards.seven, grammar=cards.grammar)
    tight = cards.seven[round(final["words"][0]["start"] * 16000) : round(final["words"][-1]["end"] * 16000)]
    assert recognise(tight, grammar=cards.grammar).texts == ["seven of clubs"]


def test_a_busy_server_gives_the_same_result(recognise, offline, cards):
    with ThreadPoolExecutor(40) as pool:
        results = pool.map(
            lambda n: recognise(cards.both, grammar=cards.grammar, piece=999 + 50 * n), range(40)
        )
    assert [heard.finals for heard in results] == 40 * [offline(cards.both, grammar=cards.grammar)]


def test_times_do_not_drift_in_a_long_stream(recognise, cards):
    period = np.concatenate([cards.ten, cards.pause, cards.pause])[:48001]
    heard = recognise(np.tile(period, 60), phrases=cards.phrases, partials=False, piece=50_000)
    assert heard.texts == 60 * ["ten of clubs"]
    offsets = [final["words"][-1]["start"] - n * len(period) / 16000 for n, final in enumerate(heard.finals)]
    assert np.ptp(offsets) < 0.1


def test_speech_with_no_pause_keeps_giving_finals_and_loses_no_word(recognise, offline, cards):
    [final] = offline(cards.seven, grammar=cards.grammar)
    tight = cards.seven[round(final["words"][0]["start"] * 16000) : round(final["words"][-1]["end"] * 16000)]
    grammar = "#JSGF V1.0; grammar g; public <g> = (seven | of | clubs | ten)+;"
    heard = recognise(np.tile(tight, 20), grammar=grammar, endpointing={"max_utterance": 5})
    assert len(heard.finals) >= 4
    assert " ".join(heard.texts).split() == 20 * ["seven", "of", "clubs"]


def test_a_client_that_vanishes_is_freed_with_one_log_line(server, cards, local):
    local.wait_for(lambda: server.metric("open_streams") == 0)
    before = server.log_file.read_text()
    with connect(f"{server.ws}/v1/stream") as websocket:
        websocket.send(json.dumps({"type": "start", "phrases": cards.phrases}))
        websocket.send(cards.ten.tobytes())
        websocket.recv(30)
        assert server.metric("open_streams") == 1
        websocket.socket.shutdown(socket.SHUT_RDWR)
    local.wait_for(lambda: server.metric("open_streams") == 0)
    [line] = server.log_file.read_text().removeprefix(before).splitlines()
    assert json.loads(line)["outcome"] == "disconnected"
