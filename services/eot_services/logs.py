"""One line per event on standard error; whatever is passed as ``extra`` becomes fields."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from eot_services.settings import Settings

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


def _extras(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "logger": record.name,
            "pid": record.process,
            **_extras(record),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # JSON quoting keeps line ends and terminal escapes in a value from acting.
        event = json.dumps(record.message.strip())[1:-1]
        fields = (f"{k}={json.dumps(v, default=str)}" for k, v in _extras(record).items())
        time = self.formatTime(record, "%H:%M:%S")
        return " ".join([time, f"{record.levelname.lower():7}", event, *fields])


def configure_logging(settings: Settings) -> None:
    """Send this process's logs, and its libraries' warnings, to standard error."""
    text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if text else JsonFormatter())
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Libraries stay at warning: below it they log URLs, which may hold secrets.
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for package in ("eot_services", "eot_worker", "eot_api", "eot_cli"):
        logging.getLogger(package).setLevel(level)
