"""Frame scores."""

from . import mixtures, network

__all__ = ["mixtures", "network"]  # the scorers
