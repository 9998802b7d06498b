"""Logs as one JSON object a line, each carrying the operation that it is about."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

current_operation: ContextVar[str | None] = ContextVar("current_operation", default=None)

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "operation": current_operation.get(),
            **{key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS and key[0] != "_"},
            "traceback": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({key: value for key, value in entry.items() if value is not None}, default=str)


def log_as_json(level: str) -> None:
    """Send our logs from ``level`` up, and other libraries' warnings, to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("birefringe_services").setLevel(level.upper())
    logging.captureWarnings(True)
