"""Watch the order of sheets on the trays, knowing no more of a job than its PLAN lines tell.

Those lines show where a set ends only on a machine with `set_end`. On any other, a job may leave its tray anywhere.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from daemon.simulator.sheets import Sheet
from planner.model import Machine
from planner.validate import ViolationError
from protocol import messages

_JOBS_REMEMBERED = 20_000
_SHEETS_REMEMBERED = 1_000
"""Of one job's past. No copy stays in a machine while so many later ones land."""


class _Gathered(NamedTuple):
    seq: int
    plan: int
    tray: str
    begins_set: bool


@dataclass(slots=True)
class _Pile:
    next_seq: int
    tray: str | None = None
    last_at: int | None = None
    disturbed: set[int] = field(default_factory=set)
    set_from: int | None = None
    """The first sheet of the set that is not yet whole, if there is one."""
    set_sheets: int = 0
    gathered: list[_Gathered] = field(default_factory=list)
    """The sheets that came through a finisher, of the last two sets."""


class TrayOrder:
    """A sheet out of order is a violation, unless a fault disturbed the job there: then it is only spoiled."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._piles: OrderedDict[str, _Pile] = OrderedDict()
        self._topmost: dict[str, str] = {}
        self._landed: deque[tuple[int, str, int]] = deque(maxlen=_SHEETS_REMEMBERED)

    def adopt(self, machine: Machine) -> None:
        self._machine = machine

    def expect(self, job: str, seq: int) -> None:
        """A simulator may start in the middle of a job, so a pile begins with the lowest sheet planned."""
        pile = self._pile(job, seq)
        if pile.tray is None:
            pile.next_seq = min(pile.next_seq, seq)

    def disturb(self, job: str, seqs: Iterable[int]) -> None:
        if pile := self._piles.get(job):
            pile.disturbed = {seq for seq in pile.disturbed if seq > pile.next_seq - _SHEETS_REMEMBERED}.union(seqs)

    def disturb_landed(self, plans: Collection[int]) -> None:
        """The daemon may never hear that these have landed, and so make them again."""
        for plan, job, seq in self._landed:
            if plan in plans:
                self.disturb(job, [seq])

    def forget_times(self) -> None:
        for pile in self._piles.values():
            pile.last_at = None

    def land(self, sheet: Sheet, through_finisher: bool) -> list[messages.Spoiled]:
        """The sheets that are spoiled, and taken out: this one, or those of a set that it begins again."""
        job = sheet.job
        seq = sheet.seq
        tray = sheet.tray(self._machine)
        at = sheet.itinerary.end
        pile = self._pile(job, seq)
        label = f"job {job} sheet {seq}"
        self._landed.append((sheet.plan, job, seq))
        spoiled = self._begin_again(job, pile, seq)
        if seq != pile.next_seq:
            if min(seq, pile.next_seq) not in pile.disturbed:
                cause = "for the second time" if seq < pile.next_seq else f"before sheet {pile.next_seq}"
                raise ViolationError(f"{label}: reaches {tray} {cause}")
            pile.disturbed.add(seq)
            return [messages.Spoiled(job, seq, sheet.plan, tray)]
        # A set's first sheet that a fault disturbed may have been taken out, which the controller is not told.
        if pile.set_from is not None and not self._doubtful(job):
            if pile.tray != tray and pile.set_sheets < self._machine.tray_capacity.get(pile.tray or "", seq):
                raise ViolationError(f"{label}: reaches {tray}, but its set lies on {pile.tray}")
            if pile.tray == tray and (top := self._topmost[tray]) != job and not self._doubtful(top):
                raise ViolationError(f"{label}: reaches {tray} on top of job {top}, which is then inside a set")
        if at == pile.last_at:
            raise ViolationError(f"{label}: reaches {tray} at the same instant as sheet {seq - 1}")
        if through_finisher:
            self._gather(pile, _Gathered(seq, sheet.plan, tray, pile.set_from is None))
        if self._machine.set_end is None or sheet.ends_set(self._machine):
            pile.set_from = None
            pile.set_sheets = 0
        else:
            pile.set_from = pile.set_from or seq
            pile.set_sheets = pile.set_sheets + 1
        pile.next_seq = seq + 1
        pile.tray = tray
        pile.last_at = at
        self._topmost[tray] = job
        return spoiled

    def _gather(self, pile: _Pile, sheet: _Gathered) -> None:
        if sheet.begins_set:
            last_set = max((old.seq for old in pile.gathered if old.begins_set), default=0)
            pile.gathered = [old for old in pile.gathered if old.seq >= last_set]
        pile.gathered.append(sheet)

    def _begin_again(self, job: str, pile: _Pile, seq: int) -> list[messages.Spoiled]:
        """After a fault, a set that went into a finisher may be made again from its first sheet."""
        if seq >= pile.next_seq or max(pile.disturbed, default=0) < seq:
            return []
        if not any(sheet.seq == seq and sheet.begins_set for sheet in pile.gathered):
            return []
        spoiled = [messages.Spoiled(job, old.seq, old.plan, old.tray) for old in pile.gathered if old.seq >= seq]
        pile.gathered = [sheet for sheet in pile.gathered if sheet.seq < seq]
        pile.next_seq = seq
        pile.set_from = None
        pile.set_sheets = 0
        return spoiled

    def _doubtful(self, job: str) -> bool:
        return (pile := self._piles.get(job)) is not None and (pile.set_from or pile.next_seq - 1) in pile.disturbed

    def _pile(self, job: str, seq: int) -> _Pile:
        if job not in self._piles:
            self._piles[job] = _Pile(seq)
            if len(self._piles) > _JOBS_REMEMBERED:
                self._piles.popitem(last=False)
        self._piles.move_to_end(job)
        return self._piles[job]
