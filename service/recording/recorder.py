"""Writes a worker's recordings on their own thread. Whatever goes wrong costs recordings, never a call."""

import io
import json
import logging
import threading
import time
import wave
import weakref
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime

from ...engine import Final, Recognizer
from ...models.evaluation.results import final_json
from ..grammars.catalog import Catalog
from ..runtime.logs import log
from ..runtime.metrics import Metrics
from ..settings import MEGABYTE, Settings
from .folder import FORMAT_VERSION, Batch, Folder, on_disk, write_private
from .questions import Question, Setup, setup_of
from .tape import Cut

MAX_WAITING_BYTES = 64 * MEGABYTE
ROW_BYTES = 4096  # about what an utterance takes in memory besides its audio
WRITE_SECONDS = 1.0  # waking for each utterance would cost more than writing it
SWEEP_SECONDS = 60
CLOSING_SECONDS = 5
_NAMING_BYTES = 200  # the most that a row's fields for its files add to it


@dataclass(frozen=True)
class Take:
    """One utterance, waiting to be written."""

    final: Final
    audio: Cut
    question: Question
    call_id: str
    protocol: str
    time: float

    @property
    def size(self) -> int:
        return 4 * self.audio.count + ROW_BYTES


class Recorder:
    def __init__(self, settings: Settings, catalog: Catalog, metrics: Metrics) -> None:
        assert settings.record
        seconds, size = settings.record_days * 86_400, int(settings.record_mb * MEGABYTE)
        self._folder = Folder(settings.record, size, seconds, settings.workers)
        self._sweep_seconds = min(SWEEP_SECONDS, seconds / 10)
        self._catalog, self._default_name = catalog, settings.grammar.stem if settings.grammar else ""
        self._saved, self._dropped, self._withheld = map(
            metrics.recordings.labels, ("saved", "dropped", "sensitive")
        )
        self._waiting: deque[Take] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread
        self._setups = weakref.WeakKeyDictionary[Recognizer, dict[bool, Setup]]()
        self._batch: Batch | None = None
        self._rows: list[bytes] = []  # whose audio is in the batch already
        self._is_failing = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="recording", daemon=True)
        self._thread.start()

    def add(self, take: Take) -> None:
        if self._bytes_in - self._bytes_out + take.size > MAX_WAITING_BYTES:
            self._dropped.inc()
        else:
            self._bytes_in += take.size
            self._waiting.append(take)

    def withhold(self) -> None:
        self._withheld.inc()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(CLOSING_SECONDS)

    def _work(self) -> None:
        sweep_at, is_last = 0.0, False
        while not is_last:
            is_last = self._closing.wait(WRITE_SECONDS)
            for _ in range(len(self._waiting)):
                self._take_next()
            self._list_rows()
            if time.monotonic() > sweep_at:
                sweep_at = time.monotonic() + self._sweep_seconds
                try:
                    self._folder.drop_old()
                except OSError as failure:
                    log("old recordings not deleted", logging.ERROR, failure=failure)

    def _take_next(self) -> None:
        take = self._waiting.popleft()
        try:
            try:
                self._write(take)
            except FileNotFoundError:  # another worker, or a person, has deleted the batch
                self._dropped.inc(len(self._rows))
                self._batch, self._rows = None, []
                self._write(take)
        except Exception as failure:
            self._drop(1, failure)
        self._bytes_out += take.size

    def _write(self, take: Take) -> None:
        setups = self._setups.setdefault(take.question.recognizer, {})
        if not (setup := setups.get(take.question.live)):
            setup = setups[take.question.live] = setup_of(take.question, self._catalog, self._default_name)
        pcm, audio = take.audio.pcm(), io.BytesIO()
        with wave.open(audio, "wb") as file:
            file.setparams((1, 2, take.audio.rate, len(pcm), "NONE", ""))
            file.writeframes(pcm.data)
        # The guess stays under `final`, so that no reader of manifests can take it for a label.
        facts = json.dumps(
            {
                "duration": round(len(pcm) / take.audio.rate, 3),
                "format_version": FORMAT_VERSION,
                "time": datetime.fromtimestamp(take.time, UTC).isoformat(timespec="milliseconds"),
                "call_id": take.call_id,
                "protocol": take.protocol,
                "grammar": setup.grammar,
                "audio_start": round(take.audio.start, 4),
                "final": final_json(take.final),
            }
        )
        size = on_disk(audio.tell()) + len(facts) + _NAMING_BYTES
        batch = self._batch_for(size, setup)
        if setup.file not in batch.setups:
            write_private(f"{batch.path}/{setup.file}", setup.contents)
            batch.setups.add(setup.file)
            batch.room -= on_disk(len(setup.contents))
        batch.count += 1
        write_private(f"{batch.path}/{batch.count:06}.wav", audio.getvalue())
        batch.room -= size
        files = f'"audio_filepath": "{batch.name}/{batch.count:06}.wav", "setup": "{batch.name}/{setup.file}"'
        self._rows.append(f"{{{files}, {facts[1:]}\n".encode())

    def _batch_for(self, size: int, setup: Setup) -> Batch:
        batch, with_setup = self._batch, size + on_disk(len(setup.contents))
        has_room = batch and batch.room >= (size if setup.file in batch.setups else with_setup)
        if batch and has_room and time.time() < batch.closes:
            return batch
        self._list_rows()
        if not (batch := self._folder.new_batch(with_setup)):
            raise OSError(0, "the utterance does not fit in --record-mb")
        self._batch = batch
        return batch

    def _list_rows(self) -> None:
        rows, self._rows = self._rows, []
        if rows and self._batch:
            try:
                write_private(self._batch.manifest, b"".join(rows), append=True)
            except OSError as failure:
                self._drop(len(rows), failure)
            else:
                self._saved.inc(len(rows))
                self._is_failing = False

    def _drop(self, count: int, failure: Exception) -> None:
        self._dropped.inc(count)
        if not self._is_failing:
            reason = failure.strerror if isinstance(failure, OSError) else type(failure).__name__
            log("recordings are being dropped", logging.WARNING, error=reason)
        self._is_failing = True
