"""Pictures of what pruning did. They need matplotlib."""

from pathlib import Path

import numpy as np

from ...engine.acoustic.units import SILENCE
from ..continuous import ContinuousModel
from ..store.pictures import panels
from ..training.passes import mixtures_of
from .sweep import Outcome

PHONE_CLASSES = ("vowel", "nasal", "liquid", "glide", "affricate", "fricative", "stop")


def gaussians_by_class(model: ContinuousModel) -> dict[str, float]:
    """Mean Gaussians a state in each class of phones (Yared 6.5). Words and syllables count as "other"."""
    units = model.acoustics.units
    classes = model.lexicon.phone_lexicon.phone_classes
    names = [
        next((kind for kind in PHONE_CLASSES if name in classes.get(kind, ())), "other")
        for name in units.names
    ]
    names[SILENCE] = "silence"
    kinds = np.array(names)[units.state_units()]
    sizes = mixtures_of(model.acoustics).sizes
    return {
        kind: float(sizes[kinds == kind].mean())
        for kind in (*PHONE_CLASSES, "other", "silence")
        if kind in kinds
    }


def plot_outcome(outcome: Outcome, path: Path) -> None:
    """Error against size for every candidate, and what each class of phones kept in the chosen one."""
    before, after = outcome.before, outcome.chosen
    with panels(path, 2) as (trade, kept):
        for trial in outcome.trials:
            if interval := trial.evaluation.word_error_interval(before.evaluation):
                trade.vlines(trial.gaussians, *(100 * (before.error + end) for end in interval), color="0.8")
        points = (
            [trial.gaussians for trial in outcome.trials],
            [100 * trial.error for trial in outcome.trials],
        )
        trade.plot(*points, "o", label="candidates (95% interval of the change)")
        trade.axhline(100 * before.error, color="0.4", linestyle=":")
        trade.plot(before.gaussians, 100 * before.error, "s", color="0.4", label="before")
        sizes = gaussians_by_class(before.model)
        kept.barh(list(sizes), list(sizes.values()), color="0.8", label="trained")
        if after:
            trade.plot(after.gaussians, 100 * after.error, "*", markersize=16, color="C1", label="chosen")
            kept.barh(
                list(sizes), list(gaussians_by_class(after.model).values()), 0.5, color="C1", label="kept"
            )
        trade.set(xlabel="Gaussians", ylabel="dev error (%)", xlim=(0, None))
        kept.set(xlabel="Gaussians a state")
        trade.figure.legend(loc="outside lower center", ncols=5)
