"""OpenAI's realtime transcription. Its own library's types check what the server sends.

realtime_clients.jsonl has what pipecat and LiveKit sent in real sessions, with each run of audio emptied and
the grammar renamed.
"""

import base64
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from openai.types import realtime
from pydantic import TypeAdapter
from scipy.signal import resample_poly
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

EXCHANGES = list(map(json.loads, Path(__file__).with_name("realtime_clients.jsonl").read_text().splitlines()))
EVENT = TypeAdapter(realtime.RealtimeServerEvent)
COMMIT, CLEAR = ({"type": f"input_audio_buffer.{verb}"} for verb in ("commit", "clear"))
STOP = {"type": "response.create"}  # the protocol has no last message, and an error ends the stream
CARDS = "/v1/realtime?grammar=cards"


def appends(*parts):
    samples = resample_poly(np.concatenate(parts).astype(float), 3, 2)
    return encoded(samples.clip(-32768, 32767).astype("<i2").tobytes())


def encoded(data):
    pieces = (base64.b64encode(data[at : at + 2401]).decode() for at in range(0, len(data), 2401))
    return [{"type": "input_audio_buffer.append", "audio": piece} for piece in pieces]


def update(escuta=None, **fields):
    return {"type": "session.update", "session": {"audio": {"input": fields}, "escuta": escuta}}


def of_kind(replies, kind):
    return [reply for reply in replies if reply["type"].endswith(kind)]


def transcripts(replies):
    """Each must be exactly its deltas."""
    for done in of_kind(replies, ".completed"):
        deltas = [one["delta"] for one in of_kind(replies, ".delta") if one["item_id"] == done["item_id"]]
        assert "".join(deltas) == done["transcript"]
    return [done["transcript"] for done in of_kind(replies, ".completed")]


@pytest.mark.parametrize("exchange", EXCHANGES, ids=lambda exchange: exchange["client"])
def test_what_the_frameworks_send_is_transcribed(talk, server, cards, offline, exchange):
    audio, script = iter([appends(cards.ten, cards.pause), appends(cards.pause)]), []
    for message in exchange["sent"]:
        script += next(audio) if "audio" in message else [message]
    *replies, error = talk(server.ws + exchange["path"], *script, STOP).replies
    assert "response.create" in error["error"]["message"]
    assert [reply["type"] for reply in replies[:2]] == ["session.created", "session.updated"]
    for reply in [*replies, error]:
        EVENT.validate_python(reply)
    [said] = filter(None, transcripts(replies))
    assert said == "ten of clubs" if "cards" in exchange["path"] else said.endswith(" of clubs.")


def test_the_server_finds_the_turns(talk, server, cards):
    replies = talk(server.ws + CARDS, *appends(cards.both, cards.pause), STOP).replies[1:-1]
    turn = ["speech_started", "speech_stopped", "committed", "added", "delta", "completed"]
    assert [reply["type"].rpartition(".")[2] for reply in replies] == turn * 2
    assert transcripts(replies) == ["ten of clubs", "seven of clubs"]
    first, second = of_kind(replies, "committed")
    assert (first["previous_item_id"], second["previous_item_id"]) == (None, first["item_id"])
    assert replies[6]["audio_start_ms"] == pytest.approx((len(cards.ten) + len(cards.pause)) / 16, abs=500)
    assert replies[-1]["escuta"]["slots"] == {"rank": "seven", "suit": "clubs"}


def test_a_manual_turn_lasts_until_its_commit(talk, server, cards):
    script = [update(turn_detection=None), COMMIT, *appends(cards.both), COMMIT, *appends(cards.ten), CLEAR]
    replies = talk(server.ws + CARDS, *script, *appends(cards.seven), COMMIT, STOP).replies
    assert transcripts(replies) == ["", "ten of clubs seven of clubs", "seven of clubs"]
    assert of_kind(replies, "cleared") and not of_kind(replies, "speech_started")


@pytest.mark.parametrize("law", ["ulaw", "alaw"])
def test_the_beta_form_and_g711(talk, server, cards, tmp_path, law):
    soundfile.write(tmp_path / "a.raw", resample_poly(cards.ten / 32768, 1, 2), 8000, law.upper())
    session = {"input_audio_format": f"g711_{law}", "input_audio_transcription": {"model": "whisper-1"}}
    script = [{"type": "transcription_session.update", "session": session}]
    script += [*encoded((tmp_path / "a.raw").read_bytes()), COMMIT, STOP]
    replies = talk(server.ws + CARDS, *script, additional_headers={"OpenAI-Beta": "realtime=v1"}).replies
    assert [reply["type"] for reply in replies[:2]] == [
        "transcription_session.created",
        "transcription_session.updated",
    ]
    assert replies[1]["session"]["input_audio_format"] == f"g711_{law}"
    assert transcripts(replies) == ["ten of clubs"]


def test_an_update_changes_the_grammar(talk, server, cards):
    script = [*appends(cards.ten), COMMIT, update({"phrases": ["Ten of Clubs"]}), *appends(cards.ten), COMMIT]
    assert transcripts(talk(server.ws + CARDS, *script, STOP).replies) == ["ten of clubs", "Ten of Clubs"]


@pytest.mark.parametrize(("path", "keeps_words"), [(CARDS, False), ("/v1/realtime", True)])
def test_an_interrupted_turn_keeps_only_dictation(talk, server, cards, path, keeps_words):
    replies = talk(server.ws + path, *appends(cards.ten[:14000]), STOP).replies
    assert [bool(text) for text in transcripts(replies)] == [keeps_words]
    assert replies[-2]["escuta"]["cause"] == "interrupted"


@pytest.mark.parametrize(
    ("message", "named"),
    [
        (b"\0\0", "base64"),
        ({"type": "input_audio_buffer.append", "audio": "é!"}, "base64"),
        ({"type": "input_audio_buffer.append"}, "base64"),
        ({"type": "session.update"}, "session"),
        ({"type": "session.update", "session": {"type": "realtime"}}, "transcription"),
        (update(format={"type": "audio/opus"}), "format.type"),
        (update(transcription={"language": "tlh"}), "tlh"),
        (update({"gramar": "cards"}), "gramar"),
    ],
)
def test_a_fault_is_named(talk, server, message, named):
    assert named in talk(f"{server.ws}/v1/realtime", message).replies[-1]["error"]["message"]


@pytest.mark.parametrize("path", ["/v1/realtime?grammar=crads", "/v1/grammars/crads/realtime"])
def test_an_unknown_grammar_is_refused_at_the_handshake(server, path):
    with pytest.raises(InvalidStatus, match="404"):
        connect(server.ws + path)


def test_keys_limits_and_recording(small_server, local, talk, cards, tmp_path):
    flags = ("--api-key", "k", "--record", tmp_path / "calls", "--log-transcripts", "--max-stream-seconds", 5)
    with small_server(*flags) as line:
        url, key = f"{line.ws}/v1/realtime", {"Authorization": "Bearer k"}
        with pytest.raises(InvalidStatus, match="401"):
            connect(url)
        for query in ("call_id=secret&sensitive=true?intent=transcription", "call_id=open"):
            audio = appends(cards.ten, *[cards.pause] * 4)
            heard = talk(f"{url}?{query}", *audio, additional_headers=key)
            assert transcripts(heard.replies) == ["ten of clubs"]
            assert "limit" in heard.close.reason and not of_kind(heard.replies, "error")
        local.wait_for(lambda: line.metric("recordings_total") == 2)
        assert [(final["call_id"], "text" in final) for final in line.log("final")] == [
            ("secret", False),
            ("open", True),
        ]
    rows = [row for file in (tmp_path / "calls").glob("*.jsonl") for row in file.read_text().splitlines()]
    assert [json.loads(row)["call_id"] for row in rows] == ["open"]
