"""Train the detector of `engine.turn.speech`, in about ten minutes of one core.

python -m escuta.models.recipes.speech_detector --speech MANIFEST ... --sounds MANIFEST --noise MANIFEST
    --sound-font FluidR3_GM.sf2

Speech needs no transcripts. Clips are analysed once, and then mixed as band powers, which is cheap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import safetensors.numpy
import torch
import typer
from numpy.random import Generator
from torch.nn.functional import softplus

from ...engine.frontend.streaming import clip_features
from ...engine.jit.arrays import Array, Floats
from ...engine.turn import speech as detector
from ..corpus import augment, music, tones
from ..corpus.audio import read_audio
from ..corpus.manifest import evenly_spaced, read_manifest
from ..store.files import replacing

RATE = 8000
CONFIG = detector.band_config(RATE)
SHIPPED = Path(detector.__file__).with_name(detector.WEIGHTS_FILE)
FIRST_UNITS, UNITS = 96, 64
BATCH = 48
SCENE_STEPS = 100
CLIP_SECONDS = 5
# The loudest frame, in dBFS. Speech that is fainter than any caller's is echo, and must not count.
CALLER_DB = (-42.0, -4.0)
ECHO_DB = (-60.0, -44.5)
# In steps after a word's onset: the detector should have fired by the first, and cannot be sure before the
# second. It may stay on for the third after the speech.
DEADLINE_STEPS, SURE_STEPS, HANGOVER_STEPS = 10, 7, 8
FALSE_ALARM_WEIGHT = 2.0
OTHER, SPEECH, UNSURE = 0, 1, 2


@dataclass(frozen=True)
class Sound:
    powers: Floats  # (frames, BANDS), whose loudest frame adds up to 1
    active: Array  # (frames,): where the clean clip is loud


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = torch.nn.Linear(detector.FRAMES_A_STEP * detector.BANDS, FIRST_UNITS)
        self.second = torch.nn.Linear(FIRST_UNITS, UNITS)
        self.memory = torch.nn.GRU(UNITS, UNITS)
        self.output = torch.nn.Linear(UNITS, 1)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Log odds, shape (steps, scenes), from shape (steps, scenes, inputs)."""
        return self.output(self.memory(self.second(self.first(inputs).relu()).relu())[0])[..., 0]

    def arrays(self) -> dict[str, Array]:
        """The fields of the detector's `Weights`."""
        parts = [parameter.detach().numpy() for parameter in self.parameters()]
        parts[5], parts[6] = parts[6], parts[5]  # a GRU lists both weights before both biases
        layers = [
            np.column_stack(pair).astype(np.float16) for pair in zip(parts[::2], parts[1::2], strict=True)
        ]
        return dict(zip(detector.Weights._fields, layers, strict=True))

    def load(self, file: Path) -> None:
        """The reverse of `arrays`."""
        arrays = safetensors.numpy.load_file(file)
        parts = [
            part for name in detector.Weights._fields for part in (arrays[name][:, :-1], arrays[name][:, -1])
        ]
        parts[5], parts[6] = parts[6], parts[5]
        for parameter, part in zip(self.parameters(), parts, strict=True):
            parameter.data = torch.tensor(part).float()


def band_powers(samples: Floats) -> Floats:
    powers = np.exp(clip_features(CONFIG, np.pad(samples, (0, CONFIG.window)))[:, 1:])
    return powers / powers.sum(axis=1).max()


def analyse(samples: Floats, speeds: tuple[float, float], random: Generator) -> Sound:
    """One clip at a random speed, in some room or none."""
    samples = augment.change_speed(samples, round(random.uniform(*speeds), 2))
    samples = samples * np.float32(0.5 / max(float(abs(samples).max()), 1e-6))
    powers = band_powers(samples)
    levels = powers.sum(axis=1)
    active = levels > np.clip(10 * np.percentile(levels, 10), 10**-2.5, 0.1)
    if random.random() < 0.2:
        powers = band_powers(augment.convolve(samples, augment.room_response(RATE, random)))
    return Sound(powers, active)


def load(manifest: Path, count: int | None = None, seconds: int = CLIP_SECONDS) -> list[Floats]:
    clips = evenly_spaced(read_manifest(manifest), count)
    return [read_audio(clip.path, RATE)[0][: seconds * RATE].copy() for clip in clips]


@dataclass(frozen=True)
class Scenes:
    """Each field holds groups of sounds, and a group is as likely as any other."""

    speech: list[list[Sound]]
    others: list[list[Sound]]
    backgrounds: list[list[Sound]]
    random: Generator

    def batch(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Inputs, labels and the steps in which each onset is due, of shape (steps, scenes, ...)."""
        powers, labels, due = (
            np.stack(part) for part in zip(*(self._scene() for _ in range(BATCH)), strict=True)
        )
        levels = 10 * np.log10(np.maximum(powers, np.float32(10 ** (detector.FLOOR_DB / 10))))
        inputs = ((levels - detector.CENTRE_DB) / detector.SPREAD_DB).reshape(BATCH, SCENE_STEPS, -1)
        first, second, third = (torch.from_numpy(part).transpose(0, 1) for part in (inputs, labels, due))
        return first, second, third

    def _scene(self) -> tuple[Floats, Array, Array]:
        random, frames = self.random, SCENE_STEPS * detector.FRAMES_A_STEP
        powers = np.zeros((frames, detector.BANDS), np.float32)
        labels, due = np.full(SCENE_STEPS, OTHER), np.zeros(SCENE_STEPS, bool)
        at, quietest = int(random.integers(70) * (random.random() < 0.8)), 0.0
        while at < frames - 40:
            kind = random.choice(["caller", "echo", "other"], p=[0.4, 0.08, 0.52])
            sound = self._pick(self.others if kind == "other" else self.speech)
            low, high = ECHO_DB if kind == "echo" else CALLER_DB
            level = random.uniform(low, high) if random.random() < 0.5 else random.triangular(low, high, high)
            skip = random.integers(len(sound.active)) if kind == "other" and random.random() < 0.4 else 0
            part = sound.powers[skip : skip + frames - at]
            gains = self._channel(level)
            gains *= 10 ** (level / 10) / (sound.powers @ gains).max()
            powers[at : at + len(part)] += part * gains
            if kind == "caller":
                quietest = min(quietest, level)
                _label(
                    labels, due, (at + np.flatnonzero(sound.active[: len(part)])) // detector.FRAMES_A_STEP
                )
            at += len(part) + int(random.integers(60))
        if random.random() < 0.7:
            background = self._pick(self.backgrounds).powers
            places = (random.integers(len(background)) + np.arange(frames)) % len(background)
            powers += background[places] * self._channel(random.uniform(-75, min(quietest - 12, -25)))
        return powers, labels, due

    def _pick(self, groups: list[list[Sound]]) -> Sound:
        group = groups[self.random.integers(len(groups))]
        return group[self.random.integers(len(group))]

    def _channel(self, level_db: float) -> Floats:
        """Gains for the bands: a random equaliser, and half the time a telephone's band edges."""
        random, bands = self.random, np.arange(detector.BANDS)
        gains = np.interp(bands, np.linspace(0, detector.BANDS - 1, 6), random.normal(0, 3.5, 6))
        if random.random() < 0.5:
            gains -= random.uniform(2, 7) * np.maximum(random.uniform(0, 5) - bands, 0)
            gains -= random.uniform(2, 12) * np.maximum(bands - random.uniform(36, 40), 0)
        return (10 ** ((gains - gains[4:16].mean() + level_db) / 10)).astype(np.float32)


def _label(labels: Array, due: Array, active: Array) -> None:
    """Mark one utterance, whose loud steps are `active`."""
    if not len(active):
        return
    labels[max(active[0] - 2, 0) : active[-1] + HANGOVER_STEPS] = UNSURE
    sustained = [active[i] for i in range(len(active) - 7) if active[i + 7] - active[i] <= 4]  # not a click
    if sustained:
        labels[active[active >= sustained[0] + SURE_STEPS]] = SPEECH
        if not due.any() and sustained[0] + DEADLINE_STEPS <= len(due):
            due[sustained[0] : sustained[0] + DEADLINE_STEPS] = True


def loss_of(odds: torch.Tensor, labels: torch.Tensor, due: torch.Tensor) -> torch.Tensor:
    """Cross-entropy of each step, and of what users notice: the peak before a deadline or in other sound."""
    steps = (softplus(-odds) * (labels == SPEECH) + softplus(odds) * (labels == OTHER)).mean()
    missed = softplus(-odds.masked_fill(~due, -30).amax(0)) * due.any(0)
    false_alarms = softplus(odds.masked_fill(labels != OTHER, -30).amax(0))
    return 4 * steps + 0.5 * missed.mean() + 0.5 * FALSE_ALARM_WEIGHT * false_alarms.mean()


def train(scenes: Scenes, steps: int, start: Path | None) -> Network:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    network = Network()
    if start:
        network.load(start)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 3e-3 if start else 6e-3, total_steps=steps, pct_start=0.1
    )
    recent = 0.0
    for step in range(1, steps + 1):
        inputs, labels, due = scenes.batch()
        loss = loss_of(network(inputs), labels, due)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        recent += loss.item()
        if step % 200 == 0:
            print(f"step {step}: loss {recent / 200:.3f}", flush=True)
            recent = 0.0
    return network


def _made(make: Callable[[int, int, Generator], Floats], count: int, random: Generator) -> list[Sound]:
    return [analyse(make(2 * RATE, RATE, random), (1, 1), random) for _ in range(count)]


def gather(speech: list[Path], sounds: Path, noise: Path, sound_font: Path, clips: int) -> Scenes:
    random = np.random.default_rng(0)
    voices = [
        [analyse(samples, (0.88, 1.12), random) for samples in load(manifest, clips)] for manifest in speech
    ]
    # Coughs are short and many. The long clips, of animals and machines, are few and need more copies.
    recorded = load(sounds, clips)
    short = [analyse(s, (0.75, 1.3), random) for s in recorded * 5]
    long = [analyse(s, (0.6, 1.5), random) for s in recorded * 14 if len(s) == CLIP_SECONDS * RATE]
    made = music.play(math.ceil(clips / 3), CLIP_SECONDS, sound_font, RATE, random)
    played = [analyse(samples, (0.9, 1.1), random) for samples in made]
    signals = [
        s for make in (tones.keypad_tones, tones.progress_tone) for s in _made(make, clips // 8 + 1, random)
    ]
    tunes = _made(tones.tune, 3 * clips, random)  # the likeliest to pass for a vowel
    made = [augment.excerpt(s, CLIP_SECONDS * RATE, random) for s in load(noise, None, 120) * 20]
    noises = [analyse(samples, (0.7, 1.4), random) for samples in made]
    hiss = [analyse(random.standard_normal(CLIP_SECONDS * RATE, np.float32), (1, 1), random)]
    others = [*[short] * 7, *[long or short] * 4, *[tunes] * 5, played, played, signals, noises]
    return Scenes(voices, others, [noises, noises, noises, hiss, hiss, played], random)


def main(
    speech: Annotated[list[Path], typer.Option(help="Each manifest is drawn from equally often.")],
    sounds: Annotated[Path, typer.Option(help="Coughs, animals and the like.")],
    noise: Annotated[Path, typer.Option(help="Steady backgrounds.")],
    sound_font: Annotated[Path, typer.Option(help="General MIDI instruments, for fluidsynth.")],
    clips: Annotated[int, typer.Option(help="The most to take from a manifest.")] = 3000,
    steps: int = 4400,
    start: Annotated[Path | None, typer.Option(help="Weights to train further.")] = None,
    out: Path = SHIPPED,
) -> None:
    network = train(gather(speech, sounds, noise, sound_font, clips), steps, start)
    with replacing(out) as draft:
        draft.write_bytes(safetensors.numpy.save(network.arrays()))


if __name__ == "__main__":
    typer.run(main)
