"""How fast the machine prints a job, and whether jobs gain from sharing it.

This is an estimate, not a plan. Each of a job's next sheets is taken along its quickest route, where it loads some
resources and needs some of them in a certain state. The busiest resource sets the pace, and changeovers add to it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, cycle, islice

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.tracking.jobs import JobRun
from planner.model import Action, Resource, Use


@dataclass(frozen=True, eq=False, slots=True)
class Demand:
    """What one sheet asks of the machine."""

    loads: dict[str, float]
    """Microseconds for which it keeps other sheets from each resource."""
    states: tuple[tuple[str, str, int], ...]
    """Its uses of a resource in some state, in order, each with its length."""


class Rates:
    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._machine = routing.plant.machine
        self._has_states = any(use.state is not None for action in self._machine.actions for use in action.uses)
        self.demand = lru_cache(maxsize=4096)(self._find_demand)
        self._verdict: tuple[object, bool] = None, True

    def gains(self, running: Sequence[JobRun], job: JobRun) -> bool:
        """Whether the job should join the running ones.

        Jobs that share the machine fill each other's gaps. That is worth a few more changeovers, but not many.
        """
        if not self._has_states:
            return True
        jobs = (*running, job)
        # The same question comes with every sheet, and the answer holds while the jobs stay the same.
        question = [(other, other.sheets.total.bit_length(), other.sheets.ended) for other in jobs]
        if self._verdict[0] != question:
            samples = [self._sample(other) for other in jobs]
            count = max(map(len, samples))
            samples = [list(islice(cycle(sample), count)) for sample in samples if sample]
            together = self.changeovers(chain.from_iterable(zip(*samples, strict=True)))
            in_turn = sum(map(self.changeovers, samples))
            self._verdict = question, together - in_turn <= tuning.SHARING_GAIN * sum(map(_busiest, samples))
        return self._verdict[1]

    def needs_changeover(self, last: JobRun, job: JobRun) -> bool:
        """Whether the job's next sheet needs another set-up than the newest planned sheet of `last`."""
        pair = [*self._sample(last, last.next_seq - 1, 1), *self._sample(job, count=1)]
        return self.changeovers(pair) > sum(self.changeovers([sheet]) for sheet in pair)

    def duration(self, job: JobRun) -> float:
        """Of the sheets that have no plan yet. Where engines work side by side, the truth is less."""
        sample = self._sample(job)
        return job.unplanned * (_busiest(sample) + self.changeovers(sample)) / max(len(sample), 1)

    def _sample(self, job: JobRun, first: int | None = None, count: int = tuning.SAMPLE) -> list[Demand]:
        """The job's next sheets. One that has none left to plan is judged by its last."""
        routing = self._routing
        sheets = job.sheets
        requests = sheets.requests(max(1, min(job.next_seq, sheets.settled)) if first is None else max(1, first), count)
        trays = routing.trays(job.options, ())
        banned = routing.colour.banned(job.options.engines, None, None)
        return [self.demand(routing.quickest(request, trays, banned)) for request in requests]

    def changeovers(self, sheets: Iterable[Demand]) -> int:
        """The time lost to changes of state if sheets pass in this order, on the resource that loses most."""
        lost: dict[str, int] = defaultdict(int)
        present: dict[str, str] = {}
        for name, state, length in chain.from_iterable(sheet.states for sheet in sheets):
            if (before := present.setdefault(name, state)) != state:
                present[name] = state
                resource = self._machine.resources[name]
                lost[name] += resource.changeover.get(before, {}).get(state, 0)
                if resource.kind == "state":  # these two uses cannot overlap, as others would
                    lost[name] += length
        return max(lost.values(), default=0)

    def _find_demand(self, route: tuple[int, ...]) -> Demand:
        loads: dict[str, float] = defaultdict(float)
        states = []
        for action in map(self._machine.actions.__getitem__, route):
            for use in action.uses:
                length = _least_length(action, use)
                loads[use.resource] += length * _share(self._machine.resources[use.resource])
                if use.state is not None:
                    states.append((use.resource, use.state, length))
        return Demand(dict(loads), tuple(states))


def _busiest(sheets: Iterable[Demand]) -> float:
    loads: dict[str, float] = defaultdict(float)
    for sheet, count in Counter(sheets).items():
        for name, load in sheet.loads.items():
            loads[name] += load * count
    return max(loads.values(), default=0)


def _least_length(action: Action, use: Use) -> int:
    anchors = {"start": 0, "end": action.duration[0]}
    return max(0, anchors[use.end[0]] + use.end[1] - anchors[use.begin[0]] - use.begin[1])


def _share(resource: Resource) -> float:
    """How much of the resource's time one use takes, for each microsecond of its length."""
    match resource.kind:
        case "unit":
            return 1
        case "cyclic":
            up = sum(end - begin for begin, end in resource.up_windows())
            return (resource.period or 0) / up if up else 1
        case "multi":
            return 1 / (resource.capacity or 1)
        case "state":
            return 0
