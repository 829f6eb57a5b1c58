"""A model's kernels and graphs: compiled in other processes, and loaded when first asked for."""

import asyncio
import contextlib
import gc
import json
import multiprocessing
import os
import subprocess
import sys

import pytest

from escuta.clients import connect
from escuta.engine.jit import compiled
from escuta.models import continuous
from escuta.models.store import graph_cache
from escuta.models.store.folder import find_model
from escuta.models.warm_up import WarmUp
from escuta.service.grammars.catalog import Catalog
from escuta.service.grammars.options import ClientOptions
from escuta.service.runtime.children import Pool
from escuta.service.settings import Settings
from escuta.service.streams.hub import Hub

NOTHING_LEFT = """
import gc, numba
from escuta.engine import Recognizer
from escuta.models import load_model
from escuta.models.warm_up import warm_ups_for
from escuta.models.store.folder import find_model

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    ours = [each for each in kernels if each.py_func.__module__.startswith("escuta")]
    return {(each.py_func.__name__, signature) for each in ours for signature in each.signatures}

for name in ("en", "en-compact"):
    model = load_model(name)
    for part in warm_ups_for(model, find_model(name), "software", True, None):
        part.run(model)
    before = loaded()
    Recognizer(model, phrases=["zorblax"]).warm_up()
    assert len(before) > 5 and loaded() == before, loaded() - before
"""


def test_the_warm_ups_leave_no_kernel_for_the_worker_to_compile():
    subprocess.run([sys.executable, "-c", NOTHING_LEFT], check=True)


@pytest.mark.parametrize(("named", "at_start"), [([], {"en"}), (["en", "pt"], {"en", "pt"})])
def test_only_the_default_model_or_the_named_ones_are_made_ready_at_start(named, at_start):
    async def main():
        settings = Settings(model=named)
        hub = Hub(settings, catalog := Catalog(settings))

        def with_graphs():
            return {name for name, model in catalog.models.items() if continuous._vocabularies.get(model)}

        try:
            await hub.warm_up()
            assert with_graphs() == at_start
            await hub.recognizers.get(catalog.complete(ClientOptions(model="pt", phrases=["sim"])), "client")
            assert with_graphs() == {"en", "pt"}
        finally:
            hub.close()
            gc.unfreeze()

    asyncio.run(main())


def test_children_fill_the_cache_outlive_a_failure_and_end(tmp_path, monkeypatch, local):
    (tmp_path / "own.arpa").write_text(
        "\\data\\\nngram 1=4\n\n\\1-grams:\n-1 <s>\n-1 </s>\n-0.5 yes\n-0.5 no\n\n\\end\\\n"
    )
    part = WarmUp("dictation", find_model("en"), tmp_path / "own.arpa")
    monkeypatch.setenv("ESCUTA_CACHE", str(tmp_path))
    monkeypatch.setattr(graph_cache, "cache_folder", lambda: tmp_path)
    with pytest.raises(compiled.NotCachedError), compiled.cache_only():
        part.run()

    async def main():
        with contextlib.closing(Pool(1, lambda: gc.disable)) as pool:
            with pytest.raises(RuntimeError):
                await pool.run(WarmUp("no such part", find_model("en")).run)
            await pool.run(part.run)

    asyncio.run(main())
    with compiled.cache_only():
        part.run()
    assert len(list(tmp_path.glob("graphs/*"))) == 1
    local.wait_for(lambda: not multiprocessing.active_children())


def test_with_a_full_disk_the_server_starts_and_its_first_streams_are_served(server, local, cards, tmp_path):
    """The shared server has filled the cache with kernels, and this one lacks only its graph."""
    (tmp_path / "kernels").symlink_to(compiled.cache_folder() / "kernels")
    (tmp_path / "graphs").mkdir()
    for graph in (compiled.cache_folder() / "graphs").glob("*.safetensors"):
        (tmp_path / "graphs" / graph.name).symlink_to(graph)
    words = "".join(f"-3 {word}\n" for word in ("<s>", "</s>", "ten", "of", "clubs"))
    (tmp_path / "own.arpa").write_text(f"\\data\\\nngram 1=5\n\n\\1-grams:\n{words}\n\\end\\\n")
    # A limit on the size of files fails writes as a full disk does. The log goes through a pipe.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    program = f"{limit}; from escuta.clients.cli.main import main; main()"
    flags = ["serve", "--port", "0", "--model", "en", "--lm", tmp_path / "own.arpa"]
    environment = os.environ | {"ESCUTA_CACHE": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-B", "-c", program, *flags], env=environment, stderr=subprocess.PIPE
    ) as process:
        try:
            events = {}
            while "ready" not in events:
                entry = json.loads(process.stderr.readline())
                events[entry["event"]] = entry
            assert any(f"cannot write the cache {tmp_path}" in event for event in events)
            for options in ({"lm": "own"}, {"grammar": cards.grammar}):
                with connect(events["ready"]["url"], partials=False, **options) as stream:
                    assert [final.text for final in stream.feed(cards.ten) + stream.finish()] == [
                        "ten of clubs"
                    ]
        finally:
            process.terminate()
