"""How fast the machine prints a job, and whether jobs gain from sharing it.

This is an estimate, not a plan. Each of a job's next sheets loads some resources whichever route it takes, and needs
some of them in a certain state. `planner.model.load` says how long that takes.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import accumulate, cycle, islice
from operator import itemgetter

from planner.manager import tuning
from planner.manager.constraints.demands import Demands
from planner.manager.constraints.routing import Routing
from planner.manager.tracking.jobs import JobRun
from planner.model.load import Demand, busiest_load, changeovers


class Rates:
    def __init__(self, routing: Routing, demands: Demands) -> None:
        self._demands = demands
        self._machine = routing.plant.machine
        self._has_states = any(use.state is not None for action in self._machine.actions for use in action.uses)
        self._changeovers = partial(changeovers, self._machine)
        self._times = lru_cache(maxsize=4096)(self._find_times)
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
            samples, merged = self._side_by_side([sample for other in jobs if (sample := self._sample(other))])
            together = self._changeovers(merged)
            in_turn = sum(map(self._changeovers, samples))
            self._verdict = question, together - in_turn <= tuning.SHARING_GAIN * sum(map(busiest_load, samples))
        return self._verdict[1]

    def sheet_time(self, job: JobRun, seq: int) -> tuple[float, int]:
        """That sheet's load, and the changeover from the sheet before it."""
        pair = self._sample(job, seq - 1, 2) if seq > 1 else self._sample(job, 1, 1)
        return self._times(pair[0], pair[-1]) if pair else (0, 0)

    def needs_changeover(self, last: JobRun, job: JobRun) -> bool:
        """Whether the job's next sheet needs another set-up than the newest planned sheet of `last`."""
        pair = [*self._sample(last, last.next_seq - 1, 1), *self._sample(job, count=1)]
        return self._changeovers(pair) > sum(self._changeovers([sheet]) for sheet in pair)

    def duration(self, job: JobRun) -> float:
        """Of the sheets that have no plan yet, if no time is lost."""
        sample = self._sample(job)
        return job.unplanned * (busiest_load(sample) + self._changeovers(sample)) / max(len(sample), 1)

    def _sample(self, job: JobRun, first: int | None = None, count: int = tuning.SAMPLE) -> list[Demand]:
        """The job's next sheets. One that has none left to plan is judged by its last."""
        sheets = job.sheets
        requests = sheets.requests(max(1, min(job.next_seq, sheets.settled)) if first is None else max(1, first), count)
        return [self._demands.of_sheet(request, job.options) for request in requests]

    def _find_times(self, last: Demand, sheet: Demand) -> tuple[float, int]:
        return busiest_load([sheet]), self._changeovers([last, sheet]) - self._changeovers([last])

    def _side_by_side(self, samples: list[list[Demand]]) -> tuple[list[list[Demand]], list[Demand]]:
        """The samples, each repeated for as long as the longest takes. Also all their sheets, in the order of turns."""

        def ends(sheets: list[Demand]) -> list[float]:
            pairs = zip([sheets[0], *sheets], sheets, strict=False)
            return list(accumulate(max(1, sum(self._times(*pair))) for pair in pairs))

        spans = [ends(sample)[-1] for sample in samples]
        counts = (round(len(sample) * max(spans) / span) for sample, span in zip(samples, spans, strict=True))
        samples = [
            list(islice(cycle(sample), min(count, tuning.LONGEST_MERGE)))
            for sample, count in zip(samples, counts, strict=True)
        ]
        turns = sorted((turn for own in samples for turn in zip(ends(own), own, strict=True)), key=itemgetter(0))
        return samples, [sheet for _, sheet in turns]
