"""Reading the frames of a model trained by connectionist temporal classification (Graves et al., 2006)."""

import itertools
from collections.abc import Sequence

import numpy as np
from tokenizers import Tokenizer

from ...engine.jit.arrays import Floats
from ...engine.languages.letters import fold_accents
from .tokens import Emission

IMPOSSIBLE = -1e4  # the score of a text with more tokens than there are frames


class Ctc:
    """Frames are log probabilities, shape (frames, tokens)."""

    def __init__(self, tokenizer: Tokenizer, blank: int) -> None:
        self._tokenizer, self._blank = tokenizer, blank

    def best(self, frames: Floats) -> tuple[list[Emission], float]:
        emissions, first = [], 0
        for token, run in itertools.groupby(frames.argmax(axis=1).tolist()):
            last = first + len(list(run))
            if token != self._blank:
                emissions.append(Emission(token, first, last, float(frames[first:last, token].max())))
            first = last
        return emissions, forward(frames, [[own.token for own in emissions]], self._blank)[0]

    def scores(self, frames: Floats, texts: Sequence[str]) -> list[float]:
        spelled = [self._tokenizer.encode(fold_accents(text), add_special_tokens=False).ids for text in texts]
        return forward(frames, spelled, self._blank)


def forward(frames: Floats, sequences: Sequence[Sequence[int]], blank: int) -> list[float]:
    """The log probability of each sequence of tokens, summed over its alignments."""
    states = np.full((len(sequences), 2 * max(map(len, sequences), default=0) + 1), blank)
    for row, tokens in zip(states, sequences, strict=True):
        row[1 : 2 * len(tokens) : 2] = tokens
    # A path may pass over the blank between two different tokens.
    skips = np.where(states != np.pad(states, ((0, 0), (2, 0)), constant_values=-1)[:, :-2], 0.0, -np.inf)
    sums = np.full((len(states), states.shape[1] + 2), -np.inf)  # two states that are never entered lead
    sums[:, 2] = 0
    for frame in frames:
        sums[:, 2:] = (
            np.logaddexp(np.logaddexp(sums[:, 2:], sums[:, 1:-1]), sums[:, :-2] + skips) + frame[states]
        )
    ends = (row[2 * len(tokens) + 1 :][:2] for row, tokens in zip(sums, sequences, strict=True))
    return [max(float(np.logaddexp(*pair)), IMPOSSIBLE) for pair in ends]
