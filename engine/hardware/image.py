"""What is loaded into the datapath before it listens: a model in fixed point, and a few settings."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..jit.arrays import Array
from . import design
from .tables import Rom, roms

_FRAME_WORDS = design.FRAME + 2 * design.FFT_SIZE + design.DCT_WORDS + design.HISTORY_WORDS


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
    tag: int  # that opens each message
    stage_bits: ClassVar[dict[str, int]] = design.STAGE_BITS

    def memories(self) -> dict[str, Array]:
        """The 16-bit words of each memory, in the order that they are loaded."""
        codebooks = np.split(self.codebook, np.cumsum(design.STREAM_SIZES)[:-1], axis=1)
        return {
            "settings": _settings(self),
            "codebook": np.concatenate([_words(codebook, "i1") for codebook in codebooks]),
            **{f"emission{stream}": _words(table, "i1") for stream, table in enumerate(self.emission)},
            "stay": _words(self.stay, "<i2"),
            "enter": _words(self.enter, "<i2"),
        }

    def memory_bits(self) -> dict[str, int]:
        """Of the whole circuit: fixed tables, working memories, and this model."""
        tables = {name: rom.bits * len(rom.words) for name, rom in roms().items()}
        vector_words = design.STREAMS << design.PAIR_BITS
        return {
            "rom": sum(tables.values()) + tables["squares"],  # the quantiser has two
            "ram": 16 * (_FRAME_WORDS + vector_words) + (16 + design.FRAME_COUNT_BITS) * self.stay.size,
            "model": 16 * sum(len(words) for name, words in self.memories().items() if name != "settings"),
        }

    def roms(self) -> dict[str, Rom]:
        return roms()

    def load_words(self) -> Array:
        return np.concatenate(list(self.memories().values()))


@dataclass(frozen=True, eq=False)
class PhoneImage:
    """For the phone datapath. `design` gives the layout of each word."""

    words: int
    projection: Array  # (DIMENSIONS, TERMS)
    gaussians: Array  # (gaussians, GAUSSIAN_WORDS)
    graph: Array  # (instructions,)
    wait_frames: int
    longest_frames: int
    least_margin: int
    tag: int
    stage_bits: ClassVar[dict[str, int]] = design.PHONE_STAGE_BITS

    def memories(self) -> dict[str, Array]:
        """The 16-bit words of each memory, in the order that they are loaded."""
        return {
            "settings": _settings(self),
            "projection": _words(self.projection, "<i2"),
            "gaussians": _words(self.gaussians, "<u2"),
            "graph": _words(np.pad(self.graph, (0, design.GRAPH_WORDS - len(self.graph))), "<u2"),
        }

    def memory_bits(self) -> dict[str, int]:
        """Of the whole circuit: fixed tables, working memories, and this model."""
        records = (design.LINK_BITS + design.WORD_BITS) * design.RECORDS
        return {
            "rom": sum(rom.bits * len(rom.words) for rom in self.roms().values()),
            "ram": 16 * (_FRAME_WORDS + (1 << design.ROW_BITS)) + 8 * design.GAUSSIAN_WORDS + records,
            "model": 16 * (self.projection.size + self.gaussians.size + design.GRAPH_WORDS),
        }

    def roms(self) -> dict[str, Rom]:
        return {name: rom for name, rom in roms().items() if name != "feature_terms"}

    def load_words(self) -> Array:
        return np.concatenate(list(self.memories().values()))


def _settings(image: Image | PhoneImage) -> Array:
    return _words(np.array([image.wait_frames, image.longest_frames, image.least_margin, image.tag]), "<i2")


def _words(values: Array, dtype: str) -> Array:
    return np.ascontiguousarray(values, dtype).ravel().view("<u2")
