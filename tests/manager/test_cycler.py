"""Jobs that follow a cycle: when they do, what it gains, and what may happen meanwhile."""

from collections import Counter
from itertools import count

import pytest
from msgspec.structs import replace

from daemon.machines import open_machine
from planner.manager import ListBacklog, Policy, tuning
from planner.manager.effects import Done, NewPlan, Searched
from planner.manager.feeding import cycler
from planner.manager.feeding.repetition import find_repetition
from planner.manager.tracking.sheet_list import SheetList
from planner.search import KERNEL
from planner.search.cycles.cycle_search import CycleSearch
from tests.manager.bench import COLOR, DUPLEX, MONO, SECOND, Bench, job
from tests.search.test_offline import schedule

pytestmark = pytest.mark.skipif(KERNEL == "plain", reason="the search for a cycle would take minutes")

MOTIF = [MONO, DUPLEX]


def start(*jobs, machine="parc-2b", **policy):
    return Bench(open_machine(machine) if isinstance(machine, str) else machine, *jobs, **{"effort": 1} | policy)


def followed(bench, name="a"):
    """The sheets that were planned with no search."""
    return [effect.seq for effect in bench.effects[Searched] if effect.job == name and not effect.nodes]


@pytest.fixture
def searches(monkeypatch):
    made, search = [], CycleSearch
    monkeypatch.setattr(
        "planner.manager.feeding.kept_searches.CycleSearch", lambda *given: made.append(search(*given)) or made[-1]
    )
    return made


def repetition(requests, first=1, copies=1):
    work = job("a", requests, copies=copies)
    sheets = SheetList("a", copies, open_machine("parc-2b"), ListBacklog([work]))
    sheets.grow(len(requests), True, ())
    return find_repetition(sheets, first, sheets.requests(first, 5))


def test_a_motif_is_the_same_wherever_it_is_joined():
    requests = [MONO, DUPLEX, DUPLEX, COLOR] * 20 + [COLOR] * 9
    found = [repetition(requests, first) for first in range(1, 7)]
    assert {(each.motif, each.stop) for each in found} == {((COLOR, MONO, DUPLEX, DUPLEX), 81)}
    for first, each in enumerate(found, 1):
        assert each.origin <= first
        assert each.motif[(first - each.origin) % 4] == requests[first - 1]


def test_only_so_many_copies_are_read():
    assert repetition(MOTIF, copies=5000).stop == 1 + tuning.MOST_REPEATING


@pytest.mark.parametrize(
    "requests",
    [MOTIF * 20, [COLOR, *MOTIF * 40], [COLOR, *MOTIF * 8] * 9],
    ids=["too few", "not yet", "too long a motif"],
)
def test_there_is_no_repetition(requests):
    assert repetition(requests) is None


@pytest.mark.parametrize(("machine", "motif"), [("parc-2b", MOTIF), ("parc-4", [MONO, MONO, MONO, DUPLEX])])
def test_copies_end_sooner(machine, motif):
    work = job("a", motif, copies=200 // len(motif))
    assert schedule(machine, work)[1].makespan < 0.96 * schedule(machine, work, cycles=False)[1].makespan


@pytest.mark.parametrize(
    ("machine", "work", "policy"),
    [
        ("parc-2b", job("a", MOTIF * 40), {"cycles": False}),
        ("parc-2b", job("a", MOTIF * 40), {"effort": 0}),
        ("parc-2b", job("a", MOTIF * 40), {"spare_share": 0}),
        ("parc-2b", job("a", MOTIF * 40, objective="time,wear"), {}),
        ("parc-2b", job("a", MOTIF * 40, max_delta_e=0), {}),
        ("parc-4", job("a", 80), {}),
        ("cut-sheet", job("a", [DUPLEX] * 80), {}),
    ],
    ids=["off", "effort 0", "no share", "wear", "colour limit", "at the feeder's limit", "at the engine's"],
)
def test_none_is_looked_for(searches, machine, work, policy):
    bench = start(work, machine=machine, **policy)
    bench.finish()
    assert bench.whole()
    assert not searches


def test_a_cycle_is_found_once_and_unrolled_in_pieces(monkeypatch, searches):
    monkeypatch.setattr(tuning, "MOST_REPEATING", 100)
    bench = start(job("a", MOTIF * 130), job("b", MOTIF[::-1] * 50))
    bench.finish()
    assert bench.whole()
    assert len(searches) == 1
    assert {90, 190} <= set(followed(bench, "a"))
    assert followed(bench, "b")


def test_sheets_that_differ_go_on_behind_the_cycle():
    bench = start(job("a", [COLOR, *MOTIF * 60, COLOR, MONO, COLOR]))
    bench.finish()
    assert bench.whole()
    assert followed(bench)[-1] == 121


def test_a_job_keeps_to_its_engines():
    engines = ("lbe", "lre", "ube")
    bench = start(job("a", MOTIF * 50, engines=engines), machine="parc-4", effort=Policy().effort)
    bench.finish()
    assert followed(bench)
    assert {
        engine for faces in bench.prints("a") for face, engine in faces.items() if face in bench.machine.faces
    } <= set(engines)


def test_a_set_window_is_not_exceeded():
    bench = start(job("a", MOTIF * 60), window=10 * SECOND)
    bench.until(lambda: followed(bench))
    bench.run(10 * SECOND)
    plans = [sheet.itinerary for sheet in bench.snapshot().planned]
    assert plans[-2].start <= bench.now + 11 * SECOND
    assert max(plan.end - plan.start for plan in plans) <= 10 * SECOND


def test_sheets_that_trickle_in_set_no_pitch_to_beat(searches):
    bench = start(job("a", MOTIF * 70), withheld=["a"])
    for sheets in range(1, 41):
        bench.submit("a", sheets)
        bench.run(5 * SECOND)
    bench.submit("a")
    bench.finish()
    [search] = searches
    assert search.best(100).pitch < SECOND


def test_the_count_of_one_of_two_feeders_holds():
    machine = open_machine("parc-2b")
    feeds = [action for action in machine.actions if action.origin == machine.source]
    slower = tuple(replace(a, module="spare", duration=tuple(d + SECOND for d in a.duration)) for a in feeds)
    machine = replace(machine, actions=machine.actions + slower)
    for left in (5, 70):
        bench = start(job("a", MOTIF * 100), machine=machine, effort=2)
        bench.load(feeds[0].module, sheets=left)
        bench.finish()
        fed = Counter(machine.actions[plan.itinerary.actions[0]].module for plan in bench.lines(NewPlan))
        assert bench.whole()
        assert followed(bench)
        assert fed[feeds[0].module] <= left


def jam(bench):
    bench.run(10 * SECOND)
    sheet = next(s for s in bench.hardware.sheets.values() if s.itinerary.start < bench.now < s.itinerary.end)
    module = bench.jam(sheet)
    bench.run(5 * SECOND)
    bench.on(module)


def oversleep(bench):
    bench.now += SECOND


@pytest.mark.parametrize("live", [False, True], ids=["virtual", "live"])
@pytest.mark.parametrize(
    "trouble",
    [jam, oversleep, Bench.restart, lambda bench: bench.next_proposal() and bench.reject()],
    ids=["jam", "late", "restart", "rejection"],
)
def test_the_cycle_is_taken_up_again_after(monkeypatch, trouble, live):
    monkeypatch.setattr(tuning, "LIVE_PATIENCE", 1)
    bench = start(job("a", MOTIF * 110))
    if live:
        bench.stopwatch = lambda: count(200, 200).__next__
    bench.until(lambda: followed(bench))
    trouble(bench)
    bench.effects[Searched].clear()
    bench.finish()
    assert [done.seq for done in bench.good()] == list(range(1, 221))
    assert followed(bench)[-1] == 220
    assert not bench.hardware.counts["rejected late"]


def test_an_unrolling_that_the_clock_overtakes_is_given_more_time(monkeypatch):
    monkeypatch.setattr(tuning, "MICROS_A_NODE", 0.4)
    monkeypatch.setattr(tuning, "LONGEST_OPENING", 0)
    monkeypatch.setattr(tuning, "LIVE_PATIENCE", 1)
    completed, plans = [], cycler.Unrolling.plans

    def watched(*given):
        completed.append(False)
        found = yield from plans(*given)
        completed[-1] = True
        return found

    monkeypatch.setattr(cycler.Unrolling, "plans", watched)
    bench = start(job("a", MOTIF * 100))
    bench.stopwatch = lambda: count(200, 200).__next__
    bench.finish()
    assert bench.whole()
    assert (completed[0], completed[-1]) == (False, True)
    assert not bench.hardware.counts["rejected late"]


def test_with_too_small_a_share_the_attempts_thin_out(monkeypatch):
    floors, unrolling = [], cycler.Unrolling
    monkeypatch.setattr(
        cycler, "Unrolling", lambda *given: floors.append(given[-1].floor - bench.now) or unrolling(*given)
    )
    bench = start(job("a", MOTIF * 250), spare_share=0.002)
    bench.stopwatch = lambda: count(200, 200).__next__
    bench.finish()
    assert bench.whole()
    assert 0 < len(floors) <= 5
    assert max(floors) < tuning.LONGEST_UNROLLING + SECOND


def test_a_rush_job_cuts_in():
    bench = start(job("a", MOTIF, copies=100), job("rush", 3, priority=90), withheld=["rush"])
    bench.until(lambda: followed(bench) and bench.effects[Done])
    bench.submit("rush")
    bench.finish()
    (_, before), rush, (_, after) = bench.runs()
    assert rush == ("rush", 3)
    assert before < 30
    assert before + after == 200
    assert followed(bench)[-1] == 200


def test_parts_on_a_plating_line_end_sooner():
    work = job("a", [()], copies=80)
    with_cycle, without = (schedule("plating", work, effort=1, cycles=on)[1].makespan for on in (True, False))
    assert with_cycle < 0.98 * without


def test_a_cycle_costs_no_more_where_cost_comes_first():
    work = job("a", MOTIF * 40, objective="cost")
    with_cycle, without = (schedule("parc-4", work, effort=1, cycles=on)[1] for on in (True, False))
    assert with_cycle.cost == without.cost
    assert with_cycle.makespan <= without.makespan


def live(*jobs, **policy):
    bench = start(*jobs, **policy)
    bench.stopwatch = lambda: count(200, 200).__next__
    return bench


def test_an_idle_machine_waits_a_moment_for_a_cycle():
    def first_feed(bench):
        bench.until(lambda: bench.proposals)
        return min(plan.itinerary.start for plan in bench.lines(NewPlan))

    plain = first_feed(live(job("a", MOTIF * 60), cycles=False))
    bench = live(job("a", MOTIF * 60))
    assert plain < first_feed(bench) <= plain + tuning.LONGEST_OPENING + tuning.OPENING_UNROLLING
    assert bench.until(lambda: followed(bench))
    assert len(bench.lines(NewPlan)) < 3
    assert first_feed(live(job("a", 120), machine="parc-4")) < plain + SECOND // 2


def test_the_next_jobs_cycle_is_found_before_its_turn(monkeypatch, searches):
    monkeypatch.setattr(tuning, "AHEAD_SHARE", 1)
    monkeypatch.setattr(tuning, "LIVE_PATIENCE", 1)
    bench = live(job("a", 120, max_delta_e=99), job("b", MOTIF * 40))
    bench.until(lambda: searches and searches[-1].best(80))
    assert not [effect for effect in bench.effects[Searched] if effect.job == "b"]
    found = len(searches)
    bench.finish()
    assert bench.whole()
    assert followed(bench, "b")
    assert len(searches) == found
