"""How fast jobs print, alone or side by side.

The load on the resources gives an estimate, but misses what only planning shows: a loop that cannot be kept full, or
engines that work side by side. So the real planner is tried on a hundred sheets or more of the same jobs, at a light
effort, and the slope of their landings is taken.

A trial takes far longer than a forecast. A forecast therefore only notes which trials it lacks, and uses the estimate
meanwhile.
"""

from __future__ import annotations

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Hashable, Sequence
from itertools import cycle, islice
from operator import truediv
from statistics import fmean

from msgspec.structs import replace

from planner.errors import ImpossibleError
from planner.manager import tuning
from planner.manager.forecast.patterns import Pattern
from planner.manager.offline import plan_jobs
from planner.manager.policy import Policy
from planner.model import Job, Machine
from planner.model.load import estimated_pitches, periodic_pitch

WARM_UP = 16
"""A trial's first sheets are left out of its slope, since they find the machine empty."""
ENOUGH = 96
"""Sheets after those. A duplex loop delivers in bursts of a dozen, and the slope must span several."""
MOST_SHEETS = 400
"""A trial ends here even if one of its jobs has not had two rounds of its sample."""
EVEN_TURNS = 8
"""A trial also goes on while one job is behind another by the time of more sheets, to see whether it catches up."""
MOST_KEPT = 20_000
"""Results of trials. The one that was used longest ago goes first."""

_Key = frozenset[tuple[Hashable, int]]


class Trials:
    def __init__(self, machine: Machine, policy: Policy) -> None:
        """`machine` lacks the actions that are off."""
        self._machine = machine
        self._policy = replace(policy, effort=min(policy.effort, 1), reserve=0, strict_order=False)
        self._results: OrderedDict[_Key, dict[Hashable, float]] = OrderedDict()
        """For each job of a trial, its interval as a multiple of the estimate."""
        self._sums: dict[int, tuple[float, int]] = {}
        """By the number of jobs in a trial: the sum of the same multiple for all of them together, and its count."""
        self.wanted: dict[_Key, Sequence[Pattern]] = {}
        """The trials that were lacking, in the order in which they were asked for."""

    def intervals(self, patterns: Sequence[Pattern]) -> list[float]:
        """Microseconds from one sheet of each job to its next, while these jobs run together."""
        estimates = estimated_pitches([pattern.load for pattern in patterns])
        if multiples := self._results.get(key := _key(patterns)):
            self._results.move_to_end(key)
            return [each * multiples[pattern.key] for pattern, each in zip(patterns, estimates, strict=True)]
        total, count = self._sums.get(len(patterns)) or self._sums.get(1) or (1, 1)
        return [each * total / count for each in estimates]

    def want(self, patterns: Sequence[Pattern]) -> None:
        if (key := _key(patterns)) not in self._results:
            self.wanted.setdefault(key, patterns)

    def run_next(self) -> None:
        """Run the first of the wanted trials."""
        patterns = self.wanted.pop(key := next(iter(self.wanted)))
        multiples = self._results[key] = {}
        if len(self._results) > MOST_KEPT:
            self._results.popitem(last=False)
        if intervals := self._measure(patterns):
            speeds = list(map(truediv, estimated_pitches([pattern.sample_load for pattern in patterns]), intervals))
            rates = defaultdict(list)
            for pattern, speed in zip(patterns, speeds, strict=True):
                rates[pattern.key].append(speed)
            multiples.update((name, 1 / fmean(own)) for name, own in rates.items())
            total, count = self._sums.get(len(patterns), (0, 0))
            self._sums[len(patterns)] = total + 1 / fmean(speeds), count + 1

    def _measure(self, patterns: Sequence[Pattern]) -> list[float] | None:
        """None if the jobs cannot be planned, or did not all run."""
        # No job may come near its end, which the planner treats in a way of its own.
        jobs = [
            Job(str(index), pattern.options, list(islice(cycle(pattern.sample), 2 * MOST_SHEETS)))
            for index, pattern in enumerate(patterns)
        ]
        landings: list[list[int]] = [[] for _ in patterns]
        periods = [len(pattern.sample) for pattern in patterns]
        policy = self._policy if patterns[0].may_cycle else replace(self._policy, cycles=False)
        times = [pattern.sample_load.time for pattern in patterns]
        # A job has its changeovers in lumps, and between them it is behind or ahead by as much.
        lump = max(pattern.sample_load.changeovers * len(pattern.sample) for pattern in patterns)

        def lag() -> float:
            had = [len(own) * time for own, time in zip(landings, times, strict=True)]
            return (max(had) - min(had) - lump) / max(times)

        try:
            for count, plan in enumerate(islice(plan_jobs(self._machine, jobs, policy), MOST_SHEETS), 1):
                if count > WARM_UP:
                    landings[int(plan.job)].append(plan.itinerary.end)
                spanned = all(len(own) >= 2 * period for own, period in zip(landings, periods, strict=True))
                if spanned and count >= WARM_UP + ENOUGH and lag() <= EVEN_TURNS:
                    break
        except ImpossibleError:
            return None
        counts = list(map(len, landings))
        if min(counts) < 2:
            return None
        # The job with the longest sample sets the rhythm of the changeovers, and the others keep step with it.
        lead = periods.index(max(periods))
        interval = periodic_pitch(landings[lead], periods[lead])
        # The queue makes up for so much lag, so the jobs get equal time whatever the noise in the trial.
        if lag() <= tuning.MAX_LAG:
            return [interval * time / times[lead] for time in times]
        return [interval * counts[lead] / count for count in counts]


def _key(patterns: Sequence[Pattern]) -> _Key:
    return frozenset(Counter(pattern.key for pattern in patterns).items())
