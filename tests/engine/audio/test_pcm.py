import io
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.engine import EscutaError
from escuta.engine.audio.encodings import ENCODINGS, PcmFormat
from escuta.engine.audio.pcm import PcmDecoder

RANDOM = np.random.default_rng(0)
SAMPLES = (np.sin(np.arange(1501) / 9) * 20000 + RANDOM.normal(0, 300, 1501)).astype(np.int16)
FLOATS = SAMPLES / np.float32(32768)


def decode(data, size=None, **declared):
    decoder = PcmDecoder(PcmFormat(**declared))
    size = size or len(data)
    pieces = [decoder.decode(data[at : at + size]) for at in range(0, len(data), size)]
    return np.concatenate([*pieces, decoder.drain(last=True)])


def wav(samples=SAMPLES, rate=8000, subtype="PCM_16", **how):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, **{"format": "WAV", **how})
    return file.getvalue()


def convert(ffmpeg, data, source, target):
    formats = [name.removeprefix("pcm_") for name in (source, target)]
    command = [ffmpeg, "-v", "error", "-f", formats[0], "-i", "-", "-f", formats[1], "-"]
    return subprocess.check_output(command, input=data)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_reads_as_ffmpeg_reads_it_however_it_is_cut(encoding, program):
    ffmpeg = program("ffmpeg")
    every_code = bytes(range(256))
    data = every_code if ENCODINGS[encoding] == 1 else convert(ffmpeg, SAMPLES.tobytes(), "s16le", encoding)
    expected = (
        np.frombuffer(convert(ffmpeg, data, encoding, "f32le"), "<f4") if data is every_code else FLOATS
    )
    for size in (None, 7):
        np.testing.assert_array_equal(decode(data, size, encoding=encoding), expected)


@pytest.mark.parametrize(
    "array",
    [
        SAMPLES.astype(">i2"),
        SAMPLES.astype(np.int32) << 16,
        np.array(SAMPLES.tolist()),
        (SAMPLES.astype(np.int32) + 32768).astype(np.uint16),
        FLOATS.astype(np.float64),
        FLOATS[:, np.newaxis],
        np.repeat(FLOATS, 2)[::2],
    ],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_arrays_of_any_type_and_layout(array):
    samples = PcmDecoder(PcmFormat()).decode(array)
    np.testing.assert_array_equal(samples, FLOATS)
    assert samples.dtype == np.float32 and samples.flags.c_contiguous and samples.flags.writeable


def test_wild_floats_are_tamed_and_the_callers_array_is_untouched():
    array = np.array([np.nan, np.inf, -np.inf, 3, -1.5, 0.25], np.float32)
    assert (
        decode(array).tolist()
        == decode(array.tobytes(), encoding="float32").tolist()
        == [0, 0, 0, 1, -1, 0.25]
    )
    assert array[3] == 3


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (SAMPLES.astype(np.float32), "between -1 and 1"),
        (np.zeros((100, 2)), "channels=1"),
        (np.zeros(10, complex), "integers or floats"),
        ("order.wav", "give bytes"),
    ],
)
def test_wrong_chunks_are_explained(chunk, message):
    with pytest.raises(EscutaError, match=message):
        PcmDecoder(PcmFormat()).decode(chunk)


@pytest.mark.parametrize(
    "field", [{"encoding": "mp3"}, {"channels": 0}, {"channels": 33}, {"sample_rate": 7}]
)
def test_a_wrong_format_names_its_field(field):
    with pytest.raises(EscutaError, match=next(iter(field))):
        PcmFormat(**field)


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 0, 1, 0, 0, 0)])
@pytest.mark.parametrize("size", [None, 333])
def test_speech_in_some_channels_or_in_opposite_phase_is_kept_whole(gains, size):
    frames = np.outer(SAMPLES, gains).astype("<i2")
    np.testing.assert_array_equal(decode(frames.tobytes(), size, channels=len(gains)), FLOATS)


def test_two_talkers_are_both_heard_however_the_audio_is_cut():
    frames = RANDOM.normal(0, 0.1, (5000, 2)).astype(np.float32)
    np.testing.assert_allclose(decode(frames, channels=2), frames.mean(axis=1), atol=1e-7)
    frames[2000:, 1] = -3 * frames[2000:, 0]
    np.testing.assert_array_equal(decode(frames, 77, channels=2), decode(frames, channels=2))


@pytest.mark.parametrize("size", [None, 1, 13])
@pytest.mark.parametrize(
    "how",
    [
        {},
        {"subtype": "PCM_U8"},
        {"subtype": "ULAW"},
        {"subtype": "PCM_24", "format": "WAVEX"},
        {"subtype": "FLOAT", "samples": FLOATS},
        {"format": "RF64"},
        {"endian": "BIG"},
        {"samples": np.stack([SAMPLES, SAMPLES], axis=1)},
    ],
)
def test_a_wav_header_wins_over_the_declared_format(how, size):
    data = wav(**how)
    expected = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)[0][:, 0]
    np.testing.assert_array_equal(decode(data, size, sample_rate=48000, encoding="alaw"), expected)


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF, 0x7FFFF000, 640])
def test_a_wav_with_no_true_length_is_read_to_the_end(length):
    data = wav()
    np.testing.assert_array_equal(decode(data[:40] + struct.pack("<I", length) + data[44:], 100), FLOATS)


@pytest.mark.parametrize("size", [None, 5])
@pytest.mark.parametrize("tags", [b"LIST\x0d\0\0\0INFOsome text\0", b"TAG" + b"x" * 125, b"\0\0"])
def test_tags_are_not_heard(tags, size):
    data = wav()
    data = data[:36] + b"note\3\0\0\0abc\0" + data[36:] + tags
    np.testing.assert_array_equal(decode(data, size), FLOATS)


def test_a_client_may_send_each_piece_as_a_wav_of_the_same_format():
    np.testing.assert_array_equal(decode(wav(SAMPLES[:700]) + wav(SAMPLES[700:]), 50), FLOATS)
    with pytest.raises(EscutaError, match="changes the format"):
        decode(wav() + wav(rate=16000))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (wav(subtype="IMA_ADPCM"), "compressed"),
        (wav(rate=4000), "WAV header, sample_rate is 4000"),
        (wav()[:30], "ends inside"),
        (wav(format="FLAC"), "is FLAC"),
        (wav(format="OGG", subtype="OPUS"), "is Ogg"),
    ],
    ids=range(5),
)
def test_files_that_are_not_pcm_say_what_they_are(data, message):
    with pytest.raises(EscutaError, match=message):
        decode(data, 5)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(12, 60), st.integers(0, 255), max_size=4), st.integers(1, 90))
def test_a_damaged_header_gives_the_same_samples_or_refusal_however_it_is_cut(damage, size):
    data = bytes(damage.get(at, byte) for at, byte in enumerate(wav(SAMPLES[:200])))

    def outcome(size):
        try:
            return decode(data, size).tolist()
        except EscutaError as error:
            return str(error)

    assert outcome(size) == outcome(None)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("length", [50, 160, 480, 500])
def test_a_sound_at_the_very_end_counts_with_its_whole_power(channels, length):
    decoder, samples = PcmDecoder(PcmFormat(8000, channels=channels)), np.zeros((length, channels), "<i2")
    decoder.decode(samples.tobytes())
    samples[-160:] = 16384
    assert decoder.power_of(samples.tobytes()) == 0.25 * channels
