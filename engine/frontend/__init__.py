"""Frame-synchronous features."""

from .config import FrontendConfig, Projection
from .streaming import Frontend, clip_features, with_prior

__all__ = ["Frontend", "FrontendConfig", "Projection", "clip_features", "with_prior"]
