"""Noise suppression and the projection of spliced frames."""

import dataclasses

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.frontend import Frontend, FrontendConfig, Projection, clip_features, with_prior

PLAIN = FrontendConfig(differences=0)
TIMES = np.arange(48000) / 16000
TONE = (0.1 * np.sin(2 * np.pi * 700 * TIMES) * (abs(TIMES - 2.2) < 0.1)).astype(np.float32)


def hiss(level, seed=0):
    return np.random.default_rng(seed).normal(0, level, len(TIMES)).astype(np.float32)


def projecting(config, splice, stride, dimensions=20):
    matrix = np.random.default_rng(0).normal(0, 0.1, (dimensions, splice * config.statics))
    return dataclasses.replace(config, projection=Projection.of(splice, stride, matrix))


@pytest.mark.parametrize(("splice", "stride", "before"), [(10, 2, 4), (7, 1, 3), (16, 3, 6), (2, 2, 0)])
def test_a_projection_multiplies_the_frames_around_each(splice, stride, before):
    config, samples = projecting(PLAIN, splice, stride), TONE + hiss(0.01)
    frames = clip_features(PLAIN, samples)
    padded = np.pad(frames, ((before, splice), (0, 0)), "edge")
    joined = [padded[k * stride :][:splice].ravel() for k in range(len(frames) // stride)]
    np.testing.assert_allclose(clip_features(config, samples), joined @ config.projection.matrix.T, atol=1e-4)
    assert config.frame_seconds == pytest.approx(0.01 * stride)


def test_suppression_that_turns_nothing_down_leaves_the_cepstra():
    ours = clip_features(dataclasses.replace(PLAIN, suppression_db=1e-6), TONE + hiss(0.01))
    np.testing.assert_allclose(ours[:, 1:], clip_features(PLAIN, TONE + hiss(0.01))[:, 1:], atol=1e-3)


def test_steady_noise_is_turned_down_and_a_sound_above_it_is_not():
    def energy_db(suppression_db):
        config = dataclasses.replace(PLAIN, suppression_db=suppression_db)
        return 10 * np.log10(np.e) * clip_features(config, TONE + hiss(0.002))[:, 0]

    fall = energy_db(1e-6) - energy_db(12)
    assert 4 < fall[150:200].mean() < 12 and fall[213:218].max() < 1


def test_the_floor_makes_pauses_alike_whatever_their_faint_noise():
    def gap(config):
        quiet, quieter = (clip_features(config, TONE + hiss(level))[240:] for level in (1e-4, 0))
        return abs(quiet - quieter).mean()

    assert gap(dataclasses.replace(PLAIN, floor_db=20)) < 0.1 * gap(PLAIN)


@pytest.mark.parametrize("cuts", [3, 700])
@pytest.mark.parametrize("projects", [False, True])
def test_frames_do_not_depend_on_chunks(cuts, projects):
    samples = TONE + hiss(0.01)
    config = with_prior(
        FrontendConfig(differences=0 if projects else 2, suppression_db=12, floor_db=30), [samples]
    )
    config = projecting(config, 10, 2) if projects else config
    frontend, places = Frontend(config), np.sort(np.random.default_rng(0).integers(len(samples), size=cuts))
    pieces = [frontend.process(piece) for piece in np.split(samples, places)] + [frontend.finish()]
    np.testing.assert_array_equal(np.concatenate(pieces), clip_features(config, samples))
    assert len(frontend.process(samples)) + len(frontend.finish()) == sum(map(len, pieces))


@pytest.mark.parametrize("length", [0, 399, 400, 560, 900])
def test_short_and_empty_sounds_give_finite_frames(length):
    config = projecting(dataclasses.replace(PLAIN, suppression_db=12, dither=0), 10, 2)
    frames = clip_features(config, np.zeros(length, np.float32))
    assert len(frames) == max(0, (length - 240) // 320) and np.isfinite(frames).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"suppression_db": -1}, "from 0 to 100"),
        ({"kind": "plp", "floor_db": 30}, "mfcc alone"),
        ({"differences": 2, "projection": Projection.of(2, 1, np.ones((3, 26)))}, "without differences"),
        ({"projection": Projection.of(17, 1, np.ones((3, 17 * 13)))}, "splice <= 16"),
        ({"projection": Projection.of(2, 0, np.ones((3, 26)))}, "0 < stride"),
        ({"projection": Projection.of(2, 1, np.ones((3, 25)))}, "one value a spliced"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(EscutaError, match=cause):
        dataclasses.replace(PLAIN, **settings)
