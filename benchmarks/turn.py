"""How well a turn finds the start of speech, and whether speech is ever taken for a key.

    python -m benchmarks.turn CORPORA [--telephone] [--music FILE ...] [--talk-off MANIFEST ...]

A word's onset is its first 10 ms within 20 dB of its loudest.
"""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from escuta.engine import Recognizer, SpeechStart
from escuta.engine.audio.tones import ToneFilter
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import read_manifest

from .mrcp_client import mu_law

LEAD_SECONDS = 0.5
MUSIC_SECONDS = 5


def delay(recognizer: Recognizer, samples: np.ndarray, rate: int) -> float:
    """From the onset to the 20 ms packet that brings `speech_start`; infinite if none does."""
    frame = rate // 100
    samples = np.pad(samples, round(LEAD_SECONDS * rate))
    powers = (samples[: len(samples) // frame * frame].reshape(-1, frame) ** 2).mean(axis=1)
    stream = recognizer.stream(rate, "pcm_mulaw")
    for at in range(0, len(samples), 2 * frame):
        packet = samples[at : at + 2 * frame]
        if any(isinstance(e, SpeechStart) for e in stream.feed(mu_law(packet) if rate == 8000 else packet)):
            return stream.duration - np.argmax(powers > powers.max() / 100) / 100
    return np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--telephone", action="store_true", help="8 kHz µ-law, in place of 16 kHz")
    parser.add_argument("--music", type=Path, nargs="*", default=[])
    parser.add_argument("--talk-off", type=Path, nargs="*", default=[])
    arguments = parser.parse_args()
    rate = 8000 if arguments.telephone else 16000
    words = ["yes", "no", "up", "down", "left", "right", "go", "stop"]
    recognizer = Recognizer(load_model(arguments.model), phrases=words, events=["speech_start"])

    def report(name: str, clips: Iterable[np.ndarray], is_speech: bool) -> None:
        delays = np.array([delay(recognizer, samples, rate) for samples in clips])
        figures = {"set": name, "clips": len(delays), "started": round(float(np.isfinite(delays).mean()), 3)}
        if is_speech:
            figures["within_250_ms"] = round(float((delays <= 0.2501).mean()), 3)
            figures["median_ms"] = round(1000 * float(np.median(delays)))
        print(json.dumps(figures), flush=True)

    for name in ("commands", "voices", "sounds"):
        clips = read_manifest(arguments.corpora / name / "dev.jsonl")
        report(name, (read_audio(clip.path, rate)[0] for clip in clips), name != "sounds")
    if arguments.music:
        music, size = (
            np.concatenate([read_audio(path, rate)[0] for path in arguments.music]),
            MUSIC_SECONDS * rate,
        )
        report("music", music[: len(music) // size * size].reshape(-1, size), False)
    for manifest in arguments.talk_off:
        samples = keys = 0
        for clip in read_manifest(manifest):
            audio = read_audio(clip.path, rate)[0]
            samples += len(audio)
            keys += sum(tone.end is None for tone in ToneFilter(rate).process(audio))
        print(
            json.dumps({"set": str(manifest), "hours": round(samples / rate / 3600, 1), "false_keys": keys})
        )


if __name__ == "__main__":
    main()
