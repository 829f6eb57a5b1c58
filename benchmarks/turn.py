"""How well a turn finds the start of speech and the keys, and whether speech is ever taken for a key.

    python -m benchmarks.turn starts CORPORA [--wide-band] [--music FILE ...]
    python -m benchmarks.turn keys MANIFEST ...

Audio is 8 kHz µ-law, unless `--wide-band` makes it 16 kHz. Each set prints one JSON object. A clip's onset is
its first 50 ms that are all within 20 dB of its peak, and well above its background.
"""

import argparse
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from escuta.engine import Recognizer, SpeechStart
from escuta.engine.audio.encodings import decode_bytes
from escuta.engine.audio.tones import ToneFilter
from escuta.models import load_model, read_audio
from escuta.models.corpus import tones
from escuta.models.corpus.manifest import read_manifest

from .mrcp_client import mu_law

WORDS = ["yes", "no", "up", "down", "left", "right", "go", "stop"]
LEAD_SECONDS = 0.5
MUSIC_SECONDS = 5
MADE_CLIPS, MADE_SECONDS = 100, 2  # of each kind of tone
TONE_DB, ECHO_DB = -16, -48  # the loudest 20 ms, below full scale
KEYS, KEY_SECONDS = 2000, 0.04


def onset_of(samples: np.ndarray, rate: int) -> float:
    frame = rate // 100
    powers = samples[: len(samples) // frame * frame].reshape(-1, frame).var(axis=1)
    least = np.clip(10 * np.percentile(powers, 20), powers.max() / 100, powers.max() / 4)
    return int(np.argmax(np.convolve(powers > least, np.ones(5), "valid") == 5)) / 100


def at_level(samples: np.ndarray, rate: int, decibels: float) -> np.ndarray:
    frame = rate // 50
    loudest = samples[: len(samples) // frame * frame].reshape(-1, frame).std(axis=1).max()
    return samples * (10 ** (decibels / 20) / loudest)


def delay(recognizer: Recognizer, samples: np.ndarray, rate: int) -> float:
    """Seconds from the onset to the packet that brings `speech_start`; infinite if none does."""
    onset = LEAD_SECONDS + onset_of(samples, rate)
    samples = np.pad(samples, round(LEAD_SECONDS * rate))
    stream = recognizer.stream(rate, "pcm_mulaw")
    # Events do not depend on the cuts, so only the half second after the onset needs 20 ms packets.
    packet, near = rate // 50, round(onset * 50)
    cuts = [packet * number for number in range(max(near - 5, 0), near + 25)]
    for part in [*np.split(samples, cuts), np.zeros(3 * rate, np.float32)]:
        events = stream.feed(mu_law(part) if rate == 8000 else part)
        if any(isinstance(event, SpeechStart) for event in events):
            return stream.duration - onset
    return np.inf


def starts(arguments: argparse.Namespace) -> None:
    rate, random = 16000 if arguments.wide_band else 8000, np.random.default_rng(1)
    recognizer = Recognizer(load_model(arguments.model), phrases=WORDS, events=["speech_start"])

    def clips_of(name: str) -> Iterator[np.ndarray]:
        return (read_audio(c.path, rate)[0] for c in read_manifest(arguments.corpora / name / "dev.jsonl"))

    def report(name: str, clips: Iterable[np.ndarray], is_speech: bool = False) -> None:
        delays = np.array([delay(recognizer, samples, rate) for samples in clips])
        figures = {"set": name, "clips": len(delays), "started": round(float(np.isfinite(delays).mean()), 3)}
        if is_speech:
            figures["within_250_ms"] = round(float((delays <= 0.2501).mean()), 3)
            figures["median_ms"] = round(1000 * float(np.median(delays)))
        print(json.dumps(figures), flush=True)

    report("commands", clips_of("commands"), is_speech=True)
    report("voices", clips_of("voices"), is_speech=True)
    report("sounds", clips_of("sounds"))
    report("echo", (at_level(samples, rate, ECHO_DB) for samples in clips_of("voices")))
    for make in (tones.keypad_tones, tones.progress_tone, tones.tune):
        made = (make(MADE_SECONDS * rate, rate, random) for _ in range(MADE_CLIPS))
        report(make.__name__, (at_level(samples, rate, TONE_DB) for samples in made))
    if arguments.music:
        music, size = np.concatenate([read_audio(p, rate)[0] for p in arguments.music]), MUSIC_SECONDS * rate
        report("music", music[: len(music) // size * size].reshape(-1, size))


def keys_in(samples: np.ndarray) -> list[str]:
    return [tone.key for tone in ToneFilter(8000).process(samples) if tone.end is None]


def dial(random: np.random.Generator) -> tuple[str, np.ndarray]:
    """One key, as short, faint, uneven or mistuned as ITU-T Q.24 allows, with hiss 20 dB below it."""
    row, column = random.integers(4, size=2)
    hertz = np.array([tones.KEYPAD_ROWS_HZ[row], tones.KEYPAD_COLUMNS_HZ[column]])
    decibels = random.uniform(-30, -10) + np.array([0, random.uniform(-8, 4)])
    cycles = np.outer(np.arange(round(8000 * KEY_SECONDS)) / 8000, hertz * random.uniform(0.985, 1.015, 2))
    tone = np.sin(2 * np.pi * (cycles + random.random(2))) @ 10 ** (decibels / 20)
    line = np.pad(tone, (random.integers(320, 480), 800))
    line += random.normal(0, tone.std() / 10, len(line))
    return "123A456B789C*0#D"[4 * row + column], decode_bytes(mu_law(line), "pcm_mulaw")


def keys(arguments: argparse.Namespace) -> None:
    random = np.random.default_rng(1)
    right = sum(keys_in(samples) == [key] for key, samples in (dial(random) for _ in range(KEYS)))
    print(json.dumps({"set": "keys", "dialled": KEYS, "right": right}), flush=True)
    for manifest in arguments.manifests:
        length = found = 0
        for clip in read_manifest(manifest):
            samples = read_audio(clip.path, 8000)[0]
            length += len(samples)
            found += len(keys_in(decode_bytes(mu_law(samples), "pcm_mulaw")))
        hours = round(length / 8000 / 3600, 2)
        print(json.dumps({"set": str(manifest), "hours": hours, "false_keys": found}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    measurements = parser.add_subparsers(required=True)
    of_starts, of_keys = measurements.add_parser("starts"), measurements.add_parser("keys")
    of_starts.set_defaults(measure=starts)
    of_starts.add_argument("corpora", type=Path)
    of_starts.add_argument("--model", default="en")
    of_starts.add_argument("--wide-band", action="store_true")
    of_starts.add_argument("--music", type=Path, nargs="*", default=[])
    of_keys.set_defaults(measure=keys)
    of_keys.add_argument("manifests", type=Path, nargs="*")
    arguments = parser.parse_args()
    arguments.measure(arguments)


if __name__ == "__main__":
    main()
