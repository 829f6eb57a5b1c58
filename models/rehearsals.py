"""Shim."""

from .warm_up import WarmUp, warm_ups_for

Rehearsal, rehearsals_for = WarmUp, warm_ups_for
