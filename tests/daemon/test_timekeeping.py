"""The daemon watches how well the machine keeps time."""

import pytest
from msgspec.structs import replace
from structlog.testing import capture_logs

from daemon.cli.listings import overview
from daemon.machines import open_machine
from daemon.simulator.scenario import parse_scenario
from protocol import decode_to_controller
from protocol import messages as m
from tests.daemon import samples
from tests.daemon.samples import SECOND, whole_job

MS = 1000
PATIENT = {"silence": "1h", "answer": "1h"}


@pytest.fixture
def running(make_rig):
    """Prints a job on the simulator with this `[timing]`, until it is over or blocked."""

    def run(timing, tolerance=0, machine=None, lines=None):
        machine = replace(machine or samples.machine(), tolerance=tolerance)
        rig = make_rig(machine=machine, planner={"effort": 0})
        rig.simulate(parse_scenario(f"format = 1\n[timing]\n{timing}", "s", machine), find_model=lambda _: rig.machine)
        rig.submitter().ask(*lines or whole_job("a", 12))
        rig.until(lambda: rig.core.job("a").state in ("completed", "blocked") and rig.simulator.idle)
        rig.run(SECOND)
        return rig

    return run


class ByHand:
    """A controller that has accepted the plans of some sheets, which follow one another closely."""

    def __init__(self, rig, sheets):
        self.rig, self.plans = rig, []
        self.wire = rig.controller()
        rig.submitter().ask("JOB job=a engines=black", *whole_job("a", sheets))
        while len(self.plans) < sheets:
            rig.until(lambda: self.wire.inbound)
            lines = [decode_to_controller(line.encode()) for line in self.wire.lines()]
            self.plans += [line for line in lines if isinstance(line, m.Plan)]
            self.wire.write(*(f"ACCEPT id={line.id}" for line in lines if isinstance(line, m.Propose)))

    def see(self, sheet, step, lag):
        plan = self.plans[sheet]
        self.wire.write(f"SEEN plan={plan.plan} step={step} at={plan.steps[step][1] + lag}")

    def land(self, sheet, lag):
        plan = self.plans[sheet]
        tray = plan.steps[-1][0].partition(".")[2]
        self.wire.write(f"DELIVERED plan={plan.plan} tray={tray} at={plan.end + lag}")

    def suspects(self):
        numbers = [plan.plan for plan in self.plans]
        return [numbers.index(event.plan) for event in self.rig.core._planning.unheard()]


@pytest.fixture
def by_hand(make_rig):
    def make(tolerance, sheets=1):
        machine = replace(samples.machine(), tolerance=tolerance)
        return ByHand(make_rig(machine=machine, timeouts=PATIENT, planner={"effort": 0}), sheets)

    return make


def status(rig):
    return rig.submitter().messages("STATUS")[0]


def test_each_module_has_its_lag_and_spread(running):
    rig = running('sensors = "all"\nmodules = { belt.slow = "4ms", gate.jitter = "2ms" }', 20 * MS)
    assert rig.metric("module_lag_seconds", module="belt") == 0.004
    assert rig.metric("module_lag_seconds", module="feeder") == rig.metric("module_spread_seconds", module="belt") == 0
    assert 0.0005 < rig.metric("module_spread_seconds", module="gate") < 0.002
    assert status(rig).timing_lag is None
    assert rig.metric("timing_warning", module="") == 0


def test_sparse_sensors_measure_only_what_they_enclose(running):
    rig = running('sensors = ["feeder", "gate"]\nmodules.belt.slow = "9ms"', 10 * MS)
    assert rig.core.timekeeper.lags == {"gate": (0, 0)}
    state = status(rig)
    assert not state.timing_modules
    assert {"feeder", "belt"} <= set(state.timing_among)
    assert "gate" not in state.timing_among
    assert rig.metric("timing_warning", module="") == 1


def test_a_module_that_uses_most_of_the_tolerance_is_named_before_any_harm(running):
    with capture_logs() as logs:
        rig = running('sensors = "all"\nmodules.belt.slow = "9ms"', 10 * MS)
    state = status(rig)
    assert (state.timing_lag, state.timing_tolerance, state.timing_modules) == (9 * MS, 10 * MS, ("belt",))
    words = "sheets run up to 9 ms late, which is most of the tolerance of 10 ms; they lose that time in belt"
    assert words in overview(state, [], [], [])
    assert [line["cause"] for line in logs if line["event"] == "the machine does not keep time"] == [words]
    assert rig.metric("timing_warning", module="belt") == 1
    assert (rig.simulator.counts["planned"], rig.simulator.counts["collisions"]) == (12, 0)
    rig.reload(replace(rig.machine, tolerance=20 * MS))
    rig.run(5 * SECOND)
    assert status(rig).timing_lag is None


def test_the_warning_ends_when_enough_sheets_have_kept_time(running):
    timing = 'sensors = "all"\nmodules.rainbow.slow = "-9ms"'
    rig = running(timing, 10 * MS, lines=whole_job("a", 3, "front=color"))
    assert (status(rig).timing_lag, status(rig).timing_modules) == (-9 * MS, ("rainbow",))
    rig.submitter().ask("JOB job=b engines=black", *whole_job("b", 100))
    rig.until(lambda: not rig.core.jobs())
    assert status(rig).timing_lag is None


def test_with_no_tolerance_and_no_sensor_a_slow_duplex_loop_is_told_of(running):
    lines = [*samples.sheets("a", 4), *samples.sheets("a", 8, 5, "front=mono back=mono"), "END job=a"]
    rig = running('modules.loop.slow = "20ms"', machine=open_machine("cut-sheet"), lines=lines)
    assert status(rig).timing_lag == 20 * MS
    assert "loop" in status(rig).timing_among
    assert "engine" not in status(rig).timing_among


@pytest.mark.parametrize(("lag", "warned"), [(4 * MS, None), (8 * SECOND, 8 * SECOND)])
def test_with_no_tolerance_late_landings_cost_no_sheet(running, lag, warned):
    rig = running(f'modules.gate.slow = "{lag}us"')
    assert status(rig).timing_lag == warned
    assert (rig.core.job("a").state, rig.simulator.counts["planned"]) == ("completed", 12)


@pytest.mark.parametrize("sensors", ['"all"', "[]"])
def test_a_machine_that_is_always_beyond_its_tolerance_stops_and_says_why(running, sensors):
    rig = running(f'sensors = {sensors}\nmodules.feeder.slow = "15ms"', 10 * MS)
    job = rig.core.job("a")
    assert (job.state, job.done) == ("blocked", 0)
    assert "15 ms late" in job.reason
    fed = rig.simulator.counts["planned"]
    rig.run(60 * SECOND)
    assert rig.simulator.counts["planned"] == fed <= 12 * rig.settings.planner.max_tries


def test_sightings_reach_neither_the_worker_nor_the_journal(by_hand):
    machine = by_hand(10 * MS)
    core = machine.rig.core
    machine.rig.settle()
    for step in range(4):
        machine.see(0, step, 3 * MS)
    assert (core.take_orders(), core.advance(machine.rig.local)) == ([], None)


def test_sightings_may_repeat_come_out_of_order_or_be_nonsense(by_hand):
    machine = by_hand(0)
    for step, lag in ((3, 7), (2, 5), (2, 99), (3, 7)):
        machine.see(0, step, lag)
    plan = machine.plans[0].plan
    machine.wire.write(f"SEEN plan={plan} step=4 at=0", "SEEN plan=999 step=0 at=0")
    machine.wire.write(f"SEEN plan={plan} step=0 at={-(2**63)}")
    machine.land(0, 8)
    machine.land(0, 500)
    machine.rig.run(SECOND)
    assert machine.rig.core.timekeeper.lags == {"belt": (2, 0), "gate": (1, 0)}
    assert machine.rig.core.job("a").state == "completed"


@pytest.mark.parametrize(("lag", "suspects"), [(10, []), (11, [2, 3]), (-11, [1, 2]), (60, [2, 3, 4])])
def test_a_sheet_beyond_the_tolerance_is_suspect_with_those_that_it_may_have_hit(by_hand, lag, suspects):
    machine = by_hand(10 * MS, 6)
    assert machine.plans[3].end - machine.plans[2].end == 40 * MS
    machine.see(2, 2, lag * MS)
    assert sorted(machine.suspects()) == suspects


def test_a_neighbour_that_was_seen_to_keep_clear_is_spared(by_hand):
    machine = by_hand(10 * MS, 3)
    for step in range(4):
        machine.see(0, step, 0)
    machine.see(1, 2, -11 * MS)
    assert machine.suspects() == [1]


def test_a_neighbour_that_has_landed_is_suspect_too(by_hand):
    machine = by_hand(10 * MS, 3)
    machine.land(0, 0)
    machine.land(1, -25 * MS)
    assert machine.suspects() == [0]


def test_a_sheet_that_lands_beyond_the_tolerance_is_spoiled(by_hand):
    machine = by_hand(10 * MS)
    machine.land(0, 11 * MS)
    machine.rig.settle()
    job = machine.rig.core.job("a")
    assert (job.done, job.spoiled) == (0, 1)


def test_a_landing_in_a_handshake_is_not_judged_since_the_clock_may_be_new(by_hand):
    machine = by_hand(10 * MS)
    machine.wire.hang_up()
    machine.wire = machine.rig.caller()
    machine.wire.ask(f"HELLO version=1 now={5000 * SECOND} delay=1000")
    machine.land(0, 4000 * SECOND)
    machine.wire.ask("READY accepted=1 active=")
    machine.rig.run(SECOND)
    assert (machine.rig.core.job("a").state, status(machine.rig).timing_lag) == ("completed", None)
