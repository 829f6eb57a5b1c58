"""Writing a figure to a file. It needs matplotlib."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...engine.errors import EscutaError
from .files import replacing

SUFFIXES = (".png", ".svg", ".pdf")


def check_picture(path: Path) -> None:
    """Refuse, before any long work, a picture that could not be drawn."""
    if path.suffix.lower() not in SUFFIXES or path.is_dir():
        raise EscutaError(f"cannot draw {path}; name a file that ends in {', '.join(SUFFIXES)}")
    if not importlib.util.find_spec("matplotlib"):
        raise EscutaError("plots need matplotlib; pip install matplotlib")


@contextmanager
def panels(path: Path, columns: int, rows: int = 1, inches: tuple[float, float] = (5.2, 4)) -> Iterator[Any]:
    """Yield a flat array of axes, each of that width and height, and write the picture afterwards."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(inches[0] * columns, inches[1] * rows), layout="constrained")
    yield figure.subplots(rows, columns, squeeze=False).ravel()
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
