"""What the built-in rules share across languages. A language's folder gives each its words."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from ..phrasing import Network

Settings = Mapping[str, int]


class Builtin(ABC):
    settings: tuple[str, ...] = ()  # the names that it takes
    evaluates_prefix = False  # part of a digit string is worth having; part of a number would mislead

    @abstractmethod
    def network(self, settings: Settings) -> Network:
        """What can be said. Raises EscutaError if the settings do not fit together."""

    @abstractmethod
    def value(self, words: Sequence[str], settings: Settings) -> str | bool: ...
