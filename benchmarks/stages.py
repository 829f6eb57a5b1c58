"""Where the time goes, stage by stage, beside what this processor's arithmetic would allow.

python -m benchmarks.stages CORPORA [GRAMMARS]
"""

import argparse
import contextlib
import functools
import time
import timeit
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from llvmlite.binding import get_host_cpu_features
from threadpoolctl import threadpool_limits

from escuta.engine import Recognizer
from escuta.engine.acoustic import network
from escuta.engine.decoding import searching, segmenter
from escuta.engine.frontend import Frontend
from escuta.engine.jit.simd import LANES
from escuta.engine.judging.judge import Judge
from escuta.engine.judging.rescoring import Rescoring
from escuta.engine.judging.verification import Verification
from escuta.engine.search.tokens import GAUSSIANS_SCORED
from escuta.engine.search_task import SearchTask
from escuta.engine.stream import Stream
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.transcription import recognise
from escuta.models.store.files import read_text

from .datasets import TEST_SETS, add_folders, grammars_folder
from .measuring import print_heading, print_row, processor

STAGED_SETS = {"commands": 300, "coffee": 40, "dictation": 15}  # and how many clips of each
FRAMES_A_SECOND = 100
# The ways into each stage. No stage calls another, so their times add up.
STAGES: dict[str, list[tuple[Any, str]]] = {
    "opening": [(Stream, "__init__")],
    "frontend": [(Frontend, "process")],
    "network": [(network.Network, "score_streams")],
    "search": [(searching, "_search")],
    "result": [
        (segmenter.Segmenter, "end"),
        (Verification, "revise"),
        (Rescoring, "revise"),
        (Judge, "decide"),
    ],
}
NOTES = """
Figures are microseconds of CPU time for 10 ms of audio, with the share of the whole. "result" is
verification, confidence and slots. Mixtures are scored within the search, as the beam reaches them. The
scorer's limit is the arithmetic that it was asked for, at the pace of the matrix product above (twice
that for the 8-bit network, or four times on a processor with VNNI)."""


def _least_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=9))


def operations_a_microsecond() -> float:
    """Floating-point operations in a large float32 matrix product, the most that this processor does."""
    left, right = np.ones((2, 1024, 1024), np.float32)
    return 2 * 1024**3 / _least_seconds(lambda: left @ right) / 1e6


def fft_microseconds() -> float:
    frames = np.ones((256, 512), np.float32)
    return _least_seconds(lambda: np.fft.rfft(frames)) / len(frames) * 1e6


@contextlib.contextmanager
def _watching(
    owner: Any, name: str, tally: Counter[str], key: str, gauge: Callable[..., float]
) -> Iterator[None]:
    """Add to `tally[key]` what `gauge`, given the same arguments, gains during each call of a function."""
    function = getattr(owner, name)

    def watched(*arguments: Any, **keywords: Any) -> Any:
        before, earlier = gauge(*arguments), tally.copy()
        result = function(*arguments, **keywords)
        for name in tally:  # so that a nested call is not counted twice
            tally[name] = earlier[name]
        tally[key] += gauge(*arguments) - before
        return result

    with patch.object(owner, name, watched):
        yield


def stage_seconds(work: Callable[[], object]) -> dict[str, float]:
    seconds = Counter(dict.fromkeys(STAGES, 0.0))
    with contextlib.ExitStack() as stack:
        for stage, entries in STAGES.items():
            for owner, name in entries:
                stack.enter_context(_watching(owner, name, seconds, stage, lambda *_: time.thread_time()))
        whole = timeit.timeit(work, timer=time.thread_time, number=1)
    return {**seconds, "other": whole - seconds.total()}


def scorer_operations(task: SearchTask, work: Callable[[], object]) -> float:
    """What `work` asks of the scorer, in float32 operations or their equal."""
    tally, scorer = Counter[str](), task.model.scorer
    with (
        _watching(network, "_queue", tally, "steps", lambda *a: a[2].counts[network.RUN]),
        _watching(searching, "_search", tally, "blocks", lambda *a: int(a[4].counters[GAUSSIANS_SCORED])),
    ):
        work()
    if isinstance(scorer, network.Network):
        return (
            tally["steps"] * 2 * scorer.parameters / (4 if get_host_cpu_features().get("avx512vnni") else 2)
        )
    return tally["blocks"] * LANES * 4 * task.model.frontend.dimensions


def _hear(recognizer: Recognizer, recordings: list[tuple[np.ndarray, int]]) -> None:
    for samples, rate in recordings:
        list(recognise(recognizer, [samples], rate))


def print_stages(arguments: argparse.Namespace, names: Sequence[str], models: Sequence[str]) -> None:
    if not (names and models):
        return
    threadpool_limits(1)
    pace = operations_a_microsecond()
    print(f"\nA float32 matrix product runs at {pace / 1000:.0f} GFLOP/s here.", end=" ")
    print(f"numpy's 512-point real FFT takes {fft_microseconds():.1f} microseconds.\n")
    widths = print_heading(
        dict.fromkeys(("test set", "model", *STAGES, "other", "whole", "scorer's limit"), 10)
    )
    for name in names:
        test_set = TEST_SETS[name]
        clips = evenly_spaced(
            read_manifest(arguments.corpora / test_set.manifest), arguments.limit or STAGED_SETS[name]
        )
        recordings = [
            ((samples * 32767).astype(np.int16), rate)
            for samples, rate in (read_audio(clip.path) for clip in clips)
        ]
        frames = FRAMES_A_SECOND * sum(len(samples) / rate for samples, rate in recordings)
        grammar = read_text(grammars_folder(arguments) / test_set.grammar) if test_set.grammar else None
        for model in models:
            recognizer = Recognizer(load_model(model), grammar=grammar, partials=False)
            if not isinstance(recognizer.task, SearchTask):
                continue
            recognizer.warm_up()
            hear = functools.partial(_hear, recognizer, recordings)
            costs = [1e6 * seconds / frames for seconds in stage_seconds(hear).values()]
            shares = [f"{cost:.1f} ({cost / sum(costs):.0%})" if cost else "" for cost in costs]
            limit = scorer_operations(recognizer.task, hear) / pace / frames
            print_row([name, Path(model).name, *shares, f"{sum(costs):.1f}", f"{limit:.1f}"], widths)
    print(NOTES)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.stages", description=__doc__.splitlines()[0])
    add_folders(parser)
    parser.add_argument("--test-set", "--work", nargs="+", choices=STAGED_SETS, default=list(STAGED_SETS))
    parser.add_argument("--model", nargs="+", default=["en", "en-compact"])
    parser.add_argument("--limit", type=int, metavar="N", help="clips of each test set")
    arguments = parser.parse_args()
    print(f"One thread of {processor()}")
    print_stages(arguments, arguments.test_set, arguments.model)


if __name__ == "__main__":
    main()
