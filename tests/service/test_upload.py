"""Uploads, through the `openai` package."""

import json
import subprocess

import openai
import pytest


@pytest.fixture(scope="module")
def client(server):
    with openai.OpenAI(base_url=f"{server.http}/v1", api_key="unused", max_retries=0) as client:
        yield client


@pytest.fixture(scope="module")
def upload(client, cards):
    def upload(file=cards.wav, model="whisper-1", extra_body=None, **fields):
        extra_body = {"grammar": cards.grammar} if extra_body is None else extra_body
        return client.audio.transcriptions.create(file=file, model=model, extra_body=extra_body, **fields)

    return upload


def test_a_plain_request_gets_the_written_form(upload, cards, cli):
    text = upload(extra_body={}, language="en", temperature=0, prompt="A game.").text
    assert text == json.loads(cli("transcribe", cards.wav, "--format", "jsonl").out)["written"]
    assert text == "10 of clubs."


def test_json_has_intent_slots_and_alternatives(upload, cards):
    result = upload(extra_body={"options": json.dumps({"grammar": cards.grammar, "alternatives": 2})})
    assert (result.text, result.intent, result.slots) == (
        "ten of clubs",
        "play",
        {"rank": "ten", "suit": "clubs"},
    )
    assert result.alternatives[0]["slots"] == result.slots


def test_verbose_json_is_valid_for_the_typed_client(upload):
    result = upload(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    checked = openai.types.audio.TranscriptionVerbose.model_validate(result.model_dump())
    assert [word.word for word in checked.words] == ["ten", "of", "clubs"]
    assert checked.segments[0].text == "ten of clubs"
    assert 0 <= checked.segments[0].start < checked.segments[0].end <= checked.duration + 0.001


@pytest.mark.parametrize("kind", ["text", "srt", "vtt"])
def test_text_formats_equal_transcribes(upload, cards, cli, kind):
    expected = cli("transcribe", cards.wav, "--grammar", cards.grammar_file, "--format", kind).out
    assert upload(response_format=kind) == expected
    assert "ten of clubs" in expected


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "webm", "flac"])
def test_a_file_is_known_by_its_content(upload, cards, program, tmp_path, suffix):
    file = tmp_path / f"card.{suffix}"
    subprocess.run(
        [program("ffmpeg"), "-v", "error", "-i", cards.wav, "-ar", "48000", "-ac", "2", file], check=True
    )
    assert upload(("card.wav", file.read_bytes())).text == "ten of clubs"


def test_language_picks_the_model(upload):
    assert (
        upload(language="pt", response_format="verbose_json", extra_body={"grammar": "sim"}).language[:2]
        == "pt"
    )


def test_languages_picks_the_first_that_the_server_has(upload):
    result = upload(languages=["ja", "pt-BR"], response_format="verbose_json", extra_body={"grammar": "sim"})
    assert result.language[:2] == "pt"


def test_keywords_are_favoured_in_dictation_and_change_nothing_beside_a_grammar(upload, sphinx_data):
    five_five, lm = sphinx_data / "cards" / "004.wav", {"options": '{"lm": "cards"}'}
    keywords = [*(f"king of {n}" for n in range(20, 60)), "five five"]
    assert upload(five_five, extra_body=lm).heard != "five five"
    assert upload(five_five, extra_body=lm, keywords=keywords).text == "Five five."
    assert upload(keywords=keywords).text == "ten of clubs"


def test_stream_is_ignored_for_whisper(upload, cards):
    assert upload(extra_body={"grammar": cards.grammar, "stream": "true"}).text == "ten of clubs"


def test_asterisks_files_are_known_by_their_ending(upload, cards):
    assert upload(("call.sln16", cards.ten.tobytes())).text == "ten of clubs"


def test_models_are_listed(client):
    assert {"en", "en-compact", "pt", "commands"} <= {model.id for model in client.models.list()}


@pytest.mark.parametrize(
    ("fields", "error", "named"),
    [
        ({"file": ("a.wav", b"this is not audio at all")}, openai.BadRequestError, "cannot read"),
        ({"file": ("a.wav", b"")}, openai.BadRequestError, "cannot read"),
        ({"response_format": "xml"}, openai.BadRequestError, "response_format"),
        ({"extra_body": {"options": "{"}}, openai.BadRequestError, "options"),
        ({"extra_body": {"options": '{"phrase": []}'}}, openai.BadRequestError, "phrase"),
        ({"model": "models/pretrained/en"}, openai.NotFoundError, "model"),
        ({"model": "gpt-4o-transcribe", "stream": True}, openai.BadRequestError, "stream"),
        ({"languages": ["ja"]}, openai.NotFoundError, "language"),
        ({"language": "ja"}, openai.NotFoundError, "language"),
    ],
)
def test_errors_reach_the_client_with_their_cause(upload, fields, error, named):
    with pytest.raises(error) as caught:
        upload(**fields)
    assert named in caught.value.body["message"]
