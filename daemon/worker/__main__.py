"""The worker process. Its standard input is a socket to the daemon, whose first frame names machine and journal."""

from __future__ import annotations

import os
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

import msgspec

from daemon.host.clock import local_now
from daemon.journal import JournalReader
from daemon.worker.driver import Driver
from daemon.worker.frames import Frames, frame
from daemon.worker.messages import Order
from planner.model import Machine

_ORDERS = msgspec.msgpack.Decoder(list[Order])
_LONGEST_WAIT = 3600.0
"""Seconds. `select` refuses a timeout as long as a plan in the far future could ask for."""


def _leave_with_daemon(link: socket.socket) -> None:
    """The main loop also notices a closed socket, but only between two units of work."""
    hang_up = select.poll()
    hang_up.register(link, select.POLLHUP)
    hang_up.poll()
    os._exit(0)


def _receive(link: socket.socket, frames: Frames, wait: float) -> None:
    """Wait for bytes from the daemon, then take all that are there."""
    while select.select([link], [], [], wait)[0]:
        if not (data := link.recv(1 << 20)):
            raise ConnectionResetError
        frames.feed(data)
        wait = 0


def _serve(link: socket.socket) -> None:
    frames = Frames()
    while (first := next(iter(frames), None)) is None:
        _receive(link, frames, _LONGEST_WAIT)
    machine, journal = msgspec.msgpack.decode(first, type=tuple[Machine, bytes])
    driver = Driver(machine, JournalReader(Path(os.fsdecode(journal))), local_now)
    while True:
        if batches := driver.obey([order for body in frames for order in _ORDERS.decode(body)]):
            link.sendall(frame(batches))
        if (due := driver.due_local) is not None and due <= local_now() and (batches := driver.work()):
            link.sendall(frame(batches))
        due = driver.due_local
        _receive(link, frames, _LONGEST_WAIT if due is None else min(max(0, due - local_now()) / 1e6, _LONGEST_WAIT))


def main() -> None:
    # A signal to the whole group is for the daemon, which needs the worker for a clean stop.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    link = socket.socket(fileno=sys.stdin.fileno())
    threading.Thread(target=_leave_with_daemon, args=(link,), daemon=True).start()
    with suppress(ConnectionError):
        _serve(link)


if __name__ == "__main__":
    main()
