"""Modules that go off and on: blocked jobs, detours and moves to another tray."""

import pytest

from planner.manager.effects import Done, Lost, NewPlan, NewRoute, Purged, Replanned, Revoke
from tests.manager.bench import COLOR, EFFORTS, MONO, MS, SECOND, Bench, job
from tests.manager.shop import shop

GLOSS = (("front", "mono"), ("media", "gloss"))


def starts(bench, sheets, module):
    return [at for sheet in sheets for name, at in bench.steps(sheet) if name == module]


def test_unsent_plans_are_made_again_without_a_module_and_with_it_when_it_returns():
    bench = Bench(shop(), job("a", 40))
    bench.next_proposal()
    assert starts(bench, bench.snapshot().planned, "grey")
    bench.off("grey")
    assert bench.queues()[1] == 0
    bench.run(3 * SECOND)
    assert bench.snapshot().planned
    assert not starts(bench, [*bench.snapshot().planned, *bench.hardware.sheets.values()], "grey")
    bench.on("grey")
    bench.finish()
    assert {"front": "grey"} in bench.prints("a")
    assert bench.whole()
    assert not bench.wasted()


def test_a_blocked_job_says_why_holds_up_no_other_and_resumes_where_it_stopped():
    bench = Bench(shop(), job("a", [MONO, MONO, GLOSS, MONO]), job("b", 6), job("c", 3))
    bench.off("gloss_feeder")
    bench.finish("b", "c")
    progress = bench.progress["a"]
    assert (progress.state, progress.done) == ("blocked", 2)
    assert progress.reason == "sheet 3 needs what is off: gloss_feeder"
    bench.on("gloss_feeder")
    bench.finish()
    assert bench.whole()
    assert not bench.wasted()


def test_jobs_that_are_blocked_from_their_first_sheet_take_no_tray():
    bench = Bench(shop(), job("a", [GLOSS]), job("b", [GLOSS]), job("c", 2))
    bench.off("gloss_feeder")
    bench.finish("c")
    assert [(bench.progress[name].state, bench.progress[name].tray) for name in "ab"] == [("blocked", None)] * 2


def test_one_capability_goes_off_and_the_rest_of_its_module_works_on():
    bench = Bench(shop(), job("color", [COLOR] * 2), job("mono", 3, engines=("rainbow",)))
    bench.off("rainbow", "front_color")
    bench.finish("mono")
    assert bench.progress["color"].reason == "sheet 1 needs what is off: rainbow.front_color"
    bench.off("rainbow")
    bench.on("rainbow")
    bench.run(SECOND)
    assert bench.progress["color"].state == "blocked"
    bench.on("rainbow", "front_color")
    bench.finish()
    assert bench.whole()


def test_the_reason_names_each_module_whose_return_would_do():
    bench = Bench(shop(), job("a", 1))
    for module in ("upper", "lower2", "gloss_feeder"):
        bench.off(module)
    bench.run(SECOND)
    assert bench.progress["a"].reason == "sheet 1 needs what is off: upper or lower2"


def test_a_module_is_used_up_to_its_break_and_again_from_its_announced_return():
    bench = Bench(shop(), job("a", 8, engines=("black",)))
    gone, back = bench.now + 3 * SECOND, bench.now + 20 * SECOND
    bench.off("black", notice=gone - bench.now)
    bench.on("black", notice=back - bench.now)
    bench.run(15 * SECOND)
    assert (bench.progress["a"].state, bench.progress["a"].cause) == ("printing", "upkeep")
    bench.finish()
    used = starts(bench, bench.lines(NewPlan), "black")
    assert used[0] < gone
    assert not any(gone <= at < back for at in used)
    assert bench.whole()


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_break_in_the_future_sends_sheets_round_it_and_leaves_the_others_alone(effort):
    bench = Bench(shop(), job("a", 14), job("b", 14), effort=effort)
    bench.until(lambda: bench.effects[Done])
    before, gone = dict(bench.hardware.sheets), bench.now + SECOND
    bench.off("upper", notice=SECOND)
    hit = {plan for plan, sheet in before.items() if dict(bench.steps(sheet)).get("upper", 0) >= gone}
    bench.finish()
    changed = {line.plan for line in bench.lines(NewRoute | Revoke)}
    assert len(hit) > 5
    assert changed == hit < before.keys()
    assert bench.effects[Replanned][0].rerouted == len(bench.lines(NewRoute))
    assert bench.whole()
    assert not bench.wasted()


def test_a_sheet_that_is_not_yet_fed_is_revoked():
    bench = Bench(shop(), job("a", [GLOSS]))
    [sheet] = bench.until(lambda: list(bench.hardware.sheets.values()))
    bench.off("gloss_feeder")
    bench.run(SECOND)
    assert bench.lines(Revoke) == [Revoke(sheet.plan)]
    assert bench.progress["a"].state == "blocked"
    assert not bench.wasted()


def test_a_fed_sheet_takes_another_engine():
    bench = Bench(shop(), job("a", 1))
    sheet = bench.reach("a", 1, "feeder")
    engine, _ = bench.steps(sheet)[1]
    bench.off(engine)
    bench.finish()
    assert bench.prints("a") != [{"front": engine}]
    assert [done.plan for done in bench.effects[Done]] == [sheet.plan]


def test_a_sheet_with_too_little_notice_is_lost_and_no_line_is_late_for_it():
    bench = Bench(shop(), job("a", 1), job("b", 8), withheld=["b"])
    bench.run(SECOND)
    bench.submit("b")
    sheet = bench.reach("a", 1, "lead6")
    bench.run(dict(bench.steps(sheet))["upper"] - bench.now - 10 * MS)
    bench.off("upper")
    bench.finish()
    assert [lost.plan for lost in bench.effects[Lost]] == [sheet.plan]
    assert not bench.hardware.counts.keys() & {"rejected late", "kept back"}
    assert bench.whole()


def test_a_job_moves_to_another_tray_while_none_of_its_sheets_has_landed():
    bench = Bench(shop(), job("a", 6))
    bench.reach("a", 1, "lead3")
    first = bench.progress["a"].tray
    bench.off(f"{first}_stacker")
    bench.finish()
    assert bench.trays("a") == {"left", "right"} - {first}
    assert bench.whole()
    assert not bench.wasted()


@pytest.mark.parametrize("why", ["landed", "named"])
def test_a_job_waits_for_its_tray_if_a_sheet_has_landed_or_it_named_the_tray(why):
    bench = Bench(shop(), job("a", 12, tray="left" if why == "named" else None))
    bench.reach("a", 1, "lead3")
    bench.until(lambda: why == "named" or bench.effects[Done])
    tray = bench.progress["a"].tray
    bench.off(f"{tray}_stacker", notice=150 * MS)
    bench.run(10 * SECOND)
    assert bench.progress["a"].reason.endswith(f"needs what is off: {tray}_stacker")
    assert bench.effects[Purged]
    assert not bench.effects[Lost]
    bench.on(f"{tray}_stacker")
    bench.finish()
    assert bench.trays("a") == {tray}
    assert bench.whole()
