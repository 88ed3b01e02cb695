"""Finishers that the manager could not keep sets whole in, and finishings that may not be carried out.

An action gathers if it tests `set_end`. The manager knows a finisher only by the tray behind it. So it relies on this:
a sheet's kind and its tray decide whether the sheet is gathered, and where.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from planner.errors import suggest
from planner.model.ipp_names import FINISHINGS
from planner.model.machine import Machine
from planner.model.slips.slip import Slip
from planner.model.survey import SheetGraph
from planner.model.work import Request, describe_request


def finishing_slips(machine: Machine, graph: SheetGraph) -> Iterator[Slip]:
    if machine.set_end is not None:
        yield from _finishers(machine, graph, machine.set_end)
    for keyword, values in machine.finishings.items():
        if keyword not in FINISHINGS:
            cause = f"IPP has no such finishing, so no document can ask for it; {suggest(keyword, FINISHINGS)}"
            yield Slip(("finishings", keyword), cause, fails=False)
        yield from _finishing(machine, graph, keyword, values)


def _finishers(machine: Machine, graph: SheetGraph, set_end: str) -> Iterator[Slip]:
    """Each slip is told once for a tray, with one sheet as the example."""
    passed: dict[tuple[str, Request], set[str | None]] = defaultdict(set)
    may_end_a_set = set()
    for ending in graph.gatherings():
        kind = ending.tray, tuple(pair for pair in ending.request if pair[0] != set_end)
        passed[kind] |= ending.modules
        if ending.sheet[set_end] == "yes":
            may_end_a_set.add(kind)
    slips: dict[tuple[str, str], Slip] = {}
    for (tray, request), modules in passed.items():
        finishers = sorted(filter(None, modules))
        sheet = describe_request(request)
        key = ("modules", finishers[-1]) if finishers else ("set_end",)
        causes = {}
        if tray in machine.purge:
            if finishers:
                causes["purge"] = (
                    f"the purge tray {tray} lies behind the finisher {finishers[0]}, which no unwanted sheet may "
                    "enter; branch off to the purge tray before it"
                )
        elif len(finishers) > 1:
            causes["two"] = (
                f"{finishers[0]} and {finishers[1]} could both gather {sheet} for {tray}, and a set could be split "
                "between them; give each finisher its own tray, or tell their sheets apart by `when`"
            )
        elif finishers and None in modules:
            causes["bypass"] = (
                f"{sheet} could reach {tray} both through the finisher {finishers[0]} and past it, so a set could be "
                "closed with a sheet missing; tell the two ways apart by `when`"
            )
        elif (tray, request) not in may_end_a_set:
            causes["end"] = f"{sheet} can reach {tray}, but not with {set_end}=yes, so no set of such sheets can end"
        for topic, cause in causes.items():
            slips.setdefault((topic, tray), Slip(key, cause))
    yield from slips.values()


def _finishing(machine: Machine, graph: SheetGraph, keyword: str, values: dict[str, str]) -> Iterator[Slip]:
    heeding = {index for index, action in enumerate(machine.actions) if values.keys() & {*action.when, *action.sets}}
    endings = [e for e in graph.endings(heeding) if e.tray in machine.trays and values.items() <= e.sheet.items()]
    if not endings:
        yield Slip(("finishings", keyword), "no sheet with these values can reach a tray; check the finisher's `when`")
    if heeding and (trays := sorted({ending.tray for ending in endings if None in ending.modules})):
        cause = (
            f"such a sheet can reach {', '.join(trays)} unfinished: no action on the way tests {' or '.join(values)}; "
            "give those ways a `when`"
        )
        yield Slip(("finishings", keyword), cause, fails=False)
