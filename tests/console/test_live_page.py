"""The console in a real Chromium, against a real daemon and simulator."""

import re

from tests.console.tools import MARKUP, OPERATOR, guard, job, request
from tests.daemon.process import HOST
from tests.daemon.samples import machine_json

SLOW = 600_000
"""Milliseconds on the belt, so that no sheet lands while a test is looking at it."""


def address(daemon):
    return f"http://{HOST}:{daemon.ports['http']}/"


def engineers_view(daemon):
    return f"{address(daemon)}#engineer"


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_form_sends_the_job_options(served, open_page, expect):
    page = open_page(address(served.start()))
    page.get_by_role("button", name="Submit a job").click()
    page.get_by_label("Name").fill("a")
    page.get_by_text("Options", exact=True).click()
    page.get_by_role("dialog").get_by_label("Tray").select_option("left")
    page.get_by_label("Engines").fill("black, rainbow")
    page.get_by_label("Colour distance").fill("3.5")
    page.get_by_label("After a jam").select_option("hold")
    page.get_by_label("Objective").fill("cost")
    page.get_by_role("button", name="Submit", exact=True).click()
    expect(page.locator("#jobs .name")).to_have_text("a")
    repeat = "JOB job=a tray=left engines=black,rainbow max_delta_e=3.5 jam=hold objective=cost"
    assert served.connect().ask(repeat) == ["OK job=a"]


def test_an_operator_signs_in_and_runs_jobs(served, open_page, expect):
    guard(served, operator=OPERATOR)
    served.start().simulate()
    page = open_page(engineers_view(served))
    page.get_by_label("Token").fill("not-the-token")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .error")).to_contain_text("wrong")
    page.get_by_label("Token").fill(OPERATOR)
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_contain_text("Idle")

    page.get_by_role("button", name="Submit a job").click()
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_label("back").select_option("mono")
    page.get_by_role("button", name="Submit", exact=True).click()
    expect(page.locator("dialog .error")).to_contain_text("sheet 1: no route")
    page.get_by_label("back").select_option("blank")
    page.get_by_role("button", name="Submit", exact=True).click()
    page.get_by_label("Finished").check()
    expect(page.locator("#jobs .name")).to_have_text(MARKUP)
    expect(page.locator("#jobs")).to_contain_text(re.compile(r"Completed.*20.*\d\d:\d\d"))
    expect(page.locator("#events time").first).to_have_text(re.compile(r"^\d\d:\d\d:\d\d$"))
    expect(page.locator("#delivered")).to_have_text("20")
    expect(page.locator("#planning-worst")).to_contain_text("longest of the last")
    assert page.locator("img").count() == 0

    request(served, "/api/submit", job("long", 100, copies=1000), OPERATOR)
    page.get_by_label("Queue", exact=True).check()
    expect(page.locator("#jobs .end")).to_have_text(re.compile(r"\d\d:\d\d"))
    expect(page.locator("#timeline canvas")).to_have_attribute("data-flexible", re.compile("^[1-9]"))
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#state")).to_have_text("Paused")
    expect(page.locator("#planned")).to_have_text("0")
    expect(page.locator("#unplanned")).to_have_text(re.compile(r"\d+,\d{3}"))
    page.get_by_label("Select long").check()
    page.get_by_role("button", name="Cancel", exact=True).click()
    page.get_by_role("button", name="Cancel the job").click()
    expect(page.locator("#jobs-none")).to_have_text("The queue is empty.")
    page.get_by_role("button", name="Resume feeding").click()
    expect(page.locator("#state")).to_contain_text("Idle")


def test_a_tap_jams_a_sheet_and_the_job_recovers(served, open_page, expect):
    served.machine.write_text(machine_json(travel=SLOW))
    served.configure("[planner]\nmax_tries = 1")
    served.start().simulate()
    page = open_page(engineers_view(served), viewport={"width": 820, "height": 1180}, has_touch=True, is_mobile=True)
    request(served, "/api/submit", job("one", 1))
    sheet = page.locator("#stage .sheet")
    expect(sheet).to_have_text("A")
    page.get_by_role("application").press("s")
    expect(page.locator("#details [aria-current]")).to_contain_text("belt.move")
    page.get_by_label("Close the details").tap()
    page.touchscreen.tap(*centre(sheet))
    expect(page.locator("#subject")).to_contain_text("Sheet 1 of one")
    assert page.evaluate("document.documentElement.scrollWidth") <= 820

    page.get_by_label("Jam a sheet").tap()
    page.touchscreen.tap(*centre(sheet))
    expect(page.locator("#stage .jam")).to_be_visible()
    expect(page.locator("#stage [data-off=belt]")).to_be_visible()
    expect(page.locator("#events")).to_contain_text("Sheet 1 of one jammed in belt")
    expect(page.locator("#jobs .tag")).to_have_text(re.compile("Blocked|Module is off"))
    expect(sheet).to_have_count(0)

    page.get_by_label("Switch a module").tap()
    page.locator("[data-module=belt]").tap()
    expect(page.locator("#stage [data-off]")).to_have_count(0)
    page.locator("#jobs .name").tap()
    page.get_by_role("button", name="Unblock").tap()
    expect(sheet).to_have_attribute("data-plan", re.compile(r"^(?!1$)"))


def test_the_keyboard_switches_a_module_and_the_page_outlives_its_daemon(served, open_page, expect):
    served.start().simulate()
    page = open_page(engineers_view(served))
    expect(page.locator("#tools")).to_be_visible()
    page.get_by_label("Inspect", exact=True).focus()
    for key in ("ArrowLeft", "Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#subject")).to_have_text("feeder")
    page.keyboard.press("Enter")
    expect(page.locator("#outages")).to_contain_text("feeder is off")
    request(served, "/api/submit", job("waiting"))
    expect(page.locator("#jobs .tag")).to_have_text("Module is off")

    served.kill()
    expect(page.locator("#state")).to_contain_text("No connection")
    served.start()
    # Only the simulator can switch a module, and it may come back later than the page.
    expect(page.locator("#state")).to_contain_text("Stopped")
    expect(page.locator("#headline")).to_contain_text("needs what is off: feeder")
    page.get_by_role("button", name="Switch on feeder").press("Enter")
    expect(page.locator("#headline")).to_contain_text(re.compile("waiting.*is complete"))


def test_the_forecast_shows_the_jobs_and_leads_to_the_form_for_a_chore(served, open_page, expect):
    served.start().connect().ask("FEEDER name=feeder sheets=100")
    request(served, "/api/submit", job(MARKUP, 500))
    page = open_page(address(served), viewport={"width": 390, "height": 800})
    expect(page.locator(".lane .job")).to_have_attribute("title", re.compile(re.escape(MARKUP)))
    expect(page.locator("#todo li")).to_contain_text([re.compile("Load paper in feeder.*400 more sheets")])
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.locator("#todo button").click()
    page.get_by_label("Sheets in it now").fill("500")
    page.keyboard.press("Enter")
    expect(page.locator("#todo li")).to_have_count(0)
