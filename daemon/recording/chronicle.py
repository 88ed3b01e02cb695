"""Pass entries on, and remember enough of them for someone who joins late."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping

from msgspec.structs import replace

from daemon.recording.entries import (
    FORMAT,
    VERSION,
    Clock,
    End,
    Entry,
    Fate,
    Header,
    Job,
    Lags,
    Levels,
    Modules,
    Outage,
    Queue,
    Replan,
    Searches,
    Sheet,
    Source,
    Status,
    Timing,
)
from planner.model import Itinerary, Machine, Request
from planner.model.machine import machine_parts

_PAST_SHEETS = 400
_PAST_JOBS = 20
_PAST_MEASUREMENTS = 60
"""How much of the past a recap holds: enough to fill a page that has just opened, however long the run."""


class Chronicle:
    """Its memory is bounded by the sheets in the machine and the jobs that are followed, however long the run."""

    def __init__(self, machine: Machine, source: Source) -> None:
        self.machine = machine
        self._source = source
        self.listeners: list[Callable[[Entry], None]] = []
        self.machine_listeners: list[Callable[[int], None]] = []
        """Called with the time of a change, after which no earlier entry applies."""
        self.flying: dict[int, Sheet] = {}
        self.off: tuple[Outage, ...] = ()
        self._latest: dict[type[Entry], Entry] = {}
        """Of the kinds whose every entry replaces the one before."""
        self._open_jobs: dict[str, Job] = {}
        self._past_jobs: dict[str, Job] = {}
        self._past_sheets: deque[tuple[Sheet, End]] = deque()
        self._measurements: deque[Searches | Replan] = deque(maxlen=_PAST_MEASUREMENTS)
        self._earlier: Counter[Fate] = Counter()

    def header(self, t: int) -> Header:
        return Header(FORMAT, VERSION, self._source, t, self.earlier, self.machine)

    @property
    def earlier(self) -> dict[Fate, int]:
        """The sheets that `recap` leaves out."""
        return dict(self._earlier)

    def recap(self) -> Iterator[Entry]:
        """The present state, and the recent past."""
        yield from self._past_jobs.values()
        yield from self._open_jobs.values()
        for pair in self._past_sheets:
            yield from pair
        yield from self.flying.values()
        yield from self._measurements
        yield from self._latest.values()

    def add(self, entry: Entry) -> None:
        match entry:
            case Sheet():
                self.flying[entry.plan] = entry
            case End() if entry.plan not in self.flying:
                if not self._spoil(entry):
                    return
            case End():
                self._past_sheets.append((self.flying.pop(entry.plan), entry))
                if len(self._past_sheets) > _PAST_SHEETS:
                    self._earlier[self._past_sheets.popleft()[1].fate] += 1
            case Job():
                self._file(entry)
            case Modules():
                self._latest[Modules] = entry
                self.off = entry.off
            case Queue():
                self._latest[Queue] = entry
                self._open_jobs = {name: self._open_jobs[name] for name in entry.jobs if name in self._open_jobs}
            case Clock() | Levels() | Status() | Timing():
                self._latest[type(entry)] = entry
            case Searches() | Replan():
                self._measurements.append(entry)
        for listener in self.listeners:
            listener(entry)

    def change_machine(self, t: int, machine: Machine, steps: Mapping[int, tuple[int, ...]]) -> None:
        """`steps` has the new machine's actions for each sheet that goes on. The other sheets are only counted."""
        self.machine = machine
        self.flying = {plan: replace(old, steps=steps[plan]) for plan, old in self.flying.items() if plan in steps}
        self._earlier.update(end.fate for _, end in self._past_sheets)
        self._past_sheets.clear()
        parts = machine_parts(machine)
        self.off = tuple(outage for outage in self.off if (outage.module, outage.capability) in parts)
        self._latest[Modules] = Modules(t, self.off)
        self._latest.pop(Levels, None)
        self._latest.pop(Timing, None)
        for listener in self.machine_listeners:
            listener(t)

    def sample(self, entry: Levels | Status) -> None:
        """Add it, unless it says the same as the last of its kind."""
        if self._latest.get(type(entry)) is None or replace(self._latest[type(entry)], t=entry.t) != entry:
            self.add(entry)

    def sheet(
        self,
        t: int,
        plan: int,
        job: str,
        seq: int,
        itinerary: Itinerary,
        offset: int,
        request: Request | None,
        wanted: bool = True,
    ) -> None:
        """Add a sheet, or what has changed of it. `offset` is the controller's clock at run time 0."""
        steps = itinerary.actions
        times = tuple(time - offset for time in itinerary.times)
        if (old := self.flying.get(plan)) is None:
            self.add(Sheet(t, plan, job, seq, steps, times, None if request is None else dict(request), wanted))
        elif (steps, times, wanted) != (old.steps, old.times, old.wanted):
            rerouted = old.rerouted or steps != old.steps
            self.add(replace(old, t=t, steps=steps, times=times, wanted=wanted, rerouted=rerouted))

    def lags(self, t: int, plan: int, lags: Mapping[int, int]) -> None:
        self.add(Lags(t, plan, tuple(lags), tuple(lags.values())))

    def outages(self, t: int, off: tuple[Outage, ...]) -> None:
        if off != self.off:
            self.add(Modules(t, off))

    def _spoil(self, end: End) -> bool:
        """A sheet that was delivered to a finisher is spoiled later, if its set is. False for any other second end."""
        if end.fate == "spoiled":
            for index, (sheet, first) in enumerate(self._past_sheets):
                if (first.plan, first.fate) == (end.plan, "delivered"):
                    self._past_sheets[index] = sheet, end
                    return True
        return False

    def _file(self, job: Job) -> None:
        self._past_jobs.pop(job.job, None)
        if job.over:
            self._open_jobs.pop(job.job, None)
            self._past_jobs[job.job] = job
            if len(self._past_jobs) > _PAST_JOBS:
                del self._past_jobs[next(iter(self._past_jobs))]
        else:
            self._open_jobs[job.job] = job


def switched(
    off: tuple[Outage, ...], module: str, capability: str | None, on: bool, at: int, t: int
) -> tuple[Outage, ...]:
    """The outages after a MODULE line, heard at `t`, that takes effect `at`. A capability has its own switch."""
    parts = {(o.module, o.capability): o for o in off if o.until is None or o.until > t}
    old = parts.get((module, capability))
    if not on:
        parts[module, capability] = Outage(module, min(at, old.since) if old and old.since <= t else at, capability)
    elif old and at > max(t, old.since):
        parts[module, capability] = replace(old, until=at)
    elif old:
        del parts[module, capability]
    return tuple(parts.values())
