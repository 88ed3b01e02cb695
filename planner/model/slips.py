"""What is probably wrong with a machine that loads. `sheetpath check` reports it; nothing else is stopped by it.

A machine that an earlier release accepted must go on loading. So a new test of old keys belongs here, not in `rules`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from planner.errors import suggest
from planner.model import limits
from planner.model.ipp_names import COMMON_SIZES, COMMON_TYPES, FINISHINGS
from planner.model.machine import Machine, Resource, Stock
from planner.model.stocks import stocks_for
from planner.model.survey import SheetGraph, Survey
from planner.model.work import Request, describe_request

_ALIKE = 0.8
"""difflib's ratio for one wrong letter in five."""


class Slip(NamedTuple):
    key: tuple[str | int, ...]
    """Where in the flat file, as for a `Fault`, or ("modules", name)."""
    cause: str
    fails: bool = True
    """False for a warning: something that a correct machine may have too."""


def misspelling_of(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` nearly is. Words that differ only in their digits are a series, not a slip."""

    def letters(text: str) -> str:
        return "".join(letter for letter in text if not letter.isdigit())

    others = {other.lower(): other for other in known if letters(other) != letters(word)}
    return next((others[near] for near in get_close_matches(word[:200].lower(), others, 1, _ALIKE)), None)


def find_slips(machine: Machine, graph: SheetGraph, found: Survey) -> list[Slip]:
    # A misspelt place or a wrong `when` puts all behind it out of reach, so what follows from that is not reported.
    routes = (
        list(loose_ends(machine))
        or list(out_of_reach(machine, found))
        or [*paper_slips(machine, found), *finishing_slips(machine, graph)]
    )
    return [*routes, *state_slips(machine)]


def loose_ends(machine: Machine) -> Iterator[Slip]:
    """A place that sheets only enter is a dead end, which real models have. One that none enters is likely a slip."""
    targets = {action.target for action in machine.actions}
    dead_ends = targets - {action.origin for action in machine.actions} - {*machine.trays, *machine.purge}
    for key, places in (("trays", machine.trays), ("purge", machine.purge)):
        for place in places:
            if place not in targets:
                yield Slip((key,), f"no action leads to {place}; {suggest(place, dead_ends or targets)}")
    entered = targets | {machine.source}
    orphans = ((index, action) for index, action in enumerate(machine.actions) if action.origin not in entered)
    for index, action in islice(orphans, limits.MISTAKES):
        hint = suggest(action.origin, entered)
        yield Slip(("actions", index), f"starts from {action.origin}, which no action leads to; {hint}")


def out_of_reach(machine: Machine, found: Survey) -> Iterator[Slip]:
    mend = "check the connections, and the `when` of the capabilities on the way"
    for tray in found.unreachable:
        module = next(action.module for action in machine.actions if action.target == tray)
        yield Slip(("modules", module), f"no sheet can reach the tray {tray}; {mend}")
    for engine, prints in machine.prints.items():
        if found.entered.isdisjoint(prints):
            yield Slip(("modules", engine), f"no sheet can reach the engine {engine} in a state to be printed; {mend}")
        elif found.useful.isdisjoint(prints):
            yield Slip(("modules", engine), f"no sheet that the engine {engine} prints can reach a tray; {mend}")


def paper_slips(machine: Machine, found: Survey) -> Iterator[Slip]:
    tested = {name for action in machine.actions for name in action.when}
    for name, attribute in machine.attributes.items():
        if attribute.start is None and len(attribute.values) > 1 and name not in {*tested, machine.set_end}:
            yield Slip(("attributes", name), "no `when` tests it, so all its values are made alike", fails=False)
    if machine.stocks:
        yield from _stocks(machine, found)
    for name, stock in machine.stocks.items():
        yield from _names(name, stock)


def _stocks(machine: Machine, found: Survey) -> Iterator[Slip]:
    describing = {name for stock in machine.stocks.values() for name in stock.sheet}
    papers = dict.fromkeys(tuple(pair for pair in made.request if pair[0] in describing) for made in found.products)
    fed: set[str] = set()
    for paper in papers:
        fed.update(stocks := stocks_for(machine, paper))
        if not stocks:
            cause = f"none is for {describe_request(paper)}, so no feeder can be said to hold that paper; add one"
            yield Slip(("stocks",), cause, fails=False)
        for twin in stocks[1:]:
            cause = f"asks for the same values as {stocks[0]}, so a job for either may get the other"
            yield Slip(("stocks", twin), cause, fails=False)
    for name in machine.stocks:
        if name not in fed:
            yield Slip(("stocks", name), "no sheet of it can reach a tray; check the `when` of the feeders")
    if (first := next(iter(machine.stocks))) not in stocks_for(machine, ()):
        cause = "is the default stock, being first, but a sheet that names no paper gets another; reorder the stocks"
        yield Slip(("stocks", first), cause, fails=False)


def _names(name: str, stock: Stock) -> Iterator[Slip]:
    for size in COMMON_SIZES:
        if stock.size and stock.size != size and stock.size.rpartition("_")[0] == size.rpartition("_")[0]:
            yield Slip(("stocks", name, "size"), f"{stock.size} has the wrong measures; did you mean {size}?")
    if stock.type and stock.type not in COMMON_TYPES and (near := misspelling_of(stock.type, COMMON_TYPES)):
        yield Slip(("stocks", name, "type"), f"{stock.type} is not a usual type; did you mean {near}?", fails=False)


def finishing_slips(machine: Machine, graph: SheetGraph) -> Iterator[Slip]:
    """Finishers that the manager could not keep sets whole in, and finishings that may not be carried out.

    The manager knows a finisher only by the tray behind it. So it relies on this: a sheet's kind and its tray decide
    whether the sheet is gathered, and where.
    """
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


_Users = dict[str | None, list[int]]
"""For each state of one resource, the actions that use it so."""


def state_slips(machine: Machine) -> Iterator[Slip]:
    """A state is declared nowhere, so a misspelt one shows only by standing alone."""
    users: dict[str, _Users] = defaultdict(lambda: defaultdict(list))
    for index, action in enumerate(machine.actions):
        for use in action.uses:
            users[use.resource][use.state].append(index)
    for name in machine.resources:
        if name in users:
            yield from islice(_changeovers(name, machine.resources[name], users[name]), limits.MISTAKES)
            yield from islice(_uses(machine, name, users[name]), limits.MISTAKES)
        else:
            yield unused_resource(name)


def unused_resource(name: str) -> Slip:
    return Slip(("resources", name), "nothing uses it, so it has no effect; add it to some `uses`", fails=False)


def _changeovers(name: str, resource: Resource, users: _Users) -> Iterator[Slip]:
    used = [state for state in users if state is not None]
    left: dict[str, tuple[str, ...]] = {before: (before,) for before in resource.changeover}
    entered = {after: (before, after) for before, gaps in resource.changeover.items() for after in gaps}
    for state, where in (entered | left).items():
        if state in users:
            continue
        # A shared module type may list a state that this machine never asks for. It then lists it both ways.
        spare = used and state in left and state in entered and misspelling_of(state, used) is None
        hint = suggest(state, used) if used else "give the uses a state"
        cause = f"no use has the state {state}, so this changeover never applies; {hint}"
        yield Slip(("resources", name, "changeover", *where), cause, fails=not spare)


def _uses(machine: Machine, name: str, users: _Users) -> Iterator[Slip]:
    resource = machine.resources[name]
    listed = {state for before, gaps in resource.changeover.items() for state in (before, *gaps)}
    earlier: list[str] = []
    for state, indices in users.items():
        key = ("actions", indices[0])
        alone = len({machine.actions[index].name for index in indices}) == 1
        if state in listed:
            continue
        if state is None:
            if listed:
                yield Slip(key, f"uses {name} with no state, so no changeover applies to it", fails=False)
        elif state.startswith("$"):
            yield Slip(key, f"the state {state} names no word parameter or figure, so it is taken as written")
        elif listed:
            cause = f"no changeover of {name} names the state {state}, not even with a gap of 0"
            yield Slip(key, f"{cause}; {suggest(state, listed)}", alone or bool(misspelling_of(state, listed)))
        elif resource.kind != "state":
            cause = f"the state {state} has no effect, as {name} is no state resource and has no changeover"
            yield Slip(key, f"{cause}; add one, or remove the state", fails=alone)
        elif len(users) <= limits.VALUES:  # each is compared with all before it
            if twin := misspelling_of(state, earlier):
                yield Slip(key, f"{name} has the states {twin} and {state}; is one of them misspelt?", fails=False)
            earlier.append(state)
