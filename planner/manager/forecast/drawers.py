"""Which feeder serves the sheets of a rehearsal, when each runs empty, and what must be loaded where.

Nobody knows how much a drawer holds, or how much an operator will put in. So a drawer that is to be loaded counts as
endless from then on, and its chore says how many sheets the queue will take from it. The next count tells the rest.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from planner.manager.forecast.patterns import Pattern, Patterns, Supply
from planner.manager.forecast.results import Chore
from planner.manager.records import Flight
from planner.manager.tracking.jobs import JobRun
from planner.manager.tracking.levels import Levels
from planner.search import NEVER

TIME_TO_LOAD = 120_000_000
"""An operator should have this long to change a drawer's stock, so one that is free by then is preferred."""
JOBS_AHEAD = 30
"""A stock that none of the next so many jobs needs will not be missed. The bound keeps a long queue cheap."""


class Run(NamedTuple):
    """The sheets of one job in one phase."""

    job: str
    pattern: Pattern
    first: int
    sheets: int


class Phase(NamedTuple):
    """The sheets of each run are fed at even intervals from `start` until `end`."""

    start: int
    end: int
    runs: list[Run]


@dataclass(eq=False, slots=True)
class _Drawer:
    name: str
    stock: str | None
    left: int
    needed_until: int
    chore: int | None = None
    """The index of the load that it feeds from."""

    def suits(self, paper: Supply) -> bool:
        return self.stock is None or self.stock in paper.stocks


class Drawers:
    """Times are on the controller's clock."""

    def __init__(
        self, levels: Levels, sent: list[Flight], patterns: Patterns, lines: Iterable[list[JobRun]], now: int
    ) -> None:
        """Each of the `lines` has the jobs that wait for the same trays, in their order."""
        self.loads: list[Chore] = []
        self._patterns = patterns
        self._now = now
        self._lines = [dict.fromkeys(line) for line in lines]
        stocks = {name: level.stock for name, level in levels.feeders.items()}
        self._drawers = {
            name: _Drawer(name, stocks.get(name), max(0, levels.paper_left(name)), now) for name in levels.feeds
        }
        for flight in sent:
            drawer = self._drawers[levels.feeder(flight)]
            drawer.needed_until = max(drawer.needed_until, flight.itinerary.times[1])
        self.empty = {name: drawer.needed_until for name, drawer in self._drawers.items() if not drawer.left}

    def claim(self, job: JobRun, at: int) -> bool:
        """Keep the job's paper in its drawers, or have it loaded. False if no drawer is free for its next sheet."""
        paper = self._patterns.next_paper(job)
        if paper and not self._loaded_with(paper):
            if self.ready(paper) > at:
                return False
            self._load(self._best_to_load(paper, at), paper, at, job.name)
        for drawer in self._used_by(job):
            # A drawer whose last sheet has just been fed is free at this moment, and these must not be.
            drawer.needed_until = max(drawer.needed_until, at + 1)
        return True

    def ready(self, paper: Supply, running: Iterable[JobRun] = ()) -> int:
        """From when this paper could be fed, out of a drawer that these jobs do not use."""
        used = {drawer.name for job in running for drawer in self._used_by(job)}
        drawers = (self._drawers[name] for name in paper.feeders if name not in used)
        return min((self._now if drawer.suits(paper) else drawer.needed_until for drawer in drawers), default=NEVER)

    def serve(self, phase: Phase) -> None:
        papers = _papers(phase.runs)
        # What is loaded already goes first, so that its drawers are not given to another stock.
        for paper in sorted(papers, key=lambda paper: (not self._loaded_with(paper), len(paper.feeders))):
            self._serve(paper, papers[paper], phase)

    def keep_place(self, job: JobRun, phase: Phase, awaited: Collection[Supply]) -> None:
        """The job is next in line, and would be passed without its paper. Jobs that were passed before it go first."""
        paper = self._patterns.next_paper(job)
        for drawer in self._loaded_with(paper)[:1] if paper else ():
            if not any(drawer.name in other.feeders for other in awaited):
                drawer.needed_until = max(drawer.needed_until, phase.end)
            if drawer.chore is not None and not (load := self.loads[drawer.chore]).sheets and load.after > self._now:
                # Where the drawer is only just free, the job may lose its place, but it need not wait.
                by = max(load.by, min(load.after + TIME_TO_LOAD, phase.end))
                self.loads[drawer.chore] = replace(load, by=by)

    def forget(self, job: JobRun) -> None:
        for line in self._lines:
            line.pop(job, None)

    def _used_by(self, job: JobRun) -> list[_Drawer]:
        pattern = self._patterns[job]
        alike = len(pattern.papers) == 1
        papers = pattern.papers if alike else _papers([Run(job.name, pattern, job.next_seq, job.unplanned)])
        return [drawer for paper in papers for drawer in self._loaded_with(paper)[:1]]

    def _loaded_with(self, paper: Supply) -> list[_Drawer]:
        drawers = map(self._drawers.__getitem__, paper.feeders)
        return [drawer for drawer in drawers if drawer.left and drawer.suits(paper)]

    def _serve(self, paper: Supply, count: int, phase: Phase) -> None:
        served = 0
        # A report's cover is done with long before the report.
        mixed = any(len(run.pattern.papers) > 1 for run in phase.runs if paper in run.pattern.papers)
        until = _time_of(paper, count, phase) if mixed else phase.end
        for drawer in self._loaded_with(paper):
            served += self._take(drawer, count - served, until)
            if not drawer.left:
                drawer.needed_until = self.empty[drawer.name] = _time_of(paper, served, phase)
            if served == count:
                return
        by = _time_of(paper, served + 1, phase)
        job = next(run.job for run in phase.runs if _count(paper, run, run.sheets))
        drawer = self._best_to_load(paper, by)
        self._load(drawer, paper, by, job)
        self._take(drawer, count - served, until)

    def _take(self, drawer: _Drawer, most: int, until: int) -> int:
        taken = min(most, drawer.left)
        drawer.left = drawer.left - taken
        drawer.needed_until = max(drawer.needed_until, until)
        if drawer.chore is not None:
            load = self.loads[drawer.chore]
            self.loads[drawer.chore] = replace(load, sheets=load.sheets + taken)
        return taken

    def _best_to_load(self, paper: Supply, by: int) -> _Drawer:
        """One that can be loaded in good time. Among those, one that has this stock, or whose own is missed last.

        Filling up comes first because earlier forecasts took that drawer to be endless, and built on that.
        """

        def drawback(drawer: _Drawer) -> tuple[int, bool, int]:
            late = 0 if drawer.suits(paper) else max(0, drawer.needed_until - max(self._now, by - TIME_TO_LOAD))
            return late, not drawer.suits(paper), -self._jobs_until_missed(drawer)

        return min(map(self._drawers.__getitem__, paper.feeders), key=drawback)

    def _jobs_until_missed(self, drawer: _Drawer) -> int:
        def misses(job: JobRun) -> bool:
            papers = (paper for paper in self._patterns[job].papers if drawer.stock in paper.stocks)
            return any(self._loaded_with(paper) == [drawer] for paper in papers)

        places = (
            next((place for place, job in enumerate(islice(line, JOBS_AHEAD)) if misses(job)), NEVER)
            for line in self._lines
        )
        return min(places, default=NEVER) if drawer.left else NEVER + 1

    def _load(self, drawer: _Drawer, paper: Supply, by: int, job: str) -> None:
        if drawer.suits(paper):
            after = self._now
            drawer.stock = drawer.stock or next(iter(paper.stocks), None)
        else:
            after = min(drawer.needed_until, by)
            drawer.stock = next(iter(paper.stocks), None)
        drawer.left = NEVER
        drawer.needed_until = by
        drawer.chore = len(self.loads)
        self.loads.append(Chore("load", drawer.name, by, after, drawer.stock, 0, job))


def _count(paper: Supply, run: Run, sheets: int) -> int:
    """Among the run's first so many."""
    marks = run.pattern.papers.get(paper)
    return marks.before(run.first + sheets) - marks.before(run.first) if marks else 0


def _papers(runs: list[Run]) -> dict[Supply, int]:
    counts: dict[Supply, int] = defaultdict(int)
    for run in runs:
        for paper in run.pattern.papers:
            if count := _count(paper, run, run.sheets):
                counts[paper] += count
    return counts


def _time_of(paper: Supply, number: int, phase: Phase) -> int:
    """When the phase feeds that sheet of this paper, counting from 1."""
    steps = max(run.sheets for run in phase.runs)

    def fed_in(step: int) -> int:
        return sum(_count(paper, run, step * run.sheets // steps + 1) for run in phase.runs)

    return phase.start + (phase.end - phase.start) * bisect_left(range(steps), number, key=fed_in) // steps
