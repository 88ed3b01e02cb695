"""Set up structlog: readable on a terminal, and one JSON object a line otherwise."""

from __future__ import annotations

import logging
import sys
from contextlib import suppress
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from daemon.host.clock import local_now
from daemon.logs.missing_lines import LEFT_OUT, REPEATS

_LONGEST_TEXT = 8000
"""Characters in one field, which may hold what a peer sent. A traceback fits."""


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A library may put a peer's words in its message, so all of its lines are of one kind.
        kind = record.msg.get("event", "") if isinstance(record.msg, dict) else record.name
        exempt = record.levelno <= logging.DEBUG or kind == LEFT_OUT
        if exempt or REPEATS.admits(kind, local_now()):
            # A line that cannot be logged must not fail the work that it tells of.
            with suppress(Exception):
                sys.stderr.write(line := self.format(record) + "\n")
                REPEATS.charge(kind, line)


def _shorten(_logger: Any, _level: str, fields: EventDict) -> EventDict:
    for key, value in fields.items():
        if isinstance(value, str) and len(value) > _LONGEST_TEXT:
            fields[key] = f"{value[: _LONGEST_TEXT // 2]} ... {value[-_LONGEST_TEXT // 2 :]}"
    return fields


def _escaped(text: str) -> str:
    return text if text.isprintable() else text.encode("unicode_escape").decode()


def _as_text(_logger: Any, _level: str, fields: EventDict) -> EventDict:
    """What a peer sent must not steer the terminal."""
    for key, value in fields.items():
        if isinstance(value, str):
            fields[key] = "\n".join(map(_escaped, value.split("\n"))) if key == "exception" else _escaped(value)
    return fields


def _log_unraisable(failure: Any) -> None:
    logging.getLogger("python").error("an exception was ignored", exc_info=failure.exc_value)


def configure_logs(level: str, style: str) -> None:
    """Libraries and warnings log through `logging`, so ours go the same way. A later call replaces an earlier one."""
    terminal = sys.stderr.isatty()
    render: list[Processor] = [_shorten, structlog.processors.JSONRenderer()]
    if style == "text" or (style == "auto" and terminal):
        render = [_shorten, _as_text, structlog.dev.ConsoleRenderer(colors=terminal, sort_keys=False)]
    enrich: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = _Handler()
    handler.setFormatter(formatter(processors=[formatter.remove_processors_meta, *render], foreign_pre_chain=enrich))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    sys.unraisablehook = _log_unraisable
    logging.getLogger("sheetpath").setLevel(level.upper())
    structlog.configure(
        processors=[*enrich, formatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("sheetpath"),
        # A cached logger would keep its level through a reload.
        cache_logger_on_first_use=False,
    )
