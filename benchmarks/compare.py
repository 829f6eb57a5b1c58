"""Escuta beside PocketSphinx 5, on the same audio in the same run, one thread each.

python -m benchmarks.compare CORPORA [GRAMMARS]
"""

import argparse
import dataclasses
import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from escuta.engine import EscutaError
from escuta.engine.grammar import compile_grammar
from escuta.engine.jit.compiled import cache_folder
from escuta.models import sample_path
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import Evaluation, score_clip
from escuta.models.lexicon import load_lexicon
from escuta.models.store.files import read_text, replacing

from .datasets import TEST_SETS, TestSet, add_folders, grammars_folder
from .measuring import one_thread_environment, print_heading, print_row, processor
from .stages import STAGED_SETS, print_stages

POCKETSPHINX, WHISPER = "pocketsphinx", "whisper-tiny"


COLUMNS = {
    "test set": 13,
    "clips": 0,
    "minutes": 0,
    "recogniser": 12,
    "error": 6,
    "times real time": 0,
    "times PocketSphinx": 0,
    "memory, MB": 0,
    "start-up, s": 0,
}
NOTES = """
Error is word error; for coffee, the share of orders with any slot wrong. Rejected speech counts as an error.
Noise is mixed at 6 to 24 dB; "babble" is voices and sounds that training never heard.
"dictation" is clips spaced evenly through librispeech/dev; "dictation-all" is
all of it. Speed is by CPU time, without reading files. Memory is the process's peak. Start-up is the CPU time
from launch to the result for a 3 s recording, with kernels already compiled."""


def choose_clips(test_set: TestSet, arguments: argparse.Namespace) -> list[Clip]:
    clips = read_manifest(arguments.corpora / test_set.manifest)
    if test_set.subset:
        minutes = sum(clip.duration or 0 for clip in clips) / 60
        clips = evenly_spaced(clips, max(1, round(len(clips) * arguments.dictation_minutes / minutes)))
    return evenly_spaced(clips, arguments.limit)


def store_audio(clips: list[Clip], noise: NoiseMixer | None, path: Path) -> tuple[list[int], list[float]]:
    """Write the sample and then each clip as 16-bit arrays, and return their rates and durations."""
    rates, durations = [], []
    with path.open("wb") as file:
        for index, source in enumerate([sample_path(), *(clip.path for clip in clips)], -1):
            samples, rate = read_audio(source)
            if noise and index >= 0:
                samples = noise.mix(samples, rate, index)
            np.save(file, np.clip(np.round(samples * 32768), -32768, 32767).astype(np.int16))
            rates.append(rate)
            durations.append(len(samples) / rate)
    return rates, durations


def whisper_folder() -> Path:
    """OpenAI's whisper-tiny, fetched from Hugging Face and converted to 8 bits on first use."""
    folder = cache_folder() / "benchmarks" / WHISPER
    if not folder.is_dir():
        from ctranslate2.converters import TransformersConverter

        with replacing(folder) as draft:
            converter = TransformersConverter("openai/whisper-tiny", copy_files=["tokenizer.json"])
            converter.convert(str(draft), quantization="int8")
    return folder


def job_for(name: str, grammar: str | None) -> dict[str, Any]:
    if name == WHISPER:
        return {"engine": "whisper", "settings": {"folder": str(whisper_folder())}}
    if name != POCKETSPHINX:
        return {"engine": "escuta", "settings": {"model": name, "grammar": grammar}}
    # PocketSphinx refuses a grammar with a word that its dictionary lacks, so it may borrow ours.
    words = compile_grammar(grammar, "en").automaton.words if grammar else ()
    pronunciations = {word: " ".join(load_lexicon("en").pronounce(word)[0]) for word in words}
    return {"engine": POCKETSPHINX, "settings": {"grammar": grammar, "pronunciations": pronunciations}}


def run_contestant(job: dict[str, Any]) -> list[dict[str, Any]]:
    process = subprocess.run(
        [sys.executable, "-m", "benchmarks.contestant"],
        input=json.dumps(job),
        stdout=subprocess.PIPE,
        text=True,
        cwd=Path(__file__).resolve().parents[1],
        env=one_thread_environment(),
    )
    if process.returncode:
        raise EscutaError(f"{job['engine']} failed with status {process.returncode}")
    return [json.loads(line) for line in process.stdout.splitlines()]


def measure(test_set: TestSet, arguments: argparse.Namespace, scratch: Path) -> Iterator[dict[str, Any]]:
    clips = choose_clips(test_set, arguments)
    grammar = read_text(grammars_folder(arguments) / test_set.grammar) if test_set.grammar else None
    compiled = compile_grammar(grammar, "en") if grammar else None
    noise = test_set.noise(arguments.corpora) if test_set.noise else None
    rates, durations = store_audio(clips, noise, scratch / "audio")
    for name in sorted(arguments.recogniser, key=lambda name: name != POCKETSPHINX):
        if (name in (POCKETSPHINX, WHISPER) and not test_set.peers) or (name == WHISPER and grammar):
            continue
        job = job_for(name, grammar) | {"audio": str(scratch / "audio")}
        if job["engine"] == "escuta":
            # Fills the cache of kernels, some of which only a later clip would call for.
            run_contestant(job | {"rates": rates[:2], "settings": job["settings"] | {"warm_up": True}})
        first, *results = run_contestant(job | {"rates": rates})
        scores = []
        for clip, duration, result in zip(clips, durations[1:], results, strict=True):
            slots = result["slots"]
            if slots is None and compiled:  # PocketSphinx has no slots, so ours are read off its words
                slots = compiled.interpret(result["text"].split())[1]
            score = score_clip(clip, result["text"], slots)
            scores.append(dataclasses.replace(score, duration=duration, cpu_seconds=result["cpu_seconds"]))
        figures = Evaluation(scores).summary()
        error = 1 - figures["slot_accuracy"] if figures["word_error"] is None else figures["word_error"]
        yield figures | {
            "recogniser": name,
            "error": error,
            "megabytes": results[-1]["megabytes"],
            "start_up_seconds": first["cpu_so_far"],
        }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__.splitlines()[0])
    add_folders(parser)
    parser.add_argument("--test-set", "--work", nargs="+", choices=TEST_SETS, default=list(TEST_SETS))
    parser.add_argument(
        "--recogniser",
        nargs="+",
        metavar="NAME",
        default=[POCKETSPHINX, "en", "en-compact"],
        help=f"{POCKETSPHINX}, {WHISPER}, or an Escuta model (default: %(default)s)",
    )
    parser.add_argument("--whisper", action="store_true", help=f"add {WHISPER} to the dictation")
    parser.add_argument(
        "--limit", type=int, metavar="N", help="at most N clips of each test set, evenly spaced"
    )
    parser.add_argument("--dictation-minutes", type=float, default=5, metavar="N", help="default: 5")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every figure here")
    arguments = parser.parse_args()
    names = dict.fromkeys(arguments.recogniser + [WHISPER] * arguments.whisper)
    arguments.recogniser = [str(Path(name).resolve()) if "/" in name else name for name in names]
    for name, module, packages in (
        (POCKETSPHINX, "pocketsphinx", "pocketsphinx"),
        (WHISPER, "faster_whisper", "faster-whisper transformers torch"),
    ):
        if name in names and not importlib.util.find_spec(module):
            parser.error(f"{name} is not installed; run: pip install {packages}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    print(f"One thread of {processor()}\n")
    widths = print_heading(COLUMNS)
    rows = []
    for name in arguments.test_set:
        peer_speed = None
        with tempfile.TemporaryDirectory() as scratch:
            for row in measure(TEST_SETS[name], arguments, Path(scratch)):
                speed = row["times_real_time"]
                peer_speed = speed if row["recogniser"] == POCKETSPHINX else peer_speed
                ratio = speed / peer_speed if peer_speed else None
                rows.append({"test_set": name, "times_pocketsphinx": ratio, **row})
                size = [name, row["clips"], f"{row['duration'] / 60:.1f}", Path(row["recogniser"]).name]
                pace = [f"{row['error']:.1%}", f"{speed:,.1f}", f"{ratio:.1f}" if ratio else ""]
                print_row([*size, *pace, f"{row['megabytes']:.0f}", f"{row['start_up_seconds']:.2f}"], widths)
    print(NOTES)
    if arguments.json:
        with replacing(arguments.json) as draft:
            draft.write_text(json.dumps(rows, indent=1) + "\n")
    models = [name for name in arguments.recogniser if name not in (POCKETSPHINX, WHISPER)]
    print_stages(arguments, [name for name in arguments.test_set if name in STAGED_SETS], models)


if __name__ == "__main__":
    try:
        main()
    except EscutaError as error:
        sys.exit(str(error))
