"""Running shards on a Dask cluster. Everything travels with the tasks, so workers need no shared files."""

import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ... import __version__
from ...engine.errors import EscutaError
from .jobs import in_order

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 120  # time for a cluster to start its workers, or to replace them
_POLL_SECONDS = 2
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "4GB"}

# Takes a function, what all its calls have in common, and the shards. Gives each shard's result.
Runner = Callable[[Callable[[Any, Any], Any], Any, Iterable[Any]], Iterator[Any]]

log = logging.getLogger("escuta.cluster")


@contextmanager
def connected(address: str) -> Iterator[Runner]:
    try:
        import dask.config
        import distributed
    except ImportError:
        raise EscutaError(
            "--scheduler needs Dask, of escuta[cluster]; in Escuta's clone, run: pip install '.[cluster]'"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise EscutaError("the scheduler's address is empty; give one such as tcp://127.0.0.1:8786")
    with dask.config.set(_SETTINGS):
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise EscutaError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            yield _Cluster(client, address).run
        finally:
            client.close()


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address

    def run(self, function: Callable[[Any, Any], Any], common: Any, shards: Iterable[Any]) -> Iterator[Any]:
        # As a task, unlike scattered data, it stays with the scheduler and outlives any worker.
        shared = self._submit(_unpack, __version__, pickle.dumps(common))
        threads = max(1, sum(self._threads().values()))

        def submit(shard: Any) -> Any:
            return self._submit(_apply, function, shared, pickle.dumps(shard))

        return map(self._result, in_order(submit, shards, 2 * threads))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._explaining():
            return self._client.submit(function, *arguments, key=f"escuta-{uuid.uuid4().hex}")

    def _threads(self) -> dict[str, int]:
        with self._explaining():
            return self._client.nthreads()

    def _result(self, future: Any) -> Any:
        last_seen = time.monotonic()
        warned = False
        while True:
            with self._explaining():
                try:
                    return future.result(_POLL_SECONDS)
                except TimeoutError:
                    pass
            if self._threads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
                raise EscutaError(
                    f"the scheduler at {self._address} has no workers; start some with `dask worker`"
                )
            elif not warned:
                log.warning("waiting for workers to join %s", self._address)
                warned = True

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            yield
        except EscutaError:
            raise
        except KilledWorker:
            raise EscutaError(
                "one task killed several workers, perhaps for lack of memory; give them more"
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise EscutaError(
                    f"lost the Dask scheduler at {self._address}; run the command again"
                ) from None
            if "deserialization of the task graph" in str(error) or isinstance(error, ImportError):
                raise EscutaError(
                    "the scheduler and its workers need this version of Escuta installed"
                ) from None
            raise


def _unpack(wanted: str, common: bytes) -> Any:
    if wanted != __version__:
        raise EscutaError(
            f"a worker has Escuta {__version__}, not {wanted}; install the same version everywhere"
        )
    return pickle.loads(common)


def _apply(function: Callable[[Any, Any], Any], common: Any, shard: bytes) -> Any:
    return function(common, pickle.loads(shard))
