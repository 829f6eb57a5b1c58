"""The emulator against floating point and against plain NumPy."""

import numpy as np
import pytest
import scipy.fft

from escuta.engine.hardware import design, reference, tables
from escuta.models.hardware.precision import stage_errors
from escuta.models.hardware.trace import record


@pytest.fixture(scope="module")
def recording(task, speech):
    return record(task, speech)


def test_each_stage_is_close_to_floating_point(recording):
    errors = stage_errors([recording])
    limits = {"window": 0.003, "fft": 0.02, "filters": 0.005, "log": 0.003, "dct": 0.001}
    for stage, limit in limits.items():
        assert 0 < errors[stage]["rms"] < errors[stage]["largest"] < limit, stage


@pytest.mark.parametrize("amplitude", [30, 1000, 16_000])
def test_a_tone_has_the_right_energy_in_the_right_filter(task, amplitude):
    tone = np.rint(amplitude * np.sin(2 * np.pi * 2418 / design.SAMPLE_RATE * np.arange(600))).astype(
        np.int16
    )
    logs = record(task, tone, run_out=False).outputs("log")[27:54] / 2**design.LOG_FRACTION
    exact = reference.log(reference.filters(reference.power(reference.window(reference.preemphasise(tone)))))
    assert logs.argmax() == 18
    assert logs[18] == pytest.approx(exact[1, 18], abs=0.01)


def test_the_cosines_are_an_orthonormal_dct():
    np.testing.assert_allclose(tables.cosines(), scipy.fft.dct(np.eye(27), norm="ortho")[:, :13], atol=1e-12)


def test_features_and_utterances_follow_floating_point(task, speech, recording):
    exact, _, utterances = reference.analyse(
        speech / 32768, task.image.wait_frames, task.image.longest_frames
    )
    exact = np.concatenate([exact[frames] for frames in utterances])
    fixed = recording.outputs("features").astype(np.int16).reshape(-1, design.FEATURES)
    assert fixed.shape == exact.shape
    assert np.percentile(abs(fixed - exact.clip(-128, 127)), 95) < 1


def test_codes_are_the_nearest_and_emissions_their_sum(task, recording):
    vectors = recording.outputs("features").astype(np.int16).reshape(-1, 1, design.FEATURES).astype(int)
    distances = np.add.reduceat((vectors - task.image.codebook) ** 2, [0, 12, 24, 36], axis=2)
    codes = recording.outputs("quantiser")[:, None] >> np.arange(0, 28, 7) & 127
    np.testing.assert_array_equal(codes, distances.argmin(axis=1))
    sums = sum(task.image.emission[stream][:, codes[:, stream]].T.astype(int) for stream in range(4))
    np.testing.assert_array_equal(recording.outputs("emission") & 0x3FF, sums.ravel() & 0x3FF)


def test_the_decision_is_that_of_an_unscaled_viterbi(task, recording):
    (decision,), image = recording.decisions, task.image
    codes = (recording.outputs("quantiser")[:, None] >> np.arange(0, 28, 7) & 127).astype(np.uint8)
    parameters = (image.emission.transpose(0, 2, 1), image.stay.ravel(), image.enter.ravel())
    entered = np.empty((len(codes), image.stay.size), bool)
    scores, _ = reference.viterbi(codes, *(np.ascontiguousarray(p, np.float32) for p in parameters), entered)
    word = scores[: image.words].argmax()
    assert (*decision.result.sentence, decision.result.margin) == (
        word,
        scores[word] - np.delete(scores, word).max(),
    )


def test_counted_cycles_are_the_cycles_that_the_probes_show(recording):
    (decision,) = recording.decisions
    for stage in ("quantiser", "emission", "viterbi", "decision"):
        assert decision.stage_cycles[design.STAGES.index(stage)] == recording.busy(stage)[1].sum()
