"""Train `en-compact`; `python -m escuta.models.recipes.english CORPORA --only en-compact` runs it.

The speech is taken an hour at a time: aligned, distorted, and kept in the work folder as frames.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...engine.acoustic.durations import Durations
from ...engine.acoustic.model import AcousticModel
from ...engine.frontend import FrontendConfig, with_prior
from ..compact.copies import Copy, copies_of
from ..compact.material import Shard
from ..compact.training import FRONTEND, CompactPlan, CompactTraining
from ..continuous import ContinuousModel
from ..corpus.augment import Conditions
from ..corpus.manifest import Clip
from ..store.folder import read_arrays
from ..training.checkpoints import Checkpoint
from ..training.corpus import Recording, fingerprint, log, read_recordings
from ..training.network.mix import balanced_weights
from ..training.pipeline import aligned_examples, conditions_for
from .english_corpora import RATE, Corpora

PLAN = CompactPlan()
HOURS = 22
SHARD_HOURS = 1
PRIOR_CLIPS = 300
USUAL_SECONDS = 3.0  # of a clip whose manifest does not say
TIMED_WORDS = 1500  # the commonest keep durations of their own


class CompactRecipe:
    def __init__(self, corpora: Corpora, aligner: ContinuousModel, work: Path) -> None:
        """`aligner` also lends its lexicon and its word durations."""
        self._corpora, self._aligner, self._work = corpora, aligner, work

    def build(self) -> ContinuousModel:
        """Not yet calibrated."""
        return self.model_of(self.training.run())

    @functools.cached_property
    def training(self) -> CompactTraining:
        shards = [self.shard(number) for number in range(len(self._portions))]
        return CompactTraining(shards, self.frontend, self._aligner.lexicon, PLAN, self._work)

    def model_of(self, acoustics: AcousticModel) -> ContinuousModel:
        durations = self._aligner.acoustics.durations
        acoustics = dataclasses.replace(acoustics, durations=durations and _of_common_words(durations))
        hours = sum(_seconds(clip) for clips in self._portions for clip in clips) / 3600
        facts = {"data": self._corpora.credits, "hours": round(hours, 1)}
        return ContinuousModel(acoustics, self._aligner.lexicon, "en", facts)

    @functools.cached_property
    def _portions(self) -> list[list[Clip]]:
        """About HOURS of the clips, drawn by weight, in a random order and in portions of SHARD_HOURS."""
        clips, weights = [], []
        for name, part in self._corpora.parts.items():
            own = self._corpora.training_clips(name)
            clips += own
            weights += (part.weight * balanced_weights([_outline(clip) for clip in own], RATE)).tolist()
        seconds = np.array([_seconds(clip) for clip in clips])
        order = np.argsort(np.random.default_rng(0).random(len(clips)) / weights)
        drawn = np.random.default_rng(1).permutation(order[np.cumsum(seconds[order]) <= 3600 * HOURS])
        count = max(1, round(seconds[drawn].sum() / 3600 / SHARD_HOURS))
        return [[clips[index] for index in portion] for portion in np.array_split(drawn, count)]

    @functools.cached_property
    def _sources(self) -> Conditions:
        conditions = conditions_for([], self._corpora.folder / "noise" / "all.jsonl", RATE)
        return dataclasses.replace(conditions, sounds=self._corpora.sounds)

    def copies(self, clips: Sequence[Clip], seed: int) -> Iterator[Copy]:
        lexicon = self._aligner.lexicon
        recordings = read_recordings(clips, lexicon, RATE)
        examples = aligned_examples([r for r in recordings if r.words], lexicon, self._aligner.acoustics)
        sources = dataclasses.replace(self._sources, voices=conditions_for(recordings, None, RATE).voices)
        return copies_of(examples, sources, RATE, np.random.default_rng(seed))

    @functools.cached_property
    def frontend(self) -> FrontendConfig:
        clips = self._portions[0][:PRIOR_CLIPS]
        checkpoint = self._checkpoint("prior", clips, FRONTEND)
        if not (arrays := checkpoint.load()[1]):
            prior = with_prior(FRONTEND, (samples for samples, _ in self.copies(clips, 0))).prior
            checkpoint.save(1, arrays := {"prior": np.array(prior)})
        return dataclasses.replace(FRONTEND, prior=arrays["prior"].tolist())

    def shard(self, number: int) -> Shard:
        """Mapped from its file, so that it takes no memory when it is not in use."""
        clips = self._portions[number]
        checkpoint = self._checkpoint(f"shard-{number}", clips, self.frontend)
        if not checkpoint.load()[0]:
            log.info("making shard %d of %d", number + 1, len(self._portions))
            checkpoint.save(1, Shard.of(self.copies(clips, number), self.frontend).arrays())
        return Shard(**read_arrays(self._work / f"shard-{number}.safetensors")[0])

    def _checkpoint(self, name: str, clips: Sequence[Clip], frontend: FrontendConfig) -> Checkpoint:
        identity = fingerprint([], frontend, [(clip.path.name, clip.text) for clip in clips])
        return Checkpoint(self._work / f"{name}.safetensors", identity)


def _seconds(clip: Clip) -> float:
    return clip.duration or USUAL_SECONDS


def _outline(clip: Clip) -> Recording:
    """As much of a recording as its weight depends on, without reading it."""
    pcm = np.broadcast_to(np.int16(0), round(_seconds(clip) * RATE))
    return Recording(str(clip.path), tuple((clip.text or "").split()), pcm, clip.speaker)


def _of_common_words(durations: Durations) -> Durations:
    common = sorted(durations.words, key=lambda word: -durations.words[word][0])[:TIMED_WORDS]
    return dataclasses.replace(durations, words={word: durations.words[word] for word in sorted(common)})
