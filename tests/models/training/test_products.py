"""Training's integer product, against double precision."""

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="training a network needs the `train` extra")
from escuta.models.training.network.outer_sums import byte_outer_sum  # noqa: E402
from escuta.models.training.network.products import product  # noqa: E402


def multiplied(left, right):
    return product(torch.from_numpy(left), torch.from_numpy(right)).numpy()


def test_any_shape_layout_and_scale_is_right_to_three_figures():
    random = np.random.default_rng(0)
    for _ in range(40):
        rows, depth, columns = random.choice([1, 2, 16, 37, 64, 195, 512, 1100], 3)
        left = random.normal(size=(rows, depth)) * 10 ** random.uniform(-6, 3, (rows, 1))
        right = random.normal(size=(depth, columns)) * 10 ** random.uniform(-6, 3, columns)
        found = multiplied(*(m.astype(np.float32, order=random.choice(["C", "F"])) for m in (left, right)))
        lengths = np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=0))
        assert (abs(found - left @ right) < 2e-4 * lengths).all()


def test_the_largest_sums_do_not_overflow_and_zeros_stay_zero():
    left = np.zeros((4, 2048), np.float32)
    left[0], left[1], left[2, 5] = 3, -3, 7
    np.testing.assert_allclose(multiplied(left, left.T), left @ left.T, rtol=2e-3)
    left[0, 0] = np.inf  # training skips such a step, so it must show
    assert not np.isfinite(multiplied(left, left.T)[0, 0])


@pytest.mark.parametrize("frames", [1, 7, 384, 1001])
def test_an_outer_sum_in_bytes_is_within_a_few_parts_in_a_hundred(frames):
    random = np.random.default_rng(frames)
    gradients = random.normal(size=(frames, 32)) * 10 ** random.uniform(-8, -6, (frames, 1))
    gradients[:, 5] = 0
    inputs = np.maximum(random.normal(size=(frames, 48)), 0) * 10 ** random.uniform(-3, 3, 48)
    bits = (torch.from_numpy(part).bfloat16().view(torch.int16).numpy() for part in (gradients, inputs))
    found, expected = byte_outer_sum(*bits), gradients.T @ inputs
    assert (np.linalg.norm(found - expected, axis=0) <= 0.06 * np.linalg.norm(expected, axis=0)).all()
    assert not found[5].any()
