"""Find the durations that best explain where the sheets of a recording really were.

A sheet's lag at a sensor is the sum of the errors of all its steps so far, plus noise. So each sighting is one linear
equation in the steps' errors, and least squares solves them together. That uses every sensor behind a step, not only
the two beside it, and it shows which steps the sensors cannot tell apart. Those are left as they are, and the tolerance
has to cover them.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import fmean, median
from typing import Literal, NamedTuple

from msgspec.structs import replace

from daemon.calibration.least_squares import Equations, Estimate
from daemon.calibration.overlay import Duration, retimed
from daemon.core.timekeeping import WARNING_SHARE
from daemon.recording.entries import Entry, Lags, Sheet
from planner.model import Action, Itinerary, Machine

LEAST_SHEETS = 10
"""That must have run a step, for its duration to be corrected."""

_STRAY = 4
"""A sheet met an accident if the fit misses it by this many times as much as it misses the median sheet."""
_LEAST_STRAY = 2000
"""Microseconds. On an even machine, any rounding would otherwise be an accident."""
_MOST_STRAYS = 0.1
"""Of the sheets. What happens more often is how the machine runs, and the tolerance must cover it."""
_SIGNIFICANT = 4
"""Standard errors."""
_ROUND_TO = 100
"""Microseconds, for durations and tolerances."""

Basis = Literal["measured", "alike", "few sheets", "no sensor", "not run"]
"""What is known of a step. One that is `alike` takes the result of its module's other steps of the same duration."""
_TOO_RARE: tuple[Basis, ...] = ("not run", "few sheets")


class Passage(NamedTuple):
    """One sheet that landed."""

    itinerary: Itinerary
    lags: Mapping[int, int]
    """By step, where they are known. The landing counts as one more step."""


class Step(NamedTuple):
    """Actions of one name and duration count as one."""

    module: str
    name: str
    modelled: Duration


class _Unknown(NamedTuple):
    step: Step
    span: bool = False
    """A step's error is in proportion to its planned duration. One of variable length may have a fixed span too."""


class Finding(NamedTuple):
    step: Step
    basis: Basis
    sheets: int
    measured: Duration
    """If there is no basis for a correction, the duration that the recorded machine had."""
    error: float = 0
    """The standard error of the least duration."""


@dataclass(frozen=True)
class Calibration:
    machine: Machine
    """The model, corrected."""
    findings: list[Finding]
    sheets: int
    strays: int
    """The sheets that are left out, since something happened to them alone."""
    lags_before: dict[str, int]
    lags_after: dict[str, int]
    """For each module with a sensor at either end, the furthest that a sheet was from its plan there, or would be."""
    keeps_tolerance: bool
    """These sheets would have needed less than the recorded machine had, but they do not show all of it."""


def passages(entries: Iterable[Entry]) -> list[Passage]:
    """Of one recording. A sheet that jammed has no `Lags`."""
    itineraries = {}
    timed = {}
    for entry in entries:
        if isinstance(entry, Sheet):
            itineraries[entry.plan] = Itinerary(entry.steps, entry.times)
        elif isinstance(entry, Lags):
            timed[entry.plan] = dict(zip(entry.steps, entry.lags, strict=True))
    return [
        Passage(itineraries[plan], lags)
        for plan, lags in timed.items()
        if plan in itineraries and max(lags) <= len(itineraries[plan].actions)
    ]


def calibrate(model: Machine, recorded: Machine, sheets: Sequence[Passage]) -> Calibration:
    """The `sheets` were planned on `recorded`, which is the `model` or an earlier calibration of it."""
    fit = _Fit(model, recorded)
    kept = fit.without_strays(sheets)
    findings = fit.findings(kept)
    durations = {finding.step: finding.measured for finding in findings}
    pairs = zip(model.actions, fit.steps, strict=True)
    corrected = replace(model, actions=tuple(retimed(action, durations[step]) for action, step in pairs))
    lags_after = _furthest(recorded, corrected, kept)
    blind = any(map(_is_blind_spot, findings))
    # The fit flatters the sheets that it was made from. Later ones also meet its errors.
    doubt = max(finding.error for finding in findings)
    expected = {module: lag + doubt for module, lag in lags_after.items()}
    machine = _with_tolerance(corrected, expected, recorded if blind else None)
    return Calibration(
        machine=machine,
        findings=findings,
        sheets=len(sheets),
        strays=len(sheets) - len(kept),
        lags_before=_furthest(recorded, recorded, kept),
        lags_after=lags_after,
        keeps_tolerance=machine.tolerance > _with_tolerance(corrected, expected, None).tolerance,
    )


def _is_blind_spot(finding: Finding) -> bool:
    """No sensor shows the step, or it is on a route that an earlier calibration covered and this one does not."""
    corrected_earlier = finding.measured != finding.step.modelled
    return finding.basis == "no sensor" or (finding.basis in _TOO_RARE and corrected_earlier)


class _Fit:
    def __init__(self, model: Machine, recorded: Machine) -> None:
        self.steps = [Step(action.module, action.name, action.duration) for action in model.actions]
        self._durations = {step: action.duration for step, action in zip(self.steps, recorded.actions, strict=True)}
        self._with_span = {step for step, (least, most) in self._durations.items() if least < most}
        self._estimates: dict[_Unknown, Estimate] = {}

    def without_strays(self, sheets: Sequence[Passage]) -> list[Passage]:
        """A stray drags the fit away from the others on its route. So the worst go first, and the fit is made anew."""
        kept = list(sheets)
        spare = math.ceil(_MOST_STRAYS * len(sheets))
        while True:
            self._solve(kept)
            misses = [max(map(abs, self._residuals(sheet))) for sheet in kept]
            limit = max(_STRAY * median(misses), _LEAST_STRAY, max(misses) / 2)
            strays = sum(miss > limit for miss in misses)
            if not 0 < strays <= spare:
                return kept
            spare -= strays
            kept = [sheet for sheet, miss in zip(kept, misses, strict=True) if miss <= limit]

    def findings(self, sheets: Sequence[Passage]) -> list[Finding]:
        # A span that does not stand out from the noise would only make the far end of a range less sure.
        noise = self._noise(sheets)
        spans = {unknown.step: estimate for unknown, estimate in self._estimates.items() if unknown.span}
        self._with_span = {
            step
            for step, span in spans.items()
            if span.settled and abs(span.value) > _SIGNIFICANT * noise * math.sqrt(span.variance)
        }
        self._solve(sheets)
        noise = self._noise(sheets)
        runs = Counter(step for sheet in sheets for step in {self.steps[index] for index in sheet.itinerary.actions})
        own = [self._finding(step, runs[step], noise) for step in self._durations]
        return [self._borrow(finding, own) for finding in own]

    def _finding(self, step: Step, sheets: int, noise: float) -> Finding:
        duration = self._durations[step]
        estimate = self._estimates.get(_Unknown(step))
        if not sheets:
            return Finding(step, "not run", sheets, duration)
        if not (estimate and estimate.settled):
            return Finding(step, "no sensor", sheets, duration)
        if sheets < LEAST_SHEETS:
            return Finding(step, "few sheets", sheets, duration)
        least, most = (max(0, planned + _rounded(self._error(step, planned))) for planned in duration)
        measured = (least, max(most, least + (duration[0] < duration[1])))
        return Finding(step, "measured", sheets, measured, noise * math.sqrt(estimate.variance))

    def _borrow(self, finding: Finding, findings: Sequence[Finding]) -> Finding:
        """Steps that an earlier calibration has told apart are not alike, whatever the model says."""

        def likeness(step: Step) -> tuple[str, Duration, Duration]:
            return step.module, step.modelled, self._durations[step]

        if finding.basis not in _TOO_RARE:
            return finding
        measured = (other for other in findings if other.basis == "measured")
        alike = [other for other in measured if likeness(other.step) == likeness(finding.step)]
        if not alike:
            return finding
        best = min(alike, key=lambda other: other.error)
        return finding._replace(basis="alike", measured=best.measured, error=best.error)

    def _terms(self, step: Step, planned: int) -> dict[_Unknown, float]:
        least, most = self._durations[step]
        terms = {_Unknown(step): planned / (least or most) if most else 1.0}
        return terms | {_Unknown(step, span=True): 1.0} if step in self._with_span else terms

    def _error(self, step: Step, planned: int) -> float:
        terms = self._terms(step, planned).items()
        return sum(factor * self._estimates[unknown].value for unknown, factor in terms if unknown in self._estimates)

    def _route(self, sheet: Passage) -> list[tuple[Step, int]]:
        return [(self.steps[index], planned) for index, planned in _planned_steps(sheet.itinerary)]

    def _solve(self, sheets: Sequence[Passage]) -> None:
        equations = Equations[_Unknown]()
        for sheet in sheets:
            route = self._route(sheet)
            # A step is a part of every lag that is measured after it.
            later = range(len(route), 0, -1)
            counts = list(accumulate(int(at in sheet.lags) for at in later))
            totals = list(accumulate(sheet.lags.get(at, 0) for at in later))
            equations.add_route((self._terms(*step), counts.pop(), totals.pop()) for step in route)
        self._estimates = equations.solve()

    def _residuals(self, sheet: Passage) -> list[float]:
        explained = [0.0, *accumulate(self._error(*step) for step in self._route(sheet))]
        return [lag - explained[at] for at, lag in sheet.lags.items()]

    def _noise(self, sheets: Sequence[Passage]) -> float:
        return math.sqrt(fmean(residual**2 for sheet in sheets for residual in self._residuals(sheet)))


def _planned_steps(itinerary: Itinerary) -> Iterator[tuple[int, int]]:
    """Each step's action and planned duration."""
    times = itinerary.times
    return ((index, times[step + 1] - times[step]) for step, index in enumerate(itinerary.actions))


def _furthest(recorded: Machine, corrected: Machine, sheets: Sequence[Passage]) -> dict[str, int]:
    """How far from their plans the same sheets would have been on the corrected machine, at most, by module."""
    furthest: defaultdict[str, int] = defaultdict(int)
    for itinerary, lags in sheets:
        gains = (_gain(recorded.actions[i], corrected.actions[i], planned) for i, planned in _planned_steps(itinerary))
        explained = [0.0, *accumulate(gains)]
        for at, lag in lags.items():
            for index in itinerary.actions[max(0, at - 1) : at + 1]:
                module = recorded.actions[index].module
                furthest[module] = max(furthest[module], round(abs(lag - explained[at])))
    return dict(furthest)


def _gain(old: Action, new: Action, planned: int) -> float:
    """How much longer the new action is than the old, at the same speed."""
    least, most = old.duration
    part = (planned - least) / (most - least) if most > least else 0
    return new.duration[0] + part * (new.duration[1] - new.duration[0]) - planned


def _with_tolerance(machine: Machine, lags: Mapping[str, float], at_least: Machine | None) -> Machine:
    """The least with which these lags raise no warning. A module that has its own keeps one.

    With a blind spot, sheets may be further off than was seen. So the tolerances are then `at_least` the old.
    """

    def covering(lag: float) -> int:
        return math.ceil(round(lag / WARNING_SHARE) / _ROUND_TO) * _ROUND_TO

    common = covering(max((lag for module, lag in lags.items() if module not in machine.module_tolerance), default=0))
    common = max(common, at_least.tolerance if at_least else 0)
    own = {
        module: max(covering(lags[module]), at_least.tolerance_of(module) if at_least else 0)
        if module in lags
        else max(stated, common)
        for module, stated in machine.module_tolerance.items()
    }
    return replace(machine, tolerance=common, module_tolerance=own)


def _rounded(micros: float) -> int:
    return round(micros / _ROUND_TO) * _ROUND_TO
