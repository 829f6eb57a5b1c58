"""Training the letter-to-sound model: align letters with phones, then count and smooth n-grams."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.jit.arrays import Array
from ...engine.jit.compiled import kernel
from .letter_to_sound import BOUNDARY, COST_STEP, Graphone, LetterToSound
from .pronouncer import Pronunciation

_TOKENS = 255  # so that a token, and a count of children, fit in a byte

Entries = Sequence[tuple[str, Pronunciation]]


def align(entries: Entries, rounds: int = 6) -> list[list[Graphone]]:
    """Give each letter none, one or two of its word's phones, by expectation maximisation."""
    entries = [(word, phones) for word, phones in entries if len(phones) <= 2 * len(word)]
    letter_ids = {letter: at for at, letter in enumerate(sorted({c for word, _ in entries for c in word}))}
    phone_ids = {phone: at + 1 for at, phone in enumerate(sorted({p for _, said in entries for p in said}))}
    letters = np.array([letter_ids[letter] for word, _ in entries for letter in word])
    phones = np.array([phone_ids[phone] for _, said in entries for phone in said])
    offsets = np.cumsum([(0, 0)] + [(len(word), len(said)) for word, said in entries], axis=0)
    # chances[letter, a, b]: the letter sounds as phones a and b, where 0 is no phone.
    chances = np.full((len(letter_ids), len(phone_ids) + 1, len(phone_ids) + 1), 0.01)
    chances[:, :, 0] = 1
    sizes = np.zeros(len(letters), np.int64)
    for _ in range(rounds):
        counts = np.full_like(chances, 1e-9)
        _expect(letters, phones, offsets, chances, counts, sizes)
        chances = counts / counts.sum(axis=(1, 2), keepdims=True)
    aligned = []
    for (word, said), start in zip(entries, offsets[:, 0].tolist(), strict=False):
        ends = [0, *sizes[start : start + len(word)].cumsum().tolist()]
        aligned.append([(letter, said[ends[at] : ends[at + 1]]) for at, letter in enumerate(word)])
    return aligned


@kernel
def _expect(
    letters: Array, phones: Array, offsets: Array, chances: Array, counts: Array, sizes: Array
) -> None:
    """Add expected counts, and put the number of phones of each letter on the best path in `sizes`."""
    for entry in range(len(offsets) - 1):
        word = letters[offsets[entry, 0] : offsets[entry + 1, 0]]
        said = phones[offsets[entry, 1] : offsets[entry + 1, 1]]
        shape = (len(word) + 1, len(said) + 1)
        forward = np.zeros(shape)
        backward = np.zeros(shape)
        best = np.zeros(shape)
        taken = np.zeros(shape)
        forward[0, 0] = best[0, 0] = backward[-1, -1] = 1
        for i in range(len(word)):
            for j in range(len(said) + 1):
                for size in range(min(2, len(said) - j) + 1):
                    chance = chances[word[i], said[j] if size else 0, said[j + 1] if size == 2 else 0]
                    forward[i + 1, j + size] += forward[i, j] * chance
                    # The margin breaks ties one way, so that doubled letters always align alike.
                    if best[i, j] * chance > best[i + 1, j + size] * 1.000001:
                        best[i + 1, j + size] = best[i, j] * chance
                        taken[i + 1, j + size] = size
        end = len(said)
        for i in range(len(word) - 1, -1, -1):
            sizes[offsets[entry, 0] + i] = taken[i + 1, end]
            end -= int(taken[i + 1, end])
            for j in range(len(said) + 1):
                for size in range(min(2, len(said) - j) + 1):
                    sound = (word[i], said[j] if size else 0, said[j + 1] if size == 2 else 0)
                    onward = chances[sound] * backward[i + 1, j + size]
                    backward[i, j] += onward
                    counts[sound] += forward[i, j] * onward / forward[-1, -1]


@dataclass
class _Level:
    """The n-grams of one length, sorted by history and then by token."""

    parents: Array  # the n-gram without its last token, in the level before
    suffixes: Array  # the n-gram without its first token, in the level before
    tokens: Array
    counts: Array


def train(aligned: Sequence[Sequence[Graphone]], order: int = 8, max_ngrams: int = 700_000) -> LetterToSound:
    """Interpolated modified Kneser-Ney (Chen and Goodman, 1998), pruned to `max_ngrams`."""
    common = dict(Counter(graphone for word in aligned for graphone in word).most_common(_TOKENS - 1))
    aligned = [word for word in aligned if all(graphone in common for graphone in word)]
    graphones = [(BOUNDARY, ()), *sorted({graphone for word in aligned for graphone in word})]
    ids = {graphone: token for token, graphone in enumerate(graphones)}
    words = [[0, *[ids[graphone] for graphone in word[::-1]], 0] for word in aligned]
    levels = _count(words, order)
    chances, gains = _smooth(levels)
    for length in range(order - 1, 0, -1):  # an n-gram stays while a longer one needs it
        np.maximum.at(gains[length - 1], levels[length].parents, gains[length])
        np.maximum.at(gains[length - 1], levels[length].suffixes, gains[length])
    ranked = np.sort(np.concatenate(gains))[::-1]
    kept = [gain > (ranked[max_ngrams] if len(ranked) > max_ngrams else -np.inf) for gain in gains]

    children = [np.array([len(graphones)])]
    backoffs = [np.ones(1)]
    for length, level in enumerate(levels[1:], 1):
        keep = kept[length]
        size = len(kept[length - 1])
        here = np.bincount(level.parents[keep], chances[length][keep], size)
        below = np.bincount(level.parents[keep], chances[length - 1][level.suffixes[keep]], size)
        backoffs.append((np.maximum(1 - here, 1e-9) / np.maximum(1 - below, 1e-9))[kept[length - 1]])
        children.append(np.bincount(level.parents[keep], minlength=size)[kept[length - 1]])
    children.append(np.zeros(kept[-1].sum()))
    backoffs.append(np.ones(kept[-1].sum()))
    arrays = {
        "tokens": np.concatenate([[0], *[level.tokens[k] for level, k in zip(levels, kept, strict=True)]]),
        "costs": _costs(np.concatenate([[1], *[chance[k] for chance, k in zip(chances, kept, strict=True)]])),
        "backoffs": _costs(np.concatenate(backoffs)),
        "children": np.concatenate(children),
    }
    return LetterToSound(graphones, order, {name: array.astype(np.uint8) for name, array in arrays.items()})


def _costs(chances: Array) -> Array:
    return np.clip(np.round(-np.log(chances) / COST_STEP), 0, 255)


def _count(words: list[list[int]], order: int) -> list[_Level]:
    tokens = np.array([token for word in words for token in word])
    positions = np.array([at for word in words for at in range(len(word))])
    ending_here = np.zeros(len(tokens), np.int64)  # the n-gram that ends at each token
    levels = []
    for length in range(order):
        at = np.flatnonzero(positions >= length)
        keys, first, found, counts = np.unique(
            ending_here[at - 1] * _TOKENS + tokens[at],
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        levels.append(_Level(keys // _TOKENS, ending_here[at[first]], keys % _TOKENS, counts))
        ending_here[at] = found
    return levels


def _smooth(levels: list[_Level]) -> tuple[list[Array], list[Array]]:
    """Each n-gram's probability, and the log likelihood that it gains over backing off."""
    chances = []
    gains = []
    shorter = np.full(1, 1 / len(levels[0].tokens))
    for length, level in enumerate(levels):
        counts = level.counts
        if length + 1 < len(levels):
            contexts = np.bincount(levels[length + 1].suffixes, minlength=len(counts))
            counts = np.where(contexts > 0, contexts, counts)
        n = np.bincount(np.minimum(counts, 5), minlength=6) + 1
        ratio = n[1] / (n[1] + 2 * n[2])
        steps = [np.clip(k - (k + 1) * ratio * n[k + 1] / n[k], 0.1, k - 0.05) for k in (1, 2, 3)]
        discounts = np.array(steps)[np.minimum(counts, 3) - 1]
        totals = np.bincount(level.parents, counts)[level.parents]
        backed_off = np.bincount(level.parents, discounts)[level.parents] / totals * shorter[level.suffixes]
        shorter = (counts - discounts) / totals + backed_off
        chances.append(shorter)
        gains.append(level.counts * np.log(shorter / backed_off) if length else np.full(len(counts), np.inf))
    return chances, gains
