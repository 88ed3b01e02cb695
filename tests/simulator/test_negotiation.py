import copy
import json

import pytest
from msgspec.structs import replace

from planner.errors import InputError
from planner.model.flat import parse_flat
from planner.validate import ViolationError
from protocol import messages as m
from tests.simulator.bench import Bench
from tests.validate.plant import FLAT, S


def test_a_sheet_is_delivered_and_reported_until_acknowledged(bench):
    assert bench.greeting == [m.ControllerHello(1, bench.clock(0), 20_000, simulator=True), m.Ready(0, ())]
    bench.feed(2)
    assert bench.until(4.999999) == []
    assert bench.controller.wake_at == 5 * S
    report = m.Delivered(1, "left", bench.clock(5))
    assert bench.until(5) == [report]
    bench.controller.disconnected(bench.now)
    bench.until(5.5)
    assert bench.connect()[1:] == [report, m.Ready(1, (2,))]
    bench.until(6)
    bench.say(m.Ack(1))
    assert not bench.controller.idle
    bench.say(m.Ack(2))
    assert bench.controller.idle


def test_set_up_and_delay_decide_what_is_late(bench):
    assert bench.propose(bench.plan(1, 0.499999)) == "late"
    assert bench.propose(bench.plan(1, 0.5)) == "accepted"
    bench.until(1.48)
    assert bench.propose(m.Revoke(1)) == "late"
    assert bench.propose(bench.route(1, 0.5, 1, front="e2.front")) == "accepted"
    bench.until(1.480001)
    assert bench.propose(bench.route(1, 0.5, 1, front="e3.front")) == "late"


def test_a_step_that_stays_needs_no_new_set_up(bench):
    bench.feed(1)
    bench.until(0.9)
    assert bench.propose(bench.route(1, 1, 0, tray="bin")) == "accepted"
    assert bench.until(9) == [m.Delivered(1, "bin", bench.clock(5))]


def test_a_proposal_is_taken_whole_or_not_at_all(bench):
    bench.feed(1)
    bench.until(5)
    assert bench.propose(bench.plan(2, 6), bench.route(1, 1, 3, tray="bin")) == "stale"
    assert bench.propose(bench.plan(3, 6, seq=2)) == "accepted"
    assert list(bench.controller.hardware.sheets) == [3]


def test_what_a_proposal_frees_it_can_use(bench):
    bench.feed(2)
    assert bench.propose(bench.plan(3, 2, seq=2), m.Revoke(2)) == "accepted"
    assert [report.plan for report in bench.until(9)] == [1, 3]


MISTAKES = {
    "resource nip": lambda b: [b.plan(3, 2.5)],
    "resource belt": lambda b: [b.route(1, 1, 2, lasts=3 * S)],
    "only rise": lambda b: [b.plan(2, 9)],
    "names one plan twice": lambda b: [b.plan(3, 9), b.plan(3, 12)],
    "never accepted": lambda b: [m.Revoke(7)],
    "when no step of the plan does": lambda b: [b.route(1, 1.5, 3)],
    "no step gate.left applies at b": lambda b: [b.route(1, 0, 3)],
    "not back=blank": lambda b: [b.plan(3, 9, middle="e1.back")],
    "unknown attribute": lambda b: [replace(b.plan(3, 9), attributes=(("frnt", "mono"),))],
    "before sheet 3": lambda b: [b.plan(3, 10), b.plan(4, 9)],
    "for the second time": lambda b: [b.plan(3, 9, seq=2)],
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_of_the_daemon_is_a_violation(bench, words):
    bench.feed(2)
    with pytest.raises(ViolationError, match=words):
        bench.propose(*MISTAKES[words](bench)) and bench.until(20)


def test_a_changeover_outlasts_its_sheet():
    flat = copy.deepcopy(FLAT)
    flat["resources"]["nip"]["changeover"] = {"on": {"on": 60 * S}}
    flat["actions"][0]["uses"][0]["state"] = "on"
    bench = Bench(machine=parse_flat(json.dumps(flat), "slow"))
    bench.feed(1)
    bench.until(60)
    with pytest.raises(ViolationError, match="changeover"):
        bench.propose(bench.plan(2, 61.9))


def test_a_line_out_of_turn_is_a_violation(bench):
    with pytest.raises(ViolationError, match="broke the protocol"):
        bench.say(m.Revoke(1))


def test_a_daemon_for_another_machine_is_refused(bench):
    bench.controller.connect(0)
    with pytest.raises(InputError, match="plans for other"):
        bench.say(m.Welcome(1, "other"))


def test_time_is_scaled():
    bench = Bench(rate=10)
    assert bench.greeting[0].rate == 10
    bench.feed(1)
    assert bench.until(0.5, pings=True) == [m.Delivered(1, "left", bench.clock(5)), m.Ping(bench.clock(5))]


def test_nothing_grows_with_the_number_of_sheets(bench):
    sizes = []
    for number in range(1, 601):
        assert bench.propose(bench.plan(number, number)) == "accepted"
        bench.say(*(m.Ack(report.plan) for report in bench.until(number)))
        sizes.append((len(bench.controller.hardware.allocations), len(bench.controller.hardware.sheets)))
    assert max(sizes[300:]) == max(sizes[:20])
    assert bench.controller.counts["delivered"] == 596


def test_a_controller_that_is_turned_away_says_so_once_and_waits_ever_longer():
    told, pauses = [], []
    bench = Bench(tell=told.append)
    for _ in range(8):
        bench.say(m.Error("busy", "another controller is connected"))
        bench.controller.disconnected(bench.now)
        pauses.append(bench.controller.wake_at - bench.now)
        bench.now += pauses[-1]
        bench.controller.connect(bench.now)
    assert pauses == [100_000, 200_000, 400_000, 800_000, 1_600_000, 3_200_000, 3_200_000, 3_200_000]
    assert sum("another controller" in line for line in told) == 1
