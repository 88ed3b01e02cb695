"""A job's sheets as they are printed: copy after copy, with the last sheet of each set marked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import Protocol

from planner.manager import tuning
from planner.model import Machine, Request
from planner.model.work import says_set_end, with_set_end


class Backlog(Protocol):
    """Where the sheets that are not yet planned wait."""

    def requests(self, job: str, first: int, count: int) -> Sequence[Request]:
        """The requests of seq `first` and the `count - 1` after it, as they were submitted: of the first copy only."""


class SheetList:
    """Only a few sheets are in memory at a time, so a job costs the same however many sheets and copies it has."""

    def __init__(self, job: str, copies: int, machine: Machine, backlog: Backlog) -> None:
        self._job = job
        self._copies = copies
        self._machine = machine
        self._backlog = backlog
        self.submitted = 0
        """Sheets in one copy, so far."""
        self.ended = False
        self.total = 0
        """Sheets in all copies. Until the job ends there is only the first."""
        self.settled = 0
        """Sheets that can be planned. The newest of an open job waits, if the machine must know whether it is last."""
        self._submitted_kinds: Counter[Request] = Counter()
        self._early_ends = 0  # submitted sheets that say themselves that they end a set
        self._last: Request | None = None  # the newest sheet, on a machine with `set_end`
        self._read_from = 0
        self._read: Sequence[Request] = ()
        self._landing: tuple[int, Sequence[Request]] = 0, ()  # what `as_submitted` read last, and from which seq
        self._within_set = range(0)  # sheets that are known to end no set
        self._first_kinds: Counter[Request] = Counter()  # of the sheets that `kinds_after` last left out

    def grow(self, submitted: int, ended: bool, kinds: Iterable[tuple[Request, int]]) -> None:
        """`kinds` counts the submitted sheets by request. If it is empty, they are read and counted here."""
        if submitted > self.submitted:
            if counts := Counter(dict(kinds)):
                self._submitted_kinds = counts
            else:
                self._submitted_kinds.update(self._submitted(self.submitted + 1, submitted))
            self.submitted = submitted
            if self._machine.set_end is not None:
                self._early_ends = sum(n for kind, n in self._submitted_kinds.items() if self._says_end(kind))
                [self._last] = self._backlog.requests(self._job, submitted, 1)
        self.ended |= ended
        self.total = self.submitted * (self._copies if self.ended else 1)
        self.settled = self.total - (not self.ended and self._last is not None and not self._says_end(self._last))

    @property
    def kinds(self) -> Counter[Request]:
        """The sheets of one copy by request, if the newest is its last."""
        if self._last is None:
            return self._submitted_kinds
        last = Counter([with_set_end(self._machine, self._last)])
        return self._submitted_kinds + last - Counter([self._last] if self.ended else [])

    def kinds_after(self, done: int) -> Counter[Request]:
        """The same, less those of the first `done` sheets that no later copy repeats. This reads those sheets once."""
        past = done - (self._copies - 1) * self.submitted
        if past <= 0:
            return self.kinds
        if past < self._first_kinds.total():
            self._first_kinds.clear()
        self._first_kinds.update(self._submitted(self._first_kinds.total() + 1, past))
        return self.kinds - self._first_kinds

    @property
    def sets(self) -> int:
        """In all copies, with the one that is still open."""
        unmarked_end = self.submitted > 0 and not (self._last is not None and self._says_end(self._last))
        return (self._early_ends + unmarked_end) * (self._copies if self.ended else 1)

    def requests(self, first: int, count: int) -> Sequence[Request]:
        """Up to `count` settled sheets, from seq `first` on."""
        count = min(count, self.settled - first + 1)
        if count <= 0:
            return ()
        if first < self._read_from or first + count > self._read_from + len(self._read):
            self._read = self._written_out(first, min(max(count, tuning.READ_AHEAD), self.settled - first + 1))
            self._read_from = first
        return self._read[first - self._read_from : first - self._read_from + count]

    def request(self, seq: int) -> Request:
        return self.requests(seq, 1)[0]

    def as_submitted(self, seq: int) -> Request:
        """With no mark of a copy's end. It is for sheets that land, and so leaves alone what was read for planning."""
        if len(self._submitted_kinds) == 1:
            return next(iter(self._submitted_kinds))
        index = (seq - 1) % self.submitted
        first = index - index % tuning.READ_AHEAD + 1
        if self._landing[0] != first or index + 1 >= first + len(self._landing[1]):
            count = min(tuning.READ_AHEAD, self.submitted - first + 1)
            self._landing = first, self._backlog.requests(self._job, first, count)
        return self._landing[1][index + 1 - first]

    def ends_set(self, seq: int) -> bool:
        """Whether the job is between two sets after this sheet. Before its first sheet, it is."""
        if seq == 0 or (self.ended and seq % self.submitted == 0):
            return True
        return self._early_ends > 0 and seq <= self.settled and self._says_end(self.request(seq))

    def set_end(self, seq: int) -> int | None:
        """The last sheet of the set that holds sheet `seq`. None if that has yet to be submitted."""
        if not self._early_ends:
            return seq + -seq % self.submitted if self.ended else None
        end = self._within_set.stop if seq in self._within_set else seq
        while end <= self.settled and not self.ends_set(end):
            end += 1
        self._within_set = range(seq, end)
        return end if end <= self.settled else None

    def _says_end(self, request: Request) -> bool:
        return says_set_end(self._machine, request)

    def _submitted(self, first: int, last: int) -> Iterable[Request]:
        for seq in range(first, last + 1, tuning.READ_AHEAD):
            yield from self._backlog.requests(self._job, seq, min(tuning.READ_AHEAD, last - seq + 1))

    def _written_out(self, first: int, count: int) -> list[Request]:
        start = (first - 1) % self.submitted + 1
        sheets = self._of_copy(start, count)
        if more := count - len(sheets):
            sheets += islice(cycle(self._of_copy(1, more)), more)
        return sheets

    def _of_copy(self, first: int, most: int) -> list[Request]:
        count = min(most, self.submitted - first + 1)
        sheets = list(self._backlog.requests(self._job, first, count))
        if self.ended and first + count > self.submitted:
            sheets[-1] = with_set_end(self._machine, sheets[-1])
        return sheets
