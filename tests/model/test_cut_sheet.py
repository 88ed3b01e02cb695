"""What the manual says of the shipped cut-sheet press."""

import pytest

from daemon.machines import open_machine
from planner.manager import plan_jobs
from planner.manager.effects import Lost, Purged, Spoiled
from planner.model import Job, JobOptions, make_request
from tests.manager.bench import SECOND, Bench
from tests.model.test_pddl import judge, schedule


@pytest.fixture(scope="module")
def press():
    return open_machine("cut-sheet")


def duplex(press, **named):
    return make_request(press, {"front": "mono", "back": "color"} | named)


def landings(press, sheets):
    return [plan.itinerary.end for plan in plan_jobs(press, [Job("a", sheets=sheets)])]


@pytest.mark.parametrize(
    ("media", "sides"), [("plain", 120), ("tint", 120), ("gloss", 106), ("card", 80), ("a3", 70), ("letter", 117)]
)
def test_each_stock_runs_at_its_rate(press, media, sides):
    ends = landings(press, [make_request(press, {"front": "color", "media": media})] * 11)
    assert int(10 * 60 * SECOND / (ends[-1] - ends[0])) == sides


def test_duplex_keeps_the_engine_busy(press):
    assert landings(press, [duplex(press)] * 60)[-1] < (60 + 7) * SECOND


def test_printed_card_changes_the_heat_and_inserted_card_does_not(press):
    plain = make_request(press, {"front": "mono"})
    inserted, printed = (make_request(press, {"media": "card", "front": ink}) for ink in ("blank", "mono"))
    extra = landings(press, [plain, printed, plain])[-1] - landings(press, [plain, inserted, plain])[-1]
    assert extra == pytest.approx((8 + 12) * SECOND, abs=SECOND)


@pytest.mark.parametrize("module", ["loop", "sample_gate", "gate1", "stacker1"])
def test_the_sheets_behind_a_jam_are_purged(press, module):
    bench = Bench(press, Job("a", JobOptions(tray="stacker1_tray"), [duplex(press)] * 30))
    jammed = bench.jam(bench.reach("a", 10, module))
    bench.run(20 * SECOND)
    bench.on(jammed)
    bench.finish()
    assert bench.effects[Purged]
    assert len(bench.effects[Lost]) <= 2, "only the sheet right behind the jam may be too near to turn away"
    assert not bench.effects[Spoiled]
    assert bench.progress["a"].done == 30


def test_check_leads_with_the_ordinary_sheets(sheetpath):
    status, output, _ = sheetpath("check", "cut-sheet")
    headings = [line.partition(":")[0] for line in output.splitlines() if line.startswith("front=")]
    assert (status, headings) == (0, ["front=mono", "front=color", "front=mono back=mono", "front=color back=color"])
    for fact in (
        "sample_tray (100 sheets, on request)",
        "stapler_tray (2,000 sheets, sets gathered by stapler)",
        "Stock card: media=card, iso_a4_210x297mm, cardstock; from drawer3, drawer4, inserter",
        "Finishing staple-dual-left: staple=edge",
        "Finishing booklet-maker: staple=saddle; at most 25 sheets in a set",
        "    front=mono media=a3: 6.2 s, 12 steps, cost 20; drawer3.feed",
    ):
        assert fact in output
    assert "sample.stack" not in output
    assert sheetpath("check", "cut-sheet", "--full")[1].count(" steps, cost ") == 1008


def test_the_drawing_tells_what_drawers_and_trays_hold(sheetpath):
    picture = sheetpath("draw", "cut-sheet")[1]
    assert "inserter (feeder): tint, card<" in picture
    assert "sample_tray holds 100, on request<" in picture


def test_copies_and_sets_are_exported_to_pddl(press, tmp_path):
    jobs = [Job("a", JobOptions(copies=2), [duplex(press, staple="corner")] * 2), Job("b", sheets=[duplex(press)])]
    itineraries = schedule(press, jobs)
    assert len(itineraries) == 5
    assert judge(tmp_path, press, jobs, itineraries).valid
    assert not any(
        "may_end" in line and "sample" in line for line in (tmp_path / "problem.pddl").read_text().split("\n")
    )
