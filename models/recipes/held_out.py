"""Keeping the sentences that a model is measured on out of what it learns from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence


def resembles(held_out: Sequence[Sequence[str]]) -> Callable[[Sequence[str]], bool]:
    """A test of whether a sentence has half or more of the trigrams of any in `held_out`."""
    owners: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for number, sentence in enumerate(held_out):
        for trigram in _trigrams(sentence):
            owners[trigram].append(number)

    def test(sentence: Sequence[str]) -> bool:
        shared = Counter(number for trigram in _trigrams(sentence) for number in owners.get(trigram, ()))
        return any(2 * count >= len(_trigrams(held_out[number])) for number, count in shared.items())

    return test


def _trigrams(sentence: Sequence[str]) -> set[tuple[str, ...]]:
    return set(zip(sentence, sentence[1:], sentence[2:], strict=False)) or {tuple(sentence)}
