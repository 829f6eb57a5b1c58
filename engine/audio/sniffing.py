"""Telling, from the bytes alone, that audio is not the 16-bit PCM it was taken for."""

import re
from collections import Counter

import numpy as np

from ..errors import EscutaError
from ..jit.arrays import Array, Floats
from ..jit.compiled import kernel
from .encodings import decode_bytes

_CONTAINERS = {
    "Ogg": rb"OggS\0",
    "WebM": rb"\x1a\x45\xdf\xa3",
    "FLAC": rb"fLaC",
    "MP3": rb"ID3[\2-\4]\0",
    "MP4": rb"....ftyp",
    "AIFF": rb"FORM....AIF",
    "AU": rb"\.snd\0\0",
    "CAF": rb"caff\0",
    "AMR": rb"#!AMR",
    "SPHERE": rb"NIST_1A",
    "Wave64": rb"riff\x2e\x91",
}
_CONTAINER = re.compile(
    b"|".join(b"(?P<%s>%s)" % (name.encode(), magic) for name, magic in _CONTAINERS.items()), re.DOTALL
)

_OTHER_ENCODINGS = ("pcm_f32le", "pcm_s32le", "pcm_s24le", "pcm_s16be", "pcm_mulaw", "pcm_alaw", "pcm_u8")
_STEPS = np.dtype("<i2")
_WINDOW_BYTES = 1536
_MAX_WINDOWS = 200
_VOTES = 3
_MAJORITY = 3  # further votes that another encoding needs for each that 16 bits got
_FAINT = 0.001
_QUIET = 0.1  # misread bytes, read as 16-bit samples, are louder than this
_VOWEL = 0.15  # roughness
_SMOOTH = 0.3
_HISS = 1.2  # rougher than white noise: an "s", which looks smooth when every other sample is dropped


def container_of(head: bytes) -> str | None:
    """The name of the file format, other than WAV, that starts with these 12 bytes."""
    match = _CONTAINER.match(head)
    return match.lastgroup if match else None


@kernel(fast_math=True, allocates=False)
def _level_and_roughness(samples: Floats) -> tuple[float, float]:
    """The root mean square, and one minus the correlation of neighbours: 1 for hiss, near 0 for a vowel."""
    total = power = steps = 0.0
    for n in range(len(samples)):
        total += samples[n]
    mean = total / len(samples)
    for n in range(len(samples)):
        power += (samples[n] - mean) * (samples[n] - mean)
    later = samples[1:]
    for n in range(len(later)):
        step = np.float64(later[n]) - samples[n]
        steps += step * step
    return np.sqrt(power / len(samples) + mean * mean), steps / (2 * power) if power else 1.0


@kernel
def _survey(steps: Array) -> tuple[bool, bool, float, float]:
    """Of 16-bit samples: whether they are one value, whether the even ones are 0, the level and roughness."""
    samples = np.empty(len(steps), np.float32)
    same = 0
    even = 0
    for n in range(len(steps)):
        samples[n] = steps[n] * np.float32(2.0**-15)
        same += steps[n] == steps[0]
        even += steps[n] != 0 and n % 2 == 0
    level, roughness = _level_and_roughness(samples)
    return same > len(steps) - 8, even == 0, level, roughness


class WrongEncodingError(EscutaError):
    """A guess that audio is not in the encoding that it was taken for."""


class EncodingCheck:
    """Watches the start of a stream taken for 16-bit mono, for signs that it is something else.

    Noise alone is no sign. A window votes for the encoding that reads it as something smooth, and for
    another only if 16 bits read it as noise. A loud sibilant can do that, so a few votes mean nothing.
    """

    def __init__(self) -> None:
        self.settled = False
        self._waiting = b""
        self._windows = 0
        self._own_votes = 0
        self._votes: Counter[str] = Counter()

    def watch(self, data: bytes) -> None:
        data = self._waiting + data
        at = 0
        while not self.settled and at + _WINDOW_BYTES <= len(data):
            self._judge(data[at : at + _WINDOW_BYTES])
            at += _WINDOW_BYTES
        self._waiting = b"" if self.settled else data[at:]

    def guess(self) -> WrongEncodingError | None:
        """What the audio so far looks like, unless that is 16-bit mono or nothing at all."""
        for best, votes in self._votes.most_common(1):
            if votes >= _VOTES + _MAJORITY * self._own_votes:
                name = "pcm_mulaw or pcm_alaw" if best.endswith("law") else best
                return WrongEncodingError(
                    f"the audio is not pcm_s16le speech; it looks like {name}, so set encoding"
                )
        return None

    def _judge(self, window: bytes) -> None:
        self._windows += 1
        self.settled = self._windows >= _MAX_WINDOWS
        is_constant, half_empty, level, roughness = _survey(np.frombuffer(window, _STEPS))
        if is_constant:  # digital silence
            return
        if level < _QUIET and not half_empty:
            if roughness < _VOWEL and level > _FAINT:  # no misreading gives this
                self.settled = True
                self._votes.clear()
            return
        if roughness > _HISS:
            return
        readings = {name: decode_bytes(window, name) for name in _OTHER_ENCODINGS}
        scores = {name: _level_and_roughness(reading)[1] for name, reading in readings.items()}
        if roughness < min(_SMOOTH, *scores.values()):
            self._own_votes += 1
        smooth = min(roughness / 3, _SMOOTH)
        if min(scores.values()) >= smooth:
            return
        # Bytes that are not floats make absurd ones, whose roughness says nothing.
        if not 1e-6 < np.median(np.abs(readings["pcm_f32le"])) < 1e5:
            del scores["pcm_f32le"]
        best = min(scores, key=scores.__getitem__)
        if scores[best] < smooth:
            self._votes[best] += 1
