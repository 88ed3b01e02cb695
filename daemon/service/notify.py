"""Tell systemd how the service stands, as sd_notify(3) describes."""

from __future__ import annotations

import os
import socket

import structlog

_log = structlog.get_logger()


class Notifier:
    """Never waits, and does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        micros = os.environ.get("WATCHDOG_USEC", "")
        pid = str(os.getpid())
        self._watchdog = int(micros) if micros.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid else 0
        self._unsent: str | None = None
        self._fed_local = self.dropped = 0

    def announce(self, *assignments: str) -> None:
        """systemd would give up on a service whose READY=1 was lost, so the newest state is kept for `retry`."""
        self.dropped += self._unsent is not None
        self._unsent = "\n".join(assignments)
        self.retry()

    def retry(self) -> None:
        if self._unsent is not None and self._send(self._unsent):
            self._unsent = None

    def feed_watchdog(self, alive_local: int, local: int) -> None:
        """Each feeding needs a sign of life that is newer than the last feeding."""
        if self._watchdog and alive_local > self._fed_local + self._watchdog // 10:
            self._fed_local = local
            if not self._send("WATCHDOG=1"):
                self._drop("its socket is full")

    def _send(self, text: str) -> bool:
        """False if the socket is full, so that a later try may succeed."""
        try:
            if self._address:
                with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                    channel.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)
        except BlockingIOError:
            return False
        except OSError as error:
            self._drop(str(error))
        return True

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        _log.warning("cannot notify systemd", cause=cause)
