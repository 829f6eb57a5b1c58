"""The settings of a network and of its training. Importing them does not import torch."""

from dataclasses import dataclass, field

from ....engine.acoustic.network import DELAYED_BLOCKS
from ....engine.acoustic.quantised import TILE_OUTPUTS
from ....engine.errors import EscutaError

MAX_WIDTH = 1024
MAX_BLOCKS = 40


@dataclass(frozen=True)
class NetworkPlan:
    epochs: float = 11.0  # times the corpus's length; copies and gaps make the passes over it fewer
    frame_level_share: float = 0.1  # of the steps, before sequence training takes over
    width: int = 256
    blocks: int = 10
    states: int = 1024  # at most; a small corpus supports fewer
    batch_frames: int = 6144
    learning_rate: float = 3e-3
    weight_decay: float = 0.1
    threads: int = field(default=1, repr=False)  # no part of a run's identity, so it may resume with more
    trunk_only: bool = False  # when going on from a network: leave its output layer as it is

    def __post_init__(self) -> None:
        if self.width % TILE_OUTPUTS or not 0 < self.width <= MAX_WIDTH:
            raise EscutaError(
                f"width is {self.width}; it must be a multiple of {TILE_OUTPUTS} up to {MAX_WIDTH}"
            )
        if not DELAYED_BLOCKS <= self.blocks <= MAX_BLOCKS:
            raise EscutaError(
                f"blocks is {self.blocks}; it must be between {DELAYED_BLOCKS} and {MAX_BLOCKS}"
            )


@dataclass(frozen=True)
class LanguagePlan:
    """For a neural language model."""

    rows: int = 32_000  # of embeddings
    dimensions: int = 192
    width: int = 256
    blocks: int = 5
    epochs: float = 3.0
    batch_words: int = 12_288
    learning_rate: float = 4e-3
    embedding_rate: float = 7e-3
    weight_decay: float = 0.05
    threads: int = field(default=1, repr=False)
