"""Set up structlog: readable on a terminal, and one JSON object a line otherwise."""

from __future__ import annotations

import logging
import sys
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

__all__ = ["configure_logs"]


def _as_text(_logger: Any, _level: str, fields: EventDict) -> EventDict:
    """What a peer sent must not steer the terminal."""
    for key, value in fields.items():
        if isinstance(value, str) and not value.isprintable() and key != "exception":
            fields[key] = value.encode("unicode_escape").decode()
    return fields


def configure_logs(level: str, style: str) -> None:
    """Libraries log through `logging`, so ours go the same way. It also swallows a write to a full disk."""
    terminal = sys.stderr.isatty()
    render: list[Processor] = [structlog.processors.JSONRenderer()]
    if style == "text" or (style == "auto" and terminal):
        render = [_as_text, structlog.dev.ConsoleRenderer(colors=terminal, sort_keys=False)]
    enrich: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter(processors=[formatter.remove_processors_meta, *render], foreign_pre_chain=enrich))
    logging.raiseExceptions = False
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("sheetpath").setLevel(level.upper())
    structlog.configure(
        processors=[*enrich, formatter.wrap_for_formatter],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logging.getLogger("sheetpath"),
        cache_logger_on_first_use=True,
    )
