"""Say in the log which lines it lacks."""

from __future__ import annotations

import sys

import structlog

from daemon.logs.formatting import LEFT_OUT, REPEATS
from daemon.logs.repeats import PERIOD
from daemon.logs.streams import NonBlockingStream

_log = structlog.get_logger()


class MissingLines:
    def __init__(self, local: int) -> None:
        self._streams = [stream for stream in (sys.stdout, sys.stderr) if isinstance(stream, NonBlockingStream)]
        self._told_unwritten = 0
        self._told_local = local

    @property
    def unwritten(self) -> int:
        """Lines that the log's reader did not take in time."""
        return sum(stream.dropped for stream in self._streams)

    @property
    def repeated(self) -> int:
        return REPEATS.total_left_out

    def report(self, local: int) -> None:
        """Call this often."""
        if local - self._told_local >= PERIOD:
            self._told_local = local
            self._report_repeated()
        if all(stream.caught_up for stream in self._streams):
            self._report_unwritten()

    def close(self) -> None:
        self._report_repeated()
        self._report_unwritten()

    def _report_repeated(self) -> None:
        for kind, count in REPEATS.take_left_out().items():
            _log.warning(LEFT_OUT, kind=kind, count=count)

    def _report_unwritten(self) -> None:
        if (total := self.unwritten) > self._told_unwritten:
            _log.error("lines were dropped while the log took none", count=total - self._told_unwritten, total=total)
            self._told_unwritten = total
