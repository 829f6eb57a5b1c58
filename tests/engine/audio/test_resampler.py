import numpy as np
import pytest
import soxr

from escuta.engine.audio.resampler import Resampler

NOISE = np.random.default_rng(0).normal(0, 0.2, 4001).astype(np.float32)


def converted(resampler, samples, size):
    pieces = [resampler.process(samples[at : at + size]) for at in range(0, len(samples), size)]
    return np.concatenate([*pieces, resampler.drain()])


@pytest.mark.parametrize("rate", [8000, 11025, 48000])
@pytest.mark.parametrize("length", [1, 50, 4001])
def test_a_stream_is_converted_as_a_whole_clip_is_however_it_is_cut(rate, length):
    resampler = Resampler(rate, 16000)
    whole = converted(resampler, NOISE[:length], length)
    np.testing.assert_allclose(whole, soxr.resample(NOISE[:length], rate, 16000), atol=3e-6)
    for size in (1, 160, 333):
        np.testing.assert_array_equal(converted(resampler, NOISE[:length], size), whole)


def test_a_telephones_audio_is_held_back_no_more_than_12_ms():
    resampler, given = Resampler(8000, 16000), 0
    for end in range(160, 4001, 160):
        given += len(resampler.process(NOISE[end - 160 : end]))
        assert 2 * end - given <= 0.012 * 16000
