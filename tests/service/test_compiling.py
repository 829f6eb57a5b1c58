"""The queue of grammars: who waits for whom, and what is dropped."""

import asyncio
import contextlib
import functools
import json
import multiprocessing
import os
import shutil
import time

import pytest
from websockets.sync.client import connect

from escuta.engine import EscutaError
from escuta.models.store.folder import find_model
from escuta.service.grammars.catalog import Catalog
from escuta.service.grammars.compiler import Compiler
from escuta.service.grammars.options import ClientOptions
from escuta.service.runtime import children
from escuta.service.settings import Settings


class HeldChild:
    """Stands for a child whose job ends when the test says so."""

    def __init__(self):
        self.name, self.seconds, self.history, self.process = None, 0.0, [], self

    def call(self, function):
        self.work = asyncio.Future()
        if function.func is children.in_background:
            self.work.set_result(None)
        else:
            self.name = function.args[0]["name"]
            self.history.append(self.name)
        return self.work

    def processor_seconds(self):
        return self.seconds

    def finish(self):
        self.work.set_result(self.name)
        self.name = None

    def kill(self):
        self.name = None
        if not self.work.done():
            self.work.set_exception(children.ChildDiedError())


@pytest.fixture
def queue(monkeypatch):
    """`async with queue() as (submit, processes)`"""
    processes = []
    monkeypatch.setattr(children, "REVIEW_SECONDS", 0.001)
    monkeypatch.setattr(children, "Child", lambda: processes.append(HeldChild()) or processes[-1])
    monkeypatch.setattr(Compiler, "_unpack", lambda _, name: name)

    @contextlib.asynccontextmanager
    async def queue(limit=60, seconds_a_character=0.0):
        compiler = Compiler(Catalog(Settings(model=["commands"])), limit, seconds_a_character)

        def submit(name, size=1, is_large=False):
            return asyncio.create_task(compiler.compile({"name": name}, size, is_large))

        async with asyncio.timeout(30):
            yield submit, processes
        compiler.close()

    return queue


async def holder_of(name, processes):
    while not (found := [process for process in processes if process.name == name]):
        await asyncio.sleep(0.001)
    return found[0]


def test_a_small_grammar_passes_large_jobs_and_those_that_nobody_awaits_are_dropped(queue):
    async def main():
        async with queue() as (submit, processes):
            large = [submit(f"large {n}", is_large=True) for n in range(8)]
            busy = await holder_of("large 0", processes)
            small = submit("small")
            (await holder_of("small", processes)).finish()
            assert (await small)[0] == "small" and busy.name == "large 0"
            for job in large[:-1]:
                job.cancel()
            (await holder_of("large 7", processes)).finish()
            await large[-1]
            begun = {name for process in processes for name in process.history}
            assert begun == {"large 0", "large 7", "small"}

    asyncio.run(main())


def test_jobs_that_turn_out_large_make_way_and_are_still_done(queue):
    async def main():
        async with queue() as (submit, processes):
            first, second = submit("first"), submit("second")
            for name in ("first", "second"):
                (await holder_of(name, processes)).seconds = 5
            small, longer, shorter = submit("small"), submit("longer", size=9), submit("shorter", size=2)
            order = {"small": small, "shorter": shorter, "longer": longer, "first": first, "second": second}
            for name, job in order.items():
                (await holder_of(name, processes)).finish()
                assert (await job)[0] == name

    asyncio.run(main())


def test_a_long_list_has_longer_unless_the_operator_set_the_limit(queue):
    async def main():
        async with queue(0.05, Settings().compile_seconds_a_character) as (submit, processes):
            long = submit("long", size=3_000_000, is_large=True)
            with pytest.raises(EscutaError, match="did not compile"):
                await submit("short")
            (await holder_of("long", processes)).finish()
            assert (await long)[0] == "long"

    asyncio.run(main())
    assert Settings(compile_seconds=20).compile_seconds_a_character == 0


def test_the_wait_counts_against_the_limit(queue):
    async def main():
        async with queue(limit=0.05) as (submit, processes):
            results = await asyncio.gather(
                *(submit(n, is_large=True) for n in range(5)), return_exceptions=True
            )
            assert all("did not compile within 0.05 s" in str(result) for result in results)
            assert sum(len(process.history) for process in processes) <= 2

    asyncio.run(main())


def test_a_child_has_the_models_whatever_became_of_their_files_and_sends_no_copy_back(tmp_path, cards):
    folder = shutil.copytree(find_model("en"), tmp_path / "model")
    catalog = Catalog(Settings(model=[str(folder)]))
    shutil.rmtree(folder)

    async def main():
        compiler = Compiler(catalog, 120)

        async def build(**fields):
            return await compiler.compile(
                catalog.engine_fields(catalog.complete(ClientOptions(**fields))), 1, False
            )

        try:
            with pytest.raises(EscutaError, match="line 1"):
                await build(grammar="#JSGF V1.0; grammar g; public <a> = (;")
            return [await build(grammar=cards.grammar), await build(boost=["ten of clubs"]), await build()]
        finally:
            compiler.close()

    for recognizer, size in asyncio.run(main()):
        assert recognizer.model is catalog.models["model"] and 0 < size < 100_000
        stream = recognizer.stream()
        assert (stream.feed(cards.ten) + stream.finish())[-1].text == "ten of clubs"


@pytest.mark.parametrize("audio_bytes", [0, 100_000], ids=["nothing unread", "behind unread audio"])
def test_a_caller_who_hangs_up_does_not_wait_for_the_grammar(server, cards, local, audio_bytes):
    compilers = local.wait_for(server.compilers)
    with contextlib.ExitStack() as stack:
        for compiler in compilers:
            compiler.suspend()
            stack.callback(compiler.resume)
        local.wait_for(lambda: server.metric("open_streams") == 0)
        with connect(f"{server.ws}/v1/stream", close_timeout=0) as websocket:
            websocket.send(json.dumps({"type": "start", "grammar": f"{cards.grammar}// {time.time()}"}))
            for _ in range(audio_bytes // 4000):
                websocket.send(bytes(4000))
            local.wait_for(lambda: server.metric("open_streams") == 1)
        local.wait_for(lambda: server.metric("open_streams") == 0)
    last = server.log("stream")[-1]
    assert (last["outcome"], last["model"]) == ("disconnected", None)


def test_a_request_just_after_an_idle_child_has_died_is_served(cards):
    catalog = Catalog(Settings(model=["en"]))
    fields = catalog.engine_fields(catalog.complete(ClientOptions(grammar=cards.grammar)))

    async def main():
        with contextlib.closing(Compiler(catalog, 120)) as compiler:
            others = set(multiprocessing.active_children())
            await compiler.pool.keep_one_ready()
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
            return await compiler.compile(fields, 1, False)

    assert asyncio.run(main())[0].options.grammar == cards.grammar


def test_a_job_that_kills_every_child_fails_and_the_next_is_done():
    async def main():
        with contextlib.closing(children.Pool(1, lambda: os.getpid)) as pool:
            with pytest.raises(children.ChildDiedError, match="status 7"):
                await pool.run(functools.partial(os._exit, 7))
            return await pool.run(os.getppid)

    assert asyncio.run(main()) == os.getpid()
