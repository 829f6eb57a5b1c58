"""Frontend settings, which are saved with every model."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import EscutaError
from ..jit.arrays import Array, Floats

PREDICTIVE = ("lpc", "lpcc", "plp")  # `cepstra` is also their order of prediction
KINDS = ("mfcc", "fbank", *PREDICTIVE)
MAX_SPLICE = 16
MAX_PROJECTED = 128
MAX_DB = 100


@dataclass(frozen=True)
class Projection:
    """Every `stride` frames, the `splice` frames around them are joined and multiplied by a matrix."""

    splice: int
    stride: int
    dimensions: int
    weights: bytes = field(repr=False)  # of `matrix`; bytes are hashed once, and every stream looks it up

    @staticmethod
    def of(splice: int, stride: int, matrix: Array) -> "Projection":
        return Projection(splice, stride, len(matrix), np.asarray(matrix, np.float32).tobytes())

    @property
    def matrix(self) -> Floats:
        """Shape (dimensions, splice * statics), the oldest frame first."""
        return np.frombuffer(self.weights, np.float32).reshape(self.dimensions, -1)

    @property
    def before(self) -> int:
        """How many of the joined frames come before the `stride` that they stand for."""
        return (self.splice - self.stride) // 2

    def frames_from(self, frames: int, ended: bool) -> int:
        """How many frames so many give. Until the sound has `ended`, the last wait for their neighbours."""
        return (frames - (0 if ended else self.splice - self.stride - self.before)) // self.stride


@dataclass(frozen=True)
class FrontendConfig:
    """A frame is log energy and the coefficients, then their differences (Yared eq. 3.6).

    A `projection` takes the place of the differences.
    """

    kind: str = "mfcc"  # "fbank" keeps the log mel energies themselves
    sample_rate: int = 16000
    window: int = 400  # samples
    hop: int = 160  # samples
    preemphasis: float = 0.97
    dither: float = 1.0  # standard deviation, in 16-bit steps
    filters: int = 26
    low_hz: float = 60.0
    high_hz: float = 7600.0
    cepstra: int = 12
    differences: int = 2  # orders: 0, 1 or 2
    # The running mean starts from a trained prior, one row for wideband and one for telephone-band
    # sound, that counts as `prior_frames` frames of speech. With no prior nothing is subtracted.
    prior: tuple[tuple[float, ...], ...] = field(default=(), hash=False)  # every stream looks its config up
    prior_frames: float = 60.0
    energy_prior_frames: float = 10.0  # gain varies far more than timbre, so it is learnt faster
    memory_frames: float = 800.0
    suppression_db: float = 0.0  # the most that a band is turned down for its noise
    floor_db: float = 0.0  # below the recent peak, where a floor covers the bands; 0 for none
    projection: Projection | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "prior", tuple(tuple(map(float, row)) for row in self.prior))
        checks = {
            f"kind must be one of {', '.join(KINDS)}": self.kind in KINDS,
            "hop and window must satisfy 0 < hop <= window, 16 <= window <= 4096": (
                0 < self.hop <= self.window and 16 <= self.window <= 4096
            ),
            "the filters must lie below half the sample rate": 0
            <= self.low_hz
            < self.high_hz
            <= self.sample_rate / 2,
            "there must be more filters than cepstra, and at most 128": 0
            < self.cepstra
            < self.filters
            <= 128,
            "differences must be 0, 1 or 2": self.differences in (0, 1, 2),
            "the prior must have two rows of one value a coefficient": (
                [len(row) for row in self.prior] in ([], [self.statics] * 2)
            ),
            f"suppression_db and floor_db must be from 0 to {MAX_DB}": (
                0 <= self.suppression_db <= MAX_DB and 0 <= self.floor_db <= MAX_DB
            ),
            "noise is suppressed in the kind mfcc alone": self.kind == "mfcc" or not self.suppresses,
        }
        if projection := self.projection:
            checks |= {
                "a projection needs mfcc or fbank, without differences": (
                    self.kind not in PREDICTIVE and not self.differences
                ),
                f"a projection must satisfy 0 < stride <= splice <= {MAX_SPLICE}": (
                    0 < projection.stride <= projection.splice <= MAX_SPLICE
                ),
                f"a projection must have 1 to {MAX_PROJECTED} rows, of one value a spliced coefficient": (
                    0 < projection.dimensions <= MAX_PROJECTED
                    and len(projection.weights)
                    == 4 * projection.dimensions * projection.splice * self.statics
                ),
            }
        for problem, holds in checks.items():
            if not holds:
                raise EscutaError(f"frontend settings: {problem}")

    @property
    def suppresses(self) -> bool:
        return bool(self.suppression_db or self.floor_db)

    @property
    def statics(self) -> int:
        return 1 + (self.filters if self.kind == "fbank" else self.cepstra)

    @property
    def dimensions(self) -> int:
        return self.projection.dimensions if self.projection else self.statics * (1 + self.differences)

    @property
    def frame_seconds(self) -> float:
        return self.hop * (self.projection.stride if self.projection else 1) / self.sample_rate
