"""Plans on a machine with a tolerance. The bench's hardware refuses any that lacks a margin."""

from random import Random

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.errors import ImpossibleError
from planner.manager import Policy, carry_over
from planner.manager.constraints.modules import Modules
from planner.manager.effects import NewRoute
from planner.manager.lead_times import LeadTimes
from planner.model import Itinerary, Job, JobOptions, Use
from planner.model.load import busiest_load, demand_of
from tests.manager.bench import COLOR, DUPLEX, EFFORTS, MONO, MS, SECOND, Bench, job
from tests.manager.shop import shop
from tests.search.test_offline import schedule
from tests.simulation.machines import random_machine


def handing_over(tolerance):
    """Each sheet holds one resource from `lead1` to `lead6`, step by step and with no pause."""
    machine = shop()
    actions = tuple(
        replace(action, uses=(Use("lead1", ("start", 0), ("end", 0)),)) if action.module.startswith("lead") else action
        for action in machine.actions
    )
    return replace(machine, actions=actions, tolerance=tolerance)


@pytest.mark.parametrize("effort", EFFORTS)
def test_detours_keep_the_margins(effort):
    bench = Bench(replace(shop(), tolerance=25 * MS), job("a", 20), job("b", [MONO, DUPLEX] * 8), effort=effort)
    bench.reach("a", 4, "lead1")
    bench.off("upper", notice=SECOND)
    bench.finish()
    assert bench.hardware.counts["rerouted"]
    assert bench.whole()
    assert not bench.wasted()


def test_a_rerouted_sheet_needs_no_margin_from_its_own_past():
    bench = Bench(handing_over(25 * MS), job("a", 1))
    bench.reach("a", 1, "lead2")
    bench.off("upper")
    bench.finish()
    assert [type(line) for _, proposal in bench.proposals[1:] for line in proposal.lines] == [NewRoute]
    assert bench.whole()
    assert not bench.wasted()


def test_a_step_keeps_its_tolerance_from_the_time_that_its_module_is_off():
    modules = Modules(replace(shop(), tolerance=99, module_tolerance={"upper": 10}))
    [upper] = modules.actions(("upper", None))
    modules.switch(("upper", None), False, 1000, 0)
    modules.switch(("upper", None), True, 2000, 0)
    doomed = [at for at in range(900, 2100) if modules.doom(Itinerary((upper,), (at, at + 1)), 0) is not None]
    assert (modules.last_start[upper], doomed[0], doomed[-1]) == (989, 990, 2009)
    modules.avoid("upper", 3000)
    assert modules.first_start[upper] == 3010


def test_sheets_in_the_machine_finish_with_the_tolerance_that_they_were_planned_for():
    bench = Bench(shop(), job("a", 5))
    bench.reach("a", 1, "lead1")
    assert carry_over(bench.saved(), shop(), replace(shop(), tolerance=MS), bench.now) is None


def test_a_cycle_keeps_the_margins_and_still_gains():
    machine = open_machine("parc-2b", {"tolerance": "20ms"})
    work = job("a", [MONO, DUPLEX], copies=100)
    assert schedule(machine, work)[1].makespan < 0.98 * schedule(machine, work, cycles=False)[1].makespan


def test_sets_and_jobs_keep_their_order_on_random_machines():
    planned = 0
    for random in map(Random, range(40)):
        machine = random_machine(random, shop=True)
        worse = dict.fromkeys(random.sample(machine.modules, 3), 150 * MS)
        machine = replace(machine, tolerance=random.choice([0, 30 * MS]), module_tolerance=worse)
        staple = (("staple", "yes"),) if machine.set_end else ()
        jobs = [
            Job(name, JobOptions(copies=2), [(*kind, *staple) for kind in random.choices([MONO, MONO, COLOR], k=3)])
            for name in "abc"
        ]
        try:
            planned += bool(schedule(machine, *jobs, effort=random.choice([0, 1])))
        except ImpossibleError:
            continue
    assert planned > 15


def test_a_sheet_s_load_has_one_margin_for_each_stay_on_a_resource():
    machine = handing_over(25 * MS)
    route = [index for index, action in enumerate(machine.actions) if action.module.startswith("lead")]
    assert busiest_load([demand_of(machine, route)]) == 6 * 300 * MS + 50 * MS


def test_a_detour_allows_for_a_sheet_that_is_ahead_of_its_plan():
    exact, loose = (LeadTimes(Policy(), replace(shop(), tolerance=tolerance)) for tolerance in (0, 25 * MS))
    assert loose.reroute_floor(0) - exact.reroute_floor(0) == loose.reroute_notice - exact.reroute_notice == 25 * MS
