"""A real `escuta serve` and a real HAProxy on 127.0.0.1, for the service's benchmarks and tests."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from prometheus_client.parser import text_string_to_metric_families

HAPROXY_CONFIG = Path(__file__).resolve().parents[1] / "docker" / "haproxy.cfg"


def wait_for(condition: Callable[[], Any], seconds: float = 30) -> Any:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not so after {seconds} s")
        time.sleep(0.05)
    return result


def _environment(changes: dict[str, str]) -> dict[str, str]:
    """A PYTHONPATH goes before the present one, which may be how Escuta is found."""
    paths = [own["PYTHONPATH"] for own in (changes, os.environ) if own.get("PYTHONPATH")]
    return os.environ | changes | {"PYTHONPATH": os.pathsep.join(paths)}


class Server:
    """Takes free ports. `core` pins it to one processor."""

    def __init__(self, *flags: object, env: dict[str, str] | None = None, core: int | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.log_file = Path(self._folder.name, "log")
        command = [sys.executable, "-m", "escuta.clients.cli", "serve", "--port", "0", *map(str, flags)]
        pinning = [] if core is None else ["taskset", "--cpu-list", str(core)]
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(pinning + command, stderr=log, env=_environment(env or {}))

    def __enter__(self) -> "Server":
        try:
            wait_for(lambda: self.log("ready") or self.process.poll() is not None, 600)
            if self.process.poll() is not None:
                raise RuntimeError(f"the server did not start: {self.log_file.read_text()}")
        except BaseException:
            self.__exit__()
            raise
        ready = self.log("ready")[0]
        self.http: str = ready["url"]
        self.ws = self.http.replace("http", "ws")
        self.port = int(self.http.rpartition(":")[2])
        self.wyoming: str = ready.get("wyoming", "")
        self.sip_port = int(ready.get("sip", ":0").rpartition(":")[2])
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.process.kill()
        self._folder.cleanup()

    def log(self, event: str) -> list[dict[str, Any]]:
        lines = [line for line in self.log_file.read_text().split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in map(json.loads, lines) if entry["event"] == event]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        with urllib.request.urlopen(f"{self.http}/metrics") as response:
            families = text_string_to_metric_families(response.read().decode())
        samples = [
            sample for family in families for sample in family.samples if sample.name == f"escuta_{name}"
        ]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def compilers(self) -> list[psutil.Process]:
        """The processes that compile grammars for a server with one worker."""
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if "spawn_main" in str(child.cmdline())]

    def megabytes(self) -> float:
        return psutil.Process(self.process.pid).memory_info().rss / 2**20


@contextmanager
def haproxy(first: Server, second: Server) -> Iterator[str]:
    """Run docker/haproxy.cfg as it stands, and yield the proxy's websocket address."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        addresses = {
            "LISTEN": f"fd@{listener.fileno()}",
            "REPLICA_1": f"127.0.0.1:{first.port}",
            "REPLICA_2": f"127.0.0.1:{second.port}",
        }
        command, descriptors = ["haproxy", "-db", "-f", HAPROXY_CONFIG], [listener.fileno()]
        proxy = subprocess.Popen(
            command, env=os.environ | addresses, pass_fds=descriptors, stdout=subprocess.DEVNULL
        )
        url = f"ws://127.0.0.1:{listener.getsockname()[1]}"
    try:
        yield url
    finally:
        proxy.terminate()
        proxy.wait()
