"""Whatever is put around the speaker, the labels must stay on the speech."""

import numpy as np
import pytest

from escuta.models.corpus.augment import Conditions, noise_gate
from escuta.models.training.corpus import Recording
from escuta.models.training.network import scenes
from escuta.models.training.network.mix import Mix, balanced_weights
from escuta.models.training.segments import Segments, join_clips, pack_segments, unpack_segments

RATE = 16000
WORD_HZ, VOICE_HZ = 3700, 3850  # above every tone and tune's fundamental


def tone(hertz, seconds):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(int(seconds * RATE)) / RATE).astype(np.float32)


def level_db(samples, hertz, start, end):
    part = samples[int(start * RATE) : int(end * RATE)]
    window = np.hanning(len(part))
    return 20 * np.log10(
        abs((part * window) @ np.exp(2j * np.pi * hertz * np.arange(len(part)) / RATE)) / window.sum() + 1e-9
    )


@pytest.fixture
def example(monkeypatch):
    monkeypatch.setattr(scenes, "CLEAN_SHARE", 1.0)
    monkeypatch.setattr(scenes, "TUNES", 2)
    for share in ("MUFFLED_SHARE", "SHORT_GATED_SHARE", "DETECTED_SHARE"):
        monkeypatch.setattr(scenes, share, 0.0)
    recording = Recording.of("", ["word"], np.pad(tone(WORD_HZ, 0.6), RATE))
    return recording, Segments(np.int32([0, 5, 0]), np.int32([-1, 0, -1]), np.array([0, 1, 1.6, 2.6]))


def test_labels_follow_the_speech_through_every_scene(example):
    maker = scenes.Scenes(Conditions(voices=[tone(VOICE_HZ, 6)], sounds=[tone(500, 2)]), RATE)
    random, lengths = np.random.default_rng(0), []
    for _ in range(150):
        speed = random.choice([0.9, 1.0])
        samples, segments, _ = maker.around(*example, speed, random)
        start, end = segments.edges[segments.word_bounds()[0]]
        assert segments.edges[-1] == pytest.approx(len(samples) / RATE, abs=0.002)
        inside = [level_db(samples, WORD_HZ * speed, at, at + 0.04) for at in (start, end - 0.04)]
        outside = [level_db(samples, WORD_HZ * speed, at, at + 0.04) for at in (start - 0.045, end + 0.005)]
        assert min(inside) > max(outside) + 10
        lengths.append(segments.edges[-1])
    assert min(lengths) < 1 and max(lengths) > 3


def test_a_voice_detector_cuts_off_a_hiss_but_not_its_label(example, monkeypatch):
    for share in ("PADDED_SHARE", "SECOND_VOICE_SHARE", "INTERRUPTED_SHARE", "ACCOMPANIED_SHARE"):
        monkeypatch.setattr(scenes, share, 0.0)
    monkeypatch.setattr(scenes, "DETECTED_SHARE", 1.0)
    hiss, vowel = 0.1 * tone(5400, 0.2), tone(400, 0.2)
    recording = Recording.of("", ["sis"], np.pad(np.concatenate([hiss, vowel, hiss]), RATE))
    edges = np.array([0, 1, 1.2, 1.4, 1.6, 2.6])
    segments = Segments(np.int32([0, 7, 5, 7, 0]), np.int32([-1, 0, 0, 0, -1]), edges)
    maker, random = scenes.Scenes(Conditions(), RATE), np.random.default_rng(0)
    for _ in range(20):
        samples, labels, _ = maker.around(recording, segments, 1.0, random)
        assert labels.units.tolist() == [7, 5, 7] and np.diff(labels.edges).min() > 0.03
        assert labels.edges[-1] == pytest.approx(len(samples) / RATE, abs=0.002) and labels.edges[-1] < 0.41
        assert level_db(samples, 400, *labels.edges[1:3]) > -18
    assert segments.squeezed(1.55, 2.6) is None


def test_a_noise_gate_leaves_what_is_loud():
    gated = noise_gate(np.concatenate([tone(400, 0.5), 0.01 * tone(400, 0.5)]), RATE, 20, 15)
    assert level_db(gated, 400, 0.1, 0.4) == pytest.approx(level_db(tone(400, 1), 400, 0.1, 0.4), abs=0.1)
    assert level_db(gated, 400, 0.1, 0.4) - level_db(gated, 400, 0.6, 0.9) == pytest.approx(40 + 15, abs=0.1)


def test_a_second_voice_is_faint_and_is_silence_only_once_the_speaker_has_begun(example, monkeypatch):
    monkeypatch.setattr(scenes, "PADDED_SHARE", 0.0)
    monkeypatch.setattr(scenes, "SECOND_VOICE_SHARE", 1.0)
    maker, random = scenes.Scenes(Conditions(voices=[tone(VOICE_HZ, 6)]), RATE), np.random.default_rng(0)
    for _ in range(20):
        samples, segments, unlabelled = maker.around(*example, 1.0, random)
        start, end = segments.edges[segments.word_bounds()[0]]
        assert 14 < level_db(samples, WORD_HZ, start, end) - level_db(samples, VOICE_HZ, start, end) < 37
        assert max(0, start - 0.1) <= unlabelled < start


def test_repeated_sentences_and_long_speakers_count_by_their_square_root():
    def clips(count, text, speaker, seconds=1):
        pcm = np.zeros(seconds, np.int16)
        return [Recording("", (text or str(number), "more"), pcm, speaker) for number in range(count)]

    groups = [clips(1, "rare", None), clips(200, "common", None), clips(2, "", "reader", 1800)]
    weights = balanced_weights([clip for group in groups for clip in group], rate=1)
    np.testing.assert_allclose(weights[[0, 1, -1]], [1, 0.1, 0.5])


def test_an_epoch_uses_clips_by_weight_and_cuts_out_scarce_words():
    segments = Segments(np.int32([1, 2, 3]), np.int32([0, 1, 2]), np.array([0, 0.3, 0.6, 0.9]))
    examples = [
        (Recording(name, ("pay", "fifty", "now"), np.arange(14400, dtype=np.int16)), segments)
        for name in "ab"
    ]
    random = np.random.default_rng(0)
    mix = Mix(examples, np.array([0.25, 2.5]), {"fifty"})
    names = [recording.name for _ in range(400) for recording, _ in mix.clips(random)]
    assert [names.count(name) / 400 for name in "ab"] == pytest.approx([0.25, 2.5], abs=0.08)
    cuts = list(mix.cut_outs([], RATE, random))
    assert len(cuts) == 10
    assert all(r.words == ("fifty",) and r.pcm[[0, -1]].tolist() == [4800, 9599] for r, _ in cuts)


def test_alignments_survive_packing(example):
    given = {7: example[1], 2: Segments.silence(3.0)}
    for before, after in zip(given.items(), unpack_segments(pack_segments(given)).items(), strict=True):
        assert before[0] == after[0]
        for name in ("units", "words", "edges"):
            np.testing.assert_array_equal(getattr(before[1], name), getattr(after[1], name))


def test_joined_clips_keep_their_words_where_their_sound_is():
    def word(name, level):
        pcm = np.repeat(np.int16([level, 0]), 1600)
        return Recording(name, (name,), pcm), Segments(
            np.int32([1, 0]), np.int32([0, -1]), np.array([0, 0.1, 0.2])
        )

    recording, segments = join_clips(
        [word("a", 1), word("b", 2), word("c", 3)], np.array([0.3, 0, 0.1]), 16000
    )
    assert recording.words == ("a", "b", "c") and segments.words.tolist() == [0, -1, 1, -1, 2, -1]
    levels = np.repeat(segments.words + 1, np.diff(segments.edges * 16000).round().astype(int))
    assert (levels == recording.pcm).all()
