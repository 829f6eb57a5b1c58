"""What is loaded into the datapath before it listens: a model in fixed point, and three settings."""

from dataclasses import dataclass

import numpy as np

from ..jit.arrays import Array
from . import design
from .tables import roms


@dataclass(frozen=True, eq=False)
class Image:
    """A chain is one left-to-right HMM. The first `words` chains may win; the others only compete."""

    words: int
    stay: Array  # (chains, states), int16, in 1/SCORE_UNIT nats, at most 0
    enter: Array  # (chains, states), the same, from the state before
    codebook: Array  # (codewords, features), int8; the streams lie side by side
    emission: Array  # (streams, chains * states, codewords), int8, relative to silence
    wait_frames: int  # quiet frames that end an utterance
    longest_frames: int
    least_margin: int  # of the best word over its rival, to be accepted

    def memories(self) -> dict[str, Array]:
        """The 16-bit words of each memory, in the order that they are loaded."""
        codebooks = np.split(self.codebook, np.cumsum(design.STREAM_SIZES)[:-1], axis=1)
        return {
            "settings": _words(np.array([self.wait_frames, self.longest_frames, self.least_margin]), "<i2"),
            "codebook": np.concatenate([_words(codebook, "i1") for codebook in codebooks]),
            **{f"emission{stream}": _words(table, "i1") for stream, table in enumerate(self.emission)},
            "stay": _words(self.stay, "<i2"),
            "enter": _words(self.enter, "<i2"),
        }

    def memory_bits(self) -> dict[str, int]:
        """Of the whole circuit: fixed tables, working memories, and this model."""
        tables = {name: rom.bits * len(rom.words) for name, rom in roms().items()}
        frame_words = design.FRAME + 2 * design.FFT_SIZE + design.DCT_WORDS + design.HISTORY_WORDS
        vector_words = design.STREAMS << design.PAIR_BITS
        return {
            "rom": sum(tables.values()) + tables["squares"],  # the quantiser has two
            "ram": 16 * (frame_words + vector_words) + (16 + design.FRAME_COUNT_BITS) * self.stay.size,
            "model": 16 * sum(len(words) for name, words in self.memories().items() if name != "settings"),
        }

    def load_words(self) -> Array:
        return np.concatenate(list(self.memories().values()))


def _words(values: Array, dtype: str) -> Array:
    return np.ascontiguousarray(values, dtype).ravel().view("<u2")
