"""Reading the frames of a token-and-duration transducer (Xu et al., 2023).

It writes capitals and punctuation, so a text's score is that of the best way to write it that is found.
"""

import functools
import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.jit.arrays import Floats
from .ctc import IMPOSSIBLE
from .tokens import WORD_START, Emission

MAX_TOKENS_A_FRAME = 10
MAX_STEPS = 24  # from each place in a text
BEAM = 4.0  # natural logs
LONGEST_PIECE = 16  # characters
MARKS = ".,?!:;"

Tokens = tuple[int, ...]
# From the tokens so far and a frame to the log probabilities of the next token, and of each duration.
Joined = Callable[[Tokens, int], tuple[Floats, Floats]]


class Transducer:
    """Frames are the encoder's, shape (frames, width)."""

    def __init__(self, sessions: Mapping[str, Any], pieces: Sequence[str], config: dict[str, Any]) -> None:
        self._predictor, self._joiner = sessions["predictor"], sessions["joiner"]
        self._blank, self._durations = config["blank_token_id"], config["durations"]
        self._no_memory = np.zeros(
            (2 * config["num_decoder_layers"], config["decoder_hidden_size"]), np.float32
        )
        self._marks = [token for token, piece in enumerate(pieces) if piece and piece in MARKS]
        self._spelling: dict[str, list[int]] = defaultdict(list)
        for token, piece in enumerate(pieces):
            self._spelling[piece.lower().replace(WORD_START, " ").replace("-", " ")].append(token)

    def best(self, frames: Floats) -> tuple[list[Emission], float]:
        joined, emissions = self._joining(frames), list[Emission]()
        frame, total, tokens, in_frame = 0, 0.0, (), 0
        while frame < len(frames):
            scores, durations = joined(tokens, frame)
            token, step = int(scores.argmax()), self._durations[durations.argmax()]
            total += float(scores[token] + durations.max())
            if token != self._blank:
                tokens, last = (*tokens, token), min(frame + max(step, 1), len(frames))
                emissions.append(Emission(token, frame, last, float(scores[token])))
            in_frame = 0 if step or token == self._blank else (in_frame + 1) % MAX_TOKENS_A_FRAME
            frame += step or not in_frame
        return emissions, total

    def scores(self, frames: Floats, texts: Sequence[str]) -> list[float]:
        joined = self._joining(frames)
        return [self._forced(joined, len(frames), f" {text}") for text in texts]

    def _joining(self, frames: Floats) -> Joined:
        """Texts that begin alike share its work."""
        predictions: dict[Tokens, list[Floats]] = {}

        @functools.lru_cache(maxsize=512)
        def joined(tokens: Tokens, frame: int) -> tuple[Floats, Floats]:
            if tokens not in predictions:
                memory = predictions[tokens[:-1]][1] if tokens else self._no_memory
                token = np.array(tokens[-1:] or [self._blank], np.int64)
                predictions[tokens] = self._predictor.run(None, {"token": token, "memory": memory})
            scores, durations = self._joiner.run(None, {"sum": predictions[tokens][0] + frames[frame]})
            return scores[0], durations[0]

        return joined

    def _forced(self, joined: Joined, count: int, text: str) -> float:
        """A beam search over the places in `text`, whose paths are (cost, frame, tokens)."""
        paths: list[list[tuple[float, int, Tokens]]] = [[] for _ in range(len(text) + 1)]
        paths[0].append((0.0, 0, ()))
        for place, heap in enumerate(paths):
            is_end, least, seen = place == len(text), math.inf, set[tuple[int, Tokens]]()
            ends = range(place + 1, min(len(text), place + LONGEST_PIECE) + 1)
            onward = [(token, end) for end in ends for token in self._spelling.get(text[place:end], ())]
            while heap and heap[0][0] < least + BEAM and len(seen) < MAX_STEPS * (1 + is_end * count):
                cost, frame, tokens = heapq.heappop(heap)
                if is_end and frame >= count:
                    return -cost
                if (key := (frame, tokens[-1:])) in seen:
                    continue
                seen.add(key)
                scores, durations = joined(tokens, min(frame, count - 1))
                steps = [(self._durations[at], float(durations[at])) for at in durations.argsort()[-2:]]
                mark = max(self._marks, key=scores.__getitem__, default=self._blank)
                likeliest = heapq.nlargest(2, onward, key=lambda pair: scores[pair[0]])
                for token, end in [(self._blank, place), (mark, place), *likeliest]:
                    for step, score in steps if end > place or frame < count else ():
                        total, is_blank = cost - float(scores[token]) - score, token == self._blank
                        path = total, frame + max(step, is_blank), tokens if is_blank else (*tokens, token)
                        heapq.heappush(paths[end], path)
                        least = min(least, total) if end > place else least
        return IMPOSSIBLE
