"""The phone Gaussians, trained on made-up cepstra of three phones."""

import dataclasses
import itertools

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.acoustic.units import ALONE
from escuta.engine.grammar import compile_phrases
from escuta.engine.hardware import design, reference
from escuta.engine.hardware.fitting import fit
from escuta.engine.hardware.phone_model import PhoneModel, best_sentence
from escuta.engine.hardware.reader import Calibration
from escuta.models import typed_phrases
from escuta.models.hardware.phone_mixtures import first_model
from escuta.models.hardware.phone_speech import Speech
from escuta.models.training.mmi.denominator import LEAK

torch = pytest.importorskip("torch", reason="the datapath's recipes need the `train` extra")
from escuta.models.hardware import phone_mmi  # noqa: E402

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
    criteria = trainer.train(12)
    return PhoneModel(UNITS, tying, trainer.gaussians(), 0.0, Calibration(1.0, 0.0, 0.5)), criteria


def test_a_trained_model_fits_its_size_and_tells_sentences_apart(trained, tmp_path):
    model, criteria = trained
    assert len(model.gaussians.means) == GAUSSIANS and criteria[-1] > criteria[0]
    typed_phrases.save(model, tmp_path / "model", "und", {})
    model = typed_phrases.load(tmp_path / "model")
    names = {1: "red", 2: "green", 3: "blue"}
    sentences = [tuple(map(names.get, units)) for units in SENTENCES]
    ways = {name: [(unit,)] for unit, name in names.items()}
    fitted = fit(compile_phrases(list(map(" ".join, sentences)), "en"), model.tying, ways.get, 0.0)
    unseen = made_up(len(SENTENCES), 1)
    for said, (first, stop) in zip(sentences, unseen.bounds, strict=True):
        terms = reference.splice(unseen.cepstra, np.arange(first, stop, design.STEP_FRAMES))
        assert best_sentence(model.gaussians.score(terms, model.tying.pools), fitted)[0] == said


def test_a_model_that_would_overrun_the_circuit_is_refused(trained, tmp_path):
    model, _ = trained
    tying = dataclasses.replace(model.tying, hmm_states=model.tying.hmm_states + 1)
    typed_phrases.save(dataclasses.replace(model, tying=tying), tmp_path / "model", "und", {})
    with pytest.raises(EscutaError, match="hmm_states"):
        typed_phrases.load(tmp_path / "model")


def test_the_gradient_is_the_slope_of_the_criterion():
    random = np.random.default_rng(0)
    pools = np.array([0, 1, 1, 2, 3, 4, 4], np.int32)
    path = np.tile(np.array([0, 1, 3, 3, 4, 6], np.int32), 16)
    logs = torch.tensor(random.normal(size=(len(pools), len(path))), requires_grad=True)
    loop = phone_mmi.phone_loop(np.array([[1, 0, 0, 2]] * 20), 3)
    # Pools: silence, then the halves of two phones. The bigram has 10 more of each pair than were seen.
    moves = np.eye(5) + LEAK / 5
    moves[[1, 3], [2, 4]] += 1
    moves[np.ix_([0, 2, 4], [0, 1, 3])] += [[0, 1 / 2, 1 / 2], [1 / 5, 1 / 5, 3 / 5], [1 / 3, 1 / 3, 1 / 3]]
    boosted = logs - phone_mmi.BOOST * torch.eye(len(pools))[:, path]
    pooled = (torch.eye(5).double()[:, pools] @ boosted.exp()).reshape(5, 16, 6)
    alphas = torch.eye(5).double()[[4] * 16]
    for step in range(6):
        alphas = alphas @ torch.tensor(moves) * pooled[:, :, step].T
    (boosted[path, range(len(path))].sum() - alphas.sum(1).log().sum()).backward()
    found = phone_mmi.mmi_gradient(logs.detach().float().numpy(), path, pools, loop)
    np.testing.assert_allclose(found, logs.grad, atol=1e-4)


def test_the_best_path_may_skip_a_pause_and_needs_a_step_for_each_other_state():
    states, spans = np.array([[0, 0], [1, 2], [0, 0], [3, 4], [0, 0]], np.int32), np.tile([0, 30], (5, 1))
    for said in ([0, 1, 1, 2, 3, 4, 4, 0], [0, 0, 1, 2, 0, 0, 3, 4, 0]):
        scores = np.eye(5, dtype=np.float32)[said]
        assert phone_mmi.best_path(scores, np.arange(len(said)), states, spans).tolist() == said
    assert phone_mmi.best_path(scores[:5], np.arange(5), states, spans).tolist() == [-1] * 5
