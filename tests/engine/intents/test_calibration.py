import random

import pytest

from escuta.engine.intents.calibration import CALIBRATIONS

pytest.importorskip("sklearn")
from escuta.models.recipes.intent_calibration import draw_trials, fit, source_of


def test_the_recipe_fits_the_features_that_are_shipped(bag_of_words):
    chance = random.Random(0)
    words = ["".join(chance.choices("abcdefghijklmnop", k=6)) for _ in range(60)]
    requests = {
        f"intent{at}": [" ".join(chance.sample(words[4 * at : 4 * at + 8], 4)) for _ in range(22)]
        for at in range(14)
    }
    weights = fit(list(draw_trials(requests, [[*requests]], ["what a day"], 8)), bag_of_words)
    assert weights["ridge"] > 0 > weights["rival_ridge"]
    assert all(shipped.keys() == weights.keys() for shipped in CALIBRATIONS.values())
    written = {}
    exec(source_of({"mine": weights}), written)
    assert written["CALIBRATIONS"] == {"mine": weights}
