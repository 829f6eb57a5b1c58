import numpy as np
import pytest

from escuta.engine import Final, Recognizer
from escuta.engine.audio.resampler import resample
from escuta.engine.hardware import design
from escuta.engine.hardware.reference import to_pcm
from escuta.models import load_model, sample_path
from escuta.models.corpus.audio import read_audio


@pytest.fixture(scope="session")
def model():
    return load_model("commands")


@pytest.fixture(scope="session")
def task(model):
    return Recognizer(model, mode="hardware").task


@pytest.fixture(scope="session")
def speech():
    """A second of a real voice, as int16 at the datapath's rate."""
    samples, rate = read_audio(sample_path(), design.SAMPLE_RATE)
    return to_pcm(samples[np.flatnonzero(abs(samples) > 0.05)[0] :][:rate])


@pytest.fixture(scope="session")
def listen():
    """`listen(model, samples, piece, **settings)` gives the finals, with the audio cut into pieces."""

    def listen(model, samples, piece=None, **settings):
        stream = Recognizer(model, mode="hardware", **settings).stream(design.SAMPLE_RATE)
        pieces = np.split(samples, range(piece, len(samples), piece)) if piece else [samples]
        events = [event for chunk in pieces for event in stream.feed(chunk)] + stream.finish()
        return [event for event in events if isinstance(event, Final)]

    return listen


@pytest.fixture(scope="session")
def at_the_microphone():
    """From int16 at the datapath's rate to floats at the microphone's."""
    return lambda pcm: resample((pcm / 32768).astype(np.float32), design.SAMPLE_RATE, design.MICROPHONE_RATE)


@pytest.fixture(scope="session")
def texts():
    return lambda finals: [final.text for final in finals]
