"""Keys, origins, limits and TLS."""

import asyncio
import contextlib
import http.client
import io
import shutil
import socket
import subprocess
import sys
import urllib.error
import urllib.request
import wave

import openai
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as open_websocket
from wyoming.client import AsyncClient

from escuta.clients import ServerError, connect
from escuta.models.store.folder import ARRAYS, find_model

KEY, OTHER_KEY = "correct-horse", "battery-staple"
FRIEND = "https://shop.example"


@pytest.fixture(scope="module")
def guarded(small_server):
    flags = (
        f"--allow-origin {FRIEND} --max-streams 3 --max-message-mb 0.1 --max-upload-mb 0.5"
        " --max-upload-seconds 5 --max-stream-seconds 10 --wyoming-port 0 --wyoming-allow 192.0.2.0/24"
    )
    with small_server(*flags.split(), env={"ESCUTA_API_KEY": f"{KEY},{OTHER_KEY}"}) as running:
        yield running
        log = running.log_file.read_text()
        assert KEY not in log
        assert "clubs" not in log


def fetch(url, data=None, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, data, headers)) as response:
            return response
    except urllib.error.HTTPError as error:
        with error:
            return error


def upload(server, file, key=KEY):
    with openai.OpenAI(base_url=f"{server.http}/v1", api_key=key, max_retries=0) as client:
        return client.audio.transcriptions.create(file=file, model="whisper-1")


def handshake(url, **arguments):
    try:
        with open_websocket(url, **arguments):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@pytest.mark.parametrize("path", ["/v1/stream", "/vosk", "/", "/aeap", "/jambonz"])
def test_websockets_need_a_key(guarded, path):
    url = guarded.ws + path
    assert [handshake(url + query) for query in ("", f"?api_key={KEY}x", "?api_key=%C3%A9")] == [401] * 3
    assert handshake(f"{url}?api_key={KEY}") == 101
    assert handshake(url, additional_headers={"Authorization": f"Bearer {OTHER_KEY}"}) == 101


def test_uploads_need_a_key_and_probes_do_not(guarded, cards):
    with pytest.raises(openai.AuthenticationError):
        upload(guarded, cards.wav, "wrong")
    assert upload(guarded, cards.wav).slots == {"rank": "ten", "suit": "clubs"}
    paths = ("/v1/models", "/healthz", "/readyz", "/metrics", "/", "/docs", "/openapi.json")
    assert [fetch(guarded.http + path).status for path in paths] == [401] + 6 * [200]


def test_wyoming_is_for_the_listed_addresses_only(guarded):
    async def first_message():
        async with AsyncClient.from_uri(guarded.wyoming) as client:
            return await client.read_event()

    assert asyncio.run(first_message()).data["code"] == "unauthorized"


def test_the_servers_grammar_gives_vosk_clients_slots(guarded, talk, cards):
    heard = talk(f"{guarded.ws}/?api_key={KEY}", cards.wav.read_bytes(), {"eof": 1})
    [result] = [reply for reply in heard.replies if reply.get("text")]
    assert (result["intent"], result["slots"]) == ("play", {"rank": "ten", "suit": "clubs"})


def test_other_web_sites_are_refused(guarded):
    url = f"{guarded.ws}/v1/stream?api_key={KEY}"
    strangers = ("https://other.example", "null", "http://127.0.0.1:1", f"{FRIEND}.other.example", "http://[")
    assert {handshake(url, origin=origin) for origin in strangers} == {403}
    assert {handshake(url, origin=origin) for origin in (guarded.http, FRIEND)} == {101}
    route = f"{guarded.http}/v1/audio/transcriptions?api_key={KEY}"
    assert fetch(route, b"x", Origin="https://other.example").status == 403
    assert fetch(route, b"x", Origin=FRIEND).headers["Access-Control-Allow-Origin"] == FRIEND


def test_a_site_whose_name_points_at_this_machine_is_refused(guarded):
    host = f"other.example:{guarded.port}"
    assert fetch(f"{guarded.http}/v1/models?api_key={KEY}", Host=host, Origin=f"http://{host}").status == 403


def test_a_full_server_refuses_new_streams_and_serves_the_old(guarded, cards, local):
    local.wait_for(lambda: guarded.metric("open_streams") == 0)
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(connect(guarded.ws, api_key=KEY, partials=False)) for _ in range(3)]
        with pytest.raises(ServerError, match="limit of 3") as refusal, connect(guarded.ws, api_key=KEY):
            pass
        assert refusal.value.code == "server_full"
        with pytest.raises(openai.InternalServerError, match="limit of 3"):
            upload(guarded, ("a.wav", b""))
        routes = ("/", "/vosk", "/aeap", "/jambonz")
        assert {handshake(f"{guarded.ws}{route}?api_key={KEY}") for route in routes} == {503}
        for stream in streams:
            assert [final.text for final in stream.feed(cards.ten) + stream.finish()] == ["ten of clubs"]
    assert upload(guarded, cards.wav).text == "ten of clubs"
    assert guarded.metric("streams_total", outcome="server_full") == 6


def test_message_size_and_stream_length_are_limited(guarded, talk):
    url = f"{guarded.ws}/v1/stream?api_key={KEY}"
    large = talk(url, bytes(150_000), piece=150_000)
    assert (large.replies[-1]["code"], large.close.code) == ("too_large", 1009)
    assert talk(url, bytes(32000 * 11)).replies[-1]["code"] == "too_long"


@pytest.mark.parametrize(("seconds", "named"), [(6, "5 s"), (20, "0.5 MB")])
def test_uploads_are_limited_in_length_and_size(guarded, seconds, named):
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, 16000, 0, "NONE", ""))
        writer.writeframes(bytes(32000 * seconds))
    with pytest.raises(openai.APIStatusError, match=named) as caught:
        upload(guarded, ("a.wav", file.getvalue()))
    assert caught.value.status_code == 413


def test_an_upload_of_unstated_size_is_limited_too(guarded):
    head = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    headers = {"Content-Type": "multipart/form-data; boundary=b", "Authorization": f"Bearer {KEY}"}
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", guarded.port)) as connection:
        connection.request("POST", "/v1/audio/transcriptions", iter([head, bytes(600_000)]), headers)
        assert connection.getresponse().status == 413


def test_tls_idle_clients_and_logged_transcripts(small_server, certificate, cards, talk, repository):
    pem, trust = certificate
    with small_server("--tls-cert", pem, "--idle-seconds", 4, "--log-transcripts") as secure:
        heard = talk(f"{secure.ws}/v1/stream", cards.ten, ssl=trust)
        assert (heard.finals[0]["cause"], heard.replies[-1]["code"]) == ("interrupted", "idle")
        assert [entry["heard"] for entry in secure.log("final")] == ["ten of clubs"]
        with connect(secure.http, ssl=trust) as stream:
            assert stream.finish() == []
        with pytest.raises(ServerError, match="certificate"), connect(secure.http):
            pass
        check = [sys.executable, repository / "docker" / "healthcheck.py"]
        environment = {"ESCUTA_PORT": str(secure.port), "ESCUTA_TLS_CERT": str(pem)}
        assert subprocess.run(check, env=environment).returncode == 0


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--workers 0", "--workers"),
        ("--api-key k --wyoming-port 0", "--wyoming-allow"),
        ("--allow-origin shop.example", "https://host"),
        ("--tls-key key.pem", "--tls-cert"),
        ("--tls-cert missing.pem", "missing.pem"),
        ("--model missing", "no model"),
        ("--model commands --grammar missing.gram", "missing.gram"),
        ("--model commands --grammars missing", "missing"),
        ("--model commands --reject-threshold 2", "reject_threshold"),
        ('--model commands --defaults {"bean":1}', "bean"),
        ("--model commands --defaults {", "--defaults"),
    ],
)
def test_wrong_settings_are_refused_in_one_line(cli, flags, named):
    result = cli("serve", "--port", 0, *flags.split())
    [line] = result.err.splitlines()
    assert result.status != 0
    assert named in line


def test_a_wrong_variable_is_named(cli, monkeypatch):
    monkeypatch.setenv("ESCUTA_PORT", "tcp://service:2700")
    assert "ESCUTA_PORT" in cli("serve").err


def test_a_damaged_model_is_refused_at_start(cli, tmp_path):
    folder = shutil.copytree(find_model("commands"), tmp_path / "model")
    data = bytearray((folder / ARRAYS).read_bytes())
    data[-100] ^= 1
    (folder / ARRAYS).write_bytes(data)
    result = cli("serve", "--port", 0, "--model", folder)
    assert result.status == 1
    assert "damaged" in result.err


def test_a_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in cli("serve", "--model", "commands", "--port", taken.getsockname()[1]).err


@pytest.mark.parametrize(("flag", "name"), [("--grammar", "bad.gram"), ("--grammars", "")])
def test_a_bad_grammar_of_the_operators_stops_the_server(local, tmp_path, flag, name):
    (tmp_path / "bad.gram").write_text("#JSGF V1.0;\ngrammar g;\npublic <a> = (b;")
    with pytest.raises(RuntimeError, match=r"escuta: .*bad\.gram.*line 3"):
        local.Server("--model", "commands", flag, tmp_path / name).__enter__()
