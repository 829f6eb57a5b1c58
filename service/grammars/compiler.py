"""Compiles grammars in a child process, where they cannot hold this one's GIL and can be stopped.

Both processes open the same catalog. A recognizer comes back pickled, with whatever belongs to a model or a
language model replaced by its place in a list that both sides make alike. Only our own child writes the pipe.
"""

import io
import multiprocessing
import os
import pickle
import signal
import threading
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

import numpy as np

from ...engine import EscutaError, Recognizer
from ..settings import Settings
from .catalog import Catalog
from .choices import Choices

NICENESS = 5  # on a shared core, live streams come first
_MAX_SHARED_CONTAINER = 64  # longer ones are tables of words, whose items are not worth listing


def shared_parts(catalog: Catalog) -> list[Any]:
    """The objects that make up a catalog's models, in a fixed order. Call it before they are first used."""
    parts: list[Any] = [*catalog.models.values(), *catalog.lms.values()]
    seen = set(map(id, parts))
    for part in parts:
        if isinstance(part, dict | list | tuple):
            members = part.values() if isinstance(part, dict) else part
            members = members if len(part) <= _MAX_SHARED_CONTAINER else ()
        else:
            members = getattr(part, "__dict__", {}).values()
        for member in members:
            is_ours = type(member).__module__.startswith("escuta.")
            is_data = isinstance(member, np.ndarray | dict | list | tuple) and member.__sizeof__() > 24
            if (is_ours or is_data) and id(member) not in seen:
                seen.add(id(member))
                parts.append(member)
    return parts


class _Packer(pickle.Pickler):
    places: dict[int, int]

    def persistent_id(self, obj: Any) -> int | None:
        return self.places.get(id(obj))


class _Unpacker(pickle.Unpickler):
    parts: list[Any]

    def persistent_load(self, pid: Any) -> Any:
        return self.parts[pid]


class CompilerProcess:
    """Starts when first needed, and again after a failure. It compiles one grammar at a time."""

    def __init__(self, settings: Settings, catalog: Catalog, parts: list[Any]) -> None:
        self._settings, self._catalog, self._parts = settings, catalog, parts
        self._child: tuple[BaseProcess, Connection] | None = None
        self._in_step, self._closed = True, False
        self._starting = threading.Lock()

    def start(self) -> Connection | None:
        """The pipe to the child, or None if the files on disk are no longer those being served."""
        with self._starting:
            if self._child and not self._child[0].is_alive():
                self._stop()
            if self._child is None and self._in_step and not self._closed:
                context = multiprocessing.get_context("spawn")
                pipe, childs_end = context.Pipe()
                process = context.Process(target=_serve, args=(self._settings, childs_end))
                process.start()
                childs_end.close()
                self._child = process, pipe
                self._in_step = not self._closed and pipe.recv() == _identity(self._catalog, self._parts)
                if not self._in_step:
                    self._stop()
            return self._child[1] if self._child else None

    def compile(self, choices: Choices) -> tuple[Recognizer, int]:
        """The recognizer, and the bytes that it does not share."""
        try:
            pipe = self.start()
            if pipe is None:
                return self._catalog.compile(choices), 0
            pipe.send(choices)
            if not pipe.poll(self._settings.compile_seconds):
                self._stop()
                limit = f"{self._settings.compile_seconds:g} s"
                raise EscutaError(f"the grammar did not compile within {limit}; make it smaller")
            packed = pipe.recv_bytes()
        except (EOFError, OSError) as error:
            self._stop()
            raise RuntimeError("the grammar compiler stopped") from error
        unpacker = _Unpacker(io.BytesIO(packed))
        unpacker.parts = self._parts
        result = unpacker.load()
        if isinstance(result, Exception):
            raise result
        return result, len(packed)

    def close(self) -> None:
        """May be called from any thread."""
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        child, self._child = self._child, None
        if child:
            child[0].kill()
            child[0].join()


def _identity(catalog: Catalog, parts: list[Any]) -> Any:
    return catalog.versions, [type(part).__name__ for part in parts]


def _serve(settings: Settings, pipe: Connection) -> None:
    # A signal to the whole group starts a drain, during which streams may still change grammar.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    try:
        catalog = Catalog(settings)
    except EscutaError:
        pipe.send(None)
        return
    parts = shared_parts(catalog)
    places = {id(part): place for place, part in enumerate(parts)}
    try:
        pipe.send(_identity(catalog, parts))
        while True:
            pipe.send_bytes(_compile_packed(catalog, pipe.recv(), places))
    except (EOFError, OSError):
        os._exit(0)  # the server has gone


def _compile_packed(catalog: Catalog, choices: Choices, places: dict[int, int]) -> bytes:
    packed = io.BytesIO()
    packer = _Packer(packed, pickle.HIGHEST_PROTOCOL)
    packer.places = places
    try:
        packer.dump(catalog.compile(choices))
    except EscutaError as error:
        return pickle.dumps(EscutaError(str(error)))
    except Exception as error:
        return pickle.dumps(RuntimeError(f"the grammar compiler failed: {error!r}"))
    return packed.getvalue()
