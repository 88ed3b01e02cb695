"""Planning jobs that are known whole: the manager in virtual time, with a controller that accepts everything."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from msgspec.structs import replace

from planner.errors import ImpossibleError
from planner.manager import events, tuning
from planner.manager.admission import Admission
from planner.manager.effects import NewPlan, Propose, Searched
from planner.manager.manager import Manager
from planner.manager.policy import MAX_EFFORT, Policy
from planner.manager.records import JobProgress
from planner.model import Itinerary, Job, Machine, Request
from planner.search import EFFORTS, parse_objective

_DEFAULT = Policy()


class ListBacklog:
    """A backlog in memory."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._sheets = {job.name: job.sheets for job in jobs}

    def requests(self, job: str, first: int, count: int) -> Sequence[Request]:
        return self._sheets[job][first - 1 : first - 1 + count]


class Totals:
    """Sums over a schedule."""

    def __init__(self, machine: Machine, itineraries: Iterable[Itinerary] = ()) -> None:
        self._costs = [action.cost for action in machine.actions]
        self.sheets = self.makespan = self.nodes = self.cut_short = 0
        self.cost: float = 0
        for itinerary in itineraries:
            self.add(itinerary)

    def add(self, itinerary: Itinerary) -> None:
        self.sheets += 1
        self.makespan = max(self.makespan, itinerary.end)
        self.cost += sum(map(self._costs.__getitem__, itinerary.actions))

    def add_search(self, search: Searched) -> None:
        self.nodes += search.nodes
        self.cut_short += not search.optimal


def plan_jobs(
    machine: Machine,
    jobs: Sequence[Job],
    policy: Policy = _DEFAULT,
    *,
    off: Iterable[str] = (),
    on_search: Callable[[Searched], None] | None = None,
) -> Iterator[NewPlan]:
    """The plans, in the order in which the sheets were planned. Work alone bounds the search, so results repeat.

    All jobs are known at time 0, and the modules in `off` are off throughout. Feeders are endless, trays are emptied in
    time, and nobody holds a job. Raises `ImpossibleError` if a sheet cannot be made.
    """
    objectives = (parse_objective(job.options.objective or policy.objective) for job in jobs)
    sheets = sum(len(job.sheets) * job.options.copies for job in jobs)
    may_rise = policy.effort == _DEFAULT.effort and sheets < policy.reserve
    higher = policy.effort > _DEFAULT.effort and sheets <= tuning.SHORT_RUN
    if not (may_rise or higher) or any(each.tiers != ("time", "cost") for each in objectives):
        yield from _run(machine, jobs, policy, off, on_search)
        return
    parts = tuple(off)
    _, plans, searches = min(_runs(policy, lambda each: _recorded(machine, jobs, each, parts)), key=itemgetter(0))
    if on_search is not None:
        for search in searches:
            on_search(search)
    yield from plans


class _Recorded(NamedTuple):
    rank: tuple[int, float]
    plans: list[NewPlan]
    searches: list[Searched]


def _runs(policy: Policy, run: Callable[[Policy], _Recorded]) -> Iterator[_Recorded]:
    """On short work, luck can outweigh effort. So the lower efforts, which cost little beside this one, run too.

    Where the default effort was raised for every sheet and still came cheap, the reserve pays for the highest too.
    """
    usual = replace(policy, effort=_DEFAULT.effort)
    yield (first := run(usual))
    yield from (run(replace(policy, effort=effort)) for effort in range(usual.effort + 1, policy.effort + 1))
    if any(search.raised for search in first.searches):
        yield (plain := run(replace(usual, reserve=0, cycles=False)))
        cycled = not all(search.nodes for search in first.searches)
        if cycled and plain.rank[0] < tuning.CLOSE_RACE * first.rank[0]:
            yield run(replace(usual, cycles=False))
        nodes = tuning.NEXT_EFFORT_COST * sum(search.nodes for search in first.searches)
        hard = all(search.raised for search in first.searches)
        if policy.effort < MAX_EFFORT and hard and nodes < policy.reserve * EFFORTS[usual.effort].nodes:
            yield run(replace(policy, effort=MAX_EFFORT, cycles=False))


def _recorded(machine: Machine, jobs: Sequence[Job], policy: Policy, off: Iterable[str]) -> _Recorded:
    searches: list[Searched] = []
    plans = list(_run(machine, jobs, policy, off, searches.append))
    totals = Totals(machine, (plan.itinerary for plan in plans))
    return _Recorded((totals.makespan, totals.cost), plans, searches)


def _run(
    machine: Machine,
    jobs: Sequence[Job],
    policy: Policy,
    off: Iterable[str],
    on_search: Callable[[Searched], None] | None,
) -> Iterator[NewPlan]:
    at_once = replace(policy, release_lead=0, spare_share=1)
    manager = Manager(replace(machine, tray_capacity={}), at_once, ListBacklog(jobs), tells_turns=False)
    admission = Admission(machine, policy)
    for job in jobs:
        # Other faults show when the job is blocked, but a set that cannot be closed would be planned all the same.
        if machine.set_end is None:
            admission.check_job(job.options)
        else:
            admission.check_whole(job)
        manager.handle(events.JobUpdate(job.name, replace(job.options, hold=False), len(job.sheets), ended=True), 0)
    manager.handle(events.Connected(0), 0)
    for name in off:
        manager.handle(events.ModuleChanged(name, False), 0)
    manager.handle(events.Ready(0, ()), 0)

    landings: list[tuple[int, int, str]] = []
    now: int | None = 0
    while now is not None:
        while landings and landings[0][0] <= now:
            at, plan, tray = heapq.heappop(landings)
            manager.handle(events.Delivered(plan, tray, at), now)
        wake = manager.work(now)
        for effect in manager.take():
            if isinstance(effect, Propose):
                manager.handle(events.Accepted(effect.id), now)
                for line in effect.lines:
                    assert isinstance(line, NewPlan), "with no faults, nothing is rerouted"
                    tray = machine.actions[line.itinerary.actions[-1]].target
                    heapq.heappush(landings, (line.itinerary.end, line.plan, tray))
                    yield line
            elif isinstance(effect, JobProgress) and effect.state == "blocked":
                admission.check_whole(next(job for job in jobs if job.name == effect.job))
                raise ImpossibleError(f"job {effect.job}: {effect.reason}")
            elif isinstance(effect, Searched) and on_search is not None:
                on_search(effect)
        now = landings[0][0] if wake is None and landings else wake
