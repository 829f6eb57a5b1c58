import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.engine.audio.tones import ToneFilter

# From ITU-T Q.23.
KEYS = {
    key: (low, high)
    for low, row in zip((697, 770, 852, 941), ("123A", "456B", "789C", "*0#D"), strict=True)
    for high, key in zip((1209, 1336, 1477, 1633), row, strict=True)
}


def dial(keys, rate=8000, on=0.04, off=0.04, level=-20, twist=0, shift=(0, 0), snr=None):
    random, parts = np.random.default_rng(0), []
    for key in keys:
        times = np.arange(round(on * rate)) / rate
        waves = [
            10 ** (decibels / 20) * np.sin(2 * np.pi * (hertz * (1 + error) * times + random.random()))
            for hertz, error, decibels in zip(KEYS[key], shift, (level, level + twist), strict=True)
        ]
        parts += [np.zeros(round(off * rate) + random.integers(rate // 200)), sum(waves)]
    audio = np.concatenate([*parts, np.zeros(rate // 5)])
    if snr is not None:
        audio += random.normal(0, 10 ** ((level - snr) / 20), len(audio))
    return audio.astype(np.float32)


def pressed(audio, rate=8000):
    return "".join(tone.key for tone in ToneFilter(rate).process(audio) if tone.end is None)


EVERY_KEY = "".join(KEYS) + "11550"


@pytest.mark.parametrize(
    "line",
    [
        *({"rate": rate} for rate in (8000, 11025, 16000, 44100, 48000)),
        {"level": -40},
        {"twist": -8},
        {"twist": 4},
        {"snr": 15},
        {"on": 1.5},
        *({"shift": (low, high)} for low in (-0.015, 0.015) for high in (-0.015, 0.015)),
    ],
    ids=str,
)
def test_keys_within_the_standard_are_found(line):
    assert pressed(dial(EVERY_KEY, **line), line.get("rate", 8000)) == EVERY_KEY


@pytest.mark.parametrize(
    "line",
    [
        {"on": 0.022},
        {"level": -55},
        {"twist": -30},
        *({"shift": shift, "on": 0.1} for shift in ((0.035, 0), (-0.035, 0), (0, 0.035), (0, -0.035))),
    ],
    ids=str,
)
def test_tones_outside_it_are_not(line):
    assert pressed(dial(EVERY_KEY, **line)) == ""


def test_two_strong_harmonics_of_a_voice_are_no_key():
    """The fourth and fifth of 238 Hz are those of the star key."""
    harmonics = np.sin(2 * np.pi * 238 * np.outer(np.arange(1600) / 8000, [3, 4, 5]))
    assert pressed((harmonics @ [0, 0.1, 0.1]).astype(np.float32)) == "*"
    assert pressed((harmonics @ [0.025, 0.1, 0.1]).astype(np.float32)) == ""


def test_a_short_gap_does_not_repeat_a_key():
    audio = dial("7", on=0.2)
    audio[1000:1080] = 0
    assert pressed(audio) == "7"


def test_speech_holds_no_key(sphinx_data):
    for path in [*sphinx_data.glob("librivox/*.wav"), *sphinx_data.glob("cards/*.wav")]:
        assert pressed(*soundfile.read(path, dtype="float32")) == ""


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 900), min_size=1).filter(any))
def test_tones_are_taken_out_and_the_rest_is_kept_however_it_is_cut(sizes):
    hiss = np.random.default_rng(1).normal(0, 1e-3, 4000).astype(np.float32)
    audio = np.concatenate([hiss, dial("1#", on=0.1), hiss])
    whole, cut = ToneFilter(8000), ToneFilter(8000)
    expected, tones, passed, at = whole.process(audio), [], [], 0
    while at < len(audio):
        size = sizes[len(passed) % len(sizes)]
        tones += cut.process(audio[at : at + size])
        at = min(at + size, len(audio))
        passed.append(cut.take(at - cut.delay))
    passed = np.concatenate([*passed, cut.take(at)])
    assert tones == expected and [tone.key for tone in tones] == list("11##")
    assert np.array_equal(passed, np.concatenate([hiss, np.zeros(len(audio) - 8000), hiss]))
