"""The PDDL problem of some jobs, and a schedule of them as its plan."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from planner.model.pddl.domain import Domain, Operator, milliseconds, typed
from planner.model.work import Itinerary, Job, Request, goal_values, start_values, with_set_end

_EMPTY = "no_job"


class _Sheet(NamedTuple):
    name: str
    job: Job
    request: Request
    awaits: str
    leaves: str
    """A tray shows one mark. Each sheet needs that of the sheet before it, and a job's last leaves the tray empty."""


class Problem:
    def __init__(self, domain: Domain, jobs: Sequence[Job]) -> None:
        self._domain = domain
        self._sheets = {}
        names = domain.names.copy()
        for job in jobs:
            copy = [*job.sheets[:-1], *(with_set_end(domain.machine, last) for last in job.sheets[-1:])]
            sheets = copy * job.options.copies
            marks = [_EMPTY, *(names.of("after", job.name, seq) for seq in range(1, len(sheets))), _EMPTY]
            for seq, request in enumerate(sheets, start=1):
                name = names.of("sheet", job.name, seq)
                self._sheets[job.name, seq] = _Sheet(name, job, request, marks[seq - 1], marks[seq])

    def text(self) -> str:
        domain = self._domain
        sheets = self._sheets.values()
        lines = [
            f"(define (problem jobs) (:domain {domain.name})",
            "  (:objects",
            *typed((sheet.name for sheet in sheets), "sheet"),
            *typed(dict.fromkeys(sheet.awaits for sheet in sheets), "mark"),
            "  )",
            "  (:init",
            *(f"    {fact}" for fact in domain.facts),
            *(f"    (shows {domain.constant('place', tray)} {_EMPTY})" for tray in domain.machine.trays),
            *(f"    {fact}" for sheet in sheets for fact in self._start(sheet)),
            "  )",
            "  (:goal (and",
            *(f"    {fact}" for sheet in sheets for fact in self._goal(sheet)),
            "  ))",
            "  (:metric minimize (total-time))",
            ")\n",
        ]
        return "\n".join(lines)

    def plan(self, itineraries: Mapping[tuple[str, int], Itinerary]) -> str:
        """`itineraries` has one for each job and seq. The time that a step takes beyond its least becomes a wait."""
        domain = self._domain
        events = []
        for key, itinerary in itineraries.items():
            sheet = self._sheets[key]
            values = start_values(domain.machine, sheet.request)
            for index, start, end in zip(itinerary.actions, itinerary.times, itinerary.times[1:], strict=False):
                action = domain.machine.actions[index]
                for operator in domain.operators[index]:
                    at = start + operator.stage.offset + (end - start - action.duration[0]) * operator.stage.late
                    chosen = [domain.constant("value", name, values[name]) for name in operator.choices]
                    events.append((at, operator, sheet, chosen))
                values |= action.sets
        busy_until: dict[str, int] = {}
        lines = []
        for at, operator, sheet, chosen in sorted(events, key=lambda event: event[0]):
            words = [operator.name, sheet.name, *chosen]
            if operator.pooled:
                words.append(self._take_slot(operator, at, busy_until))
            if operator.delivers:
                words += [sheet.awaits, sheet.leaves]
            lines.append(f"{milliseconds(at)}: ({' '.join(words)}) [{milliseconds(operator.stage.duration)}]\n")
        return "".join(lines)

    def _take_slot(self, operator: Operator, at: int, busy_until: dict[str, int]) -> str:
        slot = min(self._domain.slots(operator.stage.resource or ""), key=lambda name: busy_until.get(name, 0))
        busy_until[slot] = at + operator.stage.duration
        return slot

    def _start(self, sheet: _Sheet) -> Iterator[str]:
        machine = self._domain.machine
        constant = self._domain.constant
        options = sheet.job.options
        yield f"(located {sheet.name} {constant('place', machine.source)})"
        yield f"(awaits {sheet.name} {sheet.awaits}) (leaves {sheet.name} {sheet.leaves})"
        for name, value in start_values(machine, sheet.request).items():
            yield f"(has {sheet.name} {constant('value', name, value)})"
        for tray in machine.trays_for(options.tray):
            yield f"(may_end {sheet.name} {constant('place', tray)})"
        for engine in machine.engines if options.engines is None else options.engines:
            yield f"(may_print {sheet.name} {constant('engine', engine)})"

    def _goal(self, sheet: _Sheet) -> Iterator[str]:
        yield f"(delivered {sheet.name})"
        for name, value in goal_values(self._domain.machine, sheet.request).items():
            yield f"(has {sheet.name} {self._domain.constant('value', name, value)})"
