"""One line an event on stderr, as JSON or as text. Values are always quoted, so none can forge a line.

Without --log-transcripts nothing that might quote a client is written: private fields, the message of an
exception, or the text that other code puts into its own lines.
"""

import functools
import json
import logging
import sys
import traceback
from collections.abc import Callable
from datetime import UTC, datetime
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # a child process need not load it
    from ..settings import Settings

_logger = logging.getLogger("escuta")
_style = (False, False, "warning")


def log(
    event: str,
    level: int = logging.INFO,
    *,
    failure: BaseException | None = None,
    private: dict[str, Any] | None = None,
    **fields: Any,
) -> None:
    _logger.log(level, event, extra={"fields": fields, "private": private or {}}, exc_info=failure)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, may_quote: bool) -> None:
        super().__init__()
        self._as_json, self._may_quote = as_json, may_quote

    def format(self, record: logging.LogRecord) -> str:
        fields, failure = getattr(record, "fields", {}), record.exc_info[1] if record.exc_info else None
        if self._may_quote:
            fields = fields | getattr(record, "private", {})
            event, trace = record.getMessage(), failure and "".join(traceback.format_exception(failure))
        else:
            event, trace = _without_text(record), failure and _places(failure)
        if self._as_json:
            time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            head = {"time": time, "level": record.levelname.lower(), "event": event}
            return json.dumps(head | fields | {"pid": record.process} | ({"trace": trace} if trace else {}))
        pairs = (f"{name}={value!r}" for name, value in fields.items())
        line = " ".join([self.formatTime(record, "%H:%M:%S"), event, *pairs])
        return f"{line}\n{trace}" if trace else line


def _without_text(record: logging.LogRecord) -> str:
    if not (isinstance(record.args, tuple) and record.args):
        return str(record.msg).partition("\n")[0]  # asyncio shows a task's exception below its first line
    return record.msg % tuple(one if isinstance(one, Number | Path) else "…" for one in record.args)


def _places(failure: BaseException) -> str:
    """A traceback with the type of each exception, and no message."""
    lines: list[str] = []
    for cause in (failure, failure.__cause__ or failure.__context__):
        if cause:
            reason = f": {cause.strerror}" if isinstance(cause, OSError) else ""
            lines[:0] = [*traceback.format_tb(cause.__traceback__), f"{type(cause).__name__}{reason}\n"]
    return "".join(lines)


def set_up_logging(settings: "Settings") -> None:
    global _style
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    _install(*(_style := (not as_text, settings.log_transcripts, settings.log_level)))


def logging_for_child() -> Callable[[], None]:
    return functools.partial(_install, *_style)


def _install(as_json: bool, may_quote: bool, level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json, may_quote))
    # Other libraries stay at warnings: below that uvicorn writes URLs, which can hold a key.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())
