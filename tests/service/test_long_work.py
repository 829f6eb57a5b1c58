"""Work that takes long, or waits for a later pass, holds up nobody and ends with its client."""

import asyncio
import threading
from concurrent.futures import Future

import pytest

from escuta.engine import Final
from escuta.service.errors import ClientGoneError, ServiceError
from escuta.service.grammars.options import ClientOptions
from escuta.service.streams import scheduler
from escuta.service.streams.intake import AudioFormat


async def converse(hub, script, is_gone=None, **options):
    finals = []

    async def deliver(_, events):
        finals.extend(events)

    async with hub.session("native", "test", deliver, carries=(Final,), is_gone=is_gone) as session:
        await session.start(ClientOptions(**options), AudioFormat.declared(16000))
        await script(session)
    return finals


async def hear_a_card(hub, cards):
    async def script(session):
        await session.feed(cards.ten.tobytes())
        await session.finish()

    assert [final.text for final in await converse(hub, script, phrases=cards.phrases)] == ["ten of clubs"]


@pytest.mark.parametrize("pause", [None, Future()], ids=["endless", "parked"])
def test_others_are_served_and_the_work_is_dropped_when_its_client_has_gone(running_hub, cards, pause):
    begun, gone = threading.Event(), threading.Event()

    def endless(_):
        while True:
            begun.set()
            yield pause

    async def main():
        async with running_hub() as hub, asyncio.timeout(300):
            watching = asyncio.create_task(hub.watch())
            script = converse(hub, lambda session: session.call(endless), gone.is_set, phrases=cards.phrases)
            slow = asyncio.create_task(script)
            await asyncio.to_thread(begun.wait)
            await hear_a_card(hub, cards)
            gone.set()
            with pytest.raises(ClientGoneError):
                await slow
            begun.clear()
            await hear_a_card(hub, cards)
            assert not begun.is_set()
            watching.cancel()

    asyncio.run(main())


def test_a_later_pass_gives_its_final_when_it_answers(running_hub, cards):
    answer = Future()

    def later(_):
        threading.Timer(0.3, answer.set_result, ["late"]).start()
        yield answer
        return [Final(answer.result(0), 1.0, 0.0, 1.0)]

    async def main():
        async with running_hub() as hub:
            return await converse(hub, lambda session: session.call(later), phrases=cards.phrases)

    assert [final.text for final in asyncio.run(main())] == ["late"]


def test_an_interruption_between_audio_and_its_end_is_never_a_match(running_hub, cards, monkeypatch):
    monkeypatch.setattr(scheduler, "URGENT_SLICE_SECONDS", 0)

    async def script(session):
        await session.feed(cards.both.tobytes(), more_follows=True)
        session.interrupt(ServiceError("shutting_down", "now"))
        with pytest.raises(ServiceError, match="now"):
            await session.finish()
        await session.salvage()

    async def main():
        async with running_hub() as hub:
            return await converse(hub, script, phrases=cards.phrases)

    assert [(final.cause, final.heard) for final in asyncio.run(main())] == [("interrupted", "ten of clubs")]


def test_a_step_that_holds_the_thread_fails_the_probe_until_it_ends(running_hub, monkeypatch):
    assert scheduler.STUCK_SECONDS <= 5
    monkeypatch.setattr(scheduler, "STUCK_SECONDS", 0.05)
    go_on = threading.Event()

    async def main():
        async with running_hub() as hub, asyncio.timeout(30):
            one = hub.scheduler.submit(scheduler.Account(), (None for _ in iter(go_on.wait, True)))
            while hub.scheduler.is_healthy:
                await asyncio.sleep(0.01)
            go_on.set()
            await one.over
            assert hub.scheduler.is_healthy

    asyncio.run(main())
