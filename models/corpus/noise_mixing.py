"""Noise added at a known signal-to-noise ratio, for measuring."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...engine.audio.resampler import resample
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from .audio import read_audio
from .manifest import read_manifest

_FRAME_SECONDS = 0.032
_ACTIVE_RANGE_DB = 25.0


def active_power(samples: Floats, sample_rate: int) -> float:
    """Mean power of the frames near the loudest, so that pauses do not lower a clip's level."""
    size = min(round(_FRAME_SECONDS * sample_rate), len(samples))
    powers = samples[: len(samples) // size * size].reshape(-1, size).var(axis=1, dtype=np.float64)
    return float(powers[powers >= powers.max() * 10 ** (-_ACTIVE_RANGE_DB / 10)].mean())


class NoiseMixer:
    """Gives clip number i a noise, a place in it and a ratio that depend on `seed` and i alone."""

    def __init__(
        self, noises: Sequence[tuple[Floats, int]], snr_db: tuple[float, float] = (6, 24), seed: int = 0
    ) -> None:
        """`noises` are mono samples, shape (n,), each with its rate."""
        self._noises = [(samples, rate) for samples, rate in noises if samples.any()]
        if not self._noises:
            raise EscutaError("the noise recordings are silent; give some that hold noise")
        self._resampled: dict[tuple[int, int], Floats] = {}
        self.snr_db = snr_db
        self.seed = seed

    @classmethod
    def from_manifest(
        cls, manifest: str | Path, snr_db: tuple[float, float] = (6, 24), seed: int = 0
    ) -> "NoiseMixer":
        return cls([read_audio(clip.path) for clip in read_manifest(manifest)], snr_db, seed)

    def mix(self, samples: Floats, sample_rate: int, index: int) -> Floats:
        """Mono `samples`, shape (n,), with noise, turned down if the sum would clip."""
        if not len(samples):
            return samples
        random = np.random.default_rng([self.seed, index])
        choice = int(random.integers(len(self._noises)))
        if (choice, sample_rate) not in self._resampled:
            self._resampled[choice, sample_rate] = resample(*self._noises[choice], sample_rate)
        whole = self._resampled[choice, sample_rate]
        noise = whole.take(np.arange(len(samples)) + int(random.random() * len(whole)), mode="wrap")
        wanted_power = active_power(samples, sample_rate) / 10 ** (random.uniform(*self.snr_db) / 10)
        mixed = samples + noise * np.float32(np.sqrt(wanted_power / max(float(noise.var()), 1e-12)))
        return (mixed / max(1.0, float(np.abs(mixed).max()))).astype(np.float32)
