"""Keeping compiled dictation graphs on disk, so that a warm start only maps a file."""

import contextlib
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...engine.acoustic.model import AcousticModel
from ...engine.errors import EscutaError
from ...engine.jit.compiled import cache_folder
from ...engine.search import graph as graph_module
from ...engine.search import inventory as inventory_module
from ...engine.search.graph import NODE, PRONUNCIATION, STATE, Graph
from .folder import read_arrays, write_arrays

MAX_GRAPHS = 8  # the shipped English one takes about 90 MB
_RECORDS = {"nodes": NODE, "pronunciations": PRONUNCIATION, "states": STATE}

Compiled = tuple[Graph, tuple[str, ...]]


def graph_key(model: AcousticModel, *fingerprints: str) -> str:
    """A digest of all that a graph depends on, the code that builds it included."""
    tuning, units = model.tuning, model.units
    weights = (tuning.lm_weight, tuning.word_penalty, tuning.garbage_penalty, tuning.duration_weight)
    digest = hashlib.sha256(
        repr((fingerprints, weights, units.names, model.frame_seconds, bool(model.filler))).encode()
    )
    digest.update(units.table.tobytes())
    if model.durations and tuning.duration_weight:
        digest.update(model.durations.unit_means.tobytes())
    for module in (graph_module, inventory_module):
        digest.update(Path(module.__file__ or "").read_bytes())
    return digest.hexdigest()[:24]


def cached_graph(key: str, build: Callable[[], Compiled]) -> Compiled:
    path = cache_folder() / "graphs" / f"{key}.safetensors"
    with contextlib.suppress(EscutaError, OSError):
        path.stat()
        arrays, numbers = read_arrays(path)
        path.touch()
        words = tuple(arrays.pop("words").tobytes().decode().split("\n"))
        arrays |= {name: arrays[name].view(record) for name, record in _RECORDS.items()}
        return Graph(**arrays, start=int(numbers["start"]), garbage=int(numbers["garbage"])), words
    logging.getLogger("escuta").info(
        "compiling the language model for this acoustic model; later starts reuse it"
    )
    graph, words = build()
    arrays = {name: value for name, value in graph._asdict().items() if isinstance(value, np.ndarray)}
    arrays |= {name: arrays[name].view(np.uint64 if name == "states" else np.uint32) for name in _RECORDS}
    arrays["words"] = np.frombuffer("\n".join(words).encode(), np.uint8)
    with contextlib.suppress(EscutaError, OSError):  # a full disk only makes the next start slow
        write_arrays(path, arrays, {"start": str(graph.start), "garbage": str(graph.garbage)})
        for old in sorted(path.parent.glob("[!.]*"), key=lambda file: file.stat().st_mtime)[:-MAX_GRAPHS]:
            old.unlink()
    return graph, words
