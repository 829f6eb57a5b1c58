"""Saving a run's progress, so that the same command takes up where it stopped."""

from pathlib import Path

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from ..store.folder import read_arrays, write_arrays
from .corpus import log


class Checkpoint:
    """One file. It is ignored unless it was written by a run with the same `fingerprint`.

    `basis` identifies what the run took from an earlier stage. It must match too, if the file names one.
    """

    def __init__(self, path: Path | None, fingerprint: str, basis: str = "") -> None:
        self.path, self.fingerprint, self.basis = path, fingerprint, basis

    def save(self, steps_done: int, arrays: dict[str, Array]) -> None:
        if self.path:
            metadata = {"run": self.fingerprint, "basis": self.basis, "steps": str(steps_done)}
            write_arrays(self.path, arrays, metadata)

    def load(self) -> tuple[int, dict[str, Array]]:
        """The number of steps done, and what they made."""
        if not self.path or not self.path.exists():
            return 0, {}
        try:
            arrays, metadata = read_arrays(self.path)
        except EscutaError:
            arrays, metadata = {}, {}
        if metadata.get("run") != self.fingerprint or metadata.get("basis", self.basis) != self.basis:
            log.warning("%s is damaged, or from other data or settings; starting afresh", self.path)
            return 0, {}
        log.info("resuming after step %s", metadata["steps"])
        return int(metadata["steps"]), {name: array.copy() for name, array in arrays.items()}
