"""The part of warming up that every kind of task shares."""

import numpy as np

from .contracts import Task
from .jit.arrays import Floats


def buzz(sample_rate: int) -> Floats:
    """A second of audio with half a second of a voice-like sound in its middle."""
    sound = (np.arange(sample_rate // 2) * 120 / sample_rate % 1 - 0.5) * np.hanning(sample_rate // 2)
    return np.pad(sound, sample_rate // 4).astype(np.float32)


def rehearse(task: Task) -> None:
    """Decode an utterance, which loads the kernels that any utterance needs."""
    decoder = task.decoder(0.0)
    decoder.accept(buzz(task.sample_rate))
    decoder.flush()
