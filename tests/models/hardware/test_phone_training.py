"""The phone Gaussians, trained on made-up cepstra of three phones."""

import dataclasses
import itertools

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.acoustic.units import ALONE
from escuta.engine.hardware import design, reference
from escuta.engine.hardware.decoder import Calibration
from escuta.engine.hardware.phone_model import PhoneModel, best_phrase
from escuta.models import typed_phrases
from escuta.models.hardware import phone_mmi
from escuta.models.hardware.phone_mixtures import first_model
from escuta.models.hardware.phone_speech import Speech

UNITS = ("<sil>", "A", "B", "C")
SENTENCES = list(itertools.permutations((1, 2, 3)))
PHONE_FRAMES = 30
GAUSSIANS = 30


def made_up(clips, seed):
    random = np.random.default_rng(seed)
    units = np.array([(0, *SENTENCES[clip % len(SENTENCES)], 0) for clip in range(clips)]).ravel()
    centres = 1.5 * np.eye(len(UNITS), design.FRAME_WORDS)[np.repeat(units, PHONE_FRAMES)]
    cepstra = np.pad(centres, ((PHONE_FRAMES, design.FEATURE_DELAY), (0, 0)))
    cepstra += random.normal(size=cepstra.shape)
    contexts = np.column_stack([units, np.full(len(units), ALONE), np.roll(units, 1), np.roll(units, -1)])
    spans = design.FEATURE_DELAY + PHONE_FRAMES * (np.arange(len(units))[:, None] + [1, 2])
    return Speech(cepstra.astype(np.float16), 5 * np.arange(clips + 1), contexts.astype(np.int32), spans)


@pytest.fixture(scope="module")
def trained():
    speech = made_up(150, 0)
    projection, tying, mixtures = first_model(speech, UNITS, {}, 10, GAUSSIANS)
    trainer = phone_mmi.Trainer(speech, projection, tying, mixtures)
    criteria = list(trainer.train(12))
    return PhoneModel(UNITS, tying, trainer.gaussians(), 0.0, Calibration(1.0, 0.0, 0.5)), criteria


def test_a_trained_model_fits_its_size_and_tells_sentences_apart(trained, tmp_path):
    model, criteria = trained
    assert len(model.gaussians.means) == GAUSSIANS and criteria[-1] > criteria[0]
    typed_phrases.save(model, tmp_path / "model", "und", {})
    model = typed_phrases.load(tmp_path / "model")
    graph = model.tying.graph([model.tying.phrase([[(unit,)] for unit in units]) for units in SENTENCES])
    unseen = made_up(len(SENTENCES), 1)
    for said, (first, stop) in enumerate(unseen.bounds):
        terms = reference.splice(unseen.cepstra, np.arange(first, stop, design.STEP_FRAMES))
        assert best_phrase(model.gaussians.score(terms, model.tying.pools), graph, 0.0)[0] == said


def test_a_model_that_would_overrun_the_circuit_is_refused(trained, tmp_path):
    model, _ = trained
    tying = dataclasses.replace(model.tying, hmm_states=model.tying.hmm_states + 1)
    typed_phrases.save(dataclasses.replace(model, tying=tying), tmp_path / "model", "und", {})
    with pytest.raises(EscutaError, match="hmm_states"):
        typed_phrases.load(tmp_path / "model")


def test_the_gradient_is_the_slope_of_the_criterion():
    random = np.random.default_rng(0)
    pools = np.array([0, 1, 1, 2, 3, 4, 4], np.int32)
    bigram = random.dirichlet(np.ones(3), 3).astype(np.float32)
    path = np.array([0, 1, 3, 3, 4, 6], np.int32)
    logs = random.normal(size=(len(path), len(pools)))

    def compare(logs):
        gradient = np.exp(logs).astype(np.float32)
        return phone_mmi._compare(gradient, path, pools, bigram), gradient

    nudges = 0.01 * np.eye(logs.size).reshape(-1, *logs.shape)
    slopes = [(compare(logs + nudge)[0] - compare(logs - nudge)[0]) / 0.02 for nudge in nudges]
    assert compare(logs)[1].ravel() == pytest.approx(slopes, abs=2e-3)


def test_small_gradients_are_not_lost():
    gradients = np.full((500, 201), -0.005, np.float32)
    gradients[:, 0] = 1
    winners = np.tile(np.arange(201, dtype=np.int16) > 0, (500, 1)).astype(np.int16)
    features, means = np.ones((500, 1), np.float32), np.zeros((2, 1), np.float32)
    totals = [np.zeros_like(each) for each in (features, means, means, means[:, 0])]
    phone_mmi._propagate(gradients, winners, features, means, means + 1, *totals)
    assert totals[-1] == pytest.approx([500, -500], rel=0.01)
