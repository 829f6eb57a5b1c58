import numpy as np
import pytest

from escuta.engine.frontend import clip_features
from escuta.models import load_model, read_audio, sample_path
from escuta.models.training.corpus import Recording
from escuta.models.training.network.mix import Mix
from escuta.models.training.network.plan import NetworkPlan
from escuta.models.training.pipeline import aligned_examples

pytest.importorskip("torch", reason="network training needs the `train` extra")


@pytest.mark.parametrize("seed", range(3))
def test_elimination_keeps_the_inputs_that_trying_each_would(seed):
    from escuta.models.training.network.narrowing import best_inputs

    random = np.random.default_rng(seed)
    inputs = np.column_stack([random.normal(size=(200, 9)) @ random.normal(size=(9, 9)), np.ones(200)])
    outputs = inputs @ random.normal(size=(10, 3)) + random.normal(size=(200, 3))

    def fitted(kept):
        return np.linalg.lstsq(inputs[:, [*kept, 9]], outputs)

    expected = list(range(9))
    while len(expected) > 4:
        fewer = [[unit for unit in expected if unit != dropped] for dropped in expected]
        expected = min(fewer, key=lambda kept: fitted(kept)[1].sum())
    kept, weights = best_inputs(inputs.T @ inputs, inputs.T @ outputs, 4)
    assert kept.tolist() == expected
    np.testing.assert_allclose(weights, fitted(expected)[0], atol=1e-6)


def test_a_narrowed_network_learns_its_teachers_scores_and_can_be_trained_further():
    import torch

    from escuta.models.training.network.distilling import Distillation
    from escuta.models.training.network.transfer import restored_module

    model, samples = load_model("en"), read_audio(sample_path(), 16000)[0]
    teacher, features = model.acoustics, clip_features(model.acoustics.frontend, samples)
    recording = Recording.of("sample", ["can", "i", "get", "a", "large", "coffee", "with", "milk"], samples)
    mix = Mix(aligned_examples([recording], model.lexicon, teacher) * 4)

    def divergence(network):
        own, wanted = (
            torch.tensor(each.score(features)).log_softmax(1) for each in (network, teacher.scorer)
        )
        return float((wanted.exp() * (wanted - own)).sum(1).mean())

    training = Distillation(mix, model.lexicon, NetworkPlan(epochs=12, learning_rate=2e-3), None, teacher, 64)
    assert divergence(training.model().scorer) < 0.02  # least squares alone can fit one clip
    training.module.sequence_head.bias.data += 0.3 * torch.randn(teacher.units.state_count)
    training.module.typed_blocks[-1].reduce.weight.data *= 0
    damaged = divergence(training.model().scorer)
    training.run()
    student = training.model().scorer
    assert [len(weights) for weights, _, _ in student.layers[1:-1:2]] == [64] * len(student.filters)
    assert divergence(student) < 0.7 * damaged
    again = restored_module(student, teacher.units.state_count)
    assert divergence(again.export(again.sequence_head)) == pytest.approx(divergence(student), abs=0.01)
