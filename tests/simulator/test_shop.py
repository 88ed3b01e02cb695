"""Drawers, trays, finishers and the operator. A sheet that is fed at second n lands at n + 4."""

import pytest
from msgspec.structs import replace

from daemon.plan_log import read_plan_log
from daemon.simulator import Scenario, faults
from daemon.simulator.simulated_operator import SimulatedOperator
from planner.validate import ViolationError
from protocol import encode
from protocol import messages as m
from tests.simulator.bench import Bench
from tests.validate.plant import FRONT, LAST, SHOP, S


def shop(sheets=None, stock="plain", **trays):
    drawers = {} if sheets is None else {"feeder": faults.DrawerContents(stock=stock, sheets=sheets)}
    bench = Bench(Scenario(drawers=drawers, trays=trays), SHOP)
    bench.closed = []
    bench.controller.hardware.finishers.on_close = lambda closed: bench.closed.append([s.plan for s in closed.sheets])
    return bench


def stapled(bench, plan, second, last=False, **more):
    line = bench.plan(plan, second, middle="stapler.close" if last else "stapler.gather", **more)
    return replace(line, attributes=LAST if last else FRONT)


def test_levels_are_told_after_the_reports_that_they_include():
    bench = shop(5, left=1)
    assert bench.greeting[1:3] == [m.Finisher("left", 0), m.Finisher("right", 0)]
    assert bench.greeting[3:-1] == [m.Feeder("feeder", "plain", 5), m.Tray("left", 1), m.Tray("bin", 0)]
    bench.feed(3)
    bench.until(2.5)
    bench.inject(faults.Drop())
    bench.until(5.5)
    delivered = m.Delivered(1, "left", bench.clock(5))
    empty = m.Finisher("left", 0), m.Finisher("right", 0)
    assert bench.connect()[1:-2] == [delivered, *empty, m.Feeder("feeder", "plain", 2), m.Tray("left", 2)]


@pytest.mark.parametrize(
    ("levels", "words"),
    [
        ({"sheets": 1}, "plan 2 .* feeder, which is empty"),
        ({"sheets": 9, "stock": "card"}, "plan 1 .* which holds card"),
        ({"left": 3}, "plan 2 .* left, which is full"),
    ],
)
def test_a_daemon_must_heed_the_levels_that_it_was_told(levels, words):
    bench = shop(**levels)
    bench.feed(2)
    with pytest.raises(ViolationError, match=words):
        bench.until(9)


def test_a_purge_tray_fills_too():
    bench = shop()
    bench.propose(bench.plan(1, 1, tray="bin"), bench.plan(2, 2, tray="bin"))
    with pytest.raises(ViolationError, match="bin, which is full"):
        bench.until(9)


def test_a_drawer_that_runs_out_early_says_so_and_excuses_one_more_proposal():
    bench = shop(9)
    assert bench.inject(faults.Miscount(module="feeder", sheets=8)) == []
    bench.feed(2)
    assert bench.until(2) == [m.Feeder("feeder", "plain", 0), m.Broken((2,), unfed=(2,))]
    bench.propose(bench.plan(3, 3))
    assert bench.until(3)[-1] == m.Broken((3,), unfed=(3,))
    bench.propose(bench.plan(4, 4))
    with pytest.raises(ViolationError, match="plan 4"):
        bench.until(4)
    assert bench.controller.counts["unfed"] == 2


def test_a_tray_that_fills_early_says_so():
    bench = shop()
    bench.inject(faults.Miscount(tray="left", sheets=3))
    bench.feed(2)
    assert bench.until(5) == [m.Delivered(1, "left", bench.clock(5)), m.Tray("left", 4)]
    bench.until(6)
    assert bench.controller.counts["overflowed"] == 1


def test_an_operators_lines_reach_the_machine():
    bench = shop(0, left=4)
    assert bench.say(m.InjectFeeder("feeder", None, 7)) == [m.Feeder("feeder", "plain", 7)]
    assert bench.say(m.InjectFeeder("feeder", "card")) == [m.Feeder("feeder", "card")]
    assert bench.say(m.InjectTray("left", 0)) == [m.Tray("left", 0)]


def test_a_finisher_binds_whatever_it_holds():
    bench = shop()
    bench.propose(stapled(bench, 1, 1), stapled(bench, 2, 2, job="b", seq=1, tray="right", last=True))
    bench.until(9)
    assert bench.closed == [[1, 2]]
    assert bench.controller.counts["mixed sets"] == 1


def test_loose_sheets_stay_until_the_finisher_is_cleared_and_the_set_is_then_made_again():
    bench = shop()
    bench.controller.hardware.finisher_sensor = False
    bench.propose(stapled(bench, 1, 1), stapled(bench, 2, 2, last=True))
    bench.inject(faults.Jam(plan=2, lasts=S))
    bench.until(6)
    assert bench.inject(faults.Unload(tray="left")) == [m.Tray("left", 1)]
    assert bench.inject(faults.Unload(tray="left", finisher=True)) == [m.Tray("left", 0)]
    bench.propose(stapled(bench, 3, 7, seq=1), stapled(bench, 4, 8, seq=2, last=True))
    bench.until(20)
    assert bench.closed == [[3, 4]]
    assert [line.plan for line in bench.log if isinstance(line, m.Spoiled)] == [1]
    read_plan_log(SHOP, b"".join(map(encode, bench.log)).decode(), "log").check()


def test_a_hand_in_a_finisher_is_told_again_until_a_later_report_is_acknowledged():
    bench = shop()
    bench.propose(stapled(bench, 1, 1), stapled(bench, 2, 3))
    bench.until(5.5)
    bench.say(m.Ack(1))
    assert bench.inject(faults.Unload(tray="left")) == [m.Tray("left", 0)]
    count = m.Finisher("left", 0, bench.clock(5.5))
    assert bench.inject(faults.ReachIn(tray="left"))[0] == count
    bench.inject(faults.Drop())
    bench.until(7.5)
    greeting = bench.connect()
    assert greeting.index(count) < greeting.index(m.Delivered(2, "left", bench.clock(7)))
    assert m.Finisher("left", 1) in greeting
    bench.say(m.Ack(2))
    bench.inject(faults.Drop())
    bench.until(8)
    assert count not in bench.connect()


def test_a_power_cut_takes_the_reports_that_have_no_acknowledgement():
    bench = shop()
    bench.feed(1)
    bench.until(5.5)
    bench.inject(faults.Reboot(forgets=True))
    bench.until(6)
    greeting = bench.connect()
    assert greeting[-1] == m.Ready(0, ())
    assert not any(isinstance(line, m.Delivered) for line in greeting)


BROKEN_SETS = {
    "its set lies on left": lambda b: [b.plan(2, 2, tray="right")],
    "on top of job b": lambda b: [b.plan(2, 2, job="b", seq=1), b.plan(3, 3, seq=2)],
    "for the second time": lambda b: [stapled(b, 2, 2, seq=1)],
}


@pytest.mark.parametrize("words", BROKEN_SETS)
def test_a_set_that_is_broken_up_for_no_fault_is_a_violation(words):
    bench = shop()
    bench.propose(stapled(bench, 1, 1), *BROKEN_SETS[words](bench))
    with pytest.raises(ViolationError, match=words):
        bench.until(20)


def test_the_log_has_the_images():
    bench = shop()
    bench.propose(replace(bench.plan(1, 1), image_front="page1"))
    bench.until(5)
    assert (bench.log[1].image_front, bench.log[1].image_back) == ("page1", None)


def waiting(cause, **keys):
    return m.JobState("a", "blocked", 1, 0, cause=cause, **keys)


NO_CARD = waiting("paper", wait_stock="card", wait_feeders=("feeder",))


def test_the_operator_does_what_is_still_wanted_after_the_reaction_time():
    operator = SimulatedOperator(SHOP, shop(0, left=4).controller.hardware, 5 * S)
    reasons = [NO_CARD, waiting("finisher", wait_trays=("right",)), waiting("held")]
    assert operator.due([*operator.read(reasons, 0), *operator.look()], 0) == []
    assert operator.due([*operator.read(reasons, 5 * S), *operator.look()], 5 * S) == [
        faults.Load(module="feeder", stock="card", sheets=500),
        faults.ReachIn(tray="right"),
        faults.Unload(tray="left"),
    ]
    assert operator.due(operator.read([waiting("tray_full", wait_trays=("right", "left"))], 6 * S), 6 * S) == []
    assert operator.due([], 20 * S) == []


def test_the_operator_leaves_paper_in_use_alone():
    bench = shop(9)
    operator = SimulatedOperator(SHOP, bench.controller.hardware, 0)
    bench.feed(1)
    assert not list(operator.read([NO_CARD], 0))
    bench.until(9)
    assert list(operator.read([NO_CARD], 9 * S))


def test_a_daemon_that_hangs_up_before_its_welcome_is_told_of_once():
    told = []
    controller = Bench(tell=told.append).controller
    for now in (S, 2 * S):
        controller.connect(now)
        controller.disconnected(now)
    assert sum("--tls" in line for line in told) == 1
