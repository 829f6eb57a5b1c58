"""One recogniser in a process of its own, so that its memory and start-up are its alone.

`compare` runs this. It reads a job from standard input and prints a line of JSON for each clip.
"""

import gc
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .measuring import peak_megabytes

# 16-bit samples, shape (n,), and their rate, to the text and any slots.
Recognise = Callable[[np.ndarray, int], tuple[str, dict[str, str] | None]]
PEER_RATE = 16000


def escuta(model: str, grammar: str | None, warm_up: bool = False) -> Recognise:
    from escuta.engine import Recognizer
    from escuta.models import load_model
    from escuta.models.evaluation.results import join_finals
    from escuta.models.evaluation.transcription import recognise

    recognizer = Recognizer(load_model(model), grammar=grammar, partials=False)
    if warm_up:
        recognizer.warm_up()

    def run(samples: np.ndarray, rate: int) -> tuple[str, dict[str, str]]:
        result = join_finals(list(recognise(recognizer, [samples], rate)), len(samples) / rate)
        return result["text"], result["slots"]

    return run


def pocketsphinx(grammar: str | None, pronunciations: dict[str, str]) -> Recognise:
    """Its best settings: wide beams for a grammar, and each clip whole, so that it has the cepstral mean."""
    from pocketsphinx import Decoder

    if grammar:
        decoder = Decoder(lm=None, bestpath=False, beam=1e-80, pbeam=1e-80, wbeam=1e-60, loglevel="FATAL")
        for word, phones in pronunciations.items():
            if decoder.lookup_word(word) is None:
                decoder.add_word(word, phones, False)
        decoder.add_jsgf_string("grammar", grammar)
        decoder.activate_search("grammar")
    else:
        decoder = Decoder(loglevel="FATAL")

    def run(samples: np.ndarray, rate: int) -> tuple[str, None]:
        whole = np.clip(np.round(_at_peer_rate(samples, rate)), -32768, 32767).astype(np.int16)
        decoder.start_utt()
        decoder.process_raw(whole.tobytes(), full_utt=True)
        decoder.end_utt()
        hypothesis = decoder.hyp()
        return hypothesis.hypstr if hypothesis else "", None

    return run


def whisper(folder: str) -> Recognise:
    sys.modules["torch"] = sys.modules["transformers"] = None  # converters that it would load and not use
    from faster_whisper import WhisperModel

    model = WhisperModel(folder, device="cpu", compute_type="int8", cpu_threads=1)

    def run(samples: np.ndarray, rate: int) -> tuple[str, None]:
        segments, _ = model.transcribe(_at_peer_rate(samples, rate) / 32768, language="en", beam_size=1)
        return " ".join(segment.text for segment in segments), None

    return run


def _at_peer_rate(samples: np.ndarray, rate: int) -> np.ndarray:
    if rate == PEER_RATE:
        return samples.astype(np.float32)
    import soxr

    return soxr.resample(samples.astype(np.float32), rate, PEER_RATE)


def main(job: dict[str, Any]) -> None:
    gc.set_threshold(200_000)  # as the `escuta` program does
    recognise = {"escuta": escuta, "pocketsphinx": pocketsphinx, "whisper": whisper}[job["engine"]]
    run = recognise(**job["settings"])
    with open(job["audio"], "rb") as audio:
        for rate in job["rates"]:
            samples = np.load(audio)
            started = time.process_time()
            text, slots = run(samples, rate)
            finished = time.process_time()
            result = {"text": text, "slots": slots, "cpu_seconds": finished - started, "cpu_so_far": finished}
            print(json.dumps(result | {"megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main(json.load(sys.stdin))
