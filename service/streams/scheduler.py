"""The decoding thread, shared fairly between streams.

A stream's work is run a slice at a time. It has at most one slice waiting, and slices are ordered by
start-time fair queueing (Goyal, Vin and Cheng, 1996) on the processor time that each stream has used: a live
stream goes ahead of one that floods, and those that flood share what is left equally. Cheap slices are taken
in groups, whose audio is scored together.
"""

import asyncio
import heapq
import itertools
import queue
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass

from ...engine.work import Scoring, Work, score_together

# A slice ends at the first pause after this. One that a client waits for has time for a whole final.
SLICE_SECONDS, URGENT_SLICE_SECONDS = 0.002, 0.01
GROUP_SLICES, GROUP_SECONDS = 14, 0.012  # 14 messages of 100 ms fill one batch of the scorer's
# A final costs ten ordinary slices. Strict fairness would then hold its stream back for ten rounds, so a
# small debt is overlooked, and time spent waiting for the client repays a larger one.
OVERLOOKED_SECONDS = 0.002
REPAID_A_SECOND = 0.05
URGENT_SECONDS = 0.002  # the head start of a slice whose client is waiting for a final
REPORT_SECONDS = 0.004  # the longest that finished slices wait for the rest of their batch
GATHER_SECONDS, GATHER_FROM_STREAMS = 0.004, 32  # with so many streams, slices are handed over in batches
STUCK_SECONDS = 5  # in one group of slices


@dataclass(slots=True)
class Account:
    """A stream's place in the queue, in seconds of processor time."""

    finish_tag: float = 0.0
    last_cost: float = 0.0
    idle_since: float = 0.0  # by the clock


@dataclass(slots=True)
class Slice:
    account: Account
    work: Work[None]
    over: asyncio.Future[None]
    urgent: bool = False
    is_last: bool = False
    awaits: Future | None = None  # before the work can go on
    failure: Exception | None = None
    taken: bool = False
    start_tag: float = 0.0
    cost: float = 0.0


class Scheduler:
    """Create and call it on the event loop."""

    def __init__(self) -> None:
        self.busy_seconds = 0.0
        self.occupied_seconds = 0.0  # by the clock, so it includes waiting for a core that others are using
        self.open_streams = 0
        self._loop = asyncio.get_running_loop()
        self._gathered: list[Slice] = []
        self._batches: queue.SimpleQueue[list[Slice] | None] = queue.SimpleQueue()
        self._working_since: float | None = None
        self.crash: BaseException | None = None  # what ended the thread
        self._thread = threading.Thread(target=self._work, name="decoding", daemon=True)
        self._thread.start()

    @property
    def is_healthy(self) -> bool:
        since = self._working_since
        return self.crash is None and (since is None or time.monotonic() - since < STUCK_SECONDS)

    def close(self) -> None:
        """End the thread, so that it lets go of the last streams that it served."""
        self._batches.put(None)
        self._thread.join(1)

    def submit(self, account: Account, work: Work[None], urgent: bool = False) -> Slice:
        """Queue a slice. Await its `over`, and submit again until one `is_last`, or drop the work."""
        self._gather(one := Slice(account, work, self._loop.create_future(), urgent))
        return one

    def hurry(self, one: Slice) -> None:
        """Make a slice urgent, if it is still waiting."""
        if not (one.urgent or one.taken):
            one.urgent = True
            self._gather(one)  # it then has two places in the queue, and takes the first

    def _gather(self, one: Slice) -> None:
        if not self._gathered:
            self._loop.call_later(
                GATHER_SECONDS * (self.open_streams >= GATHER_FROM_STREAMS), self._hand_over
            )
        self._gathered.append(one)

    def _hand_over(self) -> None:
        self._batches.put(self._gathered)
        self._gathered = []

    def _work(self) -> None:
        try:
            self._run_slices()
        except BaseException as crash:
            self.crash = crash

    def _run_slices(self) -> None:
        waiting, finished, reported_at = _FairQueue(), list[Slice](), 0.0
        while True:
            while not waiting or not self._batches.empty():
                if (batch := self._batches.get()) is None:
                    return
                waiting.add(batch)
            started = self._working_since = time.monotonic()
            group = waiting.next_group()
            _run_together(group)
            self._working_since = None
            waiting.charge(group)
            self.occupied_seconds += time.monotonic() - started
            self.busy_seconds += sum(one.cost for one in group)
            finished += group
            if not waiting or self.busy_seconds - reported_at >= REPORT_SECONDS:
                self._loop.call_soon_threadsafe(_report, finished)
                finished, reported_at = [], self.busy_seconds


class _FairQueue:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Slice]] = []
        self._arrival = itertools.count()
        self._virtual_time = self._latest_tag = 0.0

    def __len__(self) -> int:
        return len(self._heap)

    def add(self, slices: list[Slice]) -> None:
        now = time.monotonic()
        for one in slices:
            if not one.taken:
                repaid = REPAID_A_SECOND * (now - one.account.idle_since)
                one.start_tag = max(one.account.finish_tag - repaid, self._virtual_time)
                place = max(one.start_tag - OVERLOOKED_SECONDS, self._virtual_time)
                heapq.heappush(self._heap, (place - URGENT_SECONDS * one.urgent, next(self._arrival), one))

    def next_group(self) -> list[Slice]:
        """The first slice, and the cheap ones after it that are expected to fit in GROUP_SECONDS."""
        self._virtual_time = max(self._virtual_time, self._heap[0][0])
        group = [self._take()]
        expected = group[0].account.last_cost
        while self._heap and len(group) < GROUP_SLICES:
            expected += (cost := self._heap[0][-1].account.last_cost)
            if cost > SLICE_SECONDS or expected > GROUP_SECONDS:
                break
            group.append(self._take())
        return group

    def _take(self) -> Slice:
        one = heapq.heappop(self._heap)[-1]
        one.taken = True
        while self._heap and self._heap[0][-1].taken:
            heapq.heappop(self._heap)
        return one

    def charge(self, group: list[Slice]) -> None:
        now = time.monotonic()
        for one in group:
            one.account.idle_since = now
            one.account.finish_tag, one.account.last_cost = one.start_tag + one.cost, one.cost
            self._latest_tag = max(self._latest_tag, one.account.finish_tag)
            # New streams all start at this time, so it must move even while they are all that is served.
            # At half of a fair share it does not overtake the tags of streams that are getting theirs.
            self._virtual_time += one.cost / (2 * (len(self._heap) + len(group)))
        if not self._heap:  # nobody was kept waiting, so nobody owes anything
            self._virtual_time = max(self._virtual_time, self._latest_tag)


def _run_together(group: list[Slice]) -> None:
    """Run each slice until it wants scores, give them all at once, and go round again."""
    clock = time.thread_time()
    while group:
        running, group, requests = group, [], []
        for one in running:
            if request := _advance(one):
                group.append(one)
                requests.append(request)
            started, clock = clock, time.thread_time()
            one.cost += clock - started
        try:
            score_together(requests)
        except Exception as failure:  # whose audio caused it is not known, and none of them has its scores
            for one in group:
                one.failure = failure
            return
        started, clock = clock, time.thread_time()
        for one in group:
            one.cost += (clock - started) / len(group)


def _advance(one: Slice) -> Scoring | None:
    """None when the slice is over."""
    deadline = time.perf_counter() + (URGENT_SLICE_SECONDS if one.urgent else SLICE_SECONDS) - one.cost
    try:
        for pause in one.work:
            if isinstance(pause, Scoring):
                return pause
            if pause is not None or time.perf_counter() > deadline:
                one.awaits = pause
                return None
        one.is_last = True
    except Exception as failure:
        one.failure = failure
    return None


def _report(slices: list[Slice]) -> None:
    for one in slices:
        if not one.over.done():
            one.over.set_result(None)
