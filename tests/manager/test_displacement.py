"""Sheets that make way for each other after a fault."""

from random import Random

import pytest

from daemon.machines import open_machine
from planner.manager.effects import Done, NewRoute, Purged, Revoke, Spoiled
from tests.manager.bench import COLOR, DUPLEX, MONO, MS, SECOND, Bench, job
from tests.manager.shop import shop


def moving(bench):
    return [sheet for sheet in bench.hardware.sheets.values() if sheet.itinerary.start <= bench.now]


@pytest.mark.parametrize("objective", ["time", "cost"])
@pytest.mark.parametrize("seed", range(3))
def test_a_full_rack_holds_every_sheet_that_can_pass_a_jammed_engine(seed, objective):
    random = Random(seed)
    mixes = {name: random.choices([MONO, DUPLEX, COLOR], k=24) for name in "ab"}
    jobs = [job(name, sheets, jam="hold", objective=objective) for name, sheets in mixes.items()]
    bench = Bench(open_machine("rack"), *jobs)
    bench.until(lambda: bench.effects[Done])
    first = min((sheet for sheet in moving(bench) if "engine" in "".join(ahead(bench, sheet))), key=lambda s: s.seq)
    victim = bench.follow(first.plan, next(module for module in ahead(bench, first) if "engine" in module))
    behind = {sheet.plan for sheet in moving(bench) if sheet.job == victim.job and sheet.seq > victim.seq}
    engine = bench.jam(victim)
    bench.run(8 * SECOND)
    bench.on(engine)
    bench.finish()
    assert len(behind & {done.plan for done in bench.effects[Done]}) >= 3
    assert not bench.effects[Purged]
    assert not bench.effects[Spoiled]
    assert bench.whole()


def ahead(bench, sheet):
    return [module for module, at in bench.steps(sheet) if at > bench.now]


def test_behind_a_reprint_a_sheet_that_is_not_yet_fed_waits_in_the_feeder():
    bench = Bench(shop(), job("a", 20, jam="hold"), release_lead=2 * SECOND)
    victim = bench.reach("a", 1, "upper")
    unfed = {sheet.plan for sheet in bench.hardware.sheets.values() if sheet.itinerary.start > bench.now + SECOND}
    bench.jam(victim)
    remedy = bench.next_proposal()
    assert {line.plan for line in remedy.lines if isinstance(line, Revoke)} >= unfed != set()
    bench.finish()
    assert bench.wasted() == 1
    assert bench.whole()


def test_an_unfed_sheet_that_one_in_the_machine_waits_for_takes_a_detour():
    bench = Bench(shop(), job("a", [MONO, DUPLEX]))
    bench.until(lambda: len(bench.hardware.sheets) == 2)
    first = bench.sheet("a", 1)
    bench.run(400 * MS)
    assert bench.sheet("a", 2).itinerary.start < bench.now < first.itinerary.start - 200 * MS
    bench.off("upper", notice=SECOND)
    bench.finish()
    assert first.plan in {line.plan for line in bench.lines(NewRoute)}
    assert not bench.lines(Revoke)
    assert bench.whole()
