"""What ten times the audio, phrases or streams costs, the warm start, and a second job. Needs no corpora.

python -m benchmarks.scaling
"""

import argparse
import multiprocessing
import os
import random
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from escuta.engine import Final, Recognizer
from escuta.models import load_lm, load_model, sample_path
from escuta.models.corpus.audio import read_audio

from .measuring import ONE_THREAD, peak_megabytes, print_heading, print_row, processor

SAID = "can i get a large coffee with milk"
RATE = 16000
MESSAGE_BYTES = 3200  # 100 ms


def invented_phrases(count: int) -> list[str]:
    """The sample's words, and pairs of dictionary words to make up the number."""
    words, chooser = [word for word in load_lm("en").words if word.isalpha()], random.Random(0)
    return [SAID, *(" ".join(chooser.sample(words, 2)) for _ in range(count - 1))]


def run(model_name: str, phrases: list[str] | None, streams: int, repeats: int) -> dict[str, float]:
    """Play the sample and a pause `repeats` times into each of `streams` streams, a message at a time."""
    samples = np.pad(read_audio(sample_path(), RATE)[0], (0, 3 * RATE // 2))
    audio = (samples * 32768).astype(np.int16).tobytes()
    model = load_model(model_name)
    Recognizer(model, phrases=["zorblax"]).warm_up()
    started = time.process_time()
    recognizer = Recognizer(model, phrases=phrases)
    compiled = time.process_time()
    listening = [recognizer.stream(RATE) for _ in range(streams)]
    heard = 0
    for _ in range(repeats):
        for at in range(0, len(audio), MESSAGE_BYTES):
            for stream in listening:
                for event in stream.feed(audio[at : at + MESSAGE_BYTES]):
                    heard += isinstance(event, Final) and event.text == SAID
    heard += sum(final.text == SAID for stream in listening for final in stream.finish())
    return {
        "compile": compiled - started,
        "decode": time.process_time() - compiled,
        "audio": streams * repeats * len(samples) / RATE,
        "right": heard / (streams * repeats),
        "megabytes": peak_megabytes(),
    }


def in_new_process(*arguments: object) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, *arguments).result()


def print_scaling(model: str, steps: int, runs: int) -> None:
    menu = invented_phrases(100)
    cases: dict[str, tuple[int, Callable[[int], tuple[list[str] | None, int, int]]]] = {
        "utterances, 100 phrases": (10, lambda size: (menu, 1, size)),
        "utterances, dictation": (2, lambda size: (None, 1, size)),
        "phrases": (100, lambda size: (invented_phrases(size), 1, 10)),
        "streams, 100 phrases": (10, lambda size: (menu, size, 1)),
    }
    titles = (
        "size",
        "right",
        "compile, s",
        "decode, s",
        "decode, times the row above",
        "times real time",
        "memory, MB",
    )
    widths = print_heading({"what grows": 23} | dict.fromkeys(titles, 6))
    in_new_process(model, None, 1, 1)  # fills the caches
    for name, (smallest, case) in cases.items():
        previous, sizes = None, [smallest * 10**step for step in range(steps)]
        # The sizes take turns, so that a slow spell of the machine does not fall on one of them alone.
        rounds = [[in_new_process(model, *case(size)) for size in sizes] for _ in range(runs)]
        for size, *costs in zip(sizes, *rounds, strict=True):
            cost = {figure: statistics.median(one[figure] for one in costs) for figure in costs[0]}
            times = [
                f"{cost['compile']:.3f}",
                f"{cost['decode']:.3f}",
                f"{cost['decode'] / previous:.1f}" if previous else "",
            ]
            speed = [f"{cost['audio'] / cost['decode']:,.0f}", f"{cost['megabytes']:.0f}"]
            print_row([name, f"{size:,}", f"{cost['right']:.0%}", *times, *speed], widths)
            previous = cost["decode"]


def time_command(arguments: list[str]) -> tuple[float, float]:
    """Seconds by the clock, and of CPU time, that `escuta` takes."""

    def children() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    clock, cpu = time.perf_counter(), children()
    subprocess.run(
        [sys.executable, "-m", "escuta.clients.cli", *arguments], check=True, stdout=subprocess.PIPE
    )
    return time.perf_counter() - clock, children() - cpu


def print_warm_start(model: str, runs: int) -> None:
    widths = print_heading({f"escuta transcribe --sample, median of {runs}": 0, "clock, s": 0, "CPU, s": 0})
    for name, options in {"phrases": ["--phrases", f"{SAID},cancel"], "dictation": []}.items():
        arguments = ["transcribe", "--sample", "--model", model, *options]
        _, *times = (time_command(arguments) for _ in range(runs + 1))
        print_row(
            [name, *(f"{statistics.median(column):.2f}" for column in zip(*times, strict=True))], widths
        )


def print_jobs(model: str, files: int) -> None:
    widths = print_heading({f"dictating the sample {files:,} times": 0, "clock, s": 0, "times one job": 0})
    arguments, seconds = ["transcribe", *[str(sample_path())] * files, "--model", model], []
    for jobs in (1, 2):
        seconds.append(time_command([*arguments, "--jobs", str(jobs)])[0])
        print_row([f"--jobs {jobs}", f"{seconds[-1]:.1f}", f"{seconds[0] / seconds[-1]:.2f}"], widths)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scaling", description=__doc__.splitlines()[0])
    parser.add_argument("--model", default="en")
    parser.add_argument("--steps", type=int, default=3, help="how many sizes, each ten times the last")
    parser.add_argument("--runs", type=int, default=5, help="of each size; the median is printed")
    parser.add_argument("--starts", type=int, default=5, help="how many warm starts to time")
    parser.add_argument("--files", type=int, default=1500, help="how many to share between two jobs")
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    os.environ.update(ONE_THREAD)
    print(f"{arguments.model}, on one thread of {processor()}")
    if arguments.steps:
        print()
        print_scaling(arguments.model, arguments.steps, arguments.runs)
    if arguments.starts:
        print()
        print_warm_start(arguments.model, arguments.starts)
    if arguments.files:
        print()
        print_jobs(arguments.model, arguments.files)


if __name__ == "__main__":
    main()
