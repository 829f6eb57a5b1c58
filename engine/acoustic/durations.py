"""How long words take: a Gaussian for each word (Pessoa, Violaro and Barbosa)."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..jit.arrays import Floats

# A word's own figures outweigh those of its units once it has been heard this often.
UNIT_WEIGHT = 5.0
# Units stretch together, so a word varies more than the sum of their variances says.
SHARED_STRETCH = 0.15


@dataclass(frozen=True, eq=False)
class Durations:
    """In seconds."""

    unit_means: Floats  # (units,)
    unit_variances: Floats  # (units,)
    words: dict[str, tuple[float, float, float]]  # count, mean, variance

    def of(self, word: str, units: Sequence[int]) -> tuple[float, float]:
        """The mean and variance of a word, backed off to those of its `units`."""
        mean = sum(map(self.unit_means.item, units))
        variance = sum(map(self.unit_variances.item, units)) + (SHARED_STRETCH * mean) ** 2
        count, own_mean, own_variance = self.words.get(word, (0.0, 0.0, 0.0))
        share = count / (count + UNIT_WEIGHT)
        return share * own_mean + (1 - share) * mean, share * own_variance + (1 - share) * variance
