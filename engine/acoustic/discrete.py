"""Frame scores from codebooks: discrete, semi-continuous and MVQ HMMs, plain VQ and templates.

Each is a set of codebooks, and each codebook serves a run of states. Discrete and semi-continuous
models share one codebook between all words, MVQ and VQ have one a word, and each frame of a template is a
codebook of one codeword.
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Floats, Ints
from ..jit.compiled import kernel


class Codebooks(NamedTuple):
    projection: Floats  # (inputs, dims): takes a frame to the space where distance is Euclidean
    codewords: Floats  # (dims, codewords), codebook after codebook
    codeword_offsets: Ints  # (codebooks + 1,)
    state_offsets: Ints  # (codebooks + 1,)
    precisions: Floats  # (codebooks,): 1 / (2 variance), as in Segura's eq. 14
    # For each codebook a (codewords, states) table, flattened: log P(o | s) if there is one candidate,
    # and P(o | s) itself if several are summed.
    emissions: Floats
    candidates: int  # nearest codewords that count: M of Segura's eq. 5

    @property
    def state_count(self) -> int:
        return int(self.state_offsets[-1])

    def score(self, frames: Floats) -> Floats:
        """Log likelihoods, shape (frames, states), of `frames`, shape (frames, at least `inputs`)."""
        scores = np.empty((len(frames), self.state_count), np.float32)
        dims, size = self.codewords.shape
        _score(frames, self, np.empty(dims, np.float32), np.empty(size, np.float32), scores)
        return scores

    def operations(self) -> int:
        """Multiply-adds, comparisons and look-ups that a frame takes."""
        sizes, states = np.diff(self.codeword_offsets), np.diff(self.state_offsets)
        choosing = np.minimum(sizes, self.candidates) * (sizes + states)
        return int(np.count_nonzero(self.projection) + self.codewords.size + choosing.sum())


@kernel(fast_math=True, allocates=False)
def _score(frames: Floats, books: Codebooks, point: Floats, distances: Floats, scores: Floats) -> None:
    for t in range(len(frames)):
        for d in range(len(point)):
            point[d] = 0.0
        for i in range(len(books.projection)):
            value = frames[t, i]
            for d in range(len(point)):
                point[d] += value * books.projection[i, d]
        for k in range(len(distances)):
            distances[k] = 0.0
        for d in range(len(point)):
            value = point[d]
            for k in range(len(distances)):
                difference = value - books.codewords[d, k]
                distances[k] += difference * difference
        table = 0
        for book in range(len(books.precisions)):
            cells = distances[books.codeword_offsets[book] : books.codeword_offsets[book + 1]]
            states = scores[t, books.state_offsets[book] : books.state_offsets[book + 1]]
            nearest_density = np.float32(0.0)
            for rank in range(min(books.candidates, len(cells))):
                symbol, least = 0, cells[0]
                for k in range(len(cells)):
                    if cells[k] < least:
                        symbol, least = k, cells[k]
                cells[symbol] = np.inf
                density = -books.precisions[book] * least
                row = books.emissions[table + symbol * len(states) :]
                if rank == 0:
                    nearest_density = density
                    for s in range(len(states)):
                        states[s] = row[s]
                else:
                    share = np.exp(density - nearest_density)
                    for s in range(len(states)):
                        states[s] += share * row[s]  # eq. 5
            for s in range(len(states)):
                states[s] = nearest_density + (
                    np.log(states[s]) if books.candidates > 1 else states[s]
                )  # eq. 10
            table += len(cells) * len(states)
