"""The ways in which a sample is stored, and their conversion to floats."""

from dataclasses import dataclass

import numpy as np

from ..errors import EscutaError
from ..jit.arrays import Array, Floats
from .resampler import MAX_RATE, MIN_RATE

MAX_CHANNELS = 32

# Named as FFmpeg names them, each with its bytes a sample.
ENCODINGS = {
    **{f"pcm_{kind}": 1 for kind in ("u8", "s8", "mulaw", "alaw")},
    **{
        f"pcm_{kind}{bits}{order}": bits // 8
        for kind, bits in (("s", 16), ("s", 24), ("s", 32), ("f", 32), ("f", 64))
        for order in ("le", "be")
    },
}
_ALIASES = {"ulaw": "mulaw", "pcmu": "mulaw", "pcma": "alaw", "linear16": "s16le", "float32": "f32le"}
_FLOAT_LIMIT = 2.0**40  # above any scale that people store, and safe to square


def encoding_named(name: str) -> str:
    """The key of ENCODINGS for a name in any case, with or without "pcm_"."""
    bare = str(name).strip().lower().removeprefix("pcm_").replace("-", "")
    encoding = f"pcm_{_ALIASES.get(bare, bare)}"
    if encoding not in ENCODINGS:
        raise EscutaError(f"encoding is {name!r}; it must be one of {', '.join(ENCODINGS)}")
    return encoding


@dataclass(frozen=True)
class PcmFormat:
    sample_rate: int = 16000
    encoding: str = "pcm_s16le"
    channels: int = 1

    def __post_init__(self) -> None:
        if not MIN_RATE <= self.sample_rate <= MAX_RATE:
            raise EscutaError(
                f"sample_rate is {self.sample_rate}; it must be between {MIN_RATE} and {MAX_RATE} Hz"
            )
        if self.channels not in range(1, MAX_CHANNELS + 1):
            raise EscutaError(f"channels is {self.channels}; it must be between 1 and {MAX_CHANNELS}")
        object.__setattr__(self, "encoding", encoding_named(self.encoding))

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return ENCODINGS[self.encoding] * self.channels

    def bytes_in(self, seconds: float) -> int:
        return int(seconds * self.sample_rate) * self.frame_bytes


def _g711_tables() -> dict[str, Floats]:
    """ITU-T G.711: a code is a sign, a 3-bit segment and a 4-bit step, with some bits inverted."""
    mu = np.arange(256) ^ 0xFF
    a = np.arange(256) ^ 0x55
    mu_size = (((mu & 15) * 8 + 132) << (mu >> 4 & 7)) - 132
    segment = a >> 4 & 7
    a_step = (a & 15) * 16 + 8
    a_size = np.where(segment == 0, a_step, (a_step + 256) << np.maximum(segment - 1, 0))
    return {
        "pcm_mulaw": (np.where(mu & 128, -mu_size, mu_size) / 32768).astype(np.float32),
        "pcm_alaw": (np.where(a & 128, a_size, -a_size) / 32768).astype(np.float32),
    }


_G711 = _g711_tables()
_TYPES = {
    name: np.dtype(f"{'>' if name.endswith('be') else '<'}{name[4].replace('s', 'i')}{size}")
    for name, size in ENCODINGS.items()
    if size != 3 and name not in _G711
}
_USUAL, _FLOAT = np.dtype(np.int16), np.dtype(np.float32)
_STEP_16 = np.array(2.0**-15, np.float32)  # an array, because numpy converts a scalar on every call


def decode_bytes(data: bytes, encoding: str) -> Floats:
    """Whole samples to floats, shape (n,), full scale 1.0."""
    if encoding in _TYPES:
        return decode_array(np.frombuffer(data, _TYPES[encoding]))
    codes = np.frombuffer(data, np.uint8)
    if encoding in _G711:
        return _G711[encoding].take(codes)
    widened = np.zeros((len(codes) // 3, 4), np.uint8)
    widened[:, 1:] = codes.reshape(-1, 3)[:, :: 1 if encoding == "pcm_s24le" else -1]
    return decode_array(widened.view("<i4").ravel())


def decode_array(array: Array) -> Floats:
    """A finite, contiguous copy of the same shape, full scale 1.0.

    Integers fill their type, except that 64-bit ones, which numpy makes from a list, hold 16-bit values.
    """
    if array.dtype == _USUAL:
        samples = array.astype(_FLOAT, order="C")
        samples *= _STEP_16
        return samples
    kind = array.dtype.kind
    if kind not in "iuf":
        raise EscutaError(f"audio is an array of {array.dtype}; give integers or floats")
    if kind == "f":
        with np.errstate(all="ignore"):
            samples = array.astype(np.float32, order="C")
            if not peak(samples) < _FLOAT_LIMIT:
                samples[~(np.abs(samples) < _FLOAT_LIMIT)] = 0
        return samples
    samples = array.astype(np.float32, order="C")
    half_range = 2.0**15 if array.itemsize == 8 else 2.0 ** (8 * array.itemsize - 1)
    if kind == "u":
        samples -= half_range
    samples *= 1 / half_range
    return samples


def peak(samples: Floats) -> float:
    """The greatest magnitude; NaN if there is one."""
    return float(np.abs(samples).max()) if samples.size else 0.0
