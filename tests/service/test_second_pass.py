"""A server with a tiny large model, whose words are nonsense and so easy to tell from the first pass's."""

import asyncio
import io
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
import soundfile
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncClient

from escuta.service.errors import ServiceError
from escuta.service.grammars.catalog import Catalog
from escuta.service.grammars.options import ClientOptions
from escuta.service.settings import Settings

WAIT = 2


@pytest.fixture(scope="module")
def shared(local, tiny_parakeet, tmp_path_factory):
    """Two workers."""
    flags = ("--second-pass", tiny_parakeet("ctc"), "--second-pass-wait", WAIT, "--log-transcripts")
    flags += ("--record", folder := tmp_path_factory.mktemp("recordings"))
    with local.Server("--model", "en", "--workers", 2, "--wyoming-port", 0, *flags) as server:
        server.recordings = folder
        yield server
        last = host(server)
    assert not last.is_running()


@pytest.fixture(scope="module")
def words(offline, cards, tiny_parakeet):
    """What Python gives with the same model."""
    (final,) = offline(cards.ten, second_pass=tiny_parakeet("ctc"))
    assert final["second_pass"] and final["text"] not in ("", "ten of clubs")
    return final["text"]


@pytest.fixture
def ask(talk, shared, cards):
    def ask(**options):
        start = {"type": "start", **options}
        (final,) = talk(f"{shared.ws}/v1/stream", start, cards.ten, {"type": "end"}).finals
        return final["text"], final["second_pass"]

    return ask


def host(server):
    return psutil.Process(server.log("large model loaded")[-1]["pid"])


def upload(server, samples, **fields):
    soundfile.write(file := io.BytesIO(), samples, 16000, format="wav")
    return httpx.post(
        f"{server.http}/v1/audio/transcriptions", data=fields, files={"file": file.getvalue()}, timeout=120
    )


def letters(text):
    return "".join(filter(str.isalpha, text.lower()))


def test_the_workers_share_one_process_and_a_client_may_decline_it(shared, ask, words):
    assert [ask() for _ in range(6)] == [(words, True)] * 6
    assert ask(second_pass=False) == ask(keywords=["ten of clubs"]) == ("ten of clubs", False)
    assert len(shared.log("large model loaded")) == 1
    assert shared.metric("second_pass_total", outcome="answered") >= 6
    assert httpx.get(f"{shared.http}/v1/models/en").json()["second_pass"]
    for process in [parent := psutil.Process(shared.process.pid), *parent.children()]:
        libraries = " ".join(mapping.path for mapping in process.memory_maps())
        assert "torch" not in libraries and ("onnxruntime" in libraries) == (process == host(shared))


def test_other_protocols_get_its_words(shared, talk, cards, words):
    assert letters(upload(shared, cards.ten).json()["text"]) == letters(words)
    assert upload(shared, cards.ten, second_pass=False).json()["text"] == "10 of clubs."
    for query, text in (("", words), ("?second_pass=false", "ten of clubs")):
        replies = talk(
            f"{shared.ws}/{query}", {"config": {"sample_rate": 16000}}, cards.ten, {"eof": 1}
        ).replies
        assert replies[-1]["text"] == text
    assert letters(asyncio.run(by_wyoming(shared, cards.ten))) == letters(words)


def test_the_command_line_gets_them_too(cli, cards, tiny_parakeet, words):
    result = cli("transcribe", cards.wav, "--second-pass", tiny_parakeet("ctc"), "--format", "jsonl")
    assert (json.loads(result.out)["text"], json.loads(result.out)["second_pass"]) == (words, True)


async def by_wyoming(server, samples):
    async with AsyncClient.from_uri(server.wyoming) as client:
        chunk = AudioChunk(16000, 2, 1, samples.tobytes())
        for message in (Transcribe(), AudioStart(16000, 2, 1), chunk, AudioStop()):
            await client.write_event(message.event())
        return Transcript.from_event(await client.read_event()).text


def test_when_it_is_late_a_caller_gets_the_first_pass_and_an_upload_waits(shared, ask, cards, words):
    (process := host(shared)).suspend()
    with ThreadPoolExecutor() as pool:
        try:
            waiting = pool.submit(upload, shared, cards.ten)
            assistant = pool.submit(asyncio.run, by_wyoming(shared, cards.ten))
            assert ask() == ("ten of clubs", False) and assistant.result(60) == "10 of clubs."
            assert shared.metric("second_pass_total", outcome="late") == 2 and not waiting.done()
        finally:
            process.resume()
        assert letters(waiting.result().json()["text"]) == letters(words)
    assert ask() == (words, True)


def test_when_it_dies_a_caller_gets_the_first_pass_and_an_upload_waits_for_the_next(
    shared, ask, cards, words
):
    parent = psutil.Process(shared.process.pid)
    parent.suspend()  # so that it is not replaced yet
    with ThreadPoolExecutor() as pool:
        try:
            host(shared).kill()
            waiting = pool.submit(upload, shared, cards.ten)
            assert ask() == ("ten of clubs", False)
            assert shared.metric("second_pass_total", outcome="dead") == 1 and not waiting.done()
        finally:
            parent.resume()
        assert letters(waiting.result().json()["text"]) == letters(words)
    assert ask() == (words, True) and shared.log("replacing the large model's process")


def test_a_sensitive_answer_is_in_no_log_or_file(shared, talk, cards, local):
    start = {"type": "start", "sensitive": True, "call_id": "secret"}
    (final,) = talk(f"{shared.ws}/v1/stream", start, cards.seven, {"type": "end"}).finals
    assert final["second_pass"] and final["text"] not in shared.log_file.read_text()
    talk(f"{shared.ws}/v1/stream", {"type": "start", "call_id": "open"}, cards.ten, {"type": "end"})

    def rows():
        return "".join(path.read_text() for path in shared.recordings.rglob("*.jsonl"))

    local.wait_for(lambda: '"open"' in rows())
    assert '"secret"' not in rows() and final["text"] not in rows()


def test_a_server_without_one_says_so():
    with pytest.raises(ServiceError, match="has no large model"):
        Catalog(Settings(model=["en"])).complete(ClientOptions(second_pass=True))


def test_a_faulty_model_stops_the_server_from_starting(local, tmp_path):
    with (
        pytest.raises(RuntimeError, match="no readable config"),
        local.Server("--second-pass", tmp_path),
    ):
        pass
