"""What a controller must say again in each handshake, and the file in which that outlasts a power cut.

Plans are not part of it. After a power cut nobody knows how far their sheets got, and one may have landed just before
its report was stored. READY leaves them out, so the daemon doubts them, which a BROKEN would talk it out of.
"""

from __future__ import annotations

import os
import sys
import weakref
from collections.abc import Collection, Hashable, Iterable
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from .. import messages as m
from ..codec import decode_from_controller, encode
from ..errors import ProtocolError
from .switches import Switches

Report = m.Delivered | m.Broken
"""The kit names one plan in each."""
Level = m.Feeder | m.Tray | m.Finisher
Lasting = Report | Level | m.Halt | m.Run | m.Suspect | m.DeltaE

_HEADER = b"# The memory of a Sheetpath controller, format 1\n"


class Memory:
    def __init__(self, switches: Switches | None = None) -> None:
        self.switches = switches or Switches()
        self.accepted = 0
        """The id of the last proposal that was accepted."""
        self.halt: m.Halt | None = None
        self.suspects: dict[int, m.Suspect] = {}
        self._distances: dict[frozenset[str], m.DeltaE] = {}
        self._history: dict[Hashable, Report | Level] = {}
        """What the daemon may not have stored yet, oldest first. A report stands under its plan's number."""

    @property
    def unacknowledged(self) -> list[int]:
        return [key for key in self._history if isinstance(key, int)]

    @property
    def has_finisher_counts(self) -> bool:
        return any(isinstance(line, m.Finisher) for line in self._history.values())

    def keep(self, line: Lasting) -> None:
        match line:
            case m.Delivered(plan):
                self._history[plan] = line
                self.suspects.pop(plan, None)
            case m.Broken(plans):
                # In a handshake, only MODULE lines say what is off.
                self._history[plans[0]] = replace(line, modules=())
                self.suspects.pop(plans[0], None)
            case m.Finisher():
                self._history[line] = line
            case m.Feeder(name, stock, sheets):
                # What a FEEDER leaves out stays as it was, but a new stock has no count.
                if isinstance(old := self._history.pop((m.Feeder, name), None), m.Feeder) and stock in (
                    None,
                    old.stock,
                ):
                    line = m.Feeder(name, old.stock, old.sheets if sheets is None else sheets)
                self._history[m.Feeder, name] = line
            case m.Tray(name):
                self._history.pop((m.Tray, name), None)
                self._history[m.Tray, name] = line
            case m.Halt():
                self.halt = line
            case m.Run():
                self.halt = None
            case m.Suspect(plan):
                self.suspects[plan] = line
            case m.DeltaE(a, b):
                self._distances[frozenset((a, b))] = line

    def count_on(self, kind: type[m.Feeder | m.Tray], name: str, sheets: int) -> None:
        """A level that is said again must be true then. So a kept one follows the sheets that come and go."""
        if isinstance(line := self._history.get((kind, name)), m.Feeder | m.Tray) and line.sheets is not None:
            self._history[kind, name] = replace(line, sheets=max(0, line.sheets + sheets))

    def acknowledge(self, plan: int) -> None:
        """Levels get no ACK. But the daemon stores lines in order, so this one stands for those before its report."""
        if plan not in self._history:
            return
        for key in list(self._history):
            if key == plan or not isinstance(key, int):
                del self._history[key]
            if key == plan:
                return

    def handshake(self, clock: int, active: Collection[int], sensed: Iterable[Level] = ()) -> list[m.FromController]:
        """From WELCOME on. The `sensed` levels are those of this moment, and so come after the kept ones."""
        self.suspects = {plan: line for plan, line in self.suspects.items() if plan in active}
        # The levels include the reported sheets, so they go behind the reports. A finisher's count has its time.
        for line in [*self._history.values()]:
            if isinstance(line, m.Feeder | m.Tray):
                self.keep(line)
        return [*self._lines(clock), *sensed, m.Ready(self.accepted, tuple(active))]

    def forget_reports(self) -> None:
        """And the last proposal, as a controller with no storage does in a power cut."""
        self.accepted = 0
        self._history.clear()

    def shift(self, offset: int) -> None:
        """The clock has jumped by so much."""
        self.switches.shift(offset)
        if self.halt and self.halt.until is not None:
            self.halt = replace(self.halt, until=self.halt.until + offset)
        for key, line in self._history.items():
            if isinstance(line, m.Delivered):
                self._history[key] = replace(line, at=line.at + offset)

    def dump(self, clock: int) -> bytes:
        """The handshake of a controller that holds no plan, with a PING that tells when it was written."""
        lines = [m.Ping(clock), *self._lines(clock), m.Ready(self.accepted, ())]
        return _HEADER + b"".join(map(encode, lines))

    @classmethod
    def restore(cls, dump: bytes, clock: int) -> Memory:
        """Raises `ValueError` unless the dump is whole."""
        if not dump.startswith(_HEADER):
            raise ValueError(f"its first line is not {_HEADER.decode().strip()!r}")
        try:
            lines = [line for line in map(decode_from_controller, dump.splitlines()) if line]
        except ProtocolError as error:
            raise ValueError(error.message) from None
        if not (lines and isinstance(first := lines[0], m.Ping) and isinstance(last := lines[-1], m.Ready)):
            raise ValueError("it is not whole")
        memory = cls()
        memory.accepted = last.accepted
        for line in lines[1:-1]:
            if isinstance(line, m.Module) and line.since is not None:
                if line.state == "off":
                    memory.switches.turn_off(line.name, line.capability, line.since, first.now, line.reason)
                else:
                    memory.switches.turn_on(line.name, line.capability, line.since, first.now)
            elif isinstance(line, Lasting):
                memory.keep(line)
        # What had happened by then must not lie in the future of a clock that has begun anew.
        memory.shift(min(0, clock - first.now))
        return memory

    def _lines(self, clock: int) -> list[m.FromController]:
        halt = [self.halt] if self.halt else []
        return [
            *self.switches.lines(clock),
            *self._distances.values(),
            *halt,
            *self.suspects.values(),
            *self._history.values(),
        ]


class Storage(Protocol):
    """Where the memory is kept. Both methods may raise `OSError`."""

    def read(self) -> bytes | None:
        """What was written last, or None if nothing ever was."""

    def write(self, data: bytes) -> None:
        """On return the data outlasts a power cut. A cut before that leaves either the old data or the new."""


class MemoryFile:
    """A `Storage` in one file, which is replaced whole. Its folder must exist.

    On POSIX, only one may have a file at a time. A second controller would go on from a proposal that is not the last.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path).resolve()
        if sys.platform != "win32":
            import fcntl

            lock = os.open(self._path.with_name(f"{self._path.name}.lock"), os.O_RDWR | os.O_CREAT, 0o666)
            weakref.finalize(self, os.close, lock)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OSError(f"{self._path} is in use by another controller") from None

    def __str__(self) -> str:
        return str(self._path)

    def read(self) -> bytes | None:
        try:
            return self._path.read_bytes()
        except FileNotFoundError:
            return None

    def write(self, data: bytes) -> None:
        draft = self._path.with_name(f"{self._path.name}.new")
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        # Until the folder is on disk, a power cut can undo the renaming. Windows cannot open a folder.
        if sys.platform != "win32":
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
