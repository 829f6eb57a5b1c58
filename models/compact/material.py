"""Training copies as frames before projection, with their units: made once, and kept on disk in shards."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.frontend import FrontendConfig, Projection, clip_features, splicing
from ...engine.jit.arrays import Array, Floats, Ints
from ..training.segments import Segments
from .copies import Copy

SPLICE = 10
STRIDE = 2
HMM_LENGTH = 2  # at 20 ms a frame, three states would be longer than many phones


@dataclass(frozen=True, eq=False)
class Shard:
    """Clips end to end. Lengths are in projected frames."""

    statics: Array  # (STRIDE * frames, statics), in half precision
    clip_lengths: Ints  # (clips,)
    contexts: Ints  # (segments, 4): unit, position, left unit, right unit
    lengths: Ints  # (segments,)

    @staticmethod
    def of(copies: Iterable[Copy], frontend: FrontendConfig) -> "Shard":
        """`frontend` has no projection yet. A copy with too few frames for its units is left out."""
        clips = []
        for samples, segments in copies:
            statics = clip_features(frontend, samples)
            frames = len(statics) // STRIDE
            if frames >= HMM_LENGTH * len(segments.units):
                lengths = _lengths(segments, frames, frontend)
                clips.append(
                    (statics[: STRIDE * frames].astype(np.float16), [frames], segments.contexts(), lengths)
                )
        statics, *indices = map(np.concatenate, zip(*clips, strict=True))
        return Shard(statics, *(part.astype(np.int32) for part in indices))

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def projected(self, projection: Projection) -> Iterator[Floats]:
        """Each clip's frames, shape (frames, dimensions), as a stream would give them."""
        splicer = splicing.splicer_for(projection)
        ring = splicing.new_ring(splicer)
        for statics in np.split(self.statics, STRIDE * np.cumsum(self.clip_lengths)[:-1]):
            features = np.empty((len(statics) // STRIDE, projection.dimensions), np.float32)
            splicing.project(splicer, np.zeros(2, np.int64), ring, statics.astype(np.float32), features)
            yield features


def projected(shards: Sequence[Shard], projection: Projection) -> Floats:
    """All the frames, shape (frames, dimensions)."""
    features = np.empty(
        (sum(len(shard.statics) for shard in shards) // STRIDE, projection.dimensions), np.float32
    )
    done = 0
    for shard in shards:
        for clip in shard.projected(projection):
            features[done : done + len(clip)] = clip
            done += len(clip)
    return features


def spliced(shard: Shard, frames: Array) -> Floats:
    """What is projected for those `frames`, shape (n, SPLICE * statics). Clips run into each other."""
    rows = STRIDE * frames[:, None] + np.arange(SPLICE) - (SPLICE - STRIDE) // 2
    return shard.statics.take(rows, axis=0, mode="clip").reshape(len(frames), -1).astype(np.float32)


def _lengths(segments: Segments, frames: int, frontend: FrontendConfig) -> Array:
    """Each unit's frames. One that is too short for its HMM pushes the others along."""
    overlap = (frontend.window - frontend.hop) / 2 / frontend.sample_rate
    edges = np.rint((segments.edges - overlap) / (STRIDE * frontend.frame_seconds)).astype(int)
    edges[0], edges[-1] = 0, frames
    least = HMM_LENGTH * np.arange(len(edges))
    return np.diff(np.maximum.accumulate(edges - least).clip(0, frames - least[-1]) + least)
