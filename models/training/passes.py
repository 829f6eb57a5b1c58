"""Passes over a corpus: alignment and Baum-Welch."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.units import Units
from ...engine.errors import EscutaError
from ..parallel.cluster import map_shards, shard_ranges
from ..parallel.progress import progress
from .corpus import Utterance, log, report_skipped
from .segments import Segments
from .statistics import Statistics, update_mixtures, update_transitions
from .trellis import Aligner, Occupancy

Hmms = tuple[Units, Mixtures]
Result = TypeVar("Result")

_NOTHING_ALIGNS = "no clip could be aligned with its transcript; check that the texts match the audio"


def mixtures_of(model: AcousticModel) -> Mixtures:
    if not isinstance(model.scorer, Mixtures):
        raise EscutaError(
            "this needs a model of Gaussian mixtures, such as en-compact; that one is a network"
        )
    return model.scorer


def align(model: AcousticModel, utterances: Sequence[Utterance]) -> Iterator[tuple[Utterance, Occupancy]]:
    """Each utterance that can be aligned, with its best path."""
    paths, aligned = chain.from_iterable(_over_shards(_best_paths, model, utterances, "Aligning")), False
    for utterance, path in zip(utterances, paths, strict=True):
        if path:
            aligned = True
            yield utterance, path
    if not aligned:
        raise EscutaError(_NOTHING_ALIGNS)


def segment(model: AcousticModel, utterances: Sequence[Utterance]) -> dict[Utterance, Segments]:
    """Where the units lie in each utterance that can be aligned. The others are reported."""
    found = {u: Segments.of(u.graph, path, model.frontend) for u, path in align(model, utterances)}
    for utterance in utterances:
        if utterance not in found:
            report_skipped(utterance.name, "it cannot be aligned with its transcript")
    return found


def gather(model: AcousticModel, utterances: Sequence[Utterance]) -> Statistics:
    """The expectation step."""
    return sum(
        _over_shards(_statistics, model, utterances, "Baum-Welch"), Statistics.empty(mixtures_of(model))
    )


def _over_shards(
    function: Callable[[Hmms, list[Utterance]], Result],
    model: AcousticModel,
    utterances: Sequence[Utterance],
    description: str,
) -> Iterator[Result]:
    ranges = shard_ranges([len(utterance.features) for utterance in utterances])
    shards = ([utterances[index] for index in indices] for indices in ranges)
    return progress(map_shards(function, (model.units, mixtures_of(model)), shards), description, len(ranges))


def _best_paths(hmms: Hmms, utterances: list[Utterance]) -> list[Occupancy | None]:
    aligner = Aligner(*hmms)
    return [aligner.best_path(utterance.graph, utterance.features) for utterance in utterances]


def _statistics(hmms: Hmms, utterances: list[Utterance]) -> Statistics:
    units, mixtures = hmms
    aligner, statistics = Aligner(units, mixtures), Statistics.empty(mixtures)
    for utterance in utterances:
        if occupancy := aligner.posteriors(utterance.graph, utterance.features):
            statistics.add_clip(mixtures, utterance.features, occupancy)
    return statistics


def maximise(model: AcousticModel, statistics: Statistics) -> AcousticModel:
    mixtures, frames = mixtures_of(model), statistics.counts.sum()
    if not frames:
        raise EscutaError(_NOTHING_ALIGNS)
    log.debug(
        "%d Gaussians, %d frames: %.3f a frame",
        len(mixtures.weights),
        frames,
        statistics.log_likelihood / frames,
    )
    units = update_transitions(model.units, mixtures, statistics)
    return dataclasses.replace(model, units=units, scorer=update_mixtures(mixtures, statistics))


def reestimate(model: AcousticModel, utterances: Sequence[Utterance], passes: int = 1) -> AcousticModel:
    """Baum-Welch. The number of Gaussians in each state does not change."""
    for _ in range(passes):
        model = maximise(model, gather(model, utterances))
    return model
