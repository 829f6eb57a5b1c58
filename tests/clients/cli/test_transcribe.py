"""transcribe, eval and info, with the shipped models."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from escuta.engine import Final, Recognizer
from escuta.models import load_model, sample_path
from escuta.models.corpus.manifest import Clip, write_manifest
from escuta.models.evaluation.results import join_finals

SAID = "can i get a large coffee with milk"
MENU = ["--phrases", f"{SAID},can i get a small coffee with milk,can i get a large tea,cancel my order"]
SAMPLES = soundfile.read(sample_path(), dtype="int16")[0]
COMMAND = [sys.executable, "-m", "escuta.clients.cli", "transcribe"]


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer(load_model("en"), phrases=MENU[1].split(","))


@pytest.fixture
def silence(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(16000), 16000)
    return tmp_path / "silence.wav"


def streamed(stream, data, size=317):
    events = [event for at in range(0, len(data), size) for event in stream.feed(data[at : at + size])]
    return join_finals([e for e in events if isinstance(e, Final)] + stream.finish(), stream.duration)


def test_the_sample_is_heard_in_dictation(cli):
    result = cli("transcribe", "--sample")
    assert (result.status, result.out, result.err) == (0, SAID + "\n", "")


def test_a_file_gives_exactly_what_a_stream_of_its_samples_gives(cli, recognizer):
    result = json.loads(cli("transcribe", "--sample", "--format", "jsonl", *MENU).out)
    assert result["text"] == SAID
    assert result == {"audio": str(sample_path()), **streamed(recognizer.stream(), SAMPLES.tobytes())}


def test_a_wav_header_sent_as_audio_wins_over_the_streams_rate(recognizer):
    stream = recognizer.stream(sample_rate=8000)
    assert streamed(stream, sample_path().read_bytes(), 31) == streamed(
        recognizer.stream(), SAMPLES.tobytes()
    )
    assert stream.sample_rate == 16000


def test_audio_as_people_have_it_gives_the_same_words(cli, program, tmp_path):
    forms = {
        "telephone.wav": "-ar 8000 -c:a pcm_mulaw",
        "coarse.wav": "-c:a pcm_u8",
        "studio.wav": "-ar 96000 -c:a pcm_f32le -af pan=stereo|c0=c0|c1=-1*c0",
        "faint.flac": "-af volume=-70dB -sample_fmt s32",
        "offset.aiff": "-af dcshift=0.3",
        "right.mp3": "-ar 44100 -af pan=stereo|c1=c0",
        "browser.webm": "",
        "phone.m4a": "",
    }
    outputs = [word for name, options in forms.items() for word in (*options.split(), name)]
    subprocess.run(
        [program("ffmpeg"), "-v", "error", "-i", sample_path(), *outputs], cwd=tmp_path, check=True
    )
    result = cli("transcribe", *(tmp_path / name for name in forms), *MENU)
    assert dict(zip(forms, result.out.splitlines(), strict=True)) == dict.fromkeys(forms, SAID)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failed_input_keeps_its_place_and_the_others_are_done(jobs, cli, silence, tmp_path):
    soundfile.write(tmp_path / "empty.wav", np.zeros(0), 16000)
    inputs = [sample_path(), tmp_path / "gone.wav", silence, tmp_path / "empty.wav", sample_path()]
    result = cli("transcribe", *inputs, "--format", "jsonl", "--jobs", jobs, *MENU)
    rows = [json.loads(line) for line in result.out.splitlines()]
    assert [row["audio"] for row in rows] == list(map(str, inputs))
    assert [row.get("text") for row in rows] == [SAID, None, "", "", SAID] and rows[0] == rows[4]
    assert (result.status, result.err) == (1, f"escuta: {rows[1]['error']}\n")


def test_one_failed_input_is_still_json(cli):
    result = cli("transcribe", "gone.wav", "--format", "jsonl", *MENU)
    assert result.status == 1 and json.loads(result.out).keys() == {"audio", "error"}


def test_subtitles_for_each_file(cli, silence, tmp_path):
    assert (
        cli("transcribe", "--sample", silence, "--format", "vtt", "--out", tmp_path / "o", *MENU).status == 0
    )
    assert (tmp_path / "o/silence.vtt").read_text() == "WEBVTT\n\n"
    assert (tmp_path / "o/order.vtt").read_text() == cli(
        "transcribe", "--sample", "--format", "vtt", *MENU
    ).out
    assert SAID in (tmp_path / "o/order.vtt").read_text()


def test_a_pipe_is_answered_before_it_ends():
    arguments = [*COMMAND, "-", "--sample-rate", "16000", *MENU]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(np.pad(SAMPLES, (0, 48000)).tobytes())
        process.stdin.flush()
        assert process.stdout.read(len(SAID)).decode() == SAID
        assert process.communicate(SAMPLES.tobytes())[0].decode() == f" {SAID}\n"
    assert process.returncode == 0


def test_eval_counts_errors_and_reports_what_it_could_not_read(cli, silence, tmp_path):
    texts = [SAID.upper() + "?", SAID.replace("large", "small")]
    clips = [
        *(Clip(sample_path(), text) for text in texts),
        Clip(silence, "a b c d"),
        Clip(tmp_path / "gone"),
    ]
    write_manifest(tmp_path / "m.jsonl", clips)
    result = cli(
        "eval", tmp_path / "m.jsonl", "--json", "--details", tmp_path / "d.jsonl", "--jobs", 2, *MENU
    )
    figures = json.loads(result.out)
    counts = {"clips": 3, "failed": 1, "words": 20, "substitutions": 1, "deletions": 4, "word_error": 0.25}
    assert {name: figures[name] for name in counts} == counts and figures["times_real_time"] > 0
    assert result.status == 1 and "gone" in result.err
    details = [json.loads(line) for line in (tmp_path / "d.jsonl").read_text().splitlines()]
    assert [row.get("errors") for row in details] == [0, 1, 4, None]
    assert "25.00%" in cli("eval", tmp_path / "m.jsonl", *MENU).out


def test_eval_in_noise(cli, tmp_path):
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    write_manifest(tmp_path / "noise.jsonl", [Clip(tmp_path / "hiss.wav")])
    write_manifest(tmp_path / "m.jsonl", [Clip(sample_path(), SAID)])
    arguments = ["eval", tmp_path / "m.jsonl", "--json", "--noise", tmp_path / "noise.jsonl", *MENU]
    assert [json.loads(cli(*arguments, "--snr", snr).out)["word_error"] for snr in (30, -40)] == [0, 1]


def test_hardware_mode_takes_the_commands_model(cli, corpora):
    clip = sorted((corpora / "commands/yes").iterdir())[0]
    result = json.loads(cli("transcribe", clip, "--mode", "hardware", "--no-reject", "--format", "jsonl").out)
    assert {"clock_hz", "cycles", "latency_cycles", "latency_us", "stages"} <= result["hardware"].keys()


def test_info(cli):
    listed = {facts["name"]: facts for facts in json.loads(cli("info", "--json").out)}
    assert {"en", "en-compact", "pt", "commands"} <= listed.keys()
    for facts in listed.values():
        assert facts["states"] > 0 and facts["bytes"] > facts["parameters"] > facts["gaussians"]
    assert json.loads(cli("info", "pt", "--json").out) == listed["pt"]
    assert f"{listed['en']['parameters']:,}" in cli("info", "en").out
