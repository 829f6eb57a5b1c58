import numpy as np
import pytest
import soxr

from escuta.models import read_audio, sample_path
from escuta.models.corpus import calls, tones


@pytest.fixture(scope="module")
def speech():
    samples, _ = read_audio(sample_path(), calls.RATE)
    return 0.5 * samples / abs(samples).max()


@pytest.mark.parametrize(
    ("codec", "likeness"),
    [
        ("pcm_mulaw", (0.999, 0.99999)),
        ("pcm_alaw", (0.999, 0.99999)),
        ("gsm", (0.9, 0.998)),
        ("libopus", (0.5, 0.99)),
    ],
)
def test_a_codec_distorts_speech_and_leaves_it_in_its_place(speech, codec, likeness):
    coded = calls.through_codec(speech, codec)
    assert coded.shape == speech.shape
    shifts = np.arange(-400, 401)
    fits = [np.corrcoef(speech, np.roll(coded, -shift))[0, 1] for shift in shifts]
    assert likeness[0] < max(fits) < likeness[1]
    assert abs(shifts[np.argmax(fits)]) <= 0.01 * calls.RATE


def test_gain_control_raises_what_is_quiet_by_at_most_its_limit():
    loud = np.sin(np.arange(1, calls.RATE + 1, dtype=np.float32))
    samples = np.concatenate([loud, *[loud / 100] * 3])
    gains_db = 20 * np.log10(calls.control_gain(samples, most_db=12, release_db=6) / samples)
    np.testing.assert_allclose(gains_db[[4000, 16000, 31000]], [0, 6, 12], atol=0.3)


def test_lost_packets_are_whole_and_about_as_many_as_asked():
    lost = calls.lose_packets(np.ones(5000 * calls.PACKET, np.float32), 0.02, np.random.default_rng(0))
    packets = lost.reshape(-1, calls.PACKET)
    assert (packets == packets[:, :1]).all()
    assert np.mean(packets[:, 0] < 1) == pytest.approx(0.02 * calls.MEAN_BURST, rel=0.3)


@pytest.mark.parametrize("length", [100, 321, 16001])
def test_a_call_keeps_the_length_and_has_nothing_above_the_telephone_band(length):
    random = np.random.default_rng(length)
    for _ in range(12):
        call = calls.simulate_call(random.normal(0, 0.1, length).astype(np.float32), 16000, random)
        assert call.shape == (length,) and call.dtype == np.float32
        if length > 1000:
            narrow = soxr.resample(call, 16000, 9000)
            assert narrow.var() == pytest.approx(call.var(), rel=0.01)


def test_a_keypad_tone_is_one_row_and_one_column():
    sound = tones.keypad_tones(16000, 16000, np.random.default_rng(0))[:640]
    spectrum = abs(np.fft.rfft(sound * np.hanning(640), 16000))
    assert min(abs(spectrum[:1050].argmax() - hertz) for hertz in (697, 770, 852, 941)) <= 2
    assert min(abs(1050 + spectrum[1050:].argmax() - hertz) for hertz in (1209, 1336, 1477, 1633)) <= 2
