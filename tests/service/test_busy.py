"""When a worker counts as busy, and what it then does with audio that has piled up."""

import asyncio
import time

import numpy as np
import pytest

from escuta.engine import Final
from escuta.service.grammars.options import ClientOptions
from escuta.service.streams import hub as hub_module
from escuta.service.streams.intake import AudioFormat
from escuta.service.streams.scheduler import Account


def test_a_worker_that_is_kept_from_its_core_becomes_busy_and_calms_down(running_hub, monkeypatch):
    monkeypatch.setattr(hub_module, "BUSY_FROM_STREAMS", 0)

    def without_the_processor():
        time.sleep(0.005)
        yield None

    async def keep_occupied(scheduler):
        account = Account(last_cost=1)
        while True:
            await scheduler.submit(account, without_the_processor()).over

    async def main():
        async with running_hub() as hub, asyncio.timeout(60):
            watching = asyncio.create_task(hub.watch())
            streams = [asyncio.create_task(keep_occupied(hub.scheduler)) for _ in range(20)]
            while not hub.is_busy:
                await asyncio.sleep(0.01)
            for stream in streams:
                stream.cancel()
            while hub.is_busy:
                await asyncio.sleep(0.01)
            assert hub.scheduler.busy_seconds < hub.scheduler.occupied_seconds / 2
            watching.cancel()

    asyncio.run(main())


@pytest.mark.parametrize(("is_busy", "seconds"), [(False, 0.04), (True, 0.42)])
def test_a_busy_worker_waits_for_larger_pieces_and_hears_the_same(
    running_hub, cards, offline, is_busy, seconds
):
    finals = []

    async def deliver(_, events):
        finals.extend(event for event in events if isinstance(event, Final))

    async def main():
        async with running_hub() as hub, hub.session("native", "test", deliver) as session:
            hub.is_busy = is_busy
            await session.start(ClientOptions(phrases=cards.phrases), AudioFormat.declared(16000))
            await session.feed(cards.both[:1600].tobytes())
            assert session.wanted_bytes == seconds * 32000
            for piece in np.split(cards.both, range(1600, len(cards.both), session.wanted_bytes // 2))[1:]:
                await session.feed(piece.tobytes())
            await session.finish()

    asyncio.run(main())
    expected = offline(cards.both, phrases=cards.phrases)
    assert [(f.text, f.confidence) for f in finals] == [(f["text"], f["confidence"]) for f in expected]


@pytest.mark.parametrize(
    ("is_crowded", "options", "level", "may_wait"),
    [
        (True, {}, 30, True),
        (False, {}, 30, False),
        (True, {}, 3000, False),
        (True, {"dtmf": {"grammar": "builtin:dtmf/digits"}}, 30, False),
        (True, {"no_input": 0.34}, 30, False),
    ],
)
def test_a_socket_goes_unread_only_in_a_lull_on_a_crowded_worker_with_no_key_or_timer_due(
    running_hub, cards, is_crowded, options, level, may_wait
):
    hiss = np.random.default_rng(0).normal(0, [[30]] * 15 + [[level]], (16, 160)).astype("<i2")

    async def main():
        async with running_hub() as hub, hub.session("native", "test", None, carries=()) as session:
            hub.is_crowded, session.gathers_lulls = is_crowded, True
            asked = ClientOptions(phrases=cards.phrases, events=["speech_start"], **options)
            await session.start(asked, AudioFormat.declared(8000))
            await session.feed(hiss[:15].tobytes())
            assert session.hold(hiss[15].tobytes()) == (level == 30)
            assert (session.leeway(320, 0) > 0) == may_wait
            assert session.leeway(320, 0) < 0.07 and session.leeway(1600, 0) == 0

    asyncio.run(main())


def test_a_protocol_that_feeds_every_message_still_has_its_lulls_held_on_a_busy_worker(running_hub, cards):
    async def main():
        async with running_hub() as hub, hub.session("vosk", "test", None, carries=()) as session:
            hub.is_busy = True
            await session.start(ClientOptions(phrases=cards.phrases), AudioFormat.declared(8000))
            for _ in range(4):
                await session.feed(bytes(1600))
            assert session.duration == 0.1

    asyncio.run(main())
