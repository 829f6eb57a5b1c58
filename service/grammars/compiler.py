"""Compiles grammars in child processes, where they cannot hold this one's GIL and can be stopped.

A child gets a pickled copy of the models, so it does not matter what has since become of their files. A
result comes back pickled, with whatever belongs to a model replaced by its place in a list that both have.
"""

import asyncio
import contextlib
import functools
import io
import pickle
import tempfile
from typing import IO, Any

import numpy as np

from ...engine import EscutaError, Recognizer
from ...engine.grammar.limits import MAX_CHARACTERS
from ...models.grammar_check import Finding, check_grammar
from ..runtime.children import Call, Pool
from .catalog import Catalog, build_recognizer, model_and_options

PROCESSES = 2  # one of which is always left for small jobs
# Compiling it loads a reader, the lexicon and the letter-to-sound model.
WARMING_GRAMMAR = "#JSGF V1.0; grammar warming; public <word> = zorblax {slot};"
CHECK_SECONDS = 5.0  # an editor waits for the warnings
_MAX_SHARED_CONTAINER = 64  # longer ones are tables of words, whose items are not worth listing

Compiled = tuple[Recognizer, int]  # with the bytes that it does not share

_copy: tuple[dict[str, Any], dict[str, Any], list[Any]]  # in a child: models, language models and parts


def too_slow(seconds: float) -> EscutaError:
    return EscutaError(f"the grammar did not compile within {seconds:g} s; make it smaller, or try later")


class Compiler:
    """Create it before the models are used, and call it on the loop."""

    def __init__(self, catalog: Catalog, limit_seconds: float, seconds_a_character: float = 0.0) -> None:
        """A job has the longer of `limit_seconds` and what its size earns it."""
        self._limit_seconds, self._seconds_a_character = limit_seconds, seconds_a_character
        self._parts = shared_parts(catalog)
        copy = pickle.dumps((catalog.models, catalog.lms, self._parts), pickle.HIGHEST_PROTOCOL)
        self._copy: IO[bytes] = io.BytesIO(copy)
        with contextlib.suppress(OSError):  # with a full disk it stays in memory
            file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            if file.write(copy) == len(copy):
                self._copy = file
        self.pool = Pool(PROCESSES, self._preparation, for_small_jobs=1)

    async def compile(self, fields: dict[str, Any], size: int, is_large: bool) -> Compiled:
        """Cancelling this drops the job."""
        limit = max(self._limit_seconds, round(min(size, MAX_CHARACTERS) * self._seconds_a_character))
        try:
            packed = await self.pool.run(functools.partial(_compile_packed, fields), size, is_large, limit)
        except TimeoutError:
            raise too_slow(limit) from None
        return await asyncio.to_thread(self._unpack, packed), len(packed)

    async def findings(self, fields: dict[str, Any], is_large: bool) -> list[Finding]:
        """What `escuta grammar check` says of `fields["grammar"]`."""
        limit = min(self._limit_seconds, CHECK_SECONDS)
        try:
            return await self.pool.run(
                functools.partial(_check, fields), len(fields["grammar"]), is_large, limit
            )
        except TimeoutError:
            return [
                Finding("warning", f"looking for warnings took over {limit:g} s; use escuta grammar check")
            ]

    def close(self) -> None:
        self.pool.close()
        self._copy.close()

    def _preparation(self) -> Call:
        self._copy.seek(0)
        return functools.partial(_take_copy, self._copy.read())

    def _unpack(self, packed: bytes) -> Recognizer:
        unpacker = _Unpacker(io.BytesIO(packed))
        unpacker.parts = self._parts
        return unpacker.load()


def shared_parts(catalog: Catalog) -> list[Any]:
    """The objects that make up a catalog's models. Call it before they are first used."""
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


def _take_copy(pickled: bytes) -> None:
    global _copy
    models, lms, _ = _copy = pickle.loads(pickled)
    with contextlib.suppress(EscutaError):  # a model of whole words cannot say a new one
        build_recognizer(models, lms, {"model": next(iter(models)), "grammar": WARMING_GRAMMAR})


def _check(fields: dict[str, Any]) -> list[Finding]:
    return check_grammar(*model_and_options(_copy[0], _copy[1], fields))


def _compile_packed(fields: dict[str, Any]) -> bytes:
    models, lms, parts = _copy
    packer = _Packer(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    packer.places = {id(part): place for place, part in enumerate(parts)}
    packer.dump(build_recognizer(models, lms, fields))
    return packed.getvalue()
