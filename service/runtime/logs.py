"""One line an event on stderr, as JSON or as text. Values are always quoted, so none can forge a line."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from ..settings import Settings

_logger = logging.getLogger("escuta")


def log(
    event: str, level: int = logging.INFO, *, failure: BaseException | None = None, **fields: Any
) -> None:
    _logger.log(level, event, extra={"fields": fields}, exc_info=failure)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = getattr(record, "fields", {})
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            head = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
            return json.dumps(head | fields | {"pid": record.process} | ({"trace": trace} if trace else {}))
        pairs = (f"{name}={value!r}" for name, value in fields.items())
        line = " ".join([self.formatTime(record, "%H:%M:%S"), record.getMessage(), *pairs])
        return f"{line}\n{trace}" if trace else line


def set_up_logging(settings: Settings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json=not as_text))
    # Other libraries stay at warnings: below that uvicorn writes URLs, which can hold a key.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _logger.setLevel(settings.log_level.upper())
