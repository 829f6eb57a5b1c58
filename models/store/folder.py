"""The model folder: `model.json`, and arrays in a safetensors file that is memory-mapped."""

import json
import os
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from .files import read_text, replacing
from .validation import Fields, refusing

FORMAT_VERSION = 1
PRETRAINED = Path(__file__).parents[1] / "pretrained"
DESCRIPTION = "model.json"
ARRAYS = "arrays.safetensors"

_METADATA = "__metadata__"
_BLOCK_BYTES = 1 << 16
_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", "BOOL": "?"} | {
    f"{letter.upper()}{8 * size}": f"<{letter}{size}" for letter in "iu" for size in (1, 2, 4, 8)
}


def array_bytes(arrays: Mapping[str, Array], metadata: dict[str, str] | None = None) -> bytes:
    return save({name: np.ascontiguousarray(array) for name, array in arrays.items()}, metadata)


def write_arrays(path: Path, arrays: Mapping[str, Array], metadata: dict[str, str] | None = None) -> None:
    with replacing(path) as draft:
        draft.write_bytes(array_bytes(arrays, metadata))


def read_arrays(path: Path) -> tuple[dict[str, Array], dict[str, str]]:
    """Map a safetensors file. Pages are shared between processes; writes never reach the file."""
    with _refusing_damage(path):
        with safe_open(path, "np") as checked:
            metadata = checked.metadata() or {}
        # The library copies arrays out, so it only validates the file. Copy-on-write rather than
        # read-only, because numba would compile every kernel again for read-only arrays.
        data = np.asarray(np.memmap(path, np.uint8, "c"))
        body = 8 + int(data[:8].view("<u8")[0])
        arrays = {}
        for name, entry in json.loads(data[8:body].tobytes()).items():
            if name != _METADATA:
                first, last = entry["data_offsets"]
                arrays[name] = (
                    data[body + first : body + last].view(_TYPES[entry["dtype"]]).reshape(entry["shape"])
                )
    return arrays, metadata


def file_checksum(path: Path, start: int = 0) -> int:
    """CRC-32. A block at a time, so that the process never holds the whole file."""
    with path.open("rb") as file:
        return _checksum(file, os.fstat(file.fileno()).st_size, start)


def arrays_checksum(path: Path, start: int = 0) -> int:
    """As `file_checksum`, of the arrays in the order of their names, of a file that `read_arrays` takes."""
    with _refusing_damage(path), path.open("rb") as file:
        body = 8 + int.from_bytes(file.read(8), "little")
        for name, entry in sorted(json.loads(file.read(body - 8)).items()):
            if name != _METADATA:
                first, last = entry["data_offsets"]
                file.seek(body + first)
                start = _checksum(file, last - first, start)
    return start


def _checksum(file: BinaryIO, length: int, checksum: int) -> int:
    for done in range(0, length, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, length - done)), checksum)
    return checksum


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, SafetensorError, KeyError, ValueError) as error:
        raise EscutaError(f"{path} is missing or damaged ({error}); restore it from a copy") from None


def check_destination(folder: str | Path) -> None:
    """Refuse, before any long work, a destination that holds something other than a model."""
    folder = Path(folder)
    if folder.is_file():
        raise EscutaError(f"{folder} is a file; a model is a folder, so choose another path")
    if folder.is_dir() and any(folder.iterdir()) and not (folder / ARRAYS).exists():
        raise EscutaError(f"{folder} holds other files; choose a new or empty folder")


def write_model(
    folder: str | Path,
    description: Mapping[str, Any],
    arrays: Mapping[str, Array],
    files: Mapping[str, bytes] | None = None,
) -> None:
    """Write a model atomically. `description` has `kind`, `language` and `training` (data and licences)."""
    check_destination(folder)
    data = array_bytes(arrays)
    header = {**description, "format_version": FORMAT_VERSION, "arrays_crc32": zlib.crc32(data)}
    contents = {DESCRIPTION: (json.dumps(header, indent=1, ensure_ascii=False) + "\n").encode(), ARRAYS: data}
    with replacing(folder) as draft:
        if Path(folder).is_dir():
            _keep_other_files(Path(folder), draft)
        draft.mkdir(exist_ok=True)
        for name, content in {**contents, **(files or {})}.items():
            (draft / name).write_bytes(content)


def _keep_other_files(folder: Path, draft: Path) -> None:
    shutil.copytree(
        folder, draft, symlinks=True, ignore=lambda at, _: [DESCRIPTION, ARRAYS] * (Path(at) == folder)
    )


def shipped_models() -> list[str]:
    return sorted(path.parent.name for path in PRETRAINED.glob(f"*/{DESCRIPTION}"))


def find_model(name: str | Path) -> Path:
    """The folder of a shipped name or a path. A bare shipped name wins; write `./en` for a folder."""
    if isinstance(name, str) and name in shipped_models():
        return PRETRAINED / name
    if (Path(name) / DESCRIPTION).is_file():
        return Path(name)
    raise EscutaError(f"no model {str(name)!r}; give a model folder or one of: {', '.join(shipped_models())}")


def read_description(folder: Path) -> dict[str, Any]:
    with refusing(folder / DESCRIPTION):
        try:
            description = json.loads(read_text(folder / DESCRIPTION))
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        if not isinstance(description, dict):
            raise ValueError("it is not a JSON object")
        version = Fields(description).integer("format_version", 1)
    if version > FORMAT_VERSION:
        raise EscutaError(f"{folder} has format version {version}; upgrade Escuta to read it")
    return description


def read_model(folder: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    description = read_description(folder)
    arrays, _ = read_arrays(folder / ARRAYS)
    # Kernels do not check indices, so a flipped bit must be caught here.
    if file_checksum(folder / ARRAYS) != description.get("arrays_crc32"):
        raise EscutaError(
            f"{folder / ARRAYS} is damaged (its checksum is not arrays_crc32); restore it from a copy"
        )
    return description, arrays
