"""One seed: a machine, jobs, settings and faults, run to the end and audited. A fault raises."""

from collections import Counter
from functools import cache, lru_cache
from random import Random
from typing import NamedTuple

from msgspec.structs import astuple

from daemon.machines import open_machine, shipped_machines
from daemon.settings import Settings
from daemon.settings.sections import Planning
from daemon.simulator import Controller, RandomFaults, Scenario
from planner.manager import Admission, Policy, plan_jobs
from planner.manager.effects import Spoiled
from planner.model import Job
from protocol import messages as m
from tests.simulation.audit import Audit
from tests.simulation.changes import Changes
from tests.simulation.machines import random_machine, with_tolerance
from tests.simulation.paper import (
    doors_and_bad_sheets,
    hands_and_power_cuts,
    imperfect_time,
    keep_hands_from_closing_sets,
    late_jams,
    random_paper,
    repeat_jams_once_mended,
    repeat_levels_only_in_doubt,
    sheets_put_on,
)
from tests.simulation.people import People
from tests.simulation.second_thoughts import add_second_thoughts, adopt_changes
from tests.simulation.workload import possible_requests, random_workload
from tests.simulation.world import Latency, World, scratch

SECOND = 1_000_000
_SHIPPED_EVERY = 40
_SEEDS_A_MACHINE = 4
_DEFAULTS = Settings()
_HARMLESS = ["reject", "drop", "silence", "repeat", "unknown", "drift"]
"""Faults that touch no sheet."""
_HARMLESS_EVERY = 7
_HARMLESS_IN_SHOP_EVERY = 3


class Outcome(NamedTuple):
    counts: Counter[str]
    recorded: list
    """Each sheet as it really ran."""
    cases: set[str]


def is_shop(seed):
    """Every other random machine stands in a shop, with sets, priorities, holds and levels."""
    return seed // _SEEDS_A_MACHINE % 2 == 1


def has_changes(seed):
    """In four runs of eleven, a random machine changes."""
    return seed % _SHIPPED_EVERY != 0 and seed % 11 in (1, 2, 4, 8)


def run_seed(seed, watch=None) -> Outcome:
    """`watch` gets a line for each fault, request, event and effect."""
    random = Random(seed)
    if seed % _SHIPPED_EVERY:
        shop = is_shop(seed)
        (machine, admission, requests), span = _random_plant(seed // _SEEDS_A_MACHINE, shop), 5 * SECOND
    else:
        machine, admission, requests, span = random.choice(_shipped())
        shop = bool(machine.stocks)
    workload = random_workload(machine, admission, requests, random, span, shop)
    if harmless := seed % (_HARMLESS_IN_SHOP_EVERY if shop else _HARMLESS_EVERY) == 0:
        kinds = random.sample(_HARMLESS, 3)
    else:
        kinds = [
            *random.sample(RandomFaults(every=span).kinds, random.randint(1, 6)),
            *random.choices(["jam", "off"], k=2),
        ]
    faults = RandomFaults(every=span // random.choice([2, 4, 10]), kinds=kinds, longest=span // 2, until=span * 3 // 2)
    if seed % 13 in (5, 6, 7) and not has_changes(seed):
        add_second_thoughts(workload, machine, admission, seed, span)
    audit = Audit(machine, workload, watch)
    paper = random_paper(machine, random, span, surprises=not harmless) if shop else Scenario()
    jams = late_jams(machine, random, span) if shop and not harmless and seed % 4 >= 2 else ()
    changes = Changes(machine, seed, span) if has_changes(seed) else None
    sensor = seed % 5 != 0
    upsets = (
        ()
        if harmless
        else hands_and_power_cuts(machine, seed, span, sensor) + doors_and_bad_sheets(machine, seed, span)
    )
    troubles = {"random": faults, "fault": paper.fault + jams + upsets, "timing": imperfect_time(machine, seed)}
    simulator = Controller(
        machine,
        scenario=paper.model_copy(update={"seed": seed, "finisher_sensor": sensor, **troubles}),
        delay=random.choice([0, 20_000, 20_000, 150_000]),
        log=audit.record,
        tell=audit.fault,
        find_model=changes.models.get if changes else lambda _: None,
    )
    audit.attach(simulator)
    keep_hands_from_closing_sets(simulator.hardware)
    if seed % 3 == 1:
        repeat_jams_once_mended(simulator)
    at_console = seed % 2 == 1
    if shop and not at_console:
        repeat_levels_only_in_doubt(simulator, audit)
    aging = shop and random.random() < 0.15
    planning = Planning.model_construct(
        effort=random.choice([0, 0, 1, _DEFAULTS.planner.effort]),
        max_tries=random.choice([1, 3, 3]),
        node_budget=random.choice([300, 20_000, 20_000]),
        table_cache=random.choice([0, 256, 256]),
        group_wait=random.choice([0, 0, span]) if shop else 0,
        max_wait=span if aging else _DEFAULTS.planner.max_wait,
    )
    settings = _DEFAULTS.model_copy(update={"planner": planning})
    latency = Latency(
        look=random.choice([0, 300, 300, 3000, 15_000]),
        stall=random.choice([0, 0, 400_000]),
        commit=random.choice([0, 5000, 30_000]),
        link=random.choice([0, 1500]),
    )
    operator = (random.choice([0, span // 5, span]), random.choice([2, 5, 500]), at_console) if shop else ()
    audit.note(f"{machine.name} {machine.tray_capacity} {latency} {planning!r} {paper!r}")
    with scratch() as folder:
        world = World(folder, machine, settings, simulator, latency, random, audit, random.choice([0, 0, 0.02, 0.08]))
        try:
            People(world, workload, audit, span, *operator, changes=changes).work()
            if shop:
                world.run_until(max(world.local, 2 * span) + 2 * SECOND)
            levels = world.core.levels
            states = {state.job: state for state in world.core.jobs(finished=len(workload.jobs))}
            spoiled = [event for name in states for event in world.journal.reader.spoiled(name)]
            cleared = [event for name in states for event in world.journal.reader.cleared(name)]
            accounts = world.core.accounts(m.ListAccounts())
            adopt_changes(workload, world.core)
        finally:
            world.close()
    spoiled += [Spoiled(*astuple(event)) for event in cleared]
    audit.check(states, spoiled, sheets_put_on(paper), aging, changes and changes.reduces)
    audit.check_cleared(cleared)
    audit.check_accounts(accounts, spoiled)
    audit.check_levels(levels)
    counts = simulator.counts + world.mishaps + audit.chores + Counter(seeds=1)
    # A controller that stops reading makes the open proposal late.
    assert counts["rejected late"] <= audit.silences, "a line came late"
    assert not counts["collisions"] + counts["overtaken"], "sheets met, although they kept the tolerance"
    assert counts["rejected halted"] <= counts["halts"], "proposals went on during a halt"
    # An operator who changes a drawer's stock can cross a proposal.
    # With no sensor, so can one who empties a tray just as a sheet enters its finisher.
    if (
        harmless
        and (sensor or not machine.set_end)
        and not counts["unfed"]
        and not (changes and changes.may_spoil_sets)
    ):
        audit.check_no_waste(states)
    return Outcome(counts, audit.recorded, audit.cases.reached)


@lru_cache(maxsize=1)
def _random_plant(number, shop):
    random, requests = Random(number), []
    while not requests:
        machine = random_machine(random, shop)
        if number % 5 in (2, 4):
            machine = with_tolerance(machine, Random(f"tolerance {number}"))
        requests = possible_requests(machine, admission := Admission(machine, Policy()))
    return machine, admission, requests


@cache
def _shipped():
    """Each machine that prints, with a span of a few times the way through it."""
    found = []
    for machine in map(open_machine, shipped_machines()):
        if machine.faces:
            requests = possible_requests(machine, admission := Admission(machine, Policy()))
            [plan] = plan_jobs(machine, [Job("probe", sheets=requests[:1])])
            found.append((machine, admission, requests, max(5 * SECOND, 2 * plan.itinerary.end)))
    return found
