"""Keeping compiled dictation graphs on disk, so that a warm start only maps a file."""

import contextlib
import hashlib
import logging
import os
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import save_file

from ...engine.acoustic.model import AcousticModel
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from ...engine.jit.compiled import cache_folder, note_cache_miss, note_unwritable_cache
from ...engine.search import graph as graph_module
from ...engine.search import inventory as inventory_module
from ...engine.search.graph import NODE, PRONUNCIATION, STATE, Graph
from ...engine.search.word_list import WordList
from .files import clear_drafts, replacing
from .folder import arrays_checksum, read_arrays

MAX_GRAPHS = 100
MAX_BYTES = 750 << 20  # of them all; the shipped English one takes about 105 MB
_RECORDS = {"nodes": NODE, "pronunciations": PRONUNCIATION, "states": STATE}
_NUMBERS = ("start", "garbage", "hub")

Compiled = tuple[Graph, Sequence[str]]


def graph_key(model: AcousticModel, *fingerprints: str) -> str:
    """A digest of all that a graph depends on, the code that builds it included."""
    tuning = model.tuning
    units = model.units
    weights = (tuning.lm_weight, tuning.word_penalty, tuning.garbage_penalty, tuning.duration_weight)
    digest = hashlib.sha256(
        repr((fingerprints, weights, units.names, model.frame_seconds, bool(model.filler))).encode()
    )
    for table in (units.table, units.left_classes, units.right_classes):
        digest.update(np.ascontiguousarray(table).data)
    if (durations := model.durations) and tuning.duration_weight:
        digest.update(durations.unit_means.tobytes() + durations.unit_variances.tobytes())
        digest.update("\n".join(durations.words).encode() + np.array([*durations.words.values()]).tobytes())
    for module in (graph_module, inventory_module):
        digest.update(Path(module.__file__ or "").read_bytes())
    return digest.hexdigest()[:24]


def cached_graph(key: str, build: Callable[[], Compiled]) -> Compiled:
    """The graph that was kept under `key`. If there is none, or it is damaged, `build` makes it."""
    path = cache_folder() / "graphs" / f"{key}.safetensors"
    log = logging.getLogger("escuta")
    if os.path.exists(path):
        try:
            return _read(path)
        except EscutaError:
            log.warning("the cached graph %s is damaged, and is being made again", path)
    note_cache_miss()
    log.info("compiling the language model for this acoustic model; later starts reuse it")
    graph, words = build()
    clear_drafts(path.parent, ".draft-")  # any, since nothing here is the user's
    try:
        _write(path, graph, words)
        _evict(path.parent)
    except (EscutaError, SafetensorError) as error:
        note_unwritable_cache(str(error).rpartition(": ")[2])
    except OSError:  # another process evicted the same file
        pass
    return graph, words


def _evict(folder: Path) -> None:
    """Remove the least recently used graphs, but never the newest."""
    total = 0
    for rank, path in enumerate(sorted(folder.glob("[!.]*"), key=lambda file: -file.stat().st_mtime)):
        total += path.stat().st_size
        if rank and (rank >= MAX_GRAPHS or total > MAX_BYTES):
            path.unlink()


def _read(path: Path) -> Compiled:
    arrays, numbers = read_arrays(path)
    # Not through the mapping, so the process holds only the pages that its searches read.
    if numbers.pop("crc32", None) != str(arrays_checksum(path, _layout_checksum(path, arrays, numbers))):
        raise EscutaError(f"{path} is damaged")
    with contextlib.suppress(OSError):
        path.touch()
    words = WordList(arrays.pop("words").tobytes())
    arrays |= {name: arrays[name].view(record) for name, record in _RECORDS.items()}
    fields: dict[str, Any] = arrays | {name: int(numbers[name]) for name in _NUMBERS}
    return Graph(**fields), words


def _write(path: Path, graph: Graph, words: Sequence[str]) -> None:
    arrays = {name: value for name, value in graph._asdict().items() if isinstance(value, np.ndarray)}
    arrays |= {name: arrays[name].view(np.uint64 if name == "states" else np.uint32) for name in _RECORDS}
    arrays["words"] = np.frombuffer("\n".join(words).encode(), np.uint8)
    numbers = {name: str(getattr(graph, name)) for name in _NUMBERS}
    arrays = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    checksum = _layout_checksum(path, arrays, numbers)
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].data, checksum)
    with replacing(path) as draft:  # `write_arrays` would hold two more copies in memory
        draft.touch()
        usual_mode = draft.stat().st_mode  # the library's own files are private
        save_file(arrays, draft, numbers | {"crc32": str(checksum)})
        draft.chmod(usual_mode)


def _layout_checksum(path: Path, arrays: Mapping[str, Array], numbers: Mapping[str, str]) -> int:
    """Of the file's name and all but its arrays' contents. The search trusts a graph's every index."""
    layout = [(name, array.dtype.str, array.shape) for name, array in sorted(arrays.items())]
    return zlib.crc32(repr((path.name, sorted(numbers.items()), layout)).encode())
