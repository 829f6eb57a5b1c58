"""MRCPv2's figures, each from a real server on 127.0.0.1 (Linux).

    python -m benchmarks.mrcp live CORPORA GRAMMAR [--calls 200] [--seconds 30]
    python -m benchmarks.mrcp dropped CORPORA GRAMMAR [--calls 10000]

GRAMMAR is benchmarks/grammars/coffee.gram.
Each prints one JSON object, with the load average that it started under.
"""

import argparse
import json
import os
import selectors
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import psutil

from escuta.engine import Final, Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.service.runtime.process import allow_many_files

from .local_server import Server, wait_for
from .mrcp_client import Call, mu_law

PACKET_SECONDS, PACKET_BYTES = 0.02, 160
RAMP_SECONDS = 6  # over which the calls begin; about one order's length
NO_INPUT_SECONDS = 5
MOST_SECONDS_LATE = 5


@dataclass(frozen=True)
class Order:
    audio: bytes
    text: str  # what the engine makes of it offline
    endpoint: int  # the packet that brings its final there


def read_orders(arguments: argparse.Namespace) -> list[Order]:
    grammar = arguments.grammar.read_text()
    recognizer = Recognizer(load_model(arguments.model), grammar=grammar, no_input=NO_INPUT_SECONDS)
    orders = []
    for clip in read_manifest(arguments.corpora / "coffee" / "dev.jsonl")[: arguments.clips]:
        hiss = np.random.default_rng(0).normal(0, 3e-4, 8000 * 2 * MOST_SECONDS_LATE)
        audio = mu_law(np.concatenate([read_audio(clip.path, 8000)[0], hiss]))
        stream = recognizer.stream(8000, "pcm_mulaw")
        for number, at in enumerate(range(0, len(audio), PACKET_BYTES)):
            if finals := [e for e in stream.feed(audio[at : at + PACKET_BYTES]) if isinstance(e, Final)]:
                orders.append(Order(audio, finals[0].text, number))
                break
    return orders


class Line:
    """Places one call after another, each with one order, and sends their packets on time."""

    def __init__(self, server: Server, selector: selectors.BaseSelector, grammar: str) -> None:
        self._server, self._selector, self._grammar = server, selector, grammar
        self.call: Call | None = None
        self._began: float | None = None

    def dial(self, order: Order) -> None:
        self.order, self._sent, self._began, self._endpoint_at = order, 0, None, None
        self.call = Call(self._server.sip_port)
        self.call.sip.sendall(self.call.sip_request("INVITE", self.call.offer()))
        self._selector.register(self.call.sip, selectors.EVENT_READ, self)

    def send_due(self, now: float) -> None:
        while self.call and self._began and now >= self._began + (self._sent + 1) * PACKET_SECONDS:
            payload = self.order.audio[self._sent * PACKET_BYTES : (self._sent + 1) * PACKET_BYTES]
            self.call.play([self.call.packet(payload)])
            if self._sent == self.order.endpoint:
                self._endpoint_at = now
            self._sent += 1

    def read(self) -> tuple[float, bool] | None:
        """When the result has come: its delay, and whether it has the same words as offline."""
        call = self.call
        assert call
        if call.control is None:
            self._selector.unregister(call.sip)
            call.open_control(call.take_answer(call.hear_sip("INVITE")))
            assert call.control
            self._selector.register(call.control, selectors.EVENT_READ, self)
            call.send("RECOGNIZE", self._grammar, No_Input_Timeout=1000 * NO_INPUT_SECONDS)
            return None
        call.read()
        while message := call.take_message():
            now = time.monotonic()
            if message.summary == "200 IN-PROGRESS":
                self._began = now
            elif message.start[2] == "RECOGNITION-COMPLETE":
                words = ElementTree.fromstring(message.body).findtext(".//{*}input") or ""
                call.sip.sendall(call.sip_request("BYE"))
                self._selector.unregister(call.control)
                call.drop()
                self.call = None
                return now - (self._endpoint_at or now), words == self.order.text
            elif message.start[2] != "START-OF-INPUT":
                raise RuntimeError(f"RECOGNIZE failed: {message}")
        return None


def work_done(server: Server) -> np.ndarray:
    """Seconds of processor time, and of audio."""
    used = sum(psutil.Process(server.process.pid).cpu_times()[:2])
    return np.array([used, server.metric("audio_seconds_total")])


def live(arguments: argparse.Namespace) -> dict[str, Any]:
    """The server and its children have one core, and the callers the others."""
    orders, grammar = read_orders(arguments), arguments.grammar.read_text()
    core, *others = sorted(os.sched_getaffinity(0))
    with Server("--model", arguments.model, "--sip-port", 0, core=core) as server:
        os.sched_setaffinity(0, others or [core])
        with Call(server.sip_port).dial() as first:  # so that the grammar is compiled
            first.request("RECOGNIZE", grammar, No_Input_Timeout=1000 * NO_INPUT_SECONDS)
        selector, results, dialled = selectors.DefaultSelector(), [], 0
        lines = [Line(server, selector, grammar) for _ in range(arguments.calls)]
        began, before = time.monotonic(), None
        while (elapsed := time.monotonic() - began) < RAMP_SECONDS + arguments.seconds:
            if before is None and elapsed >= RAMP_SECONDS:
                before, results = work_done(server), []
            for line in lines[: int(len(lines) * elapsed / RAMP_SECONDS) + 1]:
                if line.call is None:
                    line.dial(orders[dialled % len(orders)])
                    dialled += 1
                line.send_due(time.monotonic())
            results += filter(None, [key.data.read() for key, _ in selector.select(0.002)])
        used, decoded = work_done(server) - before
        megabytes = server.megabytes()
        for line in lines:
            if line.call:
                line.call.drop()
    delays = 1000 * np.array([delay for delay, _ in results])
    return {
        "calls": arguments.calls,
        "results": len(results),
        "within_200_ms": round(float((delays <= 200).mean()), 4),
        "delay_ms": {f"p{p}": round(float(np.percentile(delays, p))) for p in (50, 95, 100)},
        "same_words": round(float(np.mean([same for _, same in results])), 4),
        "cores": round(used / arguments.seconds, 2),
        "cpu_ms_an_audio_second": round(1000 * used / decoded, 2),
        "megabytes": round(megabytes),
    }


def dropped(arguments: argparse.Namespace) -> dict[str, Any]:
    """Calls vanish at each stage in turn: unacknowledged, acknowledged, connected, and while recognising."""
    grammar, audio = arguments.grammar.read_text(), mu_law(np.random.default_rng(0).normal(0, 0.01, 800))
    with Server("--model", arguments.model, "--sip-port", 0, "--idle-seconds", 2) as server:
        process = psutil.Process(server.process.pid)

        def drop_calls(count: int) -> dict[str, float]:
            for number in range(count):
                with Call(server.sip_port, ("UDP", "TCP")[number // 4 % 2]) as call:
                    while (answer := call.invite(acknowledge=number % 4 > 0)).start[1] == "503":
                        time.sleep(0.1)  # --max-streams is reached, until the idle limit frees some
                    if number % 4 > 1:
                        call.open_control(answer)
                        call.request("GET-RESULT")
                    if number % 4 > 2:
                        call.request("RECOGNIZE", grammar)
                        call.play(call.packets(audio))
            wait_for(lambda: server.metric("open_streams") == 0, 60)
            time.sleep(3)
            ports = [one for one in process.net_connections("udp") if one.type == socket.SOCK_DGRAM]
            return {
                "udp_ports": len(ports),
                "files": process.num_fds(),
                "megabytes": round(server.megabytes(), 1),
            }

        warm = drop_calls(arguments.calls // 10)
        halves = [drop_calls(arguments.calls // 2) for _ in range(2)]
        ended = server.metric("streams_total", protocol="mrcp")
    return {"calls_ended": ended, "after_warming": warm, "after_half": halves[0], "after_all": halves[1]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measurement", choices=["live", "dropped"])
    parser.add_argument("corpora", type=Path)
    parser.add_argument("grammar", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--calls", type=int)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--clips", type=int, default=50)
    arguments = parser.parse_args()
    measure, calls = {"live": (live, 200), "dropped": (dropped, 10_000)}[arguments.measurement]
    arguments.calls = arguments.calls or calls
    allow_many_files()
    print(json.dumps({"load": round(os.getloadavg()[0], 1), **measure(arguments)}))


if __name__ == "__main__":
    main()
