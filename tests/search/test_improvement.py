"""Planning unsent sheets again in spare time: what it gains, what it may not change, and what time it may take."""

from collections import Counter
from itertools import count, pairwise
from random import Random

import pytest

from daemon.machines import open_machine
from planner.errors import ImpossibleError
from planner.manager import Policy, tuning
from planner.manager.effects import NewPlan
from planner.manager.feeding.improver import Improver
from planner.manager.feeding.window import Window
from planner.model import Job
from tests.manager.bench import COLOR, DUPLEX, MONO, MS, SECOND, Bench, job
from tests.search.test_offline import schedule
from tests.simulation.machines import random_machine

EFFORT = Policy().effort


def mixed(sheets, seed=0):
    return Random(seed).choices([MONO, MONO, COLOR, DUPLEX], k=sheets)


@pytest.fixture
def improved(monkeypatch):
    """Each draft that took the best one's place."""
    drafts, prefer = [], Window.prefer
    monkeypatch.setattr(Window, "prefer", lambda window, draft: (drafts.append(draft), prefer(window, draft)))
    return drafts


def test_it_shortens_mixed_jobs(monkeypatch):
    def total():
        return sum(schedule("parc-2b", job("a", mixed(40, seed)))[1].makespan for seed in range(4))

    with_it = total()
    monkeypatch.setattr(Improver, "has_work", lambda *_: False)
    assert with_it < 0.99 * total()


def test_a_repeating_job_leaves_a_poor_rhythm():
    """Planned sheet by sheet, each duplex sheet takes the quickest route, and shuts out the next one for seconds."""
    cover = (("front", "color"), ("back", "mono"))
    work = job("a", [cover, *[MONO] * 5, (("front", "color"), ("back", "color")), cover] * 6)
    assert schedule("parc-2b", work)[1].makespan < 0.9 * schedule("parc-2b", work, effort=0)[1].makespan


def test_plans_stay_valid_on_random_machines(improved):
    for random in map(Random, range(100, 116)):
        machine = random_machine(random)
        try:
            schedule(machine, *(job(name, random.choices([MONO, DUPLEX], k=10)) for name in "ab"), effort=2)
        except ImpossibleError:
            continue
    assert len(improved) > 20


def test_more_effort_is_no_longer_on_a_short_run():
    for seed in range(3):
        default, more = (schedule("parc-2b", job("a", mixed(12, seed)), effort=e)[1] for e in (EFFORT, EFFORT + 1))
        assert more.makespan <= default.makespan


@pytest.mark.parametrize("options", [{"max_delta_e": 0}, {"engines": ("lbe", "lre")}], ids=str)
def test_a_job_keeps_its_limits(improved, options):
    for seed in range(3):
        schedule("parc-4", job("a", mixed(24, seed), **options))
    assert improved


def test_a_job_that_wants_the_least_cost_keeps_it(improved):
    cheap = job("a", mixed(6), objective="cost")
    machine = open_machine("rack")
    plans, _ = schedule(machine, cheap, job("b", mixed(30, 2)))
    tray = machine.actions[next(plan for plan in plans if plan.job == "a").itinerary.actions[-1]].target
    least = schedule(machine, job("a", cheap.sheets, objective="cost", tray=tray), effort=0)[1].cost
    costs = [machine.actions[action].cost for plan in plans if plan.job == "a" for action in plan.itinerary.actions]
    assert improved
    assert sum(costs) == pytest.approx(least)


def test_feeder_counts_hold(improved):
    machine = open_machine("rack")
    bench = Bench(machine, job("a", mixed(24)), effort=EFFORT)
    scarce = next(action.module for action in machine.actions if action.origin == machine.source)
    bench.load(scarce, sheets=3)
    bench.finish()
    fed = Counter(machine.actions[plan.itinerary.actions[0]].module for plan in bench.lines(NewPlan))
    assert improved
    assert bench.whole()
    assert fed[scarce] <= 3


def timed(monkeypatch, **policy):
    """A bench on which each look at the clock takes 200 µs, and what the slices of improvement have taken."""
    bench = Bench(open_machine("parc-2b"), Job("a", sheets=mixed(20)), effort=EFFORT, **policy)
    bench.stopwatch = lambda: count(200, 200).__next__
    slices, work = [], Improver.work

    def watched(self, last, now, floor, spent, spare):
        times = []
        work(self, last, now, floor, lambda: times.append(spent()) or times[-1], spare)
        slices.extend((now, time) for time in times[-1:])

    monkeypatch.setattr(Improver, "work", watched)
    return bench, slices


def test_it_keeps_to_its_share_and_delays_no_release(monkeypatch, improved):
    bench, slices = timed(monkeypatch, spare_share=0.1)
    bench.finish()
    assert improved
    assert all(after - now >= 10 * used - 1 for (now, used), (after, _) in pairwise(slices))
    assert max(used for _, used in slices) < 8 * MS
    assert bench.whole()
    assert not bench.hardware.counts["rejected late"]
    assert bench.manager.work(bench.now) is None


def test_it_tries_for_longer_where_the_clock_moves(monkeypatch):
    def slices(patience):
        with monkeypatch.context() as patch:
            patch.setattr(tuning, "LIVE_PATIENCE", patience)
            bench, taken = timed(patch)
            bench.finish()
        return len(taken)

    assert slices(tuning.LIVE_PATIENCE) > 2 * slices(1)


def test_a_share_of_0_turns_it_off(monkeypatch):
    bench, slices = timed(monkeypatch, spare_share=0)
    bench.finish()
    assert not slices


def oversleep(bench):
    bench.now += SECOND


@pytest.mark.parametrize(
    "trouble",
    [
        lambda bench: None,
        lambda bench: bench.off("bay1_mono_engine", notice=2 * SECOND),
        lambda bench: bench.next_proposal() and bench.reject(),
        oversleep,
    ],
    ids=["new job", "module off", "rejection", "late"],
)
def test_the_job_ends_whole_after(improved, trouble):
    jobs = job("a", mixed(24)), job("b", [DUPLEX, MONO] * 4)
    bench = Bench(open_machine("rack"), *jobs, withheld=["b"], effort=EFFORT)
    bench.until(lambda: improved)
    trouble(bench)
    bench.submit("b")
    bench.finish()
    assert bench.whole()
    assert not bench.hardware.counts["rejected late"]


@pytest.mark.parametrize("options", [{}, {"max_delta_e": 0}], ids=str)
def test_slow_sheets_late_in_a_run_are_fed_ahead_of_the_quick_ones(options):
    sheets = [MONO] * 24 + [DUPLEX, MONO, COLOR, DUPLEX]
    plans, _ = schedule("rack", job("a", sheets, **options), job("b", sheets))
    starts = {plan.seq: plan.itinerary.start for plan in plans if plan.job == "a"}
    assert starts[25] < starts[24]
