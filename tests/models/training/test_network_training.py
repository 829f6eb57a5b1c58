import numpy as np
import pytest

from escuta.engine.acoustic.network import DELAY
from escuta.engine.acoustic.units import Units
from escuta.engine.frontend import FrontendConfig, clip_features
from escuta.models.training.corpus import Recording
from escuta.models.training.network.denominator import LEAK, Denominator
from escuta.models.training.network.targets import Realigner
from escuta.models.training.segments import Segments

torch = pytest.importorskip("torch", reason="network training needs the `train` extra")
COUNT = 3


@pytest.fixture
def biphones():
    hmms = np.arange(COUNT * COUNT, dtype=np.int32)
    transitions = np.float32([[-np.inf, 0, 0], [0, -np.inf, 0]] * len(hmms))
    table = np.broadcast_to(hmms.reshape(COUNT, 1, COUNT, 1), (COUNT, 4, COUNT, 1))
    return Units(
        ("<sil>", "a", "b"),
        hmms[:COUNT],
        hmms[:COUNT] * 0,
        table,
        np.stack([2 * hmms, 2 * hmms + 1], 1),
        transitions,
    )


@pytest.mark.parametrize("spread", [4, 30])
def test_denominator_posteriors_are_the_gradient_of_a_plain_forward_pass(biphones, spread):
    random = np.random.default_rng(0)
    denominator = Denominator(biphones, [random.integers(COUNT, size=50)])
    scores = torch.tensor(-spread * random.random((9, biphones.state_count)), requires_grad=True)
    trigram, start = (
        torch.tensor(denominator._onward[..., :COUNT]).double(),
        torch.tensor(denominator._start[:, :COUNT]).double(),
    )
    np.testing.assert_allclose(trigram.sum(dim=2), 1, rtol=1e-5)
    masses = start
    for frame in scores.exp():
        first, later = frame.reshape(COUNT, COUNT, 2).permute(2, 1, 0)
        reached = torch.einsum("ab,bac->bc", masses, trigram) * first + masses * later
        masses = reached + LEAK * start * reached.sum()
    reached.sum().log().backward()
    posteriors = np.zeros(scores.shape, np.float32)
    total = denominator.posteriors(scores.detach().exp().float().numpy(), posteriors)
    assert total == pytest.approx(reached.sum().log().item(), abs=1e-4)
    np.testing.assert_allclose(posteriors, scores.grad, atol=1e-4)


def test_realignment_follows_the_scores_but_only_so_far(biphones):
    segments = Segments(np.int32([1, 2]), np.int32([0, 0]), np.array([0, 0.3, 0.6]))
    for wanted, expected in [(11, 11), (17, 12)]:
        scores = np.full((20, biphones.state_count), -20, np.float32)
        owners = biphones.state_units()
        scores[:wanted, owners == 1] = scores[wanted:, owners == 2] = 0
        found = Realigner(biphones, 0.03).posteriors(segments, scores)
        assert found.weights[found.nodes == 0].sum() == pytest.approx(expected, abs=0.01)


def test_hand_written_gradients_are_torchs():
    from escuta.models.training.network.operations import filter_channels, unit_power

    torch.manual_seed(0)
    values, filters, probe = (
        torch.randn(30, 16, requires_grad=True),
        torch.randn(16, 8, requires_grad=True),
        torch.randn(30, 16),
    )
    plain = torch.nn.functional.conv1d(values.T[None], filters[:, None], padding=7, groups=16)[0].T[:30]
    outputs = (
        unit_power(filter_channels(values, filters)),
        torch.nn.functional.rms_norm(plain, (16,), eps=1e-5),
    )
    torch.testing.assert_close(*outputs)
    torch.testing.assert_close(
        *(torch.autograd.grad(output, [values, filters], probe) for output in outputs), atol=1e-4, rtol=1e-4
    )


def test_a_perceptron_in_8_bits_has_nearly_torchs_gradients():
    from escuta.models.training.network.perceptron import Rounded, add_perceptron

    torch.manual_seed(0)
    expand, reduce = torch.nn.Linear(64, 128), torch.nn.Linear(128, 64)
    expand.bias.data = 4 * expand.bias.data.sign()  # so that rounding turns no rectifier on or off
    shortcut, values, probe = (torch.randn(150, 64, requires_grad=True) for _ in range(3))
    outputs = (
        add_perceptron(shortcut, 5 * values, expand, reduce, Rounded.of(expand, reduce)),
        shortcut + reduce(expand(torch.nn.functional.rms_norm(5 * values, (64,))).relu()),
    )
    inputs = [shortcut, values, *expand.parameters(), *reduce.parameters()]
    found = ([output, *torch.autograd.grad(output, inputs, probe)] for output in outputs)
    for ours, theirs in zip(*found, strict=True):
        assert (ours - theirs).norm() < 0.035 * theirs.norm()


def test_training_rounds_weights_as_the_engine_does():
    from escuta.engine.acoustic.quantised import quantise
    from escuta.models.training.network.perceptron import _quantised

    weights = np.random.default_rng(0).normal(size=(48, 72)).astype(np.float32)
    weights[3] = 0
    for ours, theirs in zip(_quantised(weights.T.copy()), quantise(weights), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("states", [5, 32, 45])
def test_the_frame_level_gradient_is_that_of_cross_entropy(states):
    from escuta.models.training.network.objectives import _cross_entropy

    torch.manual_seed(states)
    logits, labels = (3 * torch.randn(40, states)).requires_grad_(), torch.randint(states, (40,))
    expected = torch.nn.functional.cross_entropy(logits, labels, reduction="sum")
    gradient, loss = _cross_entropy(logits, torch.arange(40), labels, torch.ones(40))
    assert loss == pytest.approx(expected.item(), rel=1e-4)
    torch.testing.assert_close(gradient, *torch.autograd.grad(expected, logits), atol=1e-4, rtol=0)


def test_each_clip_of_a_batch_scores_as_it_does_in_the_engine():
    from escuta.models.training.network.batches import Batches
    from escuta.models.training.network.module import Module

    torch.manual_seed(0)
    random, frontend = np.random.default_rng(0), FrontendConfig(kind="fbank", filters=15, differences=0)
    recordings = [
        Recording.of("", ["a"], random.normal(0, 0.1, length).astype(np.float32))
        for length in (3000, 9000, 14100)
    ]
    examples = [
        (recording, Segments(np.int32([index]), np.int32([0]), np.array([0, 1.0])))
        for index, recording in enumerate(recordings)
    ]
    (batch,), module = Batches(examples, frontend, None, 200).epoch(0), Module(frontend.dimensions, 20, 64, 4)
    scores = (
        module.frame_head(module(torch.from_numpy(batch.features), torch.from_numpy(batch.live)))
        .detach()
        .numpy()
    )
    assert len(batch.clips) == 3 and min(frames.start for frames, _ in batch.clips) > DELAY
    for frames, segments in batch.clips:
        ours = module.export(module.frame_head).score(
            clip_features(frontend, recordings[segments.units[0]].samples)
        )
        np.testing.assert_allclose(ours[:, :20], scores[frames], atol=0.06)


def test_our_linear_layer_has_torchs_gradients():
    from escuta.models.training.network.operations import Linear

    torch.manual_seed(0)
    layer, values, probe = Linear(16, 8), torch.randn(30, 16, requires_grad=True), torch.randn(30, 8)
    outputs = layer(values), torch.nn.functional.linear(values, layer.weight, layer.bias)
    gradients = (torch.autograd.grad(output, [values, *layer.parameters()], probe) for output in outputs)
    for pair in (outputs, gradients):
        torch.testing.assert_close(*pair, atol=2e-3, rtol=0)  # with AVX2 alone, products take 16 bits


@pytest.mark.parametrize("shape", [(16, 32), (32, 16)])
def test_our_muon_steps_as_torchs_does(shape):
    from escuta.models.training.network.muon import Muon

    torch.manual_seed(0)
    start = torch.randn(shape)
    ours, theirs = (torch.nn.Parameter(start.clone()) for _ in range(2))
    optimisers = [
        Muon([ours], 0.1, half_precision=False),
        torch.optim.Muon([theirs], lr=1e-3, weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
    ]
    for _ in range(4):
        ours.grad = torch.randn(shape)
        theirs.grad = ours.grad.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * (theirs - start).norm()  # torch's works in bfloat16


def test_a_saved_network_is_taken_up_with_the_same_scores():
    from escuta.models import load_model, read_audio, sample_path
    from escuta.models.training.network.transfer import restored_module

    model = load_model("en").acoustics
    features = clip_features(model.frontend, read_audio(sample_path(), 16000)[0])
    module = restored_module(model.scorer, model.units.state_count)
    change = module.export(module.sequence_head).score(features) - model.scorer.score(features)
    assert abs(change).mean() < 0.1
