"""No client stops the rest, and nothing that it sent reaches the log."""

import contextlib
import http.client
import json
import logging
import os
import signal
import socket
import urllib.request

import pytest

from escuta.clients import connect
from escuta.service.runtime.logs import log, set_up_logging
from escuta.service.settings import Settings

PROBE = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
CARD = "4111111111111111"


@pytest.mark.parametrize(
    ("first", "flood"),
    [
        (b"", PROBE * 1000),
        (PROBE + b"GET /", b"a" * 40_000),
        (PROBE + b"GET / HTTP/1.1\r\n", b"a: b\r\n" * 7000),
        (b"GET / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n", b"a: b\r\n" * 7000),
    ],
    ids=["requests", "address", "headers", "trailers"],
)
def test_http_that_never_ends_is_cut_off(server, first, flood):
    before = server.megabytes()
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.sendall(first)
        with pytest.raises(ConnectionError):
            for _ in range(300):
                connection.sendall(flood)
    assert server.megabytes() < before + 20


def test_a_few_pipelined_requests_and_any_number_in_turn_are_answered(server):
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as connection:
        connection.sendall(PROBE * 10)
        answers = b""
        while answers.count(b'"ok"') < 10:
            answers += connection.recv(65536) or pytest.fail("closed")
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as client:
        for _ in range(40):
            client.request("GET", "/healthz", headers={"Cookie": "a" * 8000})
            assert json.load(client.getresponse()) == {"status": "ok"}


def test_a_replaced_worker_serves_the_grammars_that_were_read_at_start(local, cards, tmp_path):
    (tmp_path / "cards.gram").write_text(cards.grammar)
    with local.Server("--model", "en", "--grammars", tmp_path, "--workers", 2) as server:

        def workers_that_hear(count):
            before = len(server.log("stream"))
            while len(heard_by := {entry["pid"] for entry in server.log("stream")[before:]}) < count:
                with connect(server.ws, grammar="cards", partials=False) as stream:
                    assert [f.text for f in stream.feed(cards.ten) + stream.finish()] == ["ten of clubs"]
            return heard_by

        (tmp_path / "cards.gram").write_text("#JSGF V1.0; grammar cards; public <a> = (typo;")
        os.kill(killed := workers_that_hear(1).pop(), signal.SIGKILL)
        local.wait_for(lambda: server.log("replacing a worker"))
        assert killed not in workers_that_hear(2)


def test_no_route_logs_a_faulty_phrase(server, talk, cards):
    grammar = f"#JSGF V1.0; grammar g; public <a> = <card{CARD}>;"
    setup = {"request": "setup", "codecs": [{"name": "ulaw"}], "params": {"grammar": grammar}}
    told = [
        talk(f"{server.ws}/v1/stream", {"type": "start", "grammar": grammar}).replies,
        talk(f"{server.ws}/v1/stream", {"type": CARD}).replies,
        talk(f"{server.ws}/v1/stream", {"type": "start", "grammars": [CARD]}).replies,
        talk(f"{server.ws}/jambonz", {"type": "start", "options": {"grammar": grammar}}).replies,
        talk(f"{server.ws}/vosk", {"config": {"phrase_list": [f"{CARD} Москва"]}}, b"ab", {"eof": 1}).close,
        talk(f"{server.ws}/aeap", setup, {"request": "set", "params": {"grammar": CARD}}, "the end").replies,
    ]
    check = urllib.request.Request(f"{server.http}/v1/grammar/check", json.dumps({CARD: 1}).encode())
    with pytest.raises(OSError, match="400"):
        urllib.request.urlopen(check)
    assert all(CARD in str(message) for message in told[:4] + told[5:])
    assert CARD not in server.log_file.read_text() and "Москва" not in str(server.log("stream"))
    assert any(entry.get("line") == 1 for entry in server.log("stream"))


@pytest.mark.parametrize("log_format", ["json", "text"])
@pytest.mark.parametrize("is_asked_for", [False, True])
def test_crashes_and_libraries_quote_words_only_if_asked(capsys, monkeypatch, log_format, is_asked_for):
    monkeypatch.setattr(logging.root, "handlers", [])
    set_up_logging(Settings(log_format=log_format, log_transcripts=is_asked_for))
    try:
        try:
            {}[CARD]
        except KeyError as error:
            raise ValueError(CARD) from error
    except ValueError as error:
        log("stream", logging.ERROR, failure=error, private={"error": CARD})
    logging.getLogger("library").warning("cannot say %s, word %d", CARD, 7)
    logging.getLogger("escuta").setLevel(logging.NOTSET)
    written = capsys.readouterr().err
    assert written.count(CARD) == 4 * is_asked_for
    assert all(part in written for part in ("KeyError", "ValueError", "test_neighbours.py", "word 7"))


def test_a_beam_is_narrowed_to_what_the_server_can_afford(recognise, sphinx_data):
    speech = (sphinx_data / "librivox" / "sense_and_sensibility_01_austen_64kb-0880.wav").read_bytes()
    assert recognise(beam=12).replies[0]["beam"] == 12
    assert recognise(beam=100).replies[0]["beam"] < 20
    assert recognise(speech, beam=100, max_active=20000).texts == recognise(speech).texts
