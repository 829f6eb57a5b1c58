"""The decoding thread, shared fairly between streams.

Work comes as an iterator of small steps. A stream has at most one turn waiting, and turns are ordered by
start-time fair queueing (Goyal, Vin and Cheng, 1996) on the processor time that each stream has used: a live
stream goes ahead of one that floods, and those that flood share what is left equally. Cheap turns are taken
in groups, whose audio is scored together.
"""

import asyncio
import heapq
import itertools
import queue
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...engine.acoustic.scorer import score_queued
from ...engine.events import Event

Steps = Iterator[Sequence[Event]]
# A step yields this after `Stream.defer`, and completes the call when it is resumed.
DEFERRED: Sequence[Event] = []

TURN_SECONDS = 0.002  # a turn ends with the first step that passes this
GROUP_TURNS = 14  # messages of 100 ms that fill one batch of the scorer's
# A final costs ten ordinary turns. Strict fairness would then hold its stream back for ten rounds, so a
# small debt is overlooked, and time spent waiting for the client repays a larger one.
OVERLOOKED_SECONDS = 0.002
REPAID_A_SECOND = 0.05
URGENT_SECONDS = 0.002  # the head start of a turn whose client is waiting for a final
REPORT_SECONDS = 0.004  # the longest that finished turns wait for the rest of their batch
# Waking for each message costs about as much as reading it, and interrupts the decoding thread. So on a busy
# server the loop rests after handing over a batch, and then reads all that has come at once.
GATHER_SECONDS = 0.004
GATHER_FROM_STREAMS = 32
STUCK_SECONDS = 120  # in one group of turns; even compiling a kernel takes less


@dataclass(slots=True)
class Account:
    """A stream's place in the queue, in seconds of processor time."""

    finish_tag: float = 0.0
    last_cost: float = 0.0
    idle_since: float = 0.0  # by the clock


@dataclass(slots=True)
class Turn:
    account: Account
    steps: Steps
    over: asyncio.Future[None]
    urgent: bool = False
    events: list[Event] = field(default_factory=list)
    exhausted: bool = False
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
        self._gathered: list[Turn] = []
        self._batches: queue.SimpleQueue[list[Turn] | None] = queue.SimpleQueue()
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

    def submit(self, account: Account, steps: Steps, urgent: bool = False) -> Turn:
        """Queue a turn. Await its `over`, and submit again until the steps are `exhausted`."""
        turn = Turn(account, steps, self._loop.create_future(), urgent)
        self._gather(turn)
        return turn

    def hurry(self, turn: Turn) -> None:
        """Make a turn urgent, if it is still waiting."""
        if not (turn.urgent or turn.taken):
            turn.urgent = True
            self._gather(turn)  # it then has two places in the queue, and takes the first

    def _gather(self, turn: Turn) -> None:
        if not self._gathered:
            self._loop.call_soon(self._hand_over)
        self._gathered.append(turn)

    def _hand_over(self) -> None:
        batch, self._gathered = self._gathered, []
        self._batches.put(batch)
        if self.open_streams >= GATHER_FROM_STREAMS:
            time.sleep(GATHER_SECONDS)

    def _work(self) -> None:
        try:
            self._take_turns()
        except BaseException as crash:
            self.crash = crash

    def _take_turns(self) -> None:
        waiting, finished, reported_at = _FairQueue(), list[Turn](), 0.0
        while True:
            while not waiting or not self._batches.empty():
                if (batch := self._batches.get()) is None:
                    return
                waiting.add(batch)
            started = self._working_since = time.monotonic()
            group = waiting.next_group()
            _take_together(group)
            self._working_since = None
            waiting.charge(group)
            self.occupied_seconds += time.monotonic() - started
            self.busy_seconds += sum(turn.cost for turn in group)
            finished += group
            if not waiting or self.busy_seconds - reported_at >= REPORT_SECONDS:
                try:
                    self._loop.call_soon_threadsafe(_report, finished)
                except RuntimeError:  # the loop has closed
                    return
                finished, reported_at = [], self.busy_seconds


class _FairQueue:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Turn]] = []
        self._arrival = itertools.count()
        self._virtual_time = self._latest_tag = 0.0

    def __len__(self) -> int:
        return len(self._heap)

    def add(self, turns: list[Turn]) -> None:
        now = time.monotonic()
        for turn in turns:
            if turn.taken:
                continue
            repaid = REPAID_A_SECOND * (now - turn.account.idle_since)
            turn.start_tag = max(turn.account.finish_tag - repaid, self._virtual_time)
            place = (
                max(turn.start_tag - OVERLOOKED_SECONDS, self._virtual_time) - URGENT_SECONDS * turn.urgent
            )
            heapq.heappush(self._heap, (place, next(self._arrival), turn))

    def next_group(self) -> list[Turn]:
        """The first turn, and those after it that are expected to fit in the same TURN_SECONDS."""
        self._virtual_time = max(self._virtual_time, self._heap[0][0])
        group = [self._take()]
        expected = group[0].account.last_cost
        while self._heap and len(group) < GROUP_TURNS:
            expected += self._heap[0][-1].account.last_cost
            if expected > TURN_SECONDS:
                break
            group.append(self._take())
        return group

    def _take(self) -> Turn:
        turn = heapq.heappop(self._heap)[-1]
        turn.taken = True
        while self._heap and self._heap[0][-1].taken:
            heapq.heappop(self._heap)
        return turn

    def charge(self, group: list[Turn]) -> None:
        now = time.monotonic()
        for turn in group:
            turn.account.idle_since = now
            turn.account.finish_tag, turn.account.last_cost = turn.start_tag + turn.cost, turn.cost
            self._latest_tag = max(self._latest_tag, turn.account.finish_tag)
            # New streams all start at this time, so it must move even while they are all that is served.
            # At half of a fair share it does not overtake the tags of streams that are getting theirs.
            self._virtual_time += turn.cost / (2 * (len(self._heap) + len(group)))
        if not self._heap:  # nobody was kept waiting, so nobody owes anything
            self._virtual_time = max(self._virtual_time, self._latest_tag)


def _take_together(group: list[Turn]) -> None:
    """Run each turn up to its first deferred step, score those at once, and then run the rest."""
    deferred, clock = [], time.thread_time()
    for turn in group:
        if _run(turn, pause=True):
            deferred.append(turn)
        started, clock = clock, time.thread_time()
        turn.cost = clock - started
    if not deferred:
        return
    try:
        score_queued()
    except Exception as failure:  # whose audio caused it is not known, and none of them has its scores
        for turn in deferred:
            turn.failure = failure
        return
    started, clock = clock, time.thread_time()
    share = (clock - started) / len(deferred)
    for turn in deferred:
        _run(turn, pause=False)
        started, clock = clock, time.thread_time()
        turn.cost += share + clock - started


def _run(turn: Turn, pause: bool) -> bool:
    """Run steps until the turn is over or, with `pause`, until the first defers. Return whether it did."""
    deadline, done = time.perf_counter() + TURN_SECONDS, 0
    try:
        for events in turn.steps:
            if events is DEFERRED:
                if pause and not done:
                    return True
                continue
            turn.events += events
            done += 1
            # Most work is one step; a second turn only to find that out would double its wait.
            if done > 1 and time.perf_counter() > deadline:
                break
        else:
            turn.exhausted = True
    except Exception as failure:
        turn.failure = failure
    return False


def _report(turns: list[Turn]) -> None:
    for turn in turns:
        if not turn.over.done():
            turn.over.set_result(None)
