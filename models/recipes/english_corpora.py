"""The speech that the English models learn from, and how much each corpus counts."""

import dataclasses
import functools
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..calibration.trials import Trials
from ..continuous import ContinuousModel
from ..corpus.augment import Conditions
from ..corpus.manifest import Clip, read_manifest
from ..lexicon.unit_lexicon import UnitLexicon
from ..training.corpus import Recording, read_recordings
from ..training.network.mix import balanced_weights
from ..training.pipeline import aligned_examples, audible_sounds, conditions_for
from . import credits

RATE = 16000


class Part(NamedTuple):
    weight: float  # a clip's uses in an epoch, before repeated sentences and speakers are thinned
    credit: dict[str, str]


CALLS = "calls/labelled"
# AN4 is small, and the only real speech with letters and strings of numbers.
PARTS = {
    "librispeech/train": Part(1.0, credits.LIBRISPEECH),
    "an4/train": Part(2.5, credits.AN4),
    "commands/train": Part(1.0, credits.SPEECH_COMMANDS),
}
FURTHER_PARTS = {
    "librispeech/labelled": Part(1.5, credits.LIBRISPEECH),
    "voices/train": Part(1.3, credits.COMMON_VOICE),
    "voices/labelled": Part(1.0, credits.COMMON_VOICE),
    "learners/train": Part(1.3, credits.SPEECHOCEAN),
    "arctic/train": Part(1.0, credits.ARCTIC),
    "synthetic/train": Part(3.0, credits.KOKORO),
    CALLS: Part(7.0, credits.MINDS),
}
SOUNDS = "sounds/train"
TRAINING = tuple(PARTS)
TUNING = ("librispeech/dev", "an4/test", "commands/dev")
# The speakers and sounds of the further speech that are kept out of training, to fit confidence on.
SET_ASIDE = {"voices/train": 0.15, "learners/train": 0.06, CALLS: 0.1, SOUNDS: 0.12}


def is_set_aside(manifest: str, speaker: str | None, path: str | Path) -> bool:
    """Calls and sounds name no speaker, so they are set aside clip by clip."""
    source = Path(path).name if manifest in (CALLS, SOUNDS) else speaker
    return source is not None and zlib.crc32(source.encode()) / 2**32 < SET_ASIDE.get(manifest, 0.0)


class Corpora:
    """The corpora, read as they are needed. A manifest in `speech` stands before one in `folder`."""

    def __init__(
        self, folder: Path, one_in: int = 1, speech: Path | None = None, without: Collection[str] = ()
    ) -> None:
        self.folder, self._speech = folder, speech
        self._one_in = one_in
        self._read: dict[str, list[Recording]] = {}
        parts = PARTS | FURTHER_PARTS if speech else PARTS
        self.parts = {name: part for name, part in parts.items() if name not in without}
        for name in (*self.parts, *TUNING, *([SOUNDS] if speech else [])):
            read_manifest(self._manifest(name))  # a missing one must not be found hours later

    def _manifest(self, name: str) -> Path:
        own = (self._speech or self.folder) / f"{name}.jsonl"
        return own if own.exists() or name in FURTHER_PARTS else self.folder / f"{name}.jsonl"

    def recordings(self, *names: str) -> list[Recording]:
        for name in names:
            if name not in self._read:
                clips = read_manifest(self._manifest(name))[:: self._one_in]
                self._read[name] = read_recordings(clips, UnitLexicon("en", "triphone"), RATE)
        return [recording for name in names for recording in self._read[name]]

    def training_clips(self, name: str) -> list[Clip]:
        """For a recipe that cannot hold all the audio at once."""
        clips = read_manifest(self._manifest(name))[:: self._one_in]
        return [clip for clip in clips if not is_set_aside(name, clip.speaker, clip.path)]

    @functools.cached_property
    def weights(self) -> dict[Recording, float]:
        """Every training clip, with its uses in an epoch."""
        weights: dict[Recording, float] = {}
        for name, part in self.parts.items():
            recordings = [r for r in self.recordings(name) if not is_set_aside(name, r.speaker, r.name)]
            weights |= zip(
                recordings, (part.weight * balanced_weights(recordings, RATE)).tolist(), strict=True
            )
        return weights

    def sample(self, hours: float) -> list[Recording]:
        """About that much of the training speech, drawn by weight; all of it, if it is no more."""
        seconds = np.array([len(recording.pcm) / RATE for recording in self.weights])
        if seconds.sum() <= 3600 * hours:
            return list(self.weights)
        weights = np.array(list(self.weights.values()))
        drawn = np.random.default_rng(0).random(len(weights)) < weights * 3600 * hours / (weights @ seconds)
        return [recording for recording, is_drawn in zip(self.weights, drawn, strict=True) if is_drawn]

    @property
    def credits(self) -> list[dict[str, str]]:
        speech = {part.credit["name"]: part.credit for part in self.parts.values()}
        return [*speech.values(), *([credits.SOUNDS] if self._speech else []), credits.NOISE, credits.CMUDICT]

    @functools.cached_property
    def sounds(self) -> list[np.ndarray]:
        return self._sounds(set_aside=False)

    def _sounds(self, set_aside: bool) -> list[np.ndarray]:
        clips = read_manifest(self._manifest(SOUNDS)) if self._speech else []
        own = (clip for clip in clips if is_set_aside(SOUNDS, None, clip.path) == set_aside)
        return audible_sounds(own, RATE)

    @functools.cached_property
    def conditions(self) -> Conditions:
        conditions = conditions_for(list(self.weights), self.folder / "noise" / "all.jsonl", RATE)
        return dataclasses.replace(conditions, sounds=self.sounds)

    def trials(self, aligner: ContinuousModel, seed: int = 0) -> Trials:
        """From speakers whom no model was trained on."""
        corpora = [self.recordings(name) for name in TUNING]
        corpora += [
            [r for r in self.recordings(name) if is_set_aside(name, r.speaker, r.name)]
            for name in self.parts
            if name in SET_ASIDE
        ]
        examples = [aligned_examples(own, aligner.lexicon, aligner.acoustics) for own in corpora]
        sounds = self._sounds(set_aside=True)
        conditions = conditions_for([], self.folder / "noise" / "all.jsonl", RATE)
        return Trials(examples, conditions, seed, [Recording.of("sound", (), sound) for sound in sounds])
