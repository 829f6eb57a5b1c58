from pathlib import Path
from types import SimpleNamespace

import pytest

from escuta.models.corpus.manifest import Clip
from escuta.models.evaluation.scoring import Evaluation, score_clip
from escuta.models.pruning.methods import Method
from escuta.models.pruning.sweep import Goal, Sweep, Trial


def test_the_figure_of_merit():
    def trial(heard):
        return Trial(None, Evaluation([score_clip(Clip(Path("a.wav"), "a b c d e"), heard)]))

    # Words correct go from 60% to 100%, and accuracy, with one insertion, from 60% to 80%.
    assert trial("a b c d e f").merit(trial("a x c d")) == pytest.approx(0.6)


class Scripted(Sweep):
    """A model of 100 Gaussians in 10 states, whose error at each size is known."""

    def __init__(self, errors, name="bic"):
        study = SimpleNamespace(acoustics=SimpleNamespace(units=SimpleNamespace(state_count=10)))
        super().__init__(study, None, Method(name), None)
        self.errors = errors

    def _try(self, method, size):
        error = self.errors(size, method) if callable(self.errors) else self.errors[size]
        self.trials.append(SimpleNamespace(gaussians=size, error=error, share=method.share))
        return self.trials[-1]

    def chosen(self, **goal):
        return self.run(SimpleNamespace(gaussians=100, error=0.1), Goal(**goal)).chosen


@pytest.mark.parametrize(
    ("errors", "goal", "size"),
    [
        ({70: 0.1, 55: 0.09, 40: 0.11}, {}, 55),
        ({70: 0.11, 55: 0.1, 40: 0.1}, {}, 40),
        ({70: 0.08, 55: 0.09, 40: 0.1}, {}, 70),
        ({70: 0.11, 55: 0.11, 85: 0.1}, {}, 85),
        ({70: 0.11, 55: 0.11, 85: 0.11}, {}, None),
        ({70: 0.1, 55: 0.11, 40: 0.11, 30: 0.12, 20: 0.13, 14: 0.2}, {"max_loss": 0.02}, 30),
        (lambda *_: 0.1, {"max_loss": 0}, 10),
        ({33: 0.5}, {"size": 33}, 33),
        ({33: 0.5}, {"size": 33, "max_loss": 0.1}, None),
    ],
)
def test_the_goal_decides_the_choice(errors, goal, size):
    chosen = Scripted(errors).chosen(**goal)
    assert (chosen and chosen.gaussians) == size


def test_gea_keeps_the_rigour_that_did_best():
    sweep = Scripted(lambda _, method: 0.1 - method.share / 10, "gea")
    assert sweep.chosen().share == max(trial.share for trial in sweep.trials)
    assert [trial.gaussians for trial in sweep.trials] == [70, 70, 55, 40]
