"""Copies, and the sets that a finisher gathers."""

import pytest
from msgspec.structs import replace

from planner.errors import ImpossibleError
from planner.manager import ListBacklog, events, plan_jobs
from planner.manager.effects import Finished, NewPlan, Purged, Spoiled
from planner.manager.tracking.sheet_list import SheetList
from tests.manager.bench import SECOND, Bench, job
from tests.manager.bindery import CARD, EARLY_END, PLAIN, STAPLED, TINT, bindery

LAST = ("last", "yes")


def closers(plans):
    return [plan.seq for plan in plans if LAST in plan.request]


def test_copies_are_collated_and_each_ends_a_set():
    plans = list(plan_jobs(bindery(), [job("a", [TINT, PLAIN, PLAIN], copies=3)]))
    assert [dict(plan.request)["media"] for plan in plans] == ["tint", "plain", "plain"] * 3
    assert closers(plans) == [3, 6, 9]


@pytest.mark.parametrize("size", [1, 5, 63, 64, 150])
def test_any_sheet_of_any_copy_is_found(size):
    one = [[PLAIN, TINT, CARD][seq % 7 % 3] for seq in range(size)]
    sheets = SheetList("a", 10_000, bindery(), ListBacklog([job("a", one)]))
    sheets.grow(size, True, ())
    expected = ([*one[:-1], (*one[-1], LAST)] * 200)[:200]
    for first in (1, size * 5000 + 1):
        assert [sheets.request(first + index) for index in range(200)] == expected
    assert (sheets.total, sheets.sets, sheets.set_end(size + 1)) == (size * 10_000, 10_000, 2 * size)


def test_a_sheet_may_end_a_set_early():
    bench = Bench(bindery(), job("a", [STAPLED, EARLY_END, STAPLED], copies=2))
    bench.finish()
    assert closers(bench.lines(NewPlan)) == [2, 3, 5, 6]
    assert bench.progress["a"].sets == bench.progress["a"].sets_done == 4
    assert bench.effects[Finished] == [Finished("a", 6)]


def test_the_newest_sheet_of_an_open_job_waits_to_learn_if_it_is_the_last():
    bench = Bench(bindery(), job("a", [STAPLED] * 3, copies=2), withheld=["a"])
    bench.submit("a", 3)
    bench.run(20 * SECOND)
    assert bench.progress["a"].done == 2
    bench.submit("a")
    bench.finish()
    assert closers(bench.lines(NewPlan)) == [3, 6]


def test_loose_sheets_wait_for_the_reprint_of_a_jammed_one():
    bench = Bench(bindery(), job("a", [STAPLED] * 12, copies=2))
    module = bench.jam(bench.reach("a", 10, "fuser"))
    bench.run(5 * SECOND)
    bench.on(module)
    bench.finish()
    assert [done.seq for done in bench.good()] == list(range(1, 25))
    assert not bench.effects[Spoiled]


def test_a_cancel_in_mid_set_shuts_the_finisher_until_it_is_cleared():
    bench = Bench(bindery(), job("a", [STAPLED] * 30), job("b", [STAPLED] * 2), job("c", [PLAIN] * 40))
    bench.until(lambda: len(bench.good("a")) == 3)
    bench.cancel("a")
    bench.finish("a", "c")
    bench.restart()
    bench.run(10 * SECOND)
    assert not bench.good("a")
    assert bench.seqs(Spoiled, "a")[:3] == [1, 2, 3]
    assert bench.reason("b") == "loose sheets may lie in the finisher of stapled; take them all out, then clear stapled"
    assert not bench.sheet("b", 1)
    bench.unload("stapled")
    bench.finish()
    assert bench.runs("stapled") == [("b", 2)]


def test_a_cancel_lets_a_set_finish_that_is_wholly_on_its_way():
    bench = Bench(bindery(), job("a", [STAPLED] * 4), job("b", [STAPLED] * 4))
    bench.until(lambda: bench.good())
    bench.cancel("a")
    bench.finish()
    assert bench.runs() == [("a", 4), ("b", 4)]
    assert not bench.wasted()


def lose_in_duct(bench, seq):
    """The sheets just behind it are past the last way to purge."""
    bench.on(bench.jam(bench.reach("a", seq, "duct2")))


def test_a_set_that_gets_a_sheet_out_of_order_is_cleared_and_made_again():
    bench = Bench(bindery(), job("a", [STAPLED] * 20))
    lose_in_duct(bench, 5)
    bench.until(lambda: bench.progress["a"].cause == "finisher" and not bench.hardware.sheets)
    assert bench.seqs(Spoiled, "a")[:5] == [1, 2, 3, 4, 6]
    assert bench.progress["a"].done == 0
    bench.unload("stapled")
    bench.finish()
    assert [done.seq for done in bench.good()] == list(range(1, 21))


def test_a_set_that_is_closed_wrongly_is_reported_and_made_again():
    bench = Bench(bindery(), job("a", [STAPLED] * 4, copies=3))
    lose_in_duct(bench, 7)
    bench.finish()
    assert bench.seqs(Spoiled, "a") == [5, 6, 8]
    assert [done.seq for done in bench.good()] == list(range(1, 13))
    assert bench.effects[Purged]


def test_a_closing_sheet_that_jams_beyond_the_finisher_is_not_made_again_alone():
    bench = Bench(bindery(), job("a", [STAPLED] * 4))
    bench.on(bench.jam(bench.reach("a", 4, "to_stapled")))
    bench.until(lambda: bench.progress["a"].cause == "finisher" and not bench.hardware.sheets)
    bench.unload("stapled")
    bench.finish()
    assert bench.seqs(Spoiled, "a") == [1, 2, 3]
    assert [done.seq for done in bench.good()] == [1, 2, 3, 4]


def test_one_finisher_before_two_trays_holds_one_set_at_a_time():
    jobs = job("a", [STAPLED] * 5, copies=4), job("b", [STAPLED] * 3, copies=2), job("rush", [STAPLED] * 2, priority=90)
    bench = Bench(bindery(second_outlet=True), *jobs, withheld=["rush"])
    bench.until(lambda: bench.sheet("a", 7))
    bench.submit("rush")
    bench.finish()
    sizes = {"a": 5, "b": 3, "rush": 2}
    assert bench.runs()[:2] == [("a", 10), ("rush", 2)]
    assert all(count % sizes[name] == 0 for name, count in bench.runs())


def test_a_sheet_may_not_go_round_the_finisher_in_mid_set():
    actions = [replace(a, target="stapled") if a.target == "left" else a for a in bindery().actions]
    bypassed = replace(bindery(), actions=tuple(actions))
    for sheets in ([PLAIN, STAPLED, STAPLED], [STAPLED, EARLY_END, PLAIN]):
        assert len(list(plan_jobs(bypassed, [job("a", sheets)]))) == 3
    with pytest.raises(ImpossibleError, match="sheet 2: front=mono media=plain goes round the finisher"):
        list(plan_jobs(bypassed, [job("a", [STAPLED, PLAIN, STAPLED])]))


def test_only_its_own_tray_clears_a_finisher_that_has_two():
    bench = Bench(bindery(second_outlet=True), job("a", [STAPLED] * 30, tray="stapled2"))
    bench.until(lambda: bench.good())
    bench.cancel("a")
    bench.finish()
    bench.tell(events.TrayCounted("stapled", 0))
    assert bench.ledger.uncleared == ("stapled2",)


def test_a_sheet_that_has_entered_a_finisher_is_not_purged_from_behind_it():
    chute = next(action for action in bindery().actions if action.module == "chute")
    bench = Bench(
        replace(bindery(), actions=(*bindery().actions, replace(chute, origin="outlet"))), job("a", [STAPLED] * 30)
    )
    bench.reach("a", 1, "stapler")
    bench.cancel("a")
    bench.finish()
    assert bench.seqs(Spoiled, "a")[0] == 1
    assert bench.ledger.uncleared == ("stapled",)


def test_a_sheet_that_a_rebooted_controller_has_forgotten_may_lie_in_the_finisher():
    bench = Bench(bindery(), job("a", [STAPLED] * 4))
    bench.reach("a", 1, "to_stapled")
    bench.now = 0
    bench.tell(events.Connected(bench.delay), events.Ready(bench.accepted, ()))
    assert bench.ledger.uncleared == ("stapled",)
