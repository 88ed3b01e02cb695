"""How fast the machine prints a job, and whether jobs gain from sharing it.

This is an estimate, not a plan. Each of a job's next sheets is taken along its quickest route, where it loads some
resources and needs some of them in a certain state. `planner.model.load` says how long that takes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain, cycle, islice

from planner.manager import tuning
from planner.manager.constraints.routing import Routing
from planner.manager.tracking.jobs import JobRun
from planner.model.load import Demand, busiest_load, changeovers, demand_of


class Rates:
    def __init__(self, routing: Routing) -> None:
        self._routing = routing
        self._machine = routing.plant.machine
        self._has_states = any(use.state is not None for action in self._machine.actions for use in action.uses)
        self.demand = lru_cache(maxsize=4096)(partial(demand_of, self._machine))
        self._changeovers = partial(changeovers, self._machine)
        self._verdict: tuple[object, bool] = None, True

    def gains(self, running: Sequence[JobRun], job: JobRun) -> bool:
        """Whether the job should join the running ones.

        Jobs that share the machine fill each other's gaps. That is worth a few more changeovers, but not many.
        """
        if not self._has_states:
            return True
        jobs = (*running, job)
        # The same question comes with every sheet, and the answer holds while the jobs stay the same.
        question = [
            (other.sheets, other.options, other.sheets.total.bit_length(), other.sheets.ended) for other in jobs
        ]
        if self._verdict[0] != question:
            samples = [self._sample(other) for other in jobs]
            count = max(map(len, samples))
            samples = [list(islice(cycle(sample), count)) for sample in samples if sample]
            together = self._changeovers(chain.from_iterable(zip(*samples, strict=True)))
            in_turn = sum(map(self._changeovers, samples))
            self._verdict = question, together - in_turn <= tuning.SHARING_GAIN * sum(map(busiest_load, samples))
        return self._verdict[1]

    def needs_changeover(self, last: JobRun, job: JobRun) -> bool:
        """Whether the job's next sheet needs another set-up than the newest planned sheet of `last`."""
        pair = [*self._sample(last, last.next_seq - 1, 1), *self._sample(job, count=1)]
        return self._changeovers(pair) > sum(self._changeovers([sheet]) for sheet in pair)

    def duration(self, job: JobRun) -> float:
        """Of the sheets that have no plan yet. Where engines work side by side, the truth is less."""
        sample = self._sample(job)
        return job.unplanned * (busiest_load(sample) + self._changeovers(sample)) / max(len(sample), 1)

    def _sample(self, job: JobRun, first: int | None = None, count: int = tuning.SAMPLE) -> list[Demand]:
        """The job's next sheets. One that has none left to plan is judged by its last."""
        sheets = job.sheets
        requests = sheets.requests(max(1, min(job.next_seq, sheets.settled)) if first is None else max(1, first), count)
        trays = self._routing.trays(job.options, ())
        banned = self._routing.colour.banned(job.options.engines, None, None)
        return [self.demand(self._routing.quickest(request, trays, banned)) for request in requests]
