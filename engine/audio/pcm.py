"""Bytes and arrays to mono floats."""

import math

import numpy as np

from ..errors import EscutaError
from ..jit.arrays import NO_SAMPLES, Array, Floats, float32
from ..jit.compiled import direct, kernel
from .channels import ChannelMixer
from .encodings import PcmFormat, decode_array, decode_bytes, peak
from .sniffing import container_of
from .wav import MAGIC_BYTES, WavParser, is_wav

_WRONG_SCALE = 8.0  # floats mostly beyond this were never scaled to 1.0
_ENOUGH_TO_TELL = 16


@direct
@kernel(fast_math=True, allocates=False)
def _loudest(samples: Floats, size: int) -> float:
    """The greatest mean square of `size` samples, or of all if they are fewer. The last two may overlap."""
    greatest = 0.0
    for end in range(size, len(samples) + size, size):
        piece, energy = samples[max(0, min(end, len(samples)) - size) : end], float32(0)
        for n in range(len(piece)):
            energy += piece[n] * piece[n]
        greatest = max(greatest, energy / len(piece))
    return greatest


class PcmDecoder:
    """A WAV header at the start replaces the declared `format`."""

    def __init__(self, declared: PcmFormat, clip_floats: bool = True) -> None:
        self._clip_floats = clip_floats
        self._head: bytes | None = b""  # the first bytes, until there are enough to know a header by
        self._wav: WavParser | None = None
        self._split_frame = b""
        self._adopt(declared)

    def _adopt(self, pcm_format: PcmFormat) -> None:
        self.format = pcm_format
        self._frame_bytes = pcm_format.frame_bytes
        self._power_samples = pcm_format.sample_rate // 50 * pcm_format.channels
        self._floats = pcm_format.encoding.startswith("pcm_f")
        self._mixer = ChannelMixer(pcm_format.channels) if pcm_format.channels > 1 else None

    def decode(self, chunk: bytes | bytearray | memoryview | Array) -> Floats:
        """Contiguous, writable mono samples, shape (n,), full scale 1.0. A few may wait for `drain`."""
        if isinstance(chunk, bytes):
            return self._decode_bytes(chunk)
        if isinstance(chunk, bytearray | memoryview):
            return self._decode_bytes(bytes(chunk))
        if not isinstance(chunk, np.ndarray):
            raise EscutaError(f"audio is a {type(chunk).__name__}; give bytes or a numpy array")
        if self._head:
            return np.concatenate([self._release_head(), self._decode_array(chunk)])
        self._head = None
        return self._decode_array(chunk)

    def drain(self, last: bool = False) -> Floats:
        """The whole samples that were held back. After the `last`, no more bytes follow."""
        held = [self._release_head() if last and self._head else NO_SAMPLES]
        if last and self._wav:
            if self._wav.format is None:
                raise EscutaError("the audio ends inside its WAV header; send the whole file")
            held.append(self._decode_frames(self._wav.feed(b"", last=True)))
        if self._mixer:
            held.append(self._mixer.drain())
        return np.concatenate(held) if len(held) > 1 else held[0]

    def power_of(self, data: bytes) -> float:
        """The mean square of the loudest 20 ms in bytes that are yet to be decoded; infinite if unsure."""
        if self._head is not None or self._split_frame or len(data) % self._frame_bytes:
            return math.inf
        return _loudest(decode_bytes(data, self.format.encoding), self._power_samples) * self.format.channels

    def _release_head(self) -> Floats:
        head = self._head or b""
        self._head = None
        return self._decode_frames(head)

    def _decode_bytes(self, data: bytes) -> Floats:
        if self._head is not None:
            data = self._head + data
            self._head = data if len(data) < MAGIC_BYTES else None
            if self._head is not None:
                return NO_SAMPLES
            if is_wav(data):
                self._wav = WavParser()
            elif container := container_of(data):
                raise EscutaError(f"the audio is {container}, not {self.format.encoding}; decode it first")
        if self._wav:
            data = self._wav.feed(data)
            if self._wav.format not in (None, self.format):
                self._adopt(self._wav.format or self.format)
        return self._decode_frames(data)

    def _decode_frames(self, data: bytes) -> Floats:
        if self._split_frame or len(data) % self._frame_bytes:
            data = self._split_frame + data
            whole = len(data) - len(data) % self._frame_bytes
            data, self._split_frame = data[:whole], data[whole:]
        samples = decode_bytes(data, self.format.encoding)
        if self._floats:
            self._clip(samples)
        return self._mixer.mix(samples.reshape(-1, self.format.channels)) if self._mixer else samples

    def _decode_array(self, array: Array) -> Floats:
        channels = self.format.channels
        if array.shape[1:] != (channels,) and (array.ndim != 1 or len(array) % channels):
            raise EscutaError(
                f"audio has shape {array.shape}, but the stream has channels={channels}; "
                f"give (samples, {channels}), or open the stream with the right channels"
            )
        if array.dtype.kind == "u" and array.itemsize == 1 and self.format.encoding.endswith("law"):
            return self._decode_frames(array.tobytes())
        samples = decode_array(array)
        if array.dtype.kind == "f" or array.itemsize == 8:
            self._clip(samples)
        return self._mixer.mix(samples.reshape(-1, channels)) if self._mixer else samples.ravel()

    def _clip(self, samples: Floats) -> None:
        if self._clip_floats and peak(samples) > 1:
            if samples.size >= _ENOUGH_TO_TELL and np.median(np.abs(samples)) > _WRONG_SCALE:
                raise EscutaError(
                    f"samples reach {peak(samples):.0f} times full scale; scale floats to between -1 and 1"
                )
            np.clip(samples, -1, 1, out=samples)
