"""Hands in a finisher, and a controller that forgets. Each test judges by the sets that the stapler really closed."""

import pytest
from msgspec.structs import replace

from daemon.simulator.timing import Mechanics, Timing
from planner.manager import events
from planner.manager.effects import Lost, NewPlan, Revoke, Spoiled
from tests.manager.bench import MS, SECOND, Bench, job
from tests.manager.bindery import PLAIN, STAPLED, bindery

SET = [1, 2, 3, 4, 5, 6]


def direct():
    """The stapler's step ends on its tray."""
    actions = (replace(a, target="stapled") if a.target == "outlet" else a for a in bindery().actions)
    return replace(bindery(), actions=tuple(action for action in actions if action.origin != "outlet"))


machines = pytest.mark.parametrize("machine", [bindery, direct])


class Stapling(Bench):
    def __init__(self, machine, *jobs, sensor=True, **options):
        super().__init__(machine, *(jobs or [job("a", [STAPLED] * 6)]), **options)
        self.closed = []
        self.hardware.finisher_sensor = sensor
        self.hardware.finishers.on_close = lambda closed: self.closed.append(closed.sheets)

    def stand_in_mid_set(self):
        self.load("drawer1", "plain", 3)
        self.load("drawer2", "plain", 0)
        self.until(lambda: len(self.good()) == 3)
        self.run(2 * SECOND)

    def good_sets(self):
        """Go on to the end, and clear the finisher whenever that is asked for."""
        self.load("drawer1", "plain", 500)
        while True:
            self.until(lambda: self.progress["a"].final or (self.ledger.uncleared and not self.hardware.sheets))
            if self.progress["a"].final:
                spoiled = {effect.plan for effect in self.effects[Spoiled]}
                kept = (sheets for sheets in self.closed if spoiled.isdisjoint(sheet.plan for sheet in sheets))
                return [[sheet.seq for sheet in sheets] for sheets in kept]
            self.run(MS)
            self.reach_in("stapled")

    def cut_power(self, *counts):
        """The next sheet lands, and the controller forgets all before it has told of that."""
        self.tell(events.Disconnected())
        landed = []
        while not landed:
            self.now = self.hardware.next_at
            landed = [line.plan for line in self.hardware.advance(self.now) if hasattr(line, "plan")]
        self.hardware.abandon(self.now, landed)
        self.accepted, self.open = 0, None
        self.tell(events.Connected(self.delay), *counts, events.Ready(0, ()))
        return landed[0]


@machines
def test_a_sensor_that_tells_of_each_sheet_and_set_spoils_nothing(machine):
    bench = Stapling(machine(), job("a", [STAPLED] * 6, copies=3))
    bench.finish()
    assert (len(bench.closed), bench.wasted(), bench.ledger.loose) == (3, 0, {})


@machines
@pytest.mark.parametrize("slow", ["20%", "-20%"])
def test_sheets_that_are_early_or_late_within_the_tolerance_spoil_nothing(machine, slow):
    plant = replace(machine(), tolerance=15 * MS)
    bench = Stapling(plant, job("a", [STAPLED] * 6, copies=3))
    timing = Timing(modules={module: {"slow": slow} for module in plant.modules}, bound="tolerance")
    bench.hardware.mechanics = Mechanics(timing, 1, plant, lambda model: model)
    bench.finish()
    assert (len(bench.closed), bench.wasted(), bench.ledger.trays["stapled"]) == (3, 0, 18)


@machines
@pytest.mark.parametrize("taken", [None, 1])
def test_whenever_a_hand_reaches_in_the_set_that_counts_is_whole(machine, taken):
    spoiled = 0
    for moment in range(0, 6 * SECOND, 130 * MS):
        bench = Stapling(machine())
        bench.run(moment)
        bench.reach_in("stapled", taken)
        assert bench.good_sets() == [SET], moment
        spoiled += bool(bench.effects[Spoiled])
    assert spoiled > 5


@pytest.mark.parametrize("by_operator", [False, True])
def test_a_finisher_that_is_said_to_be_empty_gets_the_set_again_with_no_stop(by_operator):
    bench = Stapling(direct())
    bench.stand_in_mid_set()
    bench.hardware.reach_in("stapled", None, bench.now)
    bench.tell(events.FinisherCounted("stapled", 0, by_operator))
    assert (bench.seqs(Spoiled, "a"), bench.ledger.uncleared, bench.ledger.trays) == ([1, 2, 3], (), {})
    assert bench.good_sets() == [SET]


@pytest.mark.parametrize("sheets", [2, 4])
def test_any_other_count_shuts_the_finisher(sheets):
    bench = Stapling(direct())
    bench.stand_in_mid_set()
    bench.tell(events.FinisherCounted("stapled", sheets))
    bench.run(SECOND)
    assert (bench.progress["a"].cause, bench.progress["a"].done) == ("finisher", 0)
    assert bench.good_sets() == [SET]


@pytest.mark.parametrize("by_operator", [False, True])
@pytest.mark.parametrize("taken", [False, True])
def test_an_empty_tray_in_mid_set_leaves_open_whether_the_loose_sheets_are_gone(by_operator, taken):
    bench = Stapling(direct(), sensor=False)
    bench.stand_in_mid_set()
    if taken:
        bench.hardware.reach_in("stapled", None, bench.now)
    bench.tell(events.TrayCounted("stapled", 0, by_operator))
    assert bench.ledger.uncleared == ("stapled",)
    assert bench.good_sets() == [SET]


@pytest.mark.parametrize(
    "count", [events.TrayCounted("stapled", 0), events.TrayCounted("stapled", 0, by_operator=True, finisher=False)]
)
def test_a_count_of_the_tray_alone_neither_spoils_nor_clears(count):
    bench = Stapling(direct())
    bench.stand_in_mid_set()
    bench.restart()
    bench.tell(count)
    assert (bench.wasted(), bench.ledger.trays) == (0, {"stapled": 3})
    bench.cancel("a")
    bench.finish()
    bench.tell(count)
    assert bench.ledger.uncleared == ("stapled",)


def test_an_old_count_that_is_said_again_changes_nothing():
    bench = Stapling(direct())
    empty = events.FinisherCounted("stapled", 0, at=bench.now)
    bench.tell(empty)
    bench.stand_in_mid_set()
    bench.restart()
    bench.tell(empty)
    assert not bench.wasted()
    bench.tell(events.FinisherCounted("stapled", 5, at=bench.now), empty)
    assert bench.ledger.uncleared == ("stapled",)


@pytest.mark.parametrize("taken", [False, True])
def test_a_count_from_a_slow_sensor_is_held_against_what_lay_there_at_its_time(taken):
    bench = Stapling(direct(), sensor=False)
    bench.until(lambda: len(bench.good()) == 3)
    bench.run(50 * MS)
    count = events.FinisherCounted("stapled", 0 if taken else 3, at=bench.now)
    if taken:
        bench.hardware.reach_in("stapled", None, bench.now)
    bench.until(lambda: len(bench.good()) == 4)
    bench.tell(count)
    assert bool(bench.ledger.uncleared) == taken
    assert bench.good_sets() == [SET]


def test_a_sensor_may_see_a_set_while_it_is_being_stapled():
    bench = Stapling(direct(), job("a", [STAPLED] * 6, copies=2), sensor=False)
    bench.until(lambda: len(bench.good()) == 6)
    bench.tell(events.FinisherCounted("stapled", 6), events.FinisherCounted("stapled", 0))
    bench.finish()
    assert not bench.wasted()


def test_a_sheet_that_lands_amid_the_handshake_spoils_nothing():
    bench = Stapling(direct(), sensor=False)
    bench.until(lambda: len(bench.good()) == 3)
    bench.tell(events.Connected(bench.delay), events.FinisherCounted("stapled", 3, heard=bench.now + 1))
    bench.until(lambda: len(bench.hardware.finishers.loose["stapler"]) == 4)
    bench.tell(events.Ready(bench.accepted, tuple(bench.hardware.sheets)))
    bench.finish()
    assert not bench.wasted()


def test_a_stack_sensor_that_repeats_itself_does_not_clear_the_finisher():
    bench = Stapling(direct(), sensor=False)
    bench.stand_in_mid_set()
    bench.tell(empty := events.TrayCounted("stapled", 0))
    bench.restart()
    bench.run(5 * SECOND)
    bench.tell(empty)
    assert bench.ledger.uncleared == ("stapled",)


@pytest.mark.parametrize("after_ready", [False, True])
def test_a_handshake_does_not_clear_a_canceled_jobs_sheets(after_ready):
    bench = Stapling(direct(), sensor=False)
    bench.stand_in_mid_set()
    bench.cancel("a")
    lines = [events.TrayCounted("stapled", 0), events.Ready(bench.accepted, ())]
    bench.tell(events.Connected(bench.delay), *(reversed(lines) if after_ready else lines))
    assert bench.ledger.uncleared == ("stapled",)


def test_an_operators_count_of_the_tray_that_is_below_its_loose_sheets_shuts_the_finisher():
    bench = Stapling(direct())
    bench.stand_in_mid_set()
    bench.tell(events.TrayCounted("stapled", 1, by_operator=True))
    assert bench.ledger.uncleared == ("stapled",)


def test_a_set_that_outgrows_its_tray_goes_on_when_that_is_emptied():
    bench = Stapling(replace(direct(), tray_capacity={"stapled": 4}), sensor=False)
    bench.until(lambda: bench.progress["a"].cause == "tray_full")
    bench.hardware.unload("stapled", 0, finisher=False)
    bench.tell(events.TrayCounted("stapled", 0))
    bench.finish()
    assert not bench.wasted()


def test_a_count_is_heeded_after_the_clock_has_stepped_back():
    bench = Stapling(direct())
    bench.now += 1000 * SECOND
    bench.stand_in_mid_set()
    bench.now -= 1000 * SECOND
    bench.tell(events.Connected(bench.delay), events.Ready(bench.accepted, ()))
    bench.run(SECOND)
    bench.reach_in("stapled")
    assert bench.seqs(Spoiled, "a") == [1, 2, 3]


@pytest.mark.parametrize("timed", [False, True])
def test_a_hand_while_the_link_was_down_spoils_the_set_that_was_closed_meanwhile(timed):
    bench = Stapling(direct())
    bench.until(lambda: len(bench.good()) == 3)
    bench.tell(events.Disconnected())
    bench.now += 1
    [count, *_] = bench.hardware.reach_in("stapled", None, bench.now)
    bench.now += 10 * SECOND
    landed = [line for line in bench.hardware.advance(bench.now) if hasattr(line, "plan")]
    assert [[sheet.seq for sheet in sheets] for sheets in bench.closed] == [[4, 5, 6]]
    bench.tell(events.Connected(bench.delay), events.FinisherCounted("stapled", 0, at=count.at if timed else None))
    bench.tell(*(events.Delivered(line.plan, line.tray, line.at) for line in landed))
    bench.tell(events.FinisherCounted("stapled", 0), events.Ready(bench.accepted, ()))
    assert bench.good_sets() == [SET]


@machines
@pytest.mark.parametrize("done", [0, 2, 5])
@pytest.mark.parametrize("counts", [(), (events.TrayCounted("stapled", 0),)], ids=["no count", "a lost count"])
def test_after_a_power_cut_the_finisher_is_cleared_and_the_set_made_again(machine, done, counts):
    bench = Stapling(machine(), sensor=False)
    bench.until(lambda: bench.hardware.sheets and len(bench.good()) == done)
    bench.cut_power(*counts)
    bench.run(SECOND)
    assert bench.progress["a"].cause == "finisher"
    assert bench.good_sets() == [SET]


def test_after_a_power_cut_the_sheets_for_a_plain_tray_are_doubtful():
    bench = Stapling(bindery(), job("a", [PLAIN] * 6))
    bench.until(lambda: len(bench.good()) == 2)
    unreported = bench.cut_power()
    bench.finish()
    assert Spoiled("a", 3, unreported, bench.progress["a"].tray, doubtful=True) in bench.effects[Spoiled]
    assert bench.seqs(Spoiled, "a") == bench.seqs(Lost, "a") == [3, 4, 5, 6]
    assert [done.seq for done in bench.good()] == SET


@pytest.mark.parametrize(("away", "doubtful"), [(100 * MS, False), (60 * SECOND, True)])
def test_a_proposal_with_no_answer_is_doubtful_if_it_may_have_been_printed_and_forgotten(away, doubtful):
    bench = Stapling(direct())
    bench.next_proposal()
    bench.now, bench.open = bench.now + away, None
    bench.tell(events.Connected(bench.delay), events.Ready(0, ()))
    assert bool(bench.effects[Spoiled]) == bool(bench.ledger.uncleared) == doubtful


def test_a_journal_that_is_behind_the_controller_knows_nothing_of_its_finisher():
    bench = Stapling(direct(), withheld=["a"])
    bench.tell(events.Connected(bench.delay), events.Ready(40, ()))
    assert bench.ledger.uncleared == ("stapled",)
    bench.tell(events.Connected(bench.delay), events.FinisherCounted("stapled", 0), events.Ready(40, ()))
    assert not bench.ledger.uncleared


def test_a_sheet_that_lands_on_the_wrong_tray_may_lie_in_its_finisher():
    bench = Stapling(direct(), job("a", [PLAIN]))
    sheet = bench.until(lambda: bench.sheet("a", 1))
    bench.tell(events.Delivered(sheet.plan, "stapled", bench.now))
    assert bench.ledger.uncleared == ("stapled",)


def test_plans_that_were_made_before_the_clock_stepped_back_are_made_again():
    bench = Stapling(bindery(), job("a", [PLAIN] * 3))
    bench.now += 1000 * SECOND
    first = bench.until(lambda: bench.sheet("a", 1))
    bench.now -= 1000 * SECOND
    bench.tell(events.Connected(bench.delay), events.Ready(bench.accepted, tuple(bench.hardware.sheets)))
    bench.until(lambda: bench.progress["a"].final, 20 * SECOND)
    assert Revoke(first.plan) in bench.lines(Revoke)
    assert not bench.wasted()
    assert len(bench.lines(NewPlan)) > 3
