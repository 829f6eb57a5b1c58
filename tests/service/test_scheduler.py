import asyncio
import threading
import time

from escuta.service.streams.scheduler import DEFERRED, Account, Scheduler


def steps(order, name, count, seconds):
    for _ in range(count):
        deadline = time.thread_time() + seconds
        while time.thread_time() < deadline:
            pass
        order.append(name)
        yield [name]


def gate(running, go_on):
    running.set()
    go_on.wait()
    yield []


async def run(scheduler, account, work):
    events = []
    while True:
        turn = scheduler.submit(account, work)
        await turn.over
        events += turn.events
        if turn.exhausted or turn.failure:
            return events, turn.failure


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
        turns = [scheduler.submit(account, steps(order, "heavy", 1, 0)) for account in heavy]
        turns.append(scheduler.submit(Account(), steps(order, "light", 1, 0)))
        await asyncio.sleep(0.01)
        go_on.set()
        await asyncio.gather(*(turn.over for turn in [*first, held, *turns]))

    asyncio.run(main())
    assert order.index("light") < order.index("heavy")


def test_a_failure_reaches_its_own_stream_only_and_keeps_earlier_events():
    def failing():
        yield ["word"]
        raise ZeroDivisionError

    async def main():
        scheduler = Scheduler()
        return await asyncio.gather(
            run(scheduler, Account(), failing()), run(scheduler, Account(), steps([], "a", 5, 0.001))
        )

    (events, failure), healthy = asyncio.run(main())
    assert (events, type(failure)) == (["word"], ZeroDivisionError)
    assert healthy == (5 * ["a"], None)


def test_deferred_steps_all_begin_before_any_completes_and_a_failure_spares_the_rest():
    order = []

    def deferring(name):
        order.append(f"begin {name}")
        yield DEFERRED
        if name == "b":
            raise ZeroDivisionError
        order.append(f"complete {name}")
        yield [name]

    async def main():
        scheduler = Scheduler()
        return await asyncio.gather(*(run(scheduler, Account(), deferring(name)) for name in "abc"))

    a, b, c = asyncio.run(main())
    assert order == ["begin a", "begin b", "begin c", "complete a", "complete c"]
    assert (a, c, type(b[1])) == ((["a"], None), (["c"], None), ZeroDivisionError)


def test_a_turn_never_ends_between_a_deferral_and_its_completion():
    begun = []

    def slow():
        for step in steps(begun, "a", 6, 0.002):
            yield DEFERRED
            yield step

    async def main():
        scheduler, account, work, completed = Scheduler(), Account(), slow(), []
        while len(completed) < 6:
            turn = scheduler.submit(account, work)
            await turn.over
            completed += turn.events
            assert completed == begun and len(turn.events) < 6

    asyncio.run(main())


def test_a_wait_for_a_final_goes_ahead_of_live_streams_but_a_flood_of_them_does_not():
    order = []

    async def main():
        scheduler, flood = Scheduler(), Account(finish_tag=1.0, idle_since=time.monotonic())
        turns = [
            scheduler.submit(flood, steps(order, "flood", 1, 0), urgent=True),
            scheduler.submit(Account(), steps(order, "live", 1, 0)),
            scheduler.submit(Account(), steps(order, "final", 1, 0), urgent=True),
        ]
        await asyncio.gather(*(turn.over for turn in turns))

    asyncio.run(main())
    assert order == ["final", "live", "flood"]


def test_a_waiting_turn_can_be_hurried_and_still_runs_once():
    order, running, go_on = [], threading.Event(), threading.Event()

    async def main():
        scheduler = Scheduler()
        held = scheduler.submit(Account(), gate(running, go_on))
        turns = [scheduler.submit(Account(last_cost=1), steps(order, n, 1, 0)) for n in range(20)]
        await asyncio.to_thread(running.wait)
        for turn in (held, turns[12], turns[12], turns[19]):
            scheduler.hurry(turn)
        await asyncio.sleep(0.01)
        go_on.set()
        await asyncio.gather(*(turn.over for turn in turns))
        assert await run(scheduler, Account(), steps([], "next", 1, 0)) == (["next"], None)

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


def test_a_failure_in_scoring_ends_that_batchs_streams_and_not_the_thread(monkeypatch):
    failures = [MemoryError()]

    def score_queued():
        if failures:
            raise failures.pop()

    monkeypatch.setattr("escuta.service.streams.scheduler.score_queued", score_queued)

    async def main():
        scheduler = Scheduler()
        async with asyncio.timeout(30):
            return [await run(scheduler, Account(), iter([DEFERRED, ["word"]])) for _ in range(2)]

    (events, failure), later = asyncio.run(main())
    assert (events, type(failure), later) == ([], MemoryError, (["word"], None))
