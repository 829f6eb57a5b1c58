import io
import subprocess
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr

from escuta.engine import EscutaError
from escuta.engine.audio.encodings import PcmFormat
from escuta.models import sample_path
from escuta.models.corpus.audio import open_audio, read_audio, write_audio

RATE = 16000
TIME = np.arange(RATE) / RATE
SOUND = np.round(np.sin(2 * np.pi * (200 + 300 * TIME) * TIME) * np.hanning(RATE) * 16000) / 32768
LONG = np.tile(SOUND, 12) + np.random.default_rng(0).normal(0, 0.01, 12 * RATE)


class Pipe:
    """Gives a few bytes at a time, and cannot seek."""

    def __init__(self, data):
        self.file = io.BytesIO(data)

    def read(self, size):
        return self.file.read(min(size, 1001))


def read(source, **how):
    with open_audio(source, **how) as audio:
        return soxr.resample(np.concatenate(list(audio)), audio.sample_rate, RATE)


def wav(samples, subtype="FLOAT"):
    file = io.BytesIO()
    soundfile.write(file, samples, RATE, subtype, format="WAV")
    return io.BytesIO(file.getvalue())


def likeness(samples):
    """The best correlation with SOUND at any delay, since some codecs add one."""
    spectrum = np.fft.rfft(samples, 4 * RATE) * np.fft.rfft(SOUND, 4 * RATE).conj()
    return np.abs(np.fft.irfft(spectrum)).max() / np.linalg.norm(samples) / np.linalg.norm(SOUND)


@pytest.fixture
def encode(program, tmp_path):
    def encode(options, to_pipe=False, samples=SOUND):
        target = tmp_path / "encoded"
        command = [program("ffmpeg"), "-v", "error", "-y", "-i", "-", *options.split()]
        piped = subprocess.check_output([*command, "-" if to_pipe else target], input=wav(samples).read())
        return piped or target.read_bytes()

    return encode


@pytest.mark.parametrize(
    ("options", "to_pipe"),
    [
        ("-f wav -ar 44100 -ac 2 -c:a pcm_s24le", True),
        ("-f wav -ar 192000 -rf64 always", False),
        ("-f wav -ar 8000 -c:a pcm_mulaw", False),
        ("-f wav -c:a adpcm_ima_wav", False),
        ("-f aiff", False),
        ("-f aiff", True),
        ("-f au -ar 8000 -c:a pcm_alaw", True),
        ("-f caf", False),
        ("-f flac -ac 2", False),
        ("-f flac", True),
        ("-f mp3 -ar 44100 -ac 2", False),
        ("-f mp3 -id3v2_version 0", True),
        ("-f ogg -c:a libvorbis", False),
        ("-f ogg -c:a libopus", True),
        ("-f webm -c:a libopus -ac 2", True),
        ("-f ipod -ar 48000", False),
        ("-f ogg -c:a libvorbis -ac 8", False),
        ("-f w64", False),
        ("-f w64", True),
        ("-f caf", True),
        ("-f adts", True),
    ],
)
def test_every_format_is_known_by_content_from_a_path_or_a_pipe(options, to_pipe, encode, tmp_path, caplog):
    data = encode(options, to_pipe)
    for name in ("sound.raw", "sound.wav"):
        (tmp_path / name).write_bytes(data)
    for source in (tmp_path / "sound.raw", tmp_path / "sound.wav", Pipe(data)):
        samples = read(source)
        assert RATE <= len(samples) < 1.2 * RATE
        assert likeness(samples) > 0.98
    assert not caplog.records


def test_sixteen_bit_samples_are_exact_however_quiet(tmp_path):
    quiet = np.round(SOUND * 20).astype(np.int16)
    for name in ("a.wav", "a.flac"):
        soundfile.write(tmp_path / name, quiet, RATE)
        np.testing.assert_array_equal(read_audio(tmp_path / name)[0] * 32768, quiet)
    np.testing.assert_array_equal(read(Pipe(quiet.tobytes()), raw=PcmFormat()) * 32768, quiet)


@pytest.mark.parametrize(
    ("samples", "subtype"),
    [
        (SOUND * 1e-4, "PCM_24"),
        (SOUND * 1e-4 + 0.2, "PCM_24"),
        (SOUND * 1e-6, "FLOAT"),
        (SOUND * 6, "FLOAT"),
        (SOUND * 32768, "FLOAT"),
        (np.stack([0 * SOUND, SOUND], axis=1), "PCM_16"),
        (np.stack([SOUND, -SOUND], axis=1), "PCM_16"),
    ],
)
def test_odd_levels_and_channels_come_out_audible_and_undistorted(samples, subtype):
    heard = read(wav(samples, subtype))
    assert 0.05 < np.abs(heard).max() <= 1
    assert likeness(heard) > 0.999


def test_loud_sound_after_a_long_quiet_start_is_not_clipped():
    heard = read(wav(np.concatenate([np.tile(SOUND * 1e-4, 35), SOUND])))
    np.testing.assert_allclose(heard[-RATE:], SOUND, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.sln", "-f s16le -ar 8000"),
        ("a.SLN16", "-f s16le"),
        ("a.sln44", "-f s16le -ar 44100"),
        ("a.ulaw", "-f mulaw -ar 8000"),
        ("a.alaw", "-f alaw -ar 8000"),
        ("a.gsm", "-f gsm -ar 8000"),
        ("a.g722", "-f g722"),
        ("a.ulaw", "-f wav"),
        ("a.gsm", "-f flac"),
    ],
)
def test_asterisks_files_are_known_by_their_ending_unless_they_have_a_header(name, options, encode, tmp_path):
    data = encode(options)
    (tmp_path / name).write_bytes(data)
    for samples in (read(tmp_path / name), read(Pipe(data), name="the upload", filename=name)):
        assert len(samples) == pytest.approx(RATE, rel=0.01)
        assert likeness(samples) > 0.97


def test_a_stated_format_wins_over_the_ending(encode):
    assert likeness(read(Pipe(encode("-f s16le")), name="a.sln", raw=PcmFormat(RATE))) > 0.99
    assert likeness(read(Pipe(encode("-f mulaw")), name="a.ulaw", raw=PcmFormat(RATE))) > 0.99


@pytest.mark.parametrize("options", ["-f mp3", "-f ipod", "-f webm", "-f ogg"])
def test_tags_in_another_encoding_do_no_harm(options, encode):
    assert likeness(read(Pipe(encode(f"{options} -metadata title=caf\udce9")))) > 0.98


@pytest.mark.parametrize(
    ("options", "to_pipe"),
    [
        *(
            (f"-f {name}", False)
            for name in ("wav", "aiff", "au", "caf", "w64", "flac", "mp3", "ogg", "opus")
        ),
        *((f"-f {name}", False) for name in ("webm", "asf", "ipod", "ipod -movflags +faststart")),
        *((f"-f wav {how}", False) for how in ("-rf64 always", "-c:a adpcm_ima_wav", "-c:a pcm_f32le")),
        *((f"-f {name}", True) for name in ("flac", "webm", "adts")),
    ],
)
def test_a_file_cut_short_is_refused(options, to_pipe, encode):
    data = encode(options, to_pipe, LONG)
    assert len(read(io.BytesIO(data))) == pytest.approx(len(LONG), rel=0.02)
    for source in (io.BytesIO, Pipe)[: 1 if "mp3" in options else 2]:
        with pytest.raises(EscutaError, match=r"cut short|damaged"):
            read(source(data[: len(data) * 2 // 3]))


@pytest.mark.parametrize("name", ["flac", "mp3", "ogg", "opus", "webm", "ipod"])
@pytest.mark.parametrize("place", [0.5, 0.85])
def test_a_hole_that_could_hide_a_word_is_refused(name, place, encode):
    data = bytearray(encode(f"-f {name}", samples=LONG))
    at, count = int(place * len(data)), len(data) // 20
    data[at : at + count] = bytes(count)
    with pytest.raises(EscutaError, match="damaged"):
        read(io.BytesIO(data))


def test_a_brief_loss_becomes_silence_with_a_warning(encode, caplog):
    data = bytearray(encode("-f flac -sample_fmt s16 -frame_size 256", samples=LONG))
    data[len(data) // 2] ^= 0xFF
    samples = read(io.BytesIO(data))
    assert len(samples) == len(LONG)
    wrong = np.flatnonzero(np.abs(samples - LONG) > 1e-4)
    assert 0 < np.ptp(wrong) < 0.1 * RATE and not samples[wrong].any()
    assert [record.levelname for record in caplog.records] == [
        "WARNING"
    ] and "ms became silence" in caplog.text


@pytest.mark.parametrize(
    ("options", "after"),
    [("-f flac", b"TAG" + bytes(125)), ("-f mp3", b"TAG" + bytes(125)), ("-f mp3", bytes(5000))],
    ids=range(3),
)
def test_what_follows_the_audio_is_no_damage(options, after, encode):
    assert likeness(read(io.BytesIO(encode(options) + after))) > 0.98


def test_a_pause_that_a_recorder_left_out_is_no_damage(encode):
    data = encode("-f webm -af asetpts=PTS+gte(T\\,6)*3/TB", samples=LONG)
    with open_audio(io.BytesIO(data)) as audio:
        assert (round(audio.duration), round(sum(map(len, audio)) / audio.sample_rate)) == (15, 12)


@pytest.mark.parametrize(
    "lengths", [(0, 0), (36, 0), (2**32 - 1,) * 2, (2**31 - 1,) * 2, (None, 10**6), (10**6, None)]
)
def test_a_wav_with_a_wrong_length_is_not_taken_for_one_cut_short(lengths):
    data = bytearray(wav(SOUND, "PCM_16").read())
    for at, length in zip((4, 40), lengths, strict=True):
        data[at : at + 4] = data[at : at + 4] if length is None else length.to_bytes(4, "little")
    for source in (io.BytesIO, Pipe):
        np.testing.assert_array_equal(read(source(data)), SOUND)


@pytest.mark.parametrize("output", ["text", "jsonl"])
def test_the_command_gives_no_part_of_a_sentence_that_was_cut_short(output, cli, tmp_path):
    path = tmp_path / "order.flac"
    soundfile.write(path, *soundfile.read(sample_path()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    done = cli("transcribe", path, "--phrases", "can i get,can i get a large", "--format", output)
    assert done.status == 1 and "can i" not in done.out and "cut short" in done.err


@pytest.mark.parametrize("scale", [2**15, 2**31])
@pytest.mark.parametrize(("source", "quiet_seconds"), [(io.BytesIO, 20), (Pipe, 5)])
def test_floats_on_an_integers_scale_equal_the_clean_ones_after_a_quiet_start(scale, source, quiet_seconds):
    hiss = np.random.default_rng(0).normal(0, 1e-5, quiet_seconds * RATE)
    clean = np.concatenate([np.zeros(40 * RATE), hiss, SOUND * 1.9])[(40 * RATE) * (source is Pipe) :]
    heard = [read(source(wav(clean * gain).read())) for gain in (1, scale)]
    np.testing.assert_array_equal(*heard)


def test_a_flac_that_libflac_refuses_gives_its_words(corpora, cli):
    """Its every checksum is right, and so is the MD5 of what FFmpeg decodes."""
    done = cli("transcribe", corpora.parent / "cases/speech/slightly-damaged.flac", "--phrases", "alexa")
    assert (done.status, done.out) == (0, "alexa\n")


def test_pauses_in_an_amr_recording_keep_their_length(caplog):
    no_data, speech = b"\x7c", b"\x3c" + bytes(31)  # 20 ms each
    assert len(read(io.BytesIO(b"#!AMR\n" + speech * 10 + no_data * 30 + speech * 10))) == RATE
    assert not caplog.records


def test_opus_keeps_the_rate_that_it_was_recorded_at(tmp_path):
    soundfile.write(tmp_path / "a.opus", SOUND, RATE, "OPUS", format="OGG")
    samples, rate = read_audio(tmp_path / "a.opus")
    assert rate == RATE
    np.testing.assert_allclose(samples, soundfile.read(tmp_path / "a.opus")[0], atol=0.05)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_what_is_written_is_exact_to_libsndfile(name, tmp_path):
    write_audio(tmp_path / name, SOUND[:12345], 11025)
    samples, rate = soundfile.read(tmp_path / name)
    assert (samples.tolist(), rate) == (SOUND[:12345].tolist(), 11025)
    assert len(read_audio(tmp_path / name)[0]) == 12345


def test_joined_ogg_files_are_read_to_the_end(encode):
    data = encode("-f ogg -c:a libopus") + encode("-f ogg -c:a libopus")
    assert len(read(io.BytesIO(data))) == pytest.approx(2 * RATE, rel=0.02)


@pytest.mark.parametrize("name", ["long.wav", "long.flac"])
def test_memory_does_not_grow_with_length(name, tmp_path):
    soundfile.write(tmp_path / name, np.tile(SOUND, 200), RATE, "PCM_24")
    tracemalloc.start()
    with open_audio(tmp_path / name) as audio:
        assert audio.duration == 200
        assert sum(map(len, audio)) == 200 * RATE
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 2e6


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"not audio\n" * 500, "not audio in a known format"),
        (b"ffconcat version 1.0\nfile sound.wav\n", "not audio in a known format"),
        ((SOUND * 32768).astype("<i2").tobytes(), "not audio in a known format"),
        (wav(SOUND).read(30), "cut short"),
        (b"OggS\0" + bytes(200), "starts as Ogg, but is damaged"),
    ],
    ids=range(6),
)
def test_what_is_not_audio_is_named(data, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sound.wav").write_bytes(wav(SOUND).read())
    (tmp_path / "bad").write_bytes(data)
    with pytest.raises(EscutaError, match=f"cannot read bad: .*{message}"):
        read_audio("bad")


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "none.wav", tmp_path):
        with pytest.raises(EscutaError, match=path.name):
            read_audio(path)


@pytest.mark.parametrize("options", ["-f flac", "-f aiff", "-f mp3", "-f webm", "-f ipod", "-f ogg"])
def test_damage_gives_samples_or_a_clear_error(options, encode):
    whole, random = encode(options), np.random.default_rng(0)
    for trial in range(20):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(len(data) if trial % 2 else 100, size=4)] = random.integers(256, size=4)
        try:
            with open_audio(io.BytesIO(data[: None if trial % 3 else len(data) // 2].tobytes())) as audio:
                assert all(np.abs(block).max() <= 1 for block in audio)
        except EscutaError as error:
            assert str(error).startswith("cannot read the audio: ")
