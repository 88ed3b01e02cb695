"""Tell systemd how the service stands, as sd_notify(3) describes."""

from __future__ import annotations

import os
import socket

import structlog

_log = structlog.get_logger()


def notify(*assignments: str) -> None:
    """Does nothing outside systemd."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, address)
    except OSError as error:
        _log.warning("cannot notify systemd", cause=str(error))


def watchdog_micros() -> int | None:
    """The time within which systemd expects each WATCHDOG=1, if it expects any from this process."""
    micros, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    return int(micros) if micros.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid else None
