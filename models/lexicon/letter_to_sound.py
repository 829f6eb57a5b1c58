"""Pronouncing unknown words with an n-gram model of graphones: letters paired with their sounds.

After Bisani and Ney's joint-sequence models (2008), with one letter to a graphone. Words are read from
their end, because an ending tells more about the stress, and so about the vowels, than a beginning does.
"""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, int64
from ...engine.jit.compiled import kernel
from ..store.folder import read_arrays, write_arrays
from .pronouncer import Pronunciation

FORMAT_VERSION = "1"
COST_STEP = 0.0625  # nats in one unit of a stored cost
BOUNDARY = "#"

_BEAM = 16
_CLOSE_SECOND = 1.0 / COST_STEP
_UNSEEN = 1 << 30
_RUN = 16  # nodes; only the first of each run has its first child's place kept

Graphone = tuple[str, Pronunciation]


class LetterToSound:
    """The n-grams are a trie in breadth-first order. Each array has a value for each node:

    `tokens`, its last graphone; `costs`, that graphone's cost after the others; `backoffs`, the cost of
    leaving this history for a shorter one; `children`, how many nodes extend it. Graphones are sorted.
    """

    def __init__(self, graphones: Sequence[Graphone], order: int, arrays: Mapping[str, Array]) -> None:
        self.graphones = graphones
        self.order = order
        self.arrays = arrays
        children = arrays["children"]
        whole_runs = children[: len(children) - len(children) % _RUN].reshape(-1, _RUN)
        self._first_child = np.concatenate([[1], whole_runs.sum(axis=1)]).cumsum(dtype=np.int32)
        self._spans: dict[str, tuple[int, int]] = {}
        for token, (letter, _) in enumerate(graphones):
            self._spans[letter] = (self._spans.get(letter, (token,))[0], token + 1)
        self._widest = max(last - first for first, last in self._spans.values())

    @classmethod
    def load(cls, path: Path) -> "LetterToSound":
        arrays, metadata = read_arrays(path)
        if metadata.get("format_version") != FORMAT_VERSION or metadata.get("crc32") != _checksum(arrays):
            raise EscutaError(f"{path} is damaged or from another version; reinstall Escuta")
        graphones = [(letter, tuple(phones)) for letter, phones in json.loads(metadata["graphones"])]
        return cls(graphones, int(metadata["order"]), arrays)

    def save(self, path: Path) -> None:
        metadata = {
            "format_version": FORMAT_VERSION,
            "order": str(self.order),
            "crc32": _checksum(self.arrays),
        }
        write_arrays(path, self.arrays, metadata | {"graphones": json.dumps(self.graphones)})

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The best pronunciation, and the next if it is nearly as likely. None if a letter is foreign."""
        if not all(letter in self._spans for letter in word):
            return []
        spans = np.array([self._spans[letter] for letter in word[::-1] + BOUNDARY], np.int32)
        paths = np.empty((len(spans), _BEAM, 2), np.int32)
        costs = np.empty(_BEAM, np.int32)
        histories = np.empty((_BEAM, self.order + 1), np.int32)
        offers = np.empty((_BEAM * self._widest, self.order + 2), np.int32)
        trie = (self.arrays["tokens"], self.arrays["costs"], self.arrays["backoffs"], self.arrays["children"])
        count = _search(*trie, self._first_child, spans, paths, costs, histories, offers)
        found: list[Pronunciation] = []
        limit = math.inf
        for rank in range(count):
            if costs[rank] > limit or len(found) == 2:
                break
            phones: Pronunciation = ()
            at = rank
            for step in range(len(spans) - 1, -1, -1):
                phones += self.graphones[paths[step, at, 1]][1]
                at = paths[step, at, 0]
            if phones and phones not in found:
                found.append(phones)
                limit = costs[rank] + _CLOSE_SECOND
        return found


def _checksum(arrays: Mapping[str, Array]) -> str:
    return " ".join(f"{zlib.crc32(arrays[name].data):08x}" for name in sorted(arrays))


@kernel(allocates=False)
def _search(
    tokens: Array,
    token_costs: Array,
    backoffs: Array,
    children: Array,
    first_child: Array,
    spans: Array,
    paths: Array,
    costs: Array,
    histories: Array,
    offers: Array,
) -> int:
    """Beam search, a letter at a time. Returns how many paths survive; they are sorted by cost.

    spans (letters, 2): each letter's range of graphones. paths (letters, beam, 2): previous rank and
    graphone. histories (beam, order + 1): a path's node for each length of history, or -1.
    offers (candidates, order + 2): the same for each extension, then its cost.
    """
    order = histories.shape[1] - 1
    for length in range(order + 1):
        histories[0, length] = length if length < 2 else -1  # the root, and the boundary after it
    costs[0] = 0
    count = 1
    for step in range(len(spans)):
        first = spans[step, 0]
        width = spans[step, 1] - spans[step, 0]
        for offer in range(count * width):
            for length in range(order + 1):
                offers[offer, length] = -1 if length else 0
            offers[offer, order + 1] = _UNSEEN
        for rank in range(count):
            cost = costs[rank]
            for length in range(order - 1, -1, -1):
                node = histories[rank, length]
                if node < 0:
                    continue
                eldest = int64(first_child[node // _RUN])
                for before in range(node - node % _RUN, node):
                    eldest += int64(children[before])
                for child in range(eldest, eldest + int64(children[node])):
                    choice = np.int32(tokens[child]) - first
                    if choice >= width:
                        break
                    if choice >= 0:
                        offer = rank * width + choice
                        offers[offer, length + 1] = child
                        if offers[offer, order + 1] == _UNSEEN:
                            offers[offer, order + 1] = cost + token_costs[child]
                cost += backoffs[node]
        offered = count * width
        count = min(offered, len(costs))
        for rank in range(count):
            best = 0
            for offer in range(offered):
                if offers[offer, order + 1] < offers[best, order + 1]:
                    best = offer
            costs[rank] = offers[best, order + 1]
            offers[best, order + 1] = _UNSEEN
            paths[step, rank, 0] = best // width
            paths[step, rank, 1] = first + best % width
            for length in range(order + 1):
                histories[rank, length] = offers[best, length]
    return count
