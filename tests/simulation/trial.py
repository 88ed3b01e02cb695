"""One seed: a machine, jobs, settings and faults, run to the end and audited. A fault raises."""

from collections import Counter, deque
from functools import cache, lru_cache
from random import Random
from typing import NamedTuple, get_args

from daemon.machines import open_machine, shipped_machines
from daemon.settings import Settings
from daemon.settings.sections import Planning
from daemon.simulator import Controller, RandomFaults, Scenario
from daemon.simulator.scenario import RandomKind
from planner.errors import ImpossibleError
from planner.manager import Admission, Policy, plan_jobs
from planner.model import Job
from tests.simulation.audit import Audit
from tests.simulation.machines import random_machine
from tests.simulation.workload import possible_requests, random_workload
from tests.simulation.world import Timing, World, scratch

SECOND = 1_000_000
_SHIPPED_EVERY = 40
_SEEDS_A_MACHINE = 4
_DEFAULTS = Settings()


class Outcome(NamedTuple):
    counts: Counter[str]
    recorded: list
    """Each sheet as it really ran."""


def run_seed(seed, watch=None):
    """`watch` gets a line for each fault, request, event and effect."""
    random = Random(seed)
    if seed % _SHIPPED_EVERY:
        (machine, admission, requests), span = _random_plant(seed // _SEEDS_A_MACHINE), 5 * SECOND
    else:
        machine, admission, requests, span = random.choice(_shipped())
    workload = random_workload(machine, admission, requests, random, span)
    kinds = [*random.sample(get_args(RandomKind), random.randint(1, 6)), *random.choices(["jam", "off"], k=2)]
    faults = RandomFaults(every=span // random.choice([2, 4, 10]), kinds=kinds, longest=span // 2, until=span * 3 // 2)
    audit = Audit(machine, watch)
    simulator = Controller(
        machine,
        scenario=Scenario(seed=seed, random=faults),
        delay=random.choice([0, 20_000, 20_000, 150_000]),
        log=audit.recorded.append,
        tell=audit.note,
    )
    planning = Planning.model_construct(
        effort=random.choice([0, 0, 1, 3]),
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
        world = World(folder, machine, settings, simulator, timing, random, audit, random.choice([0, 0, 0.01, 0.04]))
        try:
            _operate(world, workload, audit, span)
            states = {state.job: state for state in world.core.jobs(finished=len(workload.jobs))}
            spoiled = {event.plan for name in states for event in world.journal.reader.spoiled(name)}
        finally:
            world.close()
    audit.check(workload.jobs, states, spoiled)
    counts = simulator.counts + Counter(crashes=world.crashes, seeds=1)
    # A controller that stops reading makes any line late.
    assert "silence" in kinds or not counts["rejected late"], "a line came late"
    return Outcome(counts, audit.recorded)


def _operate(world, workload, audit, span):
    """Send each request until it has its reply, and free the jobs that wait for an operator."""
    script, unanswered, wire = deque(workload.script), deque(), world.submitter
    jobs, calm = {job.name: job for job in workload.jobs}, 2 * span + SECOND
    while script or unanswered or world.core.jobs() or not world.simulator.idle:
        assert world.local < 40 * span, f"the jobs do not end: {world.core.jobs()}"
        due = []
        if wire is not world.submitter:
            wire, due, unanswered = world.submitter, list(unanswered), deque()
        while script and script[0][0] <= world.local:
            due.append(script.popleft()[1])
        if world.local > calm:
            world.crash_share = 0
        if not (due or unanswered):
            due = list(_mends(world, jobs, workload.piecemeal, audit, world.local > calm))
        if due:
            audit.note("; ".join(due))
            wire.write(*due)
            unanswered += due
        world.run_until(min(world.local + span // 16, script[0][0]) if script else world.local + span // 16)
        for line in wire.lines():
            if line.startswith(("OK", "ERROR")):
                request = unanswered.popleft()
                assert line.startswith("OK") or (request.startswith("CANCEL") and "completed" in line), line


def _mends(world, jobs, piecemeal, audit, calm):
    for state in world.core.jobs():
        reason, job = state.reason or "", jobs[state.job]
        if "unblock" in reason:
            yield f"UNBLOCK job={job.name}"
        elif calm and "max_delta_e" in reason and state.sheets == len(job.sheets) and world.simulator.idle:
            # The planner cannot foresee a drift, nor a sheet that has not been asked for.
            excused = audit.drifted or job.name in piecemeal or not _printable(world.machine, job)
            assert excused, f"job {job.name} fell into the colour trap: {state}"
            yield f"CANCEL job={job.name}"


def _printable(machine, job):
    try:
        return bool(list(plan_jobs(machine, [job], Policy(effort=0))))
    except ImpossibleError:
        return False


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
