"""A load test from start to figures."""

import asyncio
import gc
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine import Final, Recognizer
from ...models.corpus.audio import read_audio
from ...models.corpus.manifest import Clip
from ...models.evaluation.results import join_finals
from ...models.evaluation.scoring import Evaluation, score_clip
from ...service.runtime.process import allow_many_files, run_loop
from ..remote import connect
from .callers import Call, CallerAudio, LoadPlan, run_callers
from .usage import Usage, read_usage


def read_recording(clip: Clip) -> CallerAudio:
    samples, rate = read_audio(clip.path)
    return CallerAudio(np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes(), rate)


def run_load(
    plan: LoadPlan,
    clips: Sequence[Clip],
    recordings: Sequence[CallerAudio],
    offline: Recognizer | None = None,
) -> dict[str, Any]:
    """With `offline`, also count the calls whose words are the same as that recognizer's, and time
    the finals that silence brought on, since it tells which message did."""
    with connect(plan.url, **plan.settings) as stream:  # a wrong setting fails once, and the grammar compiles
        language = stream.settings["language"]
        stream.finish()
    readings = [read_usage(plan.url)]

    async def read() -> None:
        readings.append(await asyncio.to_thread(read_usage, plan.url))

    allow_many_files()
    gc.freeze()  # a full collection here would be counted as the server's delay
    calls = run_loop(run_callers(plan, recordings, read))
    completed = [call for call in calls if not call.error]
    report: dict[str, Any] = {
        "streams": plan.streams,
        "calls": len(calls),
        "failed": len(calls) - len(completed),
        "errors": dict(Counter(call.error.code for call in calls if call.error)),
        "audio_seconds": round(sum(recordings[call.recording].seconds for call in completed), 1),
        "final_ms": _percentiles([call.finish_seconds for call in completed]),
        "ready_ms": _percentiles([call.ready_seconds for call in completed]),
        "sender_late_ms": _percentiles([call.late_seconds for call in completed]),
        "accuracy": _accuracy(completed, clips, language),
        "server": _server_usage(*readings),
    }
    if offline:
        heard = {
            at: _hear_offline(offline, recordings[at], plan.message_seconds)
            for at in {call.recording for call in completed}
        }
        same = [c for c in completed if [final.text for final in c.finals] == heard[c.recording][0]]
        report["same_as_offline"] = len(same)
        pairs = (pair for c in same for pair in zip(c.arrivals, heard[c.recording][1], strict=False))
        report["endpoint_ms"] = _percentiles([arrived - due for arrived, due in pairs])
    return report


def _percentiles(seconds: list[float]) -> dict[str, float] | None:
    if not seconds:
        return None
    values = np.percentile(seconds, [50, 95, 99, 100]) * 1000
    return {
        name: round(float(value), 1) for name, value in zip(("p50", "p95", "p99", "max"), values, strict=True)
    }


def _accuracy(calls: list[Call], clips: Sequence[Clip], language: str) -> dict[str, float]:
    results = ((clips[call.recording], join_finals(call.finals, 0)) for call in calls)
    evaluation = Evaluation(
        [score_clip(clip, heard["text"], heard["slots"], language) for clip, heard in results]
    )
    figures = {"word_error": evaluation.word_error, "slot_accuracy": evaluation.slot_accuracy}
    return {name: round(value, 4) for name, value in figures.items() if value is not None}


def _server_usage(idle: Usage | None, first: Usage | None, last: Usage | None) -> dict[str, float] | None:
    """`first` and `last` bound the time at full load."""
    if not (idle and first and last) or last.audio_seconds <= first.audio_seconds:
        return None
    cpu = last.cpu_seconds - first.cpu_seconds
    audio = last.audio_seconds - first.audio_seconds
    return {
        "open_streams": round(last.open_streams),
        "cpu_cores": round(cpu / (last.at - first.at), 3),
        "cpu_ms_per_audio_second": round(1000 * cpu / audio, 3),
        "decoding_ms_per_audio_second": round(
            1000 * (last.decoding_seconds - first.decoding_seconds) / audio, 3
        ),
        "memory_mb": round(last.memory_bytes / 2**20, 1),
        "memory_mb_per_stream": round(
            (last.memory_bytes - idle.memory_bytes) / 2**20 / max(last.open_streams, 1), 3
        ),
    }


def _hear_offline(
    recognizer: Recognizer, recording: CallerAudio, message_seconds: float
) -> tuple[list[str], list[float]]:
    """The text of each final and, for those that come before the end, when their message was spoken."""
    stream = recognizer.stream(recording.sample_rate)
    texts = []
    times = []
    for piece, spoken in recording.messages(message_seconds):
        for event in stream.feed(np.frombuffer(piece, "<i2")):
            if isinstance(event, Final):
                texts.append(event.text)
                times.append(spoken)
    return texts + [final.text for final in stream.finish()], times
