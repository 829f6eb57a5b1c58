"""Many callers at once, each speaking one recording after another in real time."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...engine import Final
from ..remote import AsyncRemoteStream, ServerError, connect_async

RETRY_SECONDS = 1.0


@dataclass(frozen=True)
class CallerAudio:
    pcm: bytes  # 16-bit mono
    sample_rate: int

    @property
    def seconds(self) -> float:
        return len(self.pcm) / 2 / self.sample_rate

    def messages(self, seconds: float) -> Iterator[tuple[bytes, float]]:
        """Pieces of that length, each with the time by which it has been spoken."""
        size = 2 * round(seconds * self.sample_rate)
        for at in range(0, len(self.pcm), size):
            yield self.pcm[at : at + size], min(at + size, len(self.pcm)) / 2 / self.sample_rate


@dataclass(frozen=True)
class LoadPlan:
    url: str
    settings: dict[str, Any]  # keywords of `connect_async`
    streams: int
    ramp_seconds: float  # callers join evenly over this time
    seconds: float  # then all of them keep calling for this long
    message_seconds: float = 0.1


@dataclass
class Call:
    recording: int
    finals: list[Final] = field(default_factory=list)
    ready_seconds: float = 0.0
    finish_seconds: float = 0.0  # from `end` to the last final
    late_seconds: float = 0.0  # how far behind real time `end` was sent
    error: ServerError | None = None
    arrivals: list[float] = field(default_factory=list)  # of the finals, in seconds since the audio began


async def _listen(stream: AsyncRemoteStream, call: Call, began: float) -> None:
    with contextlib.suppress(ServerError):  # the sender meets it too
        async for event in stream:
            if isinstance(event, Final):
                call.finals.append(event)
                call.arrivals.append(time.monotonic() - began)


async def place_call(
    plan: LoadPlan, recordings: Sequence[CallerAudio], index: int, paced: bool = True
) -> Call:
    recording = recordings[index]
    call = Call(index)
    dialled = time.monotonic()
    try:
        async with connect_async(plan.url, sample_rate=recording.sample_rate, **plan.settings) as stream:
            began = due = time.monotonic()
            call.ready_seconds = began - dialled
            listener = asyncio.create_task(_listen(stream, call, began))
            try:
                for piece, spoken in recording.messages(plan.message_seconds):
                    due = began + spoken
                    if paced:
                        await asyncio.sleep(due - time.monotonic())
                    await stream.send(piece)
                ended = time.monotonic()
                call.finals += await stream.finish()
            finally:
                listener.cancel()
            call.finish_seconds = time.monotonic() - ended
            call.late_seconds = max(ended - due, 0)
    except ServerError as error:
        call.finals = call.finals + error.finals
        call.error = error
    return call


async def run_callers(
    plan: LoadPlan,
    recordings: Sequence[CallerAudio],
    at_full_load: Callable[[], Awaitable[None]] | None = None,
) -> list[Call]:
    """Every call made. `at_full_load` is awaited when the ramp ends, and when callers begin to leave."""
    calls: list[Call] = []
    indices = itertools.cycle(range(len(recordings)))
    deadline = time.monotonic() + plan.ramp_seconds + plan.seconds

    async def caller(number: int) -> None:
        await asyncio.sleep(plan.ramp_seconds * number / plan.streams)
        while True:
            call = await place_call(plan, recordings, next(indices))
            calls.append(call)
            if call.error:
                await asyncio.sleep(RETRY_SECONDS)
            if time.monotonic() >= deadline:
                return

    async def observer() -> None:
        for moment in (deadline - plan.seconds, deadline) if at_full_load else ():
            await asyncio.sleep(moment - time.monotonic())
            await at_full_load()  # pyright: ignore[reportOptionalCall]

    await asyncio.gather(observer(), *map(caller, range(plan.streams)))
    return calls
