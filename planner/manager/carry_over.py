"""Take a manager's saved state from one machine to another.

A stored itinerary names its steps by their index in the machine. A sheet can be carried over only if the new machine
has each of its steps unchanged, so that it still finishes on the model that it was planned on.
"""

from __future__ import annotations

from msgspec.structs import replace

from planner.manager.constraints.finishers import Finishers
from planner.manager.records import Flight, JobProgress, Ledger, Saved
from planner.manager.tracking.tracker import travelled
from planner.model import Action, Itinerary, Machine
from planner.search import Plant


def carry_over(saved: Saved, old: Machine, new: Machine, now: int | None) -> Saved | None:
    """The same state for the new machine. None while some sheet still needs the old one: feed no more, and try again.

    A sheet that has stopped matters for as long as its allocations do. `now` is None if no controller tells the time,
    and those are then taken to be over.
    """
    steps = _same_steps(old, new)
    linger = Plant(old).linger

    def fits(flight: Flight) -> bool:
        return all(action in steps for action in flight.itinerary.actions)

    def moved(flight: Flight) -> Flight:
        actions = flight.itinerary.actions
        times = flight.itinerary.times
        return replace(flight, itinerary=Itinerary(tuple(steps[action] for action in actions), times))

    def matters(flight: Flight) -> bool:
        return flight.stopped is None or (now is not None and travelled(flight).end + linger >= now)

    flights = [flight for flight in saved.flights if fits(flight) or matters(flight)]
    proposal = saved.ledger.proposal
    if not all(map(fits, (*flights, *(proposal.flights if proposal else ())))):
        return None
    same_routes = len(old.actions) == len(new.actions) and steps == {index: index for index in range(len(old.actions))}
    moving = [flight for flight in (*flights, *(proposal.flights if proposal else ())) if flight.stopped is None]
    bound_for = {old.actions[flight.itinerary.actions[-1]].target for flight in moving}
    # Sets that are on their way to such a finisher are spared by letting them land first.
    if not same_routes and _finishers_in_doubt(bound_for, old, new):
        return None
    half_sets = {job.piles[-1].tray for job in saved.jobs if job.loose}.union(saved.ledger.uncleared)
    uncleared = {*saved.ledger.uncleared, *(() if same_routes else _finishers_in_doubt(half_sets, old, new))}
    proposal = proposal and replace(proposal, flights=tuple(map(moved, proposal.flights)))
    ledger = replace(_ledger(saved.ledger, old, new), proposal=proposal, uncleared=tuple(sorted(uncleared)))
    return Saved(ledger, tuple(map(moved, flights)), tuple(_progress(job, new) for job in saved.jobs))


def _finishers_in_doubt(trays: set[str], old: Machine, new: Machine) -> set[str]:
    """The new machine's trays whose finisher cannot be trusted to complete a set that was begun for one of these."""
    before = Finishers(old)
    after = Finishers(new)
    trays = trays.intersection(before.before)
    # Where there are two finishers, other routes may lead the rest of the set to the other one.
    split = {tray for tray in trays if len({*before.modules(tray), *after.modules(tray)}) > 1}
    # A finisher keeps its loose sheets when it loses the tray that they were for, but may still serve another.
    orphaned = {module for tray in trays.difference(after.before) for module in before.modules(tray)}
    return split | {tray for tray in after.before if orphaned.intersection(after.modules(tray))}


def _same_steps(old: Machine, new: Machine) -> dict[int, int]:
    """For each action that means the same in both machines, its new index by its old."""
    if (old.attributes, old.source, old.faces, old.set_end) != (new.attributes, new.source, new.faces, new.set_end):
        return {}
    by_name: dict[str, list[int]] = {}
    for index, action in enumerate(new.actions):
        by_name.setdefault(action.name, []).append(index)
    return {
        index: other
        for index, action in enumerate(old.actions)
        for other in by_name.get(action.name, ())
        if _meaning(old, action) == _meaning(new, new.actions[other])
    }


def _meaning(machine: Machine, action: Action) -> object:
    resources = [machine.resources[use.resource] for use in action.uses]
    ends = action.target in machine.trays, action.target in machine.purge
    return replace(action, via=(), cost=0), resources, ends, machine.tolerance_of(action.module)


def _ledger(ledger: Ledger, old: Machine, new: Machine) -> Ledger:
    """Drifted colour distances stay unless the new file gives others. The manager drops levels of what is gone."""
    engines = set(new.engines)

    def same_distance(a: str, b: str) -> bool:
        return all(old.delta_e.get(x, {}).get(y) == new.delta_e.get(x, {}).get(y) for x, y in ((a, b), (b, a)))

    return replace(
        ledger,
        distances=tuple((a, b, value) for a, b, value in ledger.distances if {a, b} <= engines and same_distance(a, b)),
        prints={engine: count for engine, count in ledger.prints.items() if engine in engines},
        feeders={name: level if new.stocks else replace(level, stock=None) for name, level in ledger.feeders.items()},
    )


def _progress(progress: JobProgress, new: Machine) -> JobProgress:
    """A job whose tray is gone may go on at another only between two sets. Otherwise it is blocked."""
    if progress.back_engine not in new.engines:
        progress = replace(progress, back_engine=None)
    if progress.back_before_loose not in new.engines:
        progress = replace(progress, back_before_loose=None)
    if progress.piles and progress.piles[-1].tray not in new.trays and progress.set_from > progress.done:
        progress = replace(progress, gave_way=True, tray=None)
    return progress
