"""A model's kernels and graphs: compiled in other processes, and loaded when first asked for."""

import asyncio
import gc
import subprocess
import sys

import psutil
import pytest

from escuta.engine.jit import compiled
from escuta.models import continuous
from escuta.models.rehearsals import Rehearsal
from escuta.models.store import graph_cache
from escuta.models.store.folder import find_model
from escuta.service.grammars.catalog import Catalog
from escuta.service.grammars.options import ClientOptions
from escuta.service.runtime.precompiler import Precompiler
from escuta.service.settings import Settings
from escuta.service.streams.hub import Hub

NOTHING_LEFT = """
import gc, numba
from escuta.engine import Recognizer
from escuta.models import load_model
from escuta.models.evaluation.transcription import warm_up
from escuta.models.rehearsals import rehearsals_for
from escuta.models.store.folder import find_model

def loaded():
    kernels = [each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher]
    ours = [each for each in kernels if each.py_func.__module__.startswith("escuta")]
    return {(each.py_func.__name__, signature) for each in ours for signature in each.signatures}

for name in ("en", "en-compact"):
    model = load_model(name)
    for rehearsal in rehearsals_for(model, find_model(name), "software", True, None):
        rehearsal.run(model)
    before = loaded()
    warm_up(Recognizer(model, phrases=["zorblax"]))
    assert len(before) > 5 and loaded() == before, loaded() - before
"""


def test_the_rehearsals_leave_no_kernel_for_the_worker_to_compile():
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


def test_children_fill_the_cache_outlive_a_failure_and_end(tmp_path, monkeypatch):
    (tmp_path / "own.arpa").write_text(
        "\\data\\\nngram 1=4\n\n\\1-grams:\n-1 <s>\n-1 </s>\n-0.5 yes\n-0.5 no\n\n\\end\\\n"
    )
    rehearsal = Rehearsal("dictation", find_model("en"), tmp_path / "own.arpa")
    monkeypatch.setenv("ESCUTA_CACHE", str(tmp_path))
    monkeypatch.setattr(graph_cache, "cache_folder", lambda: tmp_path)
    with pytest.raises(compiled.NotCachedError), compiled.cache_only():
        rehearsal.run()
    before = set(psutil.Process().children())
    Precompiler().run([Rehearsal("search", tmp_path / "gone"), rehearsal])
    with compiled.cache_only():
        rehearsal.run()
    assert len(list(tmp_path.glob("graphs/*"))) == 1
    assert not any("spawn_main" in str(one.cmdline()) for one in set(psutil.Process().children()) - before)
