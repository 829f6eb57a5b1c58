"""Shim."""

from ...engine.acoustic.mixtures import Mixtures

in_bytes = Mixtures.in_bytes
