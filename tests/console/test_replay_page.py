"""The page that `sheetpath view` writes, opened from disk in a real Chromium."""

import math
import re
from itertools import pairwise
from pathlib import Path

import msgspec
import pytest

from daemon.machines import open_machine
from daemon.recording.chronicle import Chronicle
from daemon.recording.entries import Job as JobEntry
from daemon.recording.entries import Modules, Outage, Sheet, Tick
from daemon.simulator.scenario import parse_scenario
from planner.manager import plan_jobs
from planner.model import Job, make_request
from protocol.values import quote
from tests.console.tools import MARKUP, embedded, run
from tests.console.watched import recorded
from tests.daemon.samples import SECOND, whole_job

SEEK = """async (t) => {
  const slider = document.querySelector("[type=range]");
  slider.value = t;
  slider.dispatchEvent(new Event("input"));
  await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
}"""
POSITION = "(node) => [node.getCTM().e, node.getCTM().f]"


@pytest.fixture
def show(tmp_path, open_page):
    """Opens paused, as it does for someone who asks for less motion."""

    def show(*words, feed=None, **options):
        path = tmp_path / "page.html"
        run("view", *words, "-o", path, feed=feed)
        page = open_page(path.as_uri(), reduced_motion="reduce", offline=True, **options)
        return page, embedded(path.read_text())["entries"]

    return show


def planned(machine, *jobs, feed=None):
    return {"feed": run("plan", "--machine", machine, *jobs, feed=feed).stdout}


def test_play_pause_speed_and_scrubbing(show, expect):
    page, _ = show("-", "-m", "parc-4", **planned("parc-4", "6sm", "3dc"))
    time, slider = page.locator("#time"), page.get_by_role("slider")
    expect(time).to_contain_text("0:00.0 /")
    slider.press("Shift+ArrowRight")
    expect(time).to_contain_text("0:10.0 /")
    expect(page.locator("#stage .sheet").first).to_be_visible()
    page.get_by_label("Speed").select_option("0.1")
    slider.press(" ")
    expect(time).not_to_contain_text("0:10.0 /")
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#play")).to_have_text("Play")
    paused_at = slider.input_value()
    page.get_by_label("Speed").select_option("100")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert slider.input_value() == paused_at
    page.locator("#play").click()
    expect(page.locator("#delivered")).to_have_text("9")
    expect(page.locator("#play")).to_have_text("Play")
    slider.click(position={"x": 2, "y": 16})
    expect(page.locator("#delivered")).to_have_text("0")


def test_a_sheet_moves_between_step_times_and_ends_on_its_tray(show, expect):
    lines = f"SHEET job={quote(MARKUP)} seq=1 front=mono\n"
    page, entries = show("-", "-m", "rack", **planned("rack", "-", feed=lines))
    [times] = [entry["times"] for entry in entries if entry["kind"] == "sheet"]
    sheet, points = page.locator("#stage .sheet"), []
    for t in (*(times[9] + (times[10] - times[9]) * quarter // 4 for quarter in range(5)), times[-1] - 1):
        page.evaluate(SEEK, t)
        points.append(sheet.evaluate(POSITION))
    strides = [math.dist(a, b) for a, b in pairwise(points[:5])]
    assert min(strides) > 2
    assert max(strides) < 1.2 * min(strides)
    trays = page.locator("#stage .tray").evaluate_all(f"(nodes) => nodes.map({POSITION})")
    assert min(math.dist(points[-1], tray) for tray in trays) < 1

    sheet.click(force=True)
    expect(page.locator("#subject")).to_contain_text(MARKUP)
    expect(page.locator("#details tbody tr")).to_have_count(len(times) - 1)
    assert page.locator("img").count() == 0


def test_recorded_faults_stand_out_without_colour(troubled_rack, show, expect):
    page, entries = show(troubled_rack.folder.with_name("daemon.jsonl"))
    detour = next(entry["t"] for entry in entries if entry.get("rerouted"))
    page.evaluate(SEEK, detour + SECOND // 10)
    assert set(page.locator("#stage .sheet text").all_text_contents()) == {"A", "B"}
    expect(page.locator("#jobs .badge")).to_have_text(["A", "B"])
    expect(page.locator("#stage .flag")).to_have_text("OFF")
    expect(page.locator("#stage .rerouted .ring").first).to_be_visible()
    jam = next(entry["t"] for entry in entries if entry.get("fate") == "jammed")
    page.evaluate(SEEK, jam + SECOND // 3)
    expect(page.locator("#stage .jam").first).to_be_visible()
    expect(page.locator("#stage .purging .cross").first).to_be_visible()
    expect(page.locator("#events")).to_contain_text(re.compile(r"Replanned in .* sent to purge"))

    page.get_by_label("Filter the resources").fill("bay1_mono_engine")
    canvas = page.locator("#timeline canvas")
    expect(canvas).to_have_attribute("data-rows", "1")
    page.evaluate(SEEK, jam - SECOND)
    expect(page.locator("#stage .jam, #stage .flag, #stage .sheet.purging")).to_have_count(0)
    for x in range(400, 700, 50):
        canvas.click(position={"x": x, "y": 32})
    expect(page.locator("#subject")).to_contain_text(re.compile(r"Sheet \d+ of [ab]"))


def test_a_changeover_explains_the_idle_press(show, expect):
    lines = "".join(f"SHEET job=a seq={seq} front=mono media={media}\n" for seq, media in ((1, "plain"), (2, "card")))
    page, entries = show("-", "-m", "cut-sheet", **planned("cut-sheet", "-", feed=lines))
    first, second = (entry["times"] for entry in entries if entry["kind"] == "sheet")
    page.evaluate(SEEK, first[-1])
    expect(page.locator("#changeovers")).to_contain_text("fuser_roll changes from low to high")
    expect(page.locator("#stage .flag")).to_have_text("low → high")
    expect(page.locator("#timeline canvas")).to_have_attribute("data-changeovers", "1")
    page.evaluate(SEEK, second[-1])
    expect(page.locator("#changeovers li, #stage .flag")).to_have_count(0)


COVERED = """() => {
  const boxes = (query) => [...document.querySelectorAll(query)].map((node) => [node, node.getBoundingClientRect()]);
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  const flags = boxes("#stage .flag rect");
  return boxes(".ink text").filter(([, a]) => flags.some(([, b]) => meet(a, b))).map(([node]) => node.textContent);
}"""


@pytest.mark.parametrize("machine", ["rack", "cut-sheet"])
def test_each_tray_is_labelled_and_no_flag_covers_a_name(show, expect, machine):
    model = open_machine(machine)
    off = tuple(Outage(module, 0) for module in model.modules)
    lines = msgspec.json.Encoder().encode_lines([Chronicle(model, "daemon").header(0), Modules(0, off), Tick(SECOND)])
    page, _ = show("-", feed=lines)
    expect(page.locator("#stage .flag")).to_have_count(len(off))
    assert set(page.locator(".ink text").all_text_contents()) >= {*model.trays, *model.purge}
    assert page.evaluate(COVERED) == []


def test_a_recording_of_the_release_plays(show, expect):
    page, entries = show(Path(__file__).parents[1] / "release/89a7bf1/recording.jsonl")
    page.evaluate(SEEK, max(entry["t"] for entry in entries))
    jobs = {entry["job"] for entry in entries if entry["kind"] == "job"}
    expect(page.locator("#jobs .name")).to_have_count(len(jobs))
    expect(page.locator("#levels-card")).to_be_hidden()


def test_a_slow_module_is_flagged_from_the_warning_on(tmp_path, show, expect):
    machine = open_machine("cut-sheet")
    timing = 'format = 1\ntiming = { sensors = "all", modules.fuser.slow = "30ms" }'
    with recorded(tmp_path, machine, parse_scenario(timing, "s", machine)) as rig:
        rig.submitter().ask(*whole_job("a", 6))
        rig.until(lambda: not rig.core.jobs())
    page, entries = show(tmp_path / "daemon.jsonl")
    expect(page.locator("[data-mistimed]")).to_have_count(0)
    page.evaluate(SEEK, next(entry["t"] for entry in entries if entry["kind"] == "timing") + SECOND)
    expect(page.locator("[data-mistimed]")).to_have_attribute("data-mistimed", "fuser")
    expect(page.locator(".flag.mistimed")).to_have_text("SLOW")
    expect(page.locator("#headline")).to_contain_text("30 ms late")


def test_a_sheet_that_a_halt_stops_is_said_to_lie_in_the_machine(tmp_path, show, expect):
    machine = open_machine("cut-sheet")
    door = 'format = 1\nfault = [{ kind = "door", at = "5s", lasts = "5s" }]'
    with recorded(tmp_path, machine, parse_scenario(door, "s", machine)) as rig:
        rig.submitter().ask(*whole_job("a", 6))
        rig.until(lambda: not rig.core.jobs())
    page, entries = show(tmp_path / "daemon.jsonl")
    page.evaluate(SEEK, next(entry["t"] for entry in entries if entry.get("fate") == "lost") + SECOND)
    expect(page.locator("#events")).to_contain_text("of a is lost, and may still lie in the machine")
    modules = [entry["wait_modules"] for entry in entries if entry["kind"] == "status" and "wait_modules" in entry][-1]
    marked = page.locator("[data-halt]").evaluate_all("(nodes) => nodes.map((node) => node.dataset.halt)")
    assert marked == modules
    expect(page.locator("#state")).to_have_text("Halted")


def test_jobs_that_run_together_differ_in_colour_and_letter(show, expect):
    """Their numbers are 26 * 9 apart, which is as many letters and colours as there are."""
    machine = open_machine("rack")
    job = Job("a", sheets=[make_request(machine, {"front": "mono"})])
    trip = next(plan_jobs(machine, [job])).itinerary
    entries = [Chronicle(machine, "daemon").header(0)]
    for plan in range(3):
        entries.append(JobEntry(0, f"j{plan}", 26 * 9 * plan, "printing", 1, 0))
        entries.append(Sheet(0, plan, f"j{plan}", 1, trip.actions, trip.times))
    page, _ = show("-", feed=msgspec.json.Encoder().encode_lines([*entries, Tick(trip.end)]))
    page.evaluate(SEEK, trip.end // 2)
    expect(page.locator("#stage .sheet")).to_have_text(["A", "B", "C"])
    assert len(set(page.locator("#stage .sheet").evaluate_all("(all) => all.map((g) => g.getAttribute('color'))"))) == 3
