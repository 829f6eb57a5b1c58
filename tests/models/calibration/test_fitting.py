import numpy as np
import pytest

from escuta.engine.acoustic.tuning import DEFAULT_WEIGHTS
from escuta.engine.judging.confidence import confidences
from escuta.engine.judging.edits import Edit
from escuta.engine.judging.features import Evidence
from escuta.models.calibration.fitting import Outcome, calibration_error, fit

CALIBRATION = DEFAULT_WEIGHTS["mixtures"]


def test_calibration_error_weighs_each_bin_by_its_size():
    chances, right = [0.95] * 3 + [0.25], [True, True, False, False]
    assert calibration_error(chances, right) == pytest.approx(0.75 * (0.95 - 2 / 3) + 0.25 * 0.25)


def one_word(gain):
    edits = [Edit(["tea"], ["toffee"], gain, 0.0, range(1))]
    return Evidence([8.0], [0.0], [12.0], [0.4], [3], 12.0, 0.0, 0.0, 8.0, edits)


def test_an_edit_takes_the_blame_that_only_it_explains():
    gains = np.random.default_rng(0).uniform(0, 30, 1500)
    outcomes = [
        Outcome("sentence", one_word(gain), np.ones(1, bool), bool(gain < 20), None) for gain in gains
    ]
    fitted = {**CALIBRATION, **fit(outcomes)}
    assert confidences("sentence", one_word(14), fitted)[0] > 0.8
    assert confidences("sentence", one_word(26), fitted)[0] < 0.2


def test_a_few_trials_barely_move_weights_that_are_held_firmly():
    outcomes = [Outcome("sentence", one_word(30), np.ones(1, bool), True, None)] * 2
    assert confidences("sentence", one_word(30), {**CALIBRATION, **fit(outcomes, CALIBRATION, 30.0)})[0] < 0.5
