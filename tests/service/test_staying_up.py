"""Floods, slow grammars, signals, workers and a proxy."""

import asyncio
import contextlib
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from websockets.frames import Frame, Opcode
from websockets.sync.client import connect as open_websocket

from escuta.clients import ServerError, connect
from escuta.clients.load.callers import CallerAudio, LoadPlan, run_callers


def hear_a_card(server, cards, **options):
    with connect(server.ws, partials=False, **options) as stream:
        return [final.text for final in stream.feed(cards.ten) + stream.finish()]


@contextlib.contextmanager
def deaf_client(server, path):
    """A websocket that has shaken hands, and will never read again."""
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        connection.connect(("127.0.0.1", server.port))
        headers = (
            "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: "
        )
        connection.sendall(
            f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{headers}{'A' * 22}==\r\n\r\n".encode()
        )
        assert b" 101 " in connection.recv(1000)
        yield connection


@pytest.mark.parametrize("flood", ["audio", "empty messages", "pings"])
def test_a_client_that_floods_and_never_reads_harms_nobody(server, cards, local, flood):
    frames = {
        "audio": Frame(Opcode.BINARY, cards.both.tobytes()).serialize(mask=True),
        "empty messages": Frame(Opcode.BINARY, b"").serialize(mask=True) * 20_000,
        "pings": Frame(Opcode.PING, bytes(125)).serialize(mask=True) * 1000,
    }[flood]

    def pour(connection):
        with contextlib.suppress(OSError):
            for _ in range(2000):  # 240 MB or more, if the server would take it
                connection.sendall(frames)

    hear_a_card(server, cards, phrases=cards.phrases)
    before = server.megabytes()
    with deaf_client(server, "/vosk" if flood != "audio" else "/v1/stream") as connection:
        pouring = threading.Thread(target=pour, args=(connection,), daemon=True)
        pouring.start()
        pouring.join(0.5)
        assert hear_a_card(server, cards, phrases=cards.phrases) == ["ten of clubs"]
        assert server.megabytes() < before + 50
        # A thread blocked in a send keeps the connection open past close(), so it is woken first.
        with contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        pouring.join()
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
    local.wait_for(lambda: server.metric("open_streams") == 0)


def test_grammars_are_cached_within_a_bound_and_a_stuck_compiler_stalls_nobody(small_server, cards, local):
    with small_server("--cache-grammars", 2, "--compile-seconds", 8) as server:
        grammars = (f"{cards.grammar}// {number}" for number in itertools.count())
        for grammar in itertools.islice(grammars, 3):
            assert hear_a_card(server, cards, grammar=grammar) == ["ten of clubs"]
        compiled = server.metric("compile_seconds_count")
        assert hear_a_card(server, cards, grammar=grammar) == ["ten of clubs"]
        assert (server.metric("compile_seconds_count"), server.metric("cached_grammars")) == (compiled, 2)

        compilers = server.compilers()
        for compiler in compilers:
            compiler.suspend()
        with ThreadPoolExecutor() as pool:
            stuck = pool.submit(hear_a_card, server, cards, grammar=next(grammars))
            local.wait_for(lambda: server.metric("open_streams") == 1)
            assert hear_a_card(server, cards, phrases=cards.phrases) == ["ten of clubs"]
            with pytest.raises(ServerError, match="did not compile within 8 s"):
                stuck.result()
        [stopped] = local.wait_for(lambda: [compiler for compiler in compilers if not is_alive(compiler)])
        for compiler in set(compilers) - {stopped}:
            compiler.resume()
        assert hear_a_card(server, cards, grammar=next(grammars)) == ["ten of clubs"]


def test_sigterm_lets_streams_finish_interrupts_silent_ones_and_refuses_new_streams(
    small_server, cards, local, repository, hub_constants
):
    # Long enough that the talking client is not taken for a silent one on a slow machine.
    with small_server(env=hub_constants(DRAIN_IDLE_SECONDS=6)) as server, contextlib.ExitStack() as stack:
        check = [sys.executable, repository / "docker" / "healthcheck.py"]
        assert subprocess.run(check, env={"ESCUTA_PORT": str(server.port)}).returncode == 0
        talking, silent = (stack.enter_context(connect(server.ws, partials=False)) for _ in range(2))
        vosk = stack.enter_context(open_websocket(server.ws))
        talking.send(cards.ten[:8000])
        silent.send(cards.seven[:20000])
        vosk.send(cards.wav.read_bytes())
        server.process.terminate()
        local.wait_for(lambda: server.log("draining"))

        with pytest.raises(urllib.error.HTTPError, match="503"):
            urllib.request.urlopen(f"{server.http}/readyz")
        with pytest.raises(ServerError, match="shutting down"), connect(server.ws):
            pass
        talking.send(cards.ten[8000:])
        assert [final.text for final in talking.finish()] == ["ten of clubs"]
        events = iter(silent)
        cut_off = next(events)
        assert (cut_off.cause, cut_off.text, cut_off.heard) == ("interrupted", "", "seven of clubs")
        with pytest.raises(ServerError, match="shutting down"):
            next(events)
        assert [json.loads(vosk.recv(30)).get("text") for _ in range(2)] == [None, ""]
        assert server.process.wait(30) == 0
        assert all(line.startswith("{") for line in server.log_file.read_text().splitlines())


def test_workers_share_streams_and_metrics_and_one_that_dies_is_replaced(small_server, cards, local):
    with small_server("--workers", 2) as server:
        for _ in range(24):
            assert hear_a_card(server, cards) == ["ten of clubs"]
        local.wait_for(lambda: server.metric("streams_total", outcome="done") == 24)
        workers = {entry["pid"] for entry in server.log("stream")}
        assert len(workers) == 2

        os.kill(workers.pop(), signal.SIGKILL)
        local.wait_for(lambda: server.log("replacing a worker"))
        for _ in range(8):
            assert hear_a_card(server, cards) == ["ten of clubs"]

        family = psutil.Process(server.process.pid).children(recursive=True)
        with connect(server.ws, partials=False) as stream:
            stream.send(cards.ten)
            stream.configure()  # answered once the audio has been taken
            server.process.send_signal(signal.SIGINT)
            assert next(iter(stream)).heard == "ten of clubs"
        assert server.process.wait(30) == 0
        local.wait_for(lambda: not any(map(is_alive, family)))


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_a_replica_drained_behind_haproxy_loses_no_final(small_server, cards, local, program):
    program("haproxy")
    first, second = small_server(), small_server()
    with first, second, local.haproxy(first, second) as url:
        with connect(url) as stream:
            stream.finish()

        async def drain():
            if not first.log("draining"):
                await asyncio.to_thread(local.wait_for, lambda: first.metric("open_streams") > 2)
                first.process.terminate()

        plan = LoadPlan(url, {}, streams=12, ramp_seconds=1, seconds=3)
        calls = asyncio.run(run_callers(plan, [CallerAudio(cards.ten.tobytes(), 16000)], drain))
        assert [(call.error, [final.text for final in call.finals]) for call in calls] == len(calls) * [
            (None, ["ten of clubs"])
        ]
        assert first.process.wait(30) == 0
        assert first.log("draining")[0]["streams"] > 0
        assert len(first.log("stream")) + len(second.log("stream")) == len(calls) + 1
