import pytest
from msgspec.structs import replace

from daemon.simulator import faults
from daemon.simulator.scenario import parse_scenario
from planner.errors import InputError
from planner.validate import ViolationError
from protocol import messages as m
from tests.simulator.bench import Bench
from tests.validate.plant import MACHINE, S

MS = 1000


def bench(timing, machine=MACHINE, seed=0, **options):
    scenario = parse_scenario(f"format = 1\nseed = {seed}\n[timing]\n{timing}", "s.toml", machine)
    return Bench(scenario, machine, **options)


def lags(rig, plan):
    """At the start of each step and at the landing, by the log."""
    line = next(line for line in rig.log if isinstance(line, m.Plan) and line.plan == plan)
    real = [other.at for other in rig.log if isinstance(other, m.Seen | m.Delivered) and other.plan == plan]
    return [at - due for at, due in zip(real, [*(start for _, start in line.steps), line.end], strict=True)]


def test_a_lag_is_carried_to_the_tray_and_only_sensors_tell_of_it():
    rig = bench('sensors = ["belt"]\nmodules = { e1.slow = "30ms", belt.slow = "-1%" }')
    plan = rig.plan(1, 1, lasts=2 * S)
    rig.propose(plan)
    assert rig.until(7) == [m.Seen(1, 2, rig.clock(3.03)), m.Delivered(1, "left", rig.clock(6.01))]
    assert plan in rig.log
    assert lags(rig, 1) == [0, 0, 30 * MS, 10 * MS, 10 * MS]


def test_a_module_wears():
    rig = bench('modules.e1.wear = "6ms"')
    rig.propose(rig.plan(1, 9), rig.plan(2, 119))
    rig.until(130)
    assert [lags(rig, plan)[-1] for plan in (1, 2)] == [1 * MS, 12 * MS]


def jittered(seed, more=""):
    rig = bench(f'jitter = "5ms"\nsensors = "all"\n{more}', seed=seed)
    rig.propose(*(rig.plan(number, 1.5 * number) for number in range(1, 31)))
    heard = rig.until(60)
    assert len(heard) == 150
    assert [line.at for line in heard] == sorted(line.at for line in heard)
    return [lag for plan in range(1, 31) for lag in lags(rig, plan)]


def test_jitter_is_seeded_and_does_not_add_up():
    assert jittered(1) == jittered(1) != jittered(2)
    assert 4 * MS < max(map(abs, jittered(1))) <= 5 * MS


def test_a_bound_holds_every_sheet():
    assert max(map(abs, jittered(1, 'scatter = "20%"\nbound = "7ms"'))) == 7 * MS


def test_the_bound_may_be_each_modules_tolerance():
    machine = replace(MACHINE, tolerance=20 * MS, module_tolerance={"gate": 5 * MS})
    rig = bench('bound = "tolerance"\nmodules.feeder.slow = "1s"', machine)
    rig.feed(1)
    rig.until(7)
    assert lags(rig, 1) == [0, 20 * MS, 20 * MS, 5 * MS, 5 * MS]


def test_a_reroute_keeps_the_lag_and_cannot_catch_a_sheet_that_has_passed():
    rig = bench('modules = { feeder.slow = "-300ms", e2.slow = "50ms" }')
    rig.propose(rig.plan(1, 1), rig.plan(2, 11))
    rig.until(1.5)
    assert rig.propose(rig.route(1, 1, 1, front="e2.front")) == "accepted"
    rig.until(11.8)
    assert lags(rig, 1) == [0, -300 * MS, -250 * MS, -250 * MS, -250 * MS]
    assert rig.propose(rig.route(2, 11, 1, front="e2.front")) == "late"


def test_a_jam_takes_the_sheet_where_it_really_is():
    rig = bench('modules.e1.slow = "500ms"')
    rig.feed(1)
    rig.until(3.2)
    assert rig.inject(faults.Jam()) == [m.Broken((1,), ("e1",))]


def test_a_collision_beyond_the_tolerance_is_counted_and_told():
    told = []
    rig = bench('modules.e1.slow = "20ms"', tell=told.append)
    rig.feed(3)
    rig.until(9)
    assert rig.controller.counts["collisions"] == 2
    assert sum("sheets collide: resource front" in sentence for sentence in told) == 2


def test_a_collision_within_the_tolerance_is_a_violation():
    rig = bench('modules.e1.slow = "20ms"', replace(MACHINE, tolerance=20 * MS))
    with pytest.raises(ViolationError, match="resource"):  # noqa: PT012
        rig.feed(2)
        rig.until(9)


def test_a_sheet_that_is_overtaken_spoils_the_pile():
    rig = bench('modules.e1.slow = "3s"')
    rig.propose(rig.plan(1, 1), rig.plan(2, 2, front="e2.front"))
    assert [line.plan for line in rig.until(12)] == [2, 1]
    assert (rig.controller.counts["overtaken"], rig.controller.counts["spoiled"]) == (1, 1)


def test_the_deviations_count_from_the_model_as_built():
    slower = [replace(a, duration=(S + 30 * MS,) * 2) if a.name == "belt.carry" else a for a in MACHINE.actions]
    rig = bench('modules.belt.slow = "3%"', replace(MACHINE, actions=tuple(slower)), as_built=lambda _: MACHINE)
    rig.propose(rig.plan(1, 1, lasts=S + 30 * MS))
    rig.until(7)
    assert lags(rig, 1) == [0] * 5


@pytest.mark.parametrize(
    ("timing", "cause"),
    [
        ('sensors = ["e9"]', "timing: sensors: unknown module e9"),
        ('sensors = "e1"', 'write "all", or a list'),
        ('modules.bellt.slow = "1%"', "unknown module bellt; .*belt"),
        ("modules.belt.slow = 3", "modules: belt: slow cannot be 3: write a share"),
        ('modules.belt.slow = "-100%"', "more than -100%"),
        ('modules.belt.slwo = "1%"', "unknown key slwo; .*slow"),
        ('modules.belt = "1%"', "write belt = "),
        ("bound = 5", 'write "tolerance", or a span'),
    ],
)
def test_a_mistake_is_explained(timing, cause):
    with pytest.raises(InputError, match=cause):
        bench(timing)
