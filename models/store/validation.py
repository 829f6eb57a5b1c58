"""Taking values out of a saved model. Kernels trust what they are given, and `model.json` may be edited.

Every fault is a ValueError that names the field or array. `refusing` adds the file.
"""

import dataclasses
import difflib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...engine.audio.resampler import MAX_RATE, MIN_RATE
from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig, Projection
from ...engine.jit.arrays import Array
from ...engine.jit.checks import LARGE, MAX_INDEX, floats

SMALL = 1 / LARGE

Range = tuple[float, float]  # both ends are allowed

_FRONTEND_RANGES: dict[str, Range] = {
    "sample_rate": (MIN_RATE, MAX_RATE),
    "hop": (16, 4096),
    "preemphasis": (0, 1),
    "dither": (0, 1000),
    "prior_frames": (0.01, LARGE),
    "energy_prior_frames": (0.01, LARGE),
    "memory_frames": (1, 1e12),
}
_OPTIONAL_STAGES = ("suppression_db", "floor_db", "projection")
_MAX_PROJECTION = 1e3


@contextmanager
def refusing(what: str | Path) -> Iterator[None]:
    """Report what this block finds wrong with a saved file as an EscutaError."""
    try:
        yield
    except EscutaError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise EscutaError(f"{what} is damaged ({cause}); correct it, or restore it from a copy") from None


class Fields:
    """A JSON object, whose values are checked as they are taken."""

    def __init__(self, values: Mapping[str, Any], prefix: str = "") -> None:
        self.values = values
        self._prefix = prefix

    def section(self, name: str) -> "Fields":
        values = self._take(name)
        self.require(name, isinstance(values, dict), "an object")
        return Fields(values, f"{self._prefix}{name}.")

    def number(self, name: str, low: float = -LARGE, high: float = LARGE) -> float:
        value = self._take(name)
        self.require(name, _is_within(value, low, high), f"a number from {low:g} to {high:g}")
        return float(value)

    def integer(self, name: str, low: float = 0, high: float = MAX_INDEX) -> int:
        value = self._take(name)
        holds = _is_within(value, low, high) and value == int(value)
        self.require(name, holds, f"a whole number from {low:.0f} to {high:.0f}")
        return int(value)

    def numbers(self, name: str, count: int | None, low: float = -LARGE, high: float = LARGE) -> list[float]:
        values = self._take(name)
        holds = _are_within(values, low, high) and count in (None, len(values))
        self.require(name, holds, f"a list of {count or 'some'} numbers from {low:g} to {high:g}")
        return values

    def text(self, name: str, choices: Collection[str] = ()) -> str:
        value = self._take(name)
        holds = _is_text(value) and (not choices or value in choices)
        self.require(name, holds, f"one of {', '.join(choices)}" if choices else "a string")
        return value

    def texts(self, name: str) -> tuple[str, ...]:
        values = self._take(name)
        self.require(name, isinstance(values, list) and all(map(_is_text, values)), "a list of strings")
        return tuple(values)

    def settings(self, kind: Any, ranges: Mapping[str, Range]) -> dict[str, Any]:
        """The arguments for a dataclass, with its numbers and strings checked. Any may be left out."""
        defaults = {field.name: field.default for field in dataclasses.fields(kind)}
        settings = dict(self.values)
        for name in settings:
            if name not in defaults:
                near = difflib.get_close_matches(name, defaults, 1)
                hint = f"; did you mean {near[0]}?" if near else ""
                raise ValueError(f"{self._prefix}{name[:40]} is not a setting{hint}")
            if isinstance(defaults[name], str):
                settings[name] = self.text(name)
            elif type(defaults[name]) in (int, float):
                take = self.integer if isinstance(defaults[name], int) else self.number
                settings[name] = take(name, *ranges.get(name, ()))
        return settings

    def require(self, name: str, holds: object, what: str) -> None:
        if not holds:
            shown = json.dumps(self.values[name])
            shown = shown if len(shown) <= 40 else f"{shown[:37]}..."
            raise ValueError(f"{self._prefix}{name} is {shown}; it must be {what}")

    def _take(self, name: str) -> Any:
        if name not in self.values:
            raise ValueError(f"{self._prefix}{name} is missing")
        return self.values[name]


def _is_within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _are_within(values: Any, low: float, high: float) -> bool:
    return isinstance(values, list | tuple) and all(_is_within(value, low, high) for value in values)


def _is_text(value: Any) -> bool:
    """JSON can hold a lone surrogate, which no file or socket takes."""
    return isinstance(value, str) and bool(value.strip()) and value.encode(errors="ignore").decode() == value


def read_language(description: Fields) -> str:
    """Any code will do, or none."""
    return "" if description.values.get("language") == "" else description.text("language")


def describe_frontend(config: FrontendConfig) -> dict[str, Any]:
    """Without the stages that it does not use, and without a projection's matrix, which is an array."""
    settings = dataclasses.asdict(config)
    if config.projection:
        settings["projection"] = {"splice": config.projection.splice, "stride": config.projection.stride}
    return {name: value for name, value in settings.items() if value or name not in _OPTIONAL_STAGES}


def read_frontend(description: Fields, arrays: Mapping[str, Array] | None = None) -> FrontendConfig:
    fields = description.section("frontend")
    settings = fields.settings(FrontendConfig, _FRONTEND_RANGES)
    prior = settings.get("prior", [])
    holds = isinstance(prior, list | tuple) and all(_are_within(row, -LARGE, LARGE) for row in prior)
    fields.require("prior", holds, "rows of numbers")
    if "projection" in settings:
        shape = fields.section("projection")
        matrix = floats(arrays or {}, "frontend.projection", (None, None), -_MAX_PROJECTION, _MAX_PROJECTION)
        settings["projection"] = Projection.of(shape.integer("splice"), shape.integer("stride"), matrix)
    try:
        return FrontendConfig(**settings)
    except EscutaError as error:
        raise ValueError(error) from None
