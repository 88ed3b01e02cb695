"""What the forecast needs to know of a job's sheets, worked out once for each job."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from planner.manager import tuning
from planner.manager.constraints.demands import Demands
from planner.manager.constraints.routing import Routing
from planner.manager.feeding.repetition import periods, worth_a_cycle
from planner.manager.queue.rates import Rates
from planner.manager.tracking.jobs import JobRun
from planner.model import JobOptions, Machine, Request
from planner.model.load import Demand, MeanDemand, mean_demand
from planner.model.stocks import stocks_for
from planner.model.work import says_set_end

MOST_READ = 4096
"""Sheets of one copy that are read. Those beyond are taken to be like them."""
LONGEST_SAMPLE = 100
"""A copy of up to this many sheets is tried whole. Of a longer one, only the next sheets are."""
_MOST_VERDICTS = 20_000


class Supply(NamedTuple):
    """What can be fed for a sheet."""

    stocks: tuple[str, ...]
    feeders: tuple[str, ...]
    """Those that have a route for it, the quickest first."""


class SetUp(NamedTuple):
    """A resource's state at some time."""

    state: str
    at: int


@dataclass(frozen=True, eq=False, slots=True)
class Trip:
    """One kind of sheet on its quickest route. Times count from its feeding."""

    demand: Demand
    timing: int
    """A number for its demand's `key`, which is quicker to compare."""
    duration: int
    needs: dict[str, SetUp]
    """Its first use of each resource that has states."""
    leaves: dict[str, SetUp]
    """The end of its last."""
    paper: Supply


class Marks:
    """Some of the sheets in a row that repeats from seq `first` on."""

    def __init__(self, first: int, length: int, offsets: list[int]) -> None:
        self._first = first
        self._length = length
        self._offsets = offsets

    def before(self, seq: int) -> int:
        repeats, offset = divmod(seq - self._first, self._length)
        return repeats * len(self._offsets) + bisect_left(self._offsets, offset)

    def surplus(self, first: int, count: int) -> float:
        """How many more of these sheets are marked than of so many on average."""
        return self.before(first + count) - self.before(first) - count * len(self._offsets) / self._length

    def seq(self, number: int) -> int:
        """The marked sheet that has so many before it."""
        repeats, index = divmod(number, len(self._offsets))
        return self._first + repeats * self._length + self._offsets[index]


@dataclass(frozen=True, eq=False, slots=True)
class Pattern:
    """A job's sheets as a row that repeats: one copy, or the part of a long copy that comes next."""

    options: JobOptions
    """Those that bear on its routes."""
    first: int
    trips: list[Trip | None]
    """None for a sheet that cannot be made now."""
    papers: dict[Supply, Marks]
    set_ends: Marks | None
    """Those that a sheet asks for itself. None if each copy is one set."""
    impossible: Marks | None
    changeovers: dict[int, Marks]
    """By their length: the sheets that need one after the job's sheet before."""
    load: MeanDemand
    sample: tuple[Request, ...]
    """Repeated, these stand for the job in a trial."""
    sample_load: MeanDemand
    uniform: bool
    """All its sheets load the machine alike."""
    may_cycle: bool
    """Its sample repeats often enough for the planner to follow a cycle."""
    key: Hashable
    """The same for jobs whose trials would be the same."""

    def trip(self, seq: int) -> Trip | None:
        return self.trips[(seq - self.first) % len(self.trips)]


class Patterns:
    """For one machine, with one set of actions off."""

    def __init__(self, routing: Routing, off: frozenset[int]) -> None:
        self._routing = routing
        self._off = off
        self._demands = Demands(routing)
        self.rates = _RememberedRates(routing, self._demands, self)
        self._machine = routing.plant.machine
        self._feeds = self._machine.feeds
        self._timings: dict[Hashable, int] = {}
        self._trip = lru_cache(maxsize=4096)(self._find_trip)
        self._known: dict[str, tuple[Hashable, Pattern]] = {}
        self.longest_trip = 0

    def __getitem__(self, job: JobRun) -> Pattern:
        return self._known[job.name][1]

    def next_paper(self, job: JobRun) -> Supply | None:
        """None if the job's next sheet cannot be made."""
        trip = self[job].trip(job.next_seq)
        return trip.paper if trip else None

    def changeover(self, last: Trip, trip: Trip) -> int:
        """Between two sheets, on the resource that takes longest."""
        shared = ((self._machine.resources[name], name) for name in trip.needs.keys() & last.leaves.keys())
        return max(
            (each.change_time(last.leaves[name].state, trip.needs[name].state) for each, name in shared), default=0
        )

    def update(self, jobs: Iterable[JobRun]) -> None:
        """Know these jobs and no others. Each must be ended, and have a sheet left to plan."""
        self._known = {job.name: self._brought_up_to_date(job) for job in jobs}

    def _brought_up_to_date(self, job: JobRun) -> tuple[Hashable, Pattern]:
        sheets = job.sheets
        first = 1
        if sheets.submitted > MOST_READ or LONGEST_SAMPLE < sheets.submitted >= job.unplanned:
            # What is printed has no bearing on the rest. Rounding keeps the pattern, and its trials, for a while.
            first = job.next_seq - (job.next_seq - 1) % LONGEST_SAMPLE
        options = job.options.for_routes()
        version = first, sheets.total, sheets.submitted, options, job.edition
        known = self._known.get(job.name)
        if known and known[0] == version:
            return known
        requests = sheets.requests(first, min(sheets.submitted, MOST_READ))
        return version, self._pattern(options, first, requests, sheets.total, has_ends=sheets.sets > job.options.copies)

    def _pattern(
        self, options: JobOptions, first: int, requests: Sequence[Request], total: int, has_ends: bool
    ) -> Pattern:
        offsets: dict[Request, list[int]] = defaultdict(list)
        for offset, request in enumerate(requests):
            offsets[request].append(offset)
        kinds = {request: self._trip(request, options) for request in offsets}

        def marks(chosen: Sequence[Request]) -> Marks:
            return Marks(first, len(requests), sorted(offset for kind in chosen for offset in offsets[kind]))

        by_paper = defaultdict(list)
        for kind, trip in kinds.items():
            by_paper[trip and trip.paper].append(kind)
        impossible = by_paper.pop(None, None)
        ends = [kind for kind in kinds if has_ends and says_set_end(self._machine, kind)]
        trips = [kinds[request] for request in requests]
        possible = [trip for trip in trips if trip]
        length = _sample_length([trip.timing for trip in possible])
        demands = [trip.demand for trip in possible]
        load = mean_demand(self._machine, demands)
        may_cycle = worth_a_cycle(length, total)
        return Pattern(
            options=options,
            first=first,
            trips=trips,
            papers={paper: marks(chosen) for paper, chosen in by_paper.items() if paper},
            set_ends=marks(ends) if ends else None,
            impossible=marks(impossible) if impossible else None,
            changeovers=self._changeovers(first, trips) if load.changeovers else {},
            load=load,
            sample=tuple([r for r in requests if kinds[r]][:length] if impossible else requests[:length]),
            sample_load=load if length == len(possible) else mean_demand(self._machine, demands[:length]),
            uniform=length == 1 and not impossible,
            may_cycle=may_cycle,
            key=(options, may_cycle, tuple(trip.timing for trip in possible[:length])),
        )

    def _changeovers(self, first: int, trips: list[Trip | None]) -> dict[int, Marks]:
        offsets = defaultdict(list)
        for offset, trip in enumerate(trips):
            last = trips[offset - 1]
            if trip and last and last is not trip and (length := self.changeover(last, trip)):
                offsets[length].append(offset)
        return {length: Marks(first, len(trips), own) for length, own in offsets.items()}

    def _find_trip(self, request: Request, options: JobOptions) -> Trip | None:
        routing = self._routing
        trays = routing.trays(options, ())
        banned = self._off | routing.colour.banned(options.engines, None, None)
        if not (route := routing.quickest(request, trays, banned)):
            return None
        demand = self._demands.least(request, trays, banned)
        timing = self._timings.setdefault(demand.key, len(self._timings))
        times = list(accumulate((routing.plant.durations[action] for action in route), initial=0))
        self.longest_trip = max(self.longest_trip, times[-1])
        every_feed = set().union(*self._feeds.values())
        durations = {}
        for feeder, feeds in self._feeds.items():
            reached = routing.shortest(routing.routes(request), banned | every_feed.difference(feeds))
            if found := [reached[tray] for tray in trays if tray in reached]:
                durations[feeder] = min(found)
        paper = Supply(stocks_for(self._machine, request), tuple(sorted(durations, key=durations.__getitem__)))
        return Trip(demand, timing, times[-1], *set_ups(self._machine, route, times), paper)


class _RememberedRates(Rates):
    """One forecast asks much the same as the last, and judging a thousand pairs of jobs is half of its work."""

    def __init__(self, routing: Routing, demands: Demands, patterns: Patterns) -> None:
        super().__init__(routing, demands)
        self._patterns = patterns
        self._gains: dict[Hashable, bool] = {}

    def gains(self, running: Sequence[JobRun], job: JobRun) -> bool:
        question = tuple(map(self._identity, (*running, job)))
        if question not in self._gains:
            if len(self._gains) >= _MOST_VERDICTS:
                self._gains.clear()
            self._gains[question] = super().gains(running, job)
        return self._gains[question]

    def _identity(self, job: JobRun) -> Hashable:
        """Where all of a job's sheets are alike, it does not matter how far it has come."""
        pattern = self._patterns[job]
        return pattern.key if pattern.uniform else (pattern, job.next_seq)


def set_ups(machine: Machine, route: Sequence[int], times: Sequence[int]) -> tuple[dict[str, SetUp], dict[str, SetUp]]:
    """The states that a sheet needs first, and those that it leaves behind."""
    needs = dict[str, SetUp]()
    leaves = dict[str, SetUp]()
    for action, start, end in zip(route, times, times[1:], strict=False):
        for use in machine.actions[action].uses:
            if use.state is not None:
                begins, ends = use.span(start, end)
                needs.setdefault(use.resource, SetUp(use.state, begins))
                leaves[use.resource] = SetUp(use.state, ends)
    return needs, leaves


def _sample_length(timings: list[int]) -> int:
    """The shortest run that, repeated, gives these sheets. If there is none, a sample of the usual length."""
    long = len(timings) > 2 * LONGEST_SAMPLE
    whole = (length for length in periods(timings, LONGEST_SAMPLE) if long or len(timings) % length == 0)
    return next(whole, min(len(timings), tuning.SAMPLE))
