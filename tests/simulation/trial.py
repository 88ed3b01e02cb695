"""One seed: a machine, jobs, settings and faults, run to the end and audited. A fault raises."""

from collections import Counter
from functools import cache, lru_cache
from random import Random
from typing import NamedTuple, get_args

from daemon.machines import open_machine, shipped_machines
from daemon.settings import Settings
from daemon.settings.sections import Planning
from daemon.simulator import Controller, RandomFaults, Scenario
from daemon.simulator.scenario import RandomKind
from planner.manager import Admission, Policy, plan_jobs
from planner.model import Job
from tests.simulation.audit import Audit
from tests.simulation.machines import random_machine
from tests.simulation.people import People
from tests.simulation.workload import possible_requests, random_workload
from tests.simulation.world import Timing, World, scratch

SECOND = 1_000_000
_SHIPPED_EVERY = 40
_SEEDS_A_MACHINE = 4
_DEFAULTS = Settings()
_HARMLESS = ["reject", "drop", "silence", "repeat", "unknown", "drift"]
"""Faults that touch no sheet."""
_HARMLESS_EVERY = 7


class Outcome(NamedTuple):
    counts: Counter[str]
    recorded: list
    """Each sheet as it really ran."""


def run_seed(seed, watch=None) -> Outcome:
    """`watch` gets a line for each fault, request, event and effect."""
    random = Random(seed)
    if seed % _SHIPPED_EVERY:
        (machine, admission, requests), span = _random_plant(seed // _SEEDS_A_MACHINE), 5 * SECOND
    else:
        machine, admission, requests, span = random.choice(_shipped())
    workload = random_workload(machine, admission, requests, random, span)
    if harmless := seed % _HARMLESS_EVERY == 0:
        kinds = random.sample(_HARMLESS, 3)
    else:
        kinds = [*random.sample(get_args(RandomKind), random.randint(1, 6)), *random.choices(["jam", "off"], k=2)]
    faults = RandomFaults(every=span // random.choice([2, 4, 10]), kinds=kinds, longest=span // 2, until=span * 3 // 2)
    audit = Audit(machine, watch)
    simulator = Controller(
        machine,
        scenario=Scenario(seed=seed, random=faults),
        delay=random.choice([0, 20_000, 20_000, 150_000]),
        log=audit.recorded.append,
        tell=audit.fault,
    )
    planning = Planning.model_construct(
        effort=random.choice([0, 0, 1, _DEFAULTS.planner.effort]),
        max_tries=random.choice([1, 3, 3]),
        node_budget=random.choice([300, 20_000, 20_000]),
        table_cache=random.choice([0, 256, 256]),
    )
    settings = _DEFAULTS.model_copy(update={"planner": planning})
    timing = Timing(
        look=random.choice([0, 300, 300, 3000, 15_000]),
        stall=random.choice([0, 0, 400_000]),
        commit=random.choice([0, 5000, 30_000]),
        link=random.choice([0, 1500]),
    )
    audit.note(f"{machine.name} {timing} {planning!r}")
    with scratch() as folder:
        world = World(folder, machine, settings, simulator, timing, random, audit, random.choice([0, 0, 0.02, 0.08]))
        try:
            People(world, workload, audit, span).work()
            states = {state.job: state for state in world.core.jobs(finished=len(workload.jobs))}
            spoiled = {event.plan for name in states for event in world.journal.reader.spoiled(name)}
        finally:
            world.close()
    audit.check(workload.jobs, states, spoiled)
    counts = simulator.counts + world.mishaps + Counter(seeds=1)
    # A controller that stops reading makes the open proposal late.
    assert counts["rejected late"] <= audit.silences, "a line came late"
    if harmless:
        audit.check_no_waste(states)
    return Outcome(counts, audit.recorded)


@lru_cache(maxsize=1)
def _random_plant(number):
    random, requests = Random(number), []
    while not requests:
        machine = random_machine(random)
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
