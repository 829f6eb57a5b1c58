"""Prometheus metrics. With several workers, any of them answers for all."""

import os

import psutil
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 20)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"escuta_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str) -> Gauge:
            return Gauge(f"escuta_{name}", text, registry=registry, multiprocess_mode="livesum")

        def histogram(name: str, text: str) -> Histogram:
            return Histogram(f"escuta_{name}", text, registry=registry, buckets=_SECONDS)

        self.open_streams = gauge("open_streams", "Streams and uploads in progress.")
        self.streams = counter("streams", "Streams that have ended or were refused.", "protocol", "outcome")
        self.finals = counter("finals", "Ended utterances.", "result", "cause", "grammar")
        self.recordings = counter("recordings", "Utterances saved, dropped or sensitive.", "outcome")
        self.finish_seconds = histogram("finish_seconds", "From reading a stream's end to its last final.")
        self.second_pass = counter("second_pass", "Utterances that waited for the large model.", "outcome")
        self.second_pass_seconds = histogram(
            "second_pass_seconds", "A live final's wait for the large model."
        )
        self.compile_seconds = histogram("compile_seconds", "Time to compile a grammar, with its wait.")
        self.cache_hits = counter("grammar_cache_hits", "Grammars that were already compiled.")
        self.cached_grammars = gauge("cached_grammars", "Compiled grammars being kept.")
        self._memory = gauge("resident_memory_bytes", "Resident memory of the workers.")
        self._totals = [
            counter("audio_seconds", "Audio decoded."),
            counter("decoding_seconds", "Processor time of the decoding threads."),
            counter("cpu_seconds", "Processor time of the workers."),
        ]
        self._published = [0.0] * len(self._totals)
        self._process = psutil.Process()

    def publish(self, audio_seconds: float, decoding_seconds: float) -> None:
        """Take the totals that change too often to be counted here one by one."""
        totals = [audio_seconds, decoding_seconds, sum(self._process.cpu_times()[:2])]
        for counter, total, before in zip(self._totals, totals, self._published, strict=True):
            counter.inc(max(total - before, 0))
        self._published = totals
        self._memory.set(self._process.memory_info().rss)

    def render(self) -> bytes:
        if SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)
        return generate_latest(registry)
