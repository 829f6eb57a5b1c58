"""What the built-in rules share across languages. A language's folder gives each its words."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import EscutaError
from ..phrasing import Network

Settings = Mapping[str, Any]  # whole numbers, but for the bounds of a rule that `has_decimals`
BOUNDS = ("min", "max")


class ImpossibleError(EscutaError):
    """It can be said, but is no value. If it could not, it would be heard as the nearest that is one."""


class CheckDigitError(ImpossibleError):
    """So some digit was misheard, or misread."""


def bounds(settings: Settings) -> tuple[Any, Any]:
    least, most = settings.get("min", -math.inf), settings.get("max", math.inf)
    if least > most:
        raise EscutaError("min must not be more than max")
    return least, most


def require_within(settings: Settings, *values: Any) -> None:
    """Any one of the values will do."""
    least, most = bounds(settings)
    if not any(least <= value <= most for value in values):
        raise ImpossibleError("it is out of range")


class Builtin(ABC):
    settings: tuple[str, ...] = ()  # the names that it takes
    has_decimals = False
    evaluates_prefix = False  # part of a digit string is worth having; part of a number would mislead

    @abstractmethod
    def network(self, settings: Settings) -> Network:
        """What can be said. Raises EscutaError if the settings do not fit together."""

    def brief_network(self, settings: Settings) -> Network:
        """The part of that which a small memory should hold."""
        return self.network(settings)

    @abstractmethod
    def value(self, words: Sequence[str], settings: Settings) -> str | bool:
        """Of words that the network accepts. Raises ImpossibleError if they have none."""

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str | bool:
        """The value when `after` replaces `before`, which may have been broken off."""
        return self.value(after, settings)
