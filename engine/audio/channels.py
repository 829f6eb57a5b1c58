"""Several channels to one, without losing speech that is in one channel only or in opposite phase."""

import numpy as np

from ..jit.arrays import Floats

# Weights change only on this grid of samples, so the output does not depend on how the input is cut.
_BLOCK = 256
_DEAD = 1e-6  # a channel with this share of the loudest one's power carries nothing
_OPPOSED = -0.5  # correlation with the loudest channel


class ChannelMixer:
    """The mean of the channels that have carried sound so far, with opposed ones turned over."""

    def __init__(self, channels: int) -> None:
        self._waiting = np.zeros((0, channels), np.float32)
        self._covariance = np.zeros((1, channels, channels))

    def mix(self, frames: Floats) -> Floats:
        """Shape (n, channels) to mono. Less than a block is held back."""
        if frames.shape[1] == 1:
            return frames[:, 0]
        frames = np.concatenate([self._waiting, frames])
        whole = len(frames) // _BLOCK * _BLOCK
        self._waiting = frames[whole:].copy()
        return self._mix_blocks(frames[:whole].reshape(-1, _BLOCK, frames.shape[1]))

    def drain(self) -> Floats:
        waiting = self._waiting
        self._waiting = self._waiting[:0]
        return self._mix_blocks(waiting[np.newaxis])

    def _mix_blocks(self, blocks: Floats) -> Floats:
        """`blocks` has shape (blocks, samples, channels)."""
        if not blocks.size:
            return np.zeros(0, np.float32)
        channels = np.ascontiguousarray(blocks.transpose(0, 2, 1))
        centred = channels - channels.mean(axis=2, keepdims=True, dtype=np.float64)
        steps = centred @ centred.transpose(0, 2, 1)
        covariance = np.cumsum(np.concatenate([self._covariance, steps]), axis=0)[1:]
        self._covariance = covariance[-1:].copy()

        power = covariance.diagonal(axis1=1, axis2=2)
        most = power.max(axis=1, keepdims=True)
        with_loudest = covariance[np.arange(len(power)), power.argmax(axis=1)]
        weights = np.where(with_loudest < _OPPOSED * np.sqrt(power * most), -1.0, 1.0)
        # The first channel keeps its sign, or the mix would turn over whenever the loudest changed.
        weights = weights * weights[:, :1] * (power >= _DEAD * most)
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        return (channels * weights[:, :, np.newaxis]).sum(axis=1).astype(np.float32).ravel()
