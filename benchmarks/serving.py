"""The service's figures, each from real server processes on 127.0.0.1 (Linux).

    python -m benchmarks.serving MEASUREMENT CORPORA GRAMMAR [--model en] [--streams N]

GRAMMAR is coffee.gram. Each measurement prints one JSON object, with the load average that it started under.
"""

import argparse
import asyncio
import dataclasses
import itertools
import json
import os
import socket
import struct
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import soxr
from websockets.asyncio.client import connect as open_websocket

from escuta.clients import connect
from escuta.clients.load.callers import CallerAudio, LoadPlan, place_call, run_callers
from escuta.clients.load.report import read_recording, run_load
from escuta.engine import Final, Recognizer
from escuta.models import load_model
from escuta.models.corpus.manifest import read_manifest
from escuta.service.runtime.process import run_loop

from .local_server import Server, haproxy, wait_for

Figures = dict[str, Any]
LINE_NOISE_DB = -60  # below full scale


def at_rate(recording: CallerAudio, rate: int) -> CallerAudio:
    samples = soxr.resample(np.frombuffer(recording.pcm, "<i2"), recording.sample_rate, rate)
    return recording if rate == recording.sample_rate else CallerAudio(samples.tobytes(), rate)


class Bench:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.grammar = arguments.grammar.read_text()
        self.clips = read_manifest(arguments.corpora / "coffee" / "dev.jsonl")[: arguments.clips]
        self.recordings = [at_rate(read_recording(clip), arguments.rate) for clip in self.clips]

    def server(self, *flags: object, core: int | None = None) -> Server:
        return Server("--model", self.arguments.model, "--grammar", self.arguments.grammar, *flags, core=core)

    def plan(self, url: str) -> LoadPlan:
        given = self.arguments
        return LoadPlan(
            url, {"grammar": self.grammar}, given.streams, 9, given.seconds, given.message_ms / 1000
        )

    @contextmanager
    def one_core_server(self) -> Iterator[Server]:
        """The server and its children have one core, and the callers the others."""
        core, *others = sorted(os.sched_getaffinity(0))
        with self.server(core=core) as server:
            os.sched_setaffinity(0, others or [core])
            yield server

    def start(self) -> Figures:
        """The first start with default settings on an empty cache, and the next."""
        with tempfile.TemporaryDirectory() as cache:
            return {name: self._start(cache) for name in ("first", "later")}

    def _start(self, cache: str) -> Figures:
        def family_megabytes() -> float:
            """Pages that they share are counted once."""
            total = 0
            for process in (worker, *worker.children()):
                with suppress(psutil.Error):
                    total += process.memory_full_info().pss
            return total / 2**20

        started, server, peak = time.monotonic(), Server(env={"ESCUTA_CACHE": cache}), 0.0
        worker = psutil.Process(server.process.pid)
        while not server.log("ready") and server.process.poll() is None:
            peak = max(peak, family_megabytes())
            time.sleep(0.2)
        with server:
            figures = {
                "ready_seconds": time.monotonic() - started,
                "cpu_seconds": sum(worker.cpu_times()[:4]),
                "worker_mb": server.megabytes(),
                "peak_mb_with_children": peak,
            }
            for name, options in (("orders", {"grammar": self.grammar}), ("dictation", {})):
                for recording in self.recordings[:5]:
                    with connect(server.ws, sample_rate=recording.sample_rate, **options) as stream:
                        stream.send(recording.pcm)
                        stream.finish()
                figures[f"worker_mb_after_{name}"] = server.megabytes()
            figures["mb_with_children"] = family_megabytes()
        return {name: round(figure, 1) for name, figure in figures.items()}

    def live(self) -> Figures:
        """Latency, accuracy, processor time and memory of live streams on one core."""
        offline = Recognizer(load_model(self.arguments.model), grammar=self.grammar)
        with self.one_core_server() as server:
            return run_load(self.plan(server.ws), self.clips, self.recordings, offline)

    def silent(self) -> Figures:
        """As `live`, for callers who only listen to a prompt, which their speech would stop."""
        rate = self.arguments.rate
        hiss = np.random.default_rng(0).normal(0, 32768 * 10 ** (LINE_NOISE_DB / 20), 8 * rate)
        recordings = [CallerAudio(hiss.astype("<i2").tobytes(), rate)]
        with self.one_core_server() as server:
            plan, totals = self.plan(server.ws), []
            plan.settings["events"] = ["speech_start"]

            async def note_totals() -> None:
                totals.append([server.metric(f"{name}_seconds_total") for name in ("cpu", "audio")])

            calls = run_loop(run_callers(plan, recordings, note_totals))
        cpu, audio = np.subtract(totals[1], totals[0])
        return {"failed": sum(bool(call.error) for call in calls), "cpu_ms_a_second": 1000 * cpu / audio}

    def recording(self) -> Figures:
        """Processor time for a second of audio, in two servers that take the same live calls at once."""

        def totals(server: Server) -> np.ndarray:
            return np.array([server.metric(f"{name}_seconds_total") for name in ("cpu", "decoding", "audio")])

        async def call(*servers: Server) -> None:
            await asyncio.gather(*(run_callers(self.plan(server.ws), self.recordings) for server in servers))

        with (
            tempfile.TemporaryDirectory() as folder,
            self.server() as off,
            self.server("--record", folder) as on,
        ):
            servers = {"off": off, "on": on}
            for server in servers.values():
                with connect(server.ws, grammar=self.grammar) as stream:
                    stream.send(self.recordings[0].pcm)
                    stream.finish()
            before = {name: totals(server) for name, server in servers.items()}
            run_loop(call(off, on))
            wait_for(lambda: on.metric("recordings_total") == on.metric("finals_total"))
            figures: Figures = {"saved": on.metric("recordings_total", outcome="saved")}
            for name, server in servers.items():
                cpu, decoding, audio = totals(server) - before[name]
                figures[name] = {"ms": 1000 * cpu / audio, "decoding_ms": 1000 * decoding / audio}
        return figures

    def hostile(self) -> Figures:
        """As `live`, while four clients flood audio and another sends new lists of 10,000 phrases."""
        stop, compiled = threading.Event(), itertools.count()
        words = sorted({word for word in self.grammar.split() if word.isalpha()})
        phrases = [" ".join(three) for three in itertools.islice(itertools.product(words, repeat=3), 10_000)]

        def flood(url: str) -> None:
            with connect(url, partials=False) as stream:
                for recording in itertools.takewhile(
                    lambda _: not stop.is_set(), itertools.cycle(self.recordings)
                ):
                    stream.send(recording.pcm)
                    stream.flush()

        def compile_lists(url: str) -> None:
            while not stop.wait(1):
                with connect(url, phrases=[*phrases, f"order {next(compiled)}"]) as stream:
                    stream.finish()

        with self.one_core_server() as server:
            rivals = [
                threading.Thread(target=job, args=(server.ws,)) for job in [*4 * [flood], compile_lists]
            ]
            for rival in rivals:
                rival.start()
            try:
                report = run_load(self.plan(server.ws), self.clips, self.recordings)
            finally:
                stop.set()
                for rival in rivals:
                    rival.join()
        return {name: report[name] for name in ("streams", "calls", "failed", "final_ms")} | {
            "lists_compiled": next(compiled)
        }

    def ten_hours(self) -> Figures:
        """One stream that repeats a minute of orders. Word times should repeat with it."""
        silence = bytes(2 * 16000 * 60)
        minute = (b"".join(recording.pcm for recording in self.recordings[:5]) + silence)[: len(silence)]
        finals: list[Final] = []
        memory = []
        with self.server() as server, connect(server.ws, partials=False) as stream:
            for count in range(600):
                finals += stream.feed(minute)
                if count % 60 == 59:
                    stream.configure()  # waits until the server has caught up
                    memory.append(round(server.megabytes(), 1))
            finals += stream.finish()
        minutes = [
            list(group)
            for _, group in itertools.groupby((f for f in finals if f.text), lambda f: f.start // 60)
        ]
        texts = [[final.text for final in group] for group in minutes]
        starts = [
            [word.start % 60 for final in group for word in final.words]
            for group, text in zip(minutes, texts, strict=True)
            if text == texts[1]
        ]
        return {
            "hours": stream.duration / 3600,
            "minutes_with_the_same_words": len(starts),
            "largest_shift_seconds": round(float(np.ptp(starts[1:], axis=0).max()), 3),
            "memory_mb_each_hour": memory,
        }

    def churn(self) -> Figures:
        """10,000 connections, 20 at a time, each reset in the middle of an utterance."""
        recording = self.recordings[0]

        async def drop(url: str, count: int) -> None:
            for _ in range(count):
                websocket = await open_websocket(f"{url}/v1/stream", compression=None, open_timeout=60)
                await websocket.send(recording.pcm[48000:54400])
                await websocket.recv()
                connection = websocket.transport.get_extra_info("socket")
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                websocket.transport.abort()

        async def thousand(url: str) -> None:
            await asyncio.gather(*(drop(url, 50) for _ in range(20)))

        memory = []
        with self.server() as server:
            for _ in range(10):
                run_loop(thousand(server.ws))
                wait_for(lambda: server.metric("open_streams") == 0)
                memory.append(round(server.megabytes(), 1))
            files = len(os.listdir(f"/proc/{server.process.pid}/fd"))
            return {
                "log_lines": len(server.log("stream")),
                "open_files": files,
                "memory_mb_each_thousand": memory,
            }

    def drain(self) -> Figures:
        """Two replicas behind HAProxy; the first gets SIGTERM at full load."""
        first, second = self.server(), self.server()

        async def stop_first() -> None:
            first.process.terminate()

        with first, second, haproxy(first, second) as url:
            calls = run_loop(run_callers(self.plan(url), self.recordings, stop_first))
            drained = first.log("draining")[0]["streams"]
            quiet = self.plan(second.ws)
            alone = {
                at: run_loop(place_call(quiet, self.recordings, at, paced=False)).finals
                for at in {call.recording for call in calls}
            }
        return {
            "calls": len(calls),
            "open_on_the_drained_replica": drained,
            "failed": sum(call.error is not None for call in calls),
            "calls_with_a_final_lost_or_changed": sum(call.finals != alone[call.recording] for call in calls),
        }

    def workers(self) -> Figures:
        """Throughput of one worker and of two, with 32 clients that send as fast as they can."""

        async def flood(plan: LoadPlan, recordings: list[CallerAudio]) -> float:
            started, indices = time.monotonic(), itertools.cycle(range(len(recordings)))

            async def client() -> None:
                while time.monotonic() < started + plan.seconds:
                    call = await place_call(plan, recordings, next(indices), paced=False)
                    if call.error:
                        raise call.error
                    seconds.append(recordings[call.recording].seconds)

            seconds: list[float] = []
            await asyncio.gather(*(client() for _ in range(32)))
            return sum(seconds) / (time.monotonic() - started)

        speeds = []
        for count in (1, 2):
            with Server("--model", self.arguments.model, "--workers", count) as server:
                time.sleep(3)  # the grammar compilers are still starting
                plan = dataclasses.replace(
                    self.plan(server.ws), settings={"partials": False}, message_seconds=1
                )
                speeds.append(run_loop(flood(plan, self.recordings)))
        return {
            "dictation_times_real_time": [round(speed) for speed in speeds],
            "ratio": round(speeds[1] / speeds[0], 2),
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "measurement",
        choices=["start", "live", "silent", "recording", "hostile", "ten-hours", "churn", "drain", "workers"],
    )
    parser.add_argument("corpora", type=Path)
    parser.add_argument("grammar", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--streams", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=20, help="time at full load")
    parser.add_argument("--message-ms", type=float, default=100, help="the audio in each live message")
    parser.add_argument("--rate", type=int, default=16000, help="of the audio in `live`, in hertz")
    parser.add_argument("--clips", type=int, default=200)
    arguments = parser.parse_args()
    load_average = round(os.getloadavg()[0], 2)
    figures = getattr(Bench(arguments), arguments.measurement.replace("-", "_"))()
    print(json.dumps({"model": arguments.model, "load_average": load_average, **figures}))


if __name__ == "__main__":
    main()
