"""`--record`: what is kept, what never is, and the limits."""

import json
import os
import resource
import socket
import stat
import time
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest
import soundfile
from websockets.sync.client import connect
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStop
from wyoming.event import read_event, write_event

from escuta.engine import EscutaError, Final
from escuta.models.corpus.manifest import read_manifest
from escuta.service.grammars.options import ClientOptions
from escuta.service.recording import recorder as recorder_module
from escuta.service.recording.folder import Folder, on_disk, prepare_folder, write_private
from escuta.service.recording.tape import Tape
from escuta.service.runtime.metrics import Metrics
from escuta.service.settings import Settings

END, FLUSH = {"type": "end"}, {"type": "flush"}


@pytest.fixture(scope="module")
def line(local, cards, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded") / "calls"
    named = tmp_path_factory.mktemp("named")
    (named / "cards.gram").write_text(cards.grammar)
    with local.Server(
        "--model", "en", "--grammars", named, "--log-transcripts", "--wyoming-port", 0, "--record", folder
    ) as server:
        server.folder = folder
        yield server


@pytest.fixture
def recorded(line, local):
    """A call's rows, once all the finals so far are accounted for."""

    def recorded(call_id):
        local.wait_for(lambda: line.metric("recordings_total") == line.metric("finals_total"))
        lines = [
            text for file in sorted(line.folder.glob("*.jsonl")) for text in file.read_text().splitlines()
        ]
        rows = [row for row in map(json.loads, lines) if row["call_id"] == call_id]
        for row in rows:
            row["audio"] = soundfile.read(line.folder / row["audio_filepath"], dtype="int16")[0]
        return rows

    return recorded


@pytest.fixture
def call(line, talk, request):
    def call(*script, **start):
        start = {"type": "start", "grammar": "cards", "call_id": request.node.name, **start}
        return talk(f"{line.ws}/v1/stream", start, *script, END).finals, request.node.name

    return call


def tone(seconds):
    """The key 5."""
    times = np.arange(int(seconds * 16000)) / 16000
    return (6000 * (np.sin(2 * np.pi * 770 * times) + np.sin(2 * np.pi * 1336 * times))).astype(np.int16)


def test_each_final_is_kept_with_its_own_audio_and_is_no_label(line, call, recorded, cards):
    refuse, wait = {"type": "configure", "reject_threshold": 1}, {"type": "configure", "no_input": 1}
    script = [cards.pause, cards.ten, cards.pause, refuse, cards.seven, cards.pause, wait, cards.pause]
    finals, call_id = call(*script)
    rows, sent = recorded(call_id), np.concatenate([step for step in script if not isinstance(step, dict)])
    assert [final["cause"] for final in finals] == ["match", "no_match", "no_input"]
    assert [{"type": "final", **row["final"]} for row in rows] == finals
    for row in rows:
        first, audio = round(row["audio_start"] * 16000), row["audio"]
        assert np.array_equal(audio[800:-800], sent[first + 800 : first + len(audio) - 800])
        assert row["audio_start"] < row["final"]["start"] - 0.4
        assert row["audio_start"] + row["duration"] >= row["final"]["end"] - 0.001
    setups = [json.loads((line.folder / row["setup"]).read_text()) for row in rows]
    assert [setup["options"].get("reject_threshold") for setup in setups] == [None, 1, 1]
    assert setups[0]["options"]["grammars"] == {"cards": cards.grammar}
    assert {row["grammar"] for row in rows} == {"cards"}
    clips = [clip for file in line.folder.glob("*.jsonl") for clip in read_manifest(file)]
    assert {(clip.text, clip.intent, clip.slots, clip.path.exists()) for clip in clips} == {
        (None,) * 3 + (True,)
    }
    for path in (line.folder, *line.folder.rglob("*")):
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)


def test_other_protocols_are_recorded_unless_sensitive(line, talk, recorded, cards):
    for sensitive in (False, True):
        options = {"grammar": "cards", "sensitive": sensitive}
        start = {"type": "start", "sampleRateHz": 16000, "options": options | {"callSid": "others"}}
        talk(f"{line.ws}/jambonz", start, cards.ten, {"type": "stop"})
        address = f"{line.ws}/vosk?grammar=cards&call_id=others&sensitive={sensitive}"
        talk(address, {"config": {"sample_rate": 16000}}, cards.ten, {"eof": 1})
        form, files = (
            {"options": json.dumps(options | {"call_id": "others"})},
            {"file": cards.wav.read_bytes()},
        )
        httpx.post(
            f"{line.http}/v1/audio/transcriptions", data=form, files=files, trust_env=False, timeout=60
        )
    rows = recorded("others")
    assert [row["protocol"] for row in rows] == ["jambonz", "vosk", "upload"]
    for row in rows:
        first = round(row["audio_start"] * 16000)
        assert row["final"]["text"] == "ten of clubs"
        assert np.array_equal(row["audio"][:12000], cards.ten[first : first + 12000])


def test_asterisk_and_wyoming_are_recorded_unless_sensitive(line, recorded, cards):
    with connect(f"{line.ws}/aeap", subprotocols=["speech_to_text"]) as asterisk:

        def request(name, **fields):
            asterisk.send(json.dumps({"request": name, "id": "1", **fields}))
            assert "error_msg" not in json.loads(asterisk.recv(60))

        request(
            "setup",
            codecs=[{"name": "slin"}],
            params={"sample_rate": "16000", "grammar": "cards", "call_id": "pbx"},
        )
        for sensitive, audio in (("true", cards.ten), ("", cards.seven)):
            request("set", params={"sensitive": sensitive})
            asterisk.send(np.concatenate([audio, cards.pause]).tobytes())
            asterisk.send(json.dumps({"response": "set", "id": json.loads(asterisk.recv(60))["id"]}))
    with socket.create_connection(("127.0.0.1", int(line.wyoming.rpartition(":")[2])), 60) as home:
        file = home.makefile("rwb")
        for sensitive, audio in ((True, cards.ten), (False, cards.seven)):
            asking = Transcribe(
                context={"escuta": {"grammar": "cards", "call_id": "pbx", "sensitive": sensitive}}
            )
            for message in (asking, AudioChunk(16000, 2, 1, audio.tobytes()), AudioStop()):
                write_event(message.event(), file)
            assert "clubs" in read_event(file).data["text"]
    rows = [(row["protocol"], row["final"]["text"]) for row in recorded("pbx")]
    assert rows == [("aeap", "seven of clubs"), ("wyoming", "seven of clubs")]


@pytest.mark.parametrize(
    "secret",
    [
        {"sensitive": True},
        {"grammar": "#JSGF V1.0; grammar g; public <a> = ten of clubs | card <creditcard>;"},
        {"dtmf": {"grammar": "builtin:dtmf/cpf"}},
    ],
)
def test_nothing_of_a_sensitive_question_is_in_its_neighbours(call, recorded, cards, secret):
    plain = {"type": "configure", "sensitive": False, "grammar": "cards", "dtmf": None}
    hum = np.full(4000, 77, np.int16)  # a mark on the question's first and last moments
    script = cards.seven, FLUSH, {"type": "configure", **secret}, hum, cards.ten, hum, FLUSH, plain
    finals, call_id = call(*script, cards.pause[:1600], cards.seven)
    assert [final["text"] for final in finals] == ["seven of clubs", "ten of clubs", "seven of clubs"]
    before, after = recorded(call_id)
    assert before["audio_start"] + before["duration"] <= len(cards.seven) / 16000 + 0.001
    assert after["audio_start"] >= (len(cards.seven) + len(cards.ten) + 8000) / 16000 - 0.001
    for row in (before, after):
        assert row["final"]["text"] == "seven of clubs" and hum[:8].tobytes() not in row["audio"].tobytes()


@pytest.mark.parametrize("as_tones", [True, False])
def test_keys_that_outlast_their_sensitive_question_stay_secret(line, call, recorded, cards, as_tones):
    key = [tone(0.3), cards.pause[:1600]] if as_tones else [{"type": "dtmf", "key": "5"}]
    plain = {"type": "configure", "sensitive": False, "no_input": 1}
    keypad = {"grammar": "builtin:dtmf/digits?length=3"}
    finals, call_id = call(*key, plain, *key, *key, cards.pause, sensitive=True, dtmf=keypad)
    assert finals[0]["text"] == "5 5 5"
    (silence,) = recorded(call_id)  # it follows the last key at once, while that is still down
    assert silence["final"]["cause"] == "no_input" and 0 < abs(silence["audio"]).max() < 200
    assert "text" not in next(entry for entry in line.log("final") if entry["call_id"] == call_id)


@pytest.mark.parametrize("after", [0.05, 0.2, 0.28])
def test_a_key_typed_ahead_is_not_in_the_margin(after):
    tape, samples = Tape(), np.zeros(32000, np.float32)
    samples[8000:16000] = np.random.default_rng(0).normal(0, 0.1, 8000)
    samples[(at := int((1 + after) * 16000)) : at + 1600] = tone(0.1) / 32768
    tape.pieces.extend(np.split(samples, 20))
    pcm = tape.cut(Final("yes", 1.0, 0.5, 1.0), 16000, 0.5).pcm()
    assert pcm[8000:16000].std() > 3000 and len(pcm) == 20800 and not pcm[16000:].any()


def test_a_full_disk_fails_no_call_and_leaves_no_broken_file(line, call, recorded, cards):
    limits = resource.prlimit(line.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(line.process.pid, resource.RLIMIT_FSIZE, (30_000, limits[1]))
    try:
        finals, call_id = call(cards.ten)
        assert finals[0]["text"] == "ten of clubs" and recorded(call_id) == []
    finally:
        resource.prlimit(line.process.pid, resource.RLIMIT_FSIZE, limits)
    assert line.metric("recordings_total", outcome="dropped") == 1
    assert len(line.log("recordings are being dropped")) == 1
    assert len(recorded(call(cards.ten)[1])) == 1
    listed = {clip.path for file in line.folder.glob("*.jsonl") for clip in read_manifest(file)}
    assert listed == set(line.folder.glob("*/*.wav"))


def test_a_stuck_disk_holds_only_so_much_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module.Recorder, "_work", lambda _: None)
    recorder = recorder_module.Recorder(Settings(record=tmp_path), None, metrics := Metrics())
    tape = Tape()
    tape.pieces.append(np.zeros(16000 * 60, np.float32))
    audio = tape.cut(final := Final("", 0.0, 0.0, 60.0), 16000, 0.5)
    for _ in range(20):
        recorder.add(recorder_module.Take(final, audio, ClientOptions(), "", "native", 0.0))
    assert b'escuta_recordings_total{outcome="dropped"} 3.0' in metrics.render()


def test_workers_together_stay_under_the_size_and_delete_only_their_own(tmp_path):
    random, limit = np.random.default_rng(0), 1_000_000
    folders, batches = [Folder(tmp_path, limit, 3600, 3) for _ in range(3)], [None] * 3
    old = f"{datetime.now(UTC) - timedelta(minutes=5):%Y%m%dT%H%M%SZ}-0123abcd"
    theirs = [tmp_path / name for name in ("mine.jsonl", "000001.wav", f"{old}/notes.txt", "mine/000001.wav")]
    for path in (*theirs, tmp_path / old / "000001.wav"):
        path.parent.mkdir(exist_ok=True)
        path.write_text("")
    (tmp_path / old.replace("0123", "4567")).symlink_to(tmp_path / "mine")
    for number in range(150):
        worker, size = random.integers(3), on_disk(int(random.integers(1000, 40_000)))
        if not (batch := batches[worker]) or batch.room < size or not os.path.exists(batch.path):
            batch = batches[worker] = folders[worker].new_batch(size)
        write_private(f"{batch.path}/{number:06}.wav", bytes(size))
        batch.room -= size
        assert (total := sum(path.stat().st_size for path in tmp_path.rglob("*.wav"))) <= limit
    assert total > limit / 2 and all(path.exists() for path in theirs)
    assert not (tmp_path / old / "000001.wav").exists()
    assert folders[0].new_batch(limit) is None


def test_recordings_age_out_with_no_new_call(tmp_path):
    names = [
        f"{datetime.fromtimestamp(time.time() - days * 86400, UTC):%Y%m%dT%H%M%SZ}-0123abcd"
        for days in (7.01, 6.9)
    ]
    for name in names:
        (tmp_path / name).mkdir()
        (tmp_path / name / "000001.wav").touch()
        (tmp_path / f"{name}.jsonl").touch()
    recorder_module.Recorder(Settings(record=tmp_path), None, Metrics()).close()
    assert sorted(os.listdir(tmp_path)) == [names[1], f"{names[1]}.jsonl"]


def test_a_folder_that_cannot_be_used_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(EscutaError, match="it is a file"):
        prepare_folder(tmp_path / "file")
