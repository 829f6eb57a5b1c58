import subprocess
import sys

import numpy as np
import pytest

from escuta.engine import EscutaError, Final, Options
from escuta.engine.audio.resampler import resample
from escuta.engine.hardware.design import MICROPHONE_RATE
from escuta.engine.words.vocabulary import choose_words
from escuta.models.hardware import training
from escuta.models.hardware.training import train_part
from escuta.models.words.hardware_part import restore_part

WORDS = ["lights on", "music", "warmer"]
RATE = 11_025


def floats(pcm):
    return (pcm / 32768).astype(np.float32)


@pytest.fixture(scope="module")
def part(speak):
    takes = [[floats(speak(word, 16000, words_a_minute=pace)) for pace in (130, 150, 180)] for word in WORDS]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "MIN_OTHERS", 150)
        return train_part(WORDS, takes, 16000)


def test_three_takes_teach_the_datapath_new_words(part, speak):
    model = restore_part(WORDS, *part)
    for word in [*WORDS, "potato"]:
        samples = floats(speak(word, RATE, words_a_minute=165))
        words = resample(samples, RATE, MICROPHONE_RATE)
        decoder = model.prepare(Options(mode="hardware"), choose_words(WORDS, "en", Options())).decoder(0.0)
        (final,) = [event for event in decoder.accept(words) + decoder.flush() if isinstance(event, Final)]
        expected = [word] if word in WORDS else []
        assert [each.word for each in final.words] == " ".join(expected).split()
        assert model.recognise_in_floating_point(samples, Options(), WORDS) == expected


def test_a_damaged_or_newer_part_is_refused(part):
    entry, arrays = part
    for bad_entry, bad_arrays, message in [
        (entry | {"version": 2}, arrays, "upgrade"),
        ({}, arrays, "damaged"),
        (entry | {"calibration": entry["calibration"] | {"slope": 0}}, arrays, "damaged"),
        (entry, arrays | {"emission": arrays["emission"][:, :64]}, "damaged"),
        (entry, arrays | {"stay": arrays["stay"] * np.nan}, "damaged"),
    ]:
        with pytest.raises(EscutaError, match=message):
            restore_part(WORDS, bad_entry, bad_arrays)


def test_enrolling_does_not_import_torch():
    program = "import sys, escuta.models.hardware.training; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_limits_are_named():
    silence = [np.zeros(RATE, np.float32)]
    with pytest.raises(EscutaError, match="at most 60 words"):
        train_part([str(n) for n in range(61)], [silence] * 61, RATE)
    with pytest.raises(EscutaError, match="no word in the takes of 'hush'"):
        train_part(["hush"], [silence], RATE)
