"""A large model's work, in the order in which it is needed, on two threads of its own."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from ...engine.jit.arrays import Floats
from ...engine.large_model import RATE, Transcript
from ...engine.work import Dispensable, settle
from .parakeet import Parakeet
from .sessions import RunOptions

MAX_SETBACKS = 2  # times that a recording's utterance gives way to live ones
FIRST_PACE = 0.15  # seconds of work for a second of audio, until it has been measured


@dataclass(eq=False)
class _Job:
    samples: Floats
    is_live: bool
    answer: Dispensable[Transcript | None] = field(default_factory=Dispensable)
    run: Any = field(default_factory=RunOptions)
    setbacks: int = 0


class ModelQueue:
    """Any thread may call it. Live utterances go first, and each kind in the order of arrival."""

    def __init__(self, model: Parakeet) -> None:
        self._model = model
        self._jobs: list[_Job] = []
        self._running: _Job | None = None
        self._started, self._pace = 0.0, FIRST_PACE
        self._lock = threading.RLock()
        self._transcribing, self._scoring = ThreadPoolExecutor(1, "large"), ThreadPoolExecutor(1, "scoring")

    def transcribe(self, samples: Floats, patience: float | None = None) -> Dispensable[Transcript | None]:
        """One with `patience` is live. It is refused at once if others would delay it by more seconds."""
        job = _Job(samples, patience is not None)
        with self._lock:
            running = self._running
            if patience is not None and self._backlog() > patience:
                job.answer.set_result(None)
                return job.answer
            if running and job.is_live and not running.is_live and running.setbacks < MAX_SETBACKS:
                running.run.terminate = True
            self._jobs.append(job)
        job.answer.add_done_callback(self._drop)
        self._transcribing.submit(self._work)
        return job.answer

    def score(self, frames: Floats, texts: Sequence[str]) -> Dispensable[list[float] | None]:
        answer = Dispensable[list[float] | None]()
        self._scoring.submit(
            lambda: answer.done() or settle(answer, _outcome(self._model.score, frames, texts))
        )
        return answer

    def _backlog(self) -> float:
        """The seconds of work that a live utterance would wait for."""
        ahead = [
            job
            for job in self._jobs
            if job.is_live or (job is self._running and job.setbacks >= MAX_SETBACKS)
        ]
        done = (
            min(time.monotonic() - self._started, self._cost(self._running))
            if self._running in ahead
            else 0.0
        )
        return sum(map(self._cost, ahead)) - done

    def _cost(self, job: _Job | None) -> float:
        return self._pace * len(job.samples) / RATE if job else 0.0

    def _drop(self, answer: Future) -> None:
        with self._lock:
            self._jobs = [job for job in self._jobs if job.answer is not answer]
            if self._running and self._running.answer is answer:
                self._running.run.terminate = True

    def _work(self) -> None:
        while True:
            with self._lock:
                job = self._running = max(self._jobs, key=lambda job: job.is_live, default=None)
                if job is None:
                    return
                self._started, job.run.terminate = time.monotonic(), False
            outcome = _outcome(self._model.transcribe, job.samples, job.run)
            if isinstance(outcome, Exception) and job.run.terminate:
                job.setbacks += 1
                continue
            pace = (time.monotonic() - self._started) / max(len(job.samples) / RATE, 1.0)
            self._pace += 0.2 * (min(pace, 4 * self._pace) - self._pace)
            settle(job.answer, outcome)
            self._drop(job.answer)


def _outcome(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as failure:  # without its traceback, which holds the audio
        return RuntimeError(f"the large model failed: {type(failure).__name__}")
