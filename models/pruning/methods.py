"""Every way to choose a smaller model's Gaussians, behind one call."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array
from . import baselines
from .discriminative_analysis import discriminative_analysis, rigour_for
from .importance import Importance, Measure
from .internal_analysis import join_tree
from .study import Study

Name = Literal["gea", "bic", "aic", "mdl", "entropy", "discriminative", "lightest", "fixed"]


@dataclass(frozen=True)
class Method:
    """The fields after `name` are GEA's."""

    name: Name = "gea"
    measure: Measure = "winner"
    thesis: bool = False  # drop close Gaussians rather than merge them, and count every confusion
    rigour: float | None = None  # K
    distance: float | None = None  # L_d
    share: float = 0.05  # with no `rigour`: the part of the reduction left to the discriminative analysis

    @property
    def sets_its_size(self) -> bool:
        return self.name in ("aic", "mdl") or (self.rigour is not None and self.distance is not None)


class Choice(NamedTuple):
    mixtures: Mixtures  # not yet retrained
    thresholds: dict[str, float]


def choose(study: Study, method: Method, size: int | None) -> Choice:
    """No more than `size` Gaussians, which may be None if the method sets its own size."""
    counts = study.frames.counts
    wanted = size or len(study.mixtures.weights)
    if method.name == "gea":
        importance = study.importance(method.measure, by_unit=not method.thesis)
        return eliminate(study.mixtures, importance, counts, method, wanted)
    if method.name == "lightest":
        return Choice(baselines.drop_lightest(study.mixtures, wanted), {})
    ladder = study.ladder
    if method.name == "entropy":
        return Choice(ladder.assemble(baselines.grow_by_entropy(ladder, counts, wanted)), {})
    if method.name == "fixed":
        rung = _tallest_rung(study, wanted)
        return Choice(rung, {"a state": int(rung.sizes.max())})
    if method.name == "discriminative":
        small = _tallest_rung(study, wanted * 3 // 4)
        shares = baselines.correct_shares(small, study.frames, study.competitors)
        mixtures, threshold = baselines.grow_where_confused(small, study.mixtures, shares, wanted)
        return Choice(mixtures, {"from": int(small.sizes.max()), "threshold": threshold})
    weight = baselines.penalty_for(ladder, counts, method.name, size) if size else 1.0
    return Choice(
        ladder.assemble(baselines.penalised(ladder, counts, method.name, weight)), {"weight": weight}
    )


def _tallest_rung(study: Study, size: int) -> Mixtures:
    totals = study.ladder.sizes.sum(axis=1)
    return study.ladder.rungs[max(0, int(np.searchsorted(totals, size, "right")) - 1)]


def eliminate(mixtures: Mixtures, importance: Importance, counts: Array, method: Method, size: int) -> Choice:
    """The Gaussian Elimination Algorithm (Yared, figure 6.3), up to its retraining.

    `counts` are the frames of each state, shape (states,).
    """
    rigour = method.rigour
    total = len(mixtures.weights)
    if rigour is None:
        rigour = rigour_for(mixtures, importance, round(total - method.share * (total - size)))
    kept = discriminative_analysis(mixtures, importance, rigour)
    remaining = Importance(importance.own[kept], importance.invasion[kept])
    tree = join_tree(mixtures.keep(kept), remaining, None if method.thesis else counts)
    distance = tree.threshold_for(size) if method.distance is None else method.distance
    return Choice(tree.cut(distance), {"rigour": rigour, "distance": distance})
