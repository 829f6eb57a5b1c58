import asyncio
import threading
import time

from escuta.engine.work import Scoring
from escuta.service.streams.scheduler import Account, Scheduler


def steps(order, name, count, seconds):
    for step in range(count):
        if step:
            yield None
        deadline = time.thread_time() + seconds
        while time.thread_time() < deadline:
            pass
        order.append(name)


def gate(running, go_on):
    running.set()
    go_on.wait()
    yield from ()


async def run(scheduler, account, work):
    """The work's failure, if it has one."""
    while True:
        one = scheduler.submit(account, work)
        await one.over
        if one.is_last or one.failure:
            return one.failure


class Scorer:
    def __init__(self, *failures):
        self.batches, self.failures = [], list(failures)

    def score_batch(self, requests):
        if self.failures:
            raise self.failures.pop()
        self.batches.append("".join(request.stream for request in requests))


def test_a_stream_that_has_used_less_time_goes_first(monkeypatch):
    monkeypatch.setattr(
        "escuta.service.streams.scheduler.REPAID_A_SECOND", 0
    )  # or a stall would repay the debts
    order, running, go_on = [], threading.Event(), threading.Event()

    async def main():
        scheduler, heavy = Scheduler(), [Account() for _ in range(5)]
        first = [scheduler.submit(account, steps(order, "first", 1, 0.005)) for account in heavy]
        held = scheduler.submit(Account(), gate(running, go_on))
        first += [scheduler.submit(Account(), iter([])) for _ in range(10)]  # keeps the queue from emptying
        await asyncio.to_thread(running.wait)
        slices = [scheduler.submit(account, steps(order, "heavy", 1, 0)) for account in heavy]
        slices.append(scheduler.submit(Account(), steps(order, "light", 1, 0)))
        await asyncio.sleep(0.01)
        go_on.set()
        await asyncio.gather(*(one.over for one in [*first, held, *slices]))

    asyncio.run(main())
    assert order.index("light") < order.index("heavy")


def test_streams_are_scored_together_as_often_as_they_ask_and_a_failure_spares_the_rest():
    scorer = Scorer()

    def scoring(name):
        yield Scoring(scorer, name, None)
        if name == "b":
            raise ZeroDivisionError
        yield Scoring(scorer, name, None)

    async def main():
        scheduler = Scheduler()
        return await asyncio.gather(*(run(scheduler, Account(), scoring(name)) for name in "abc"))

    a, b, c = asyncio.run(main())
    assert (scorer.batches, a, type(b), c) == (["abc", "ac"], None, ZeroDivisionError, None)


def test_long_work_is_sliced_at_its_pauses():
    order = []

    async def main():
        scheduler = Scheduler()
        await asyncio.gather(*(run(scheduler, Account(), steps(order, name, 6, 0.003)) for name in "ab"))

    asyncio.run(main())
    assert sorted(order) == [*"aaaaaabbbbbb"] and set(order[:4]) == {"a", "b"}


def test_a_wait_for_a_final_goes_ahead_of_live_streams_but_a_flood_of_them_does_not():
    order = []

    async def main():
        scheduler, flood = Scheduler(), Account(finish_tag=1.0, idle_since=time.monotonic())
        slices = [
            scheduler.submit(flood, steps(order, "flood", 1, 0), urgent=True),
            scheduler.submit(Account(), steps(order, "live", 1, 0)),
            scheduler.submit(Account(), steps(order, "final", 1, 0), urgent=True),
        ]
        await asyncio.gather(*(one.over for one in slices))

    asyncio.run(main())
    assert order == ["final", "live", "flood"]


def test_a_waiting_slice_can_be_hurried_and_still_runs_once():
    order, running, go_on = [], threading.Event(), threading.Event()

    async def main():
        scheduler = Scheduler()
        held = scheduler.submit(Account(), gate(running, go_on))
        slices = [scheduler.submit(Account(last_cost=1), steps(order, n, 1, 0)) for n in range(20)]
        await asyncio.to_thread(running.wait)
        for one in (held, slices[12], slices[12], slices[19]):
            scheduler.hurry(one)
        await asyncio.sleep(0.01)
        go_on.set()
        await asyncio.gather(*(one.over for one in slices))
        assert await run(scheduler, Account(), steps([], "next", 1, 0)) is None

    asyncio.run(main())
    assert order == [12, 19, *range(12), *range(13, 19)]


def test_an_endless_supply_of_new_streams_does_not_starve_an_old_one():
    order = []

    async def main():
        scheduler = Scheduler()
        old = asyncio.create_task(run(scheduler, Account(), steps(order, "old", 6, 0.002)))

        async def newcomers():
            while not old.done() and len(order) < 1500:
                await run(scheduler, Account(), steps(order, "new", 1, 0.001))

        await asyncio.gather(old, *(newcomers() for _ in range(30)))

    asyncio.run(main())
    assert order.count("new") < 1000


def test_a_failure_in_scoring_ends_that_batchs_streams_and_not_the_thread():
    scorer = Scorer(MemoryError())

    async def main():
        scheduler = Scheduler()
        async with asyncio.timeout(30):
            return [await run(scheduler, Account(), iter([Scoring(scorer, "a", None)])) for _ in range(2)]

    failure, later = asyncio.run(main())
    assert (type(failure), later, scorer.batches) == (MemoryError, None, ["a"])
