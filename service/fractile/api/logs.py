"""Logs as one JSON object on each line."""

import json
import logging
import sys
import time
import traceback
from typing import Any


class JsonFormatter(logging.Formatter):
    """Writes a record, with whatever was passed as `extra={"fields": {...}}`."""

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created)) + f".{int(record.msecs):03d}Z",
            "level": record.levelname.lower(),
            "logger": record.name.removesuffix(".error"),  # Uvicorn logs everything as "uvicorn.error".
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            # Where it happened, but not its message, which may quote the body.
            entry["exception"] = type(error).__name__
            entry["traceback"] = "".join([*traceback.format_tb(error.__traceback__), *getattr(error, "__notes__", [])])
        return json.dumps(entry)


def configure_logging(level: str) -> None:
    """Send every library's records and warnings to stderr as JSON."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    # No line states these, and finding them for every request takes time. The logging manual gives these switches.
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    logging._srcfile = None
    logging.captureWarnings(True)
    logging.getLogger("mcp").setLevel(logging.ERROR)  # Below that, it speaks of every request and may quote it.
    dask = logging.getLogger("distributed")  # On import, it gives itself a plain-text handler.
    dask.handlers, dask.propagate = [], True
