"""An operator's day at the cut-sheet press, in a real Chromium against a real daemon."""

import re

import msgspec
import pytest

from daemon.machines import open_machine
from tests.console.test_live_page import address
from tests.console.tools import MARKUP, job, request
from tests.daemon.samples import sheets, whole_job

TITLE = f"تقرير 年報 {MARKUP}"
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def press(served):
    served.machine.write_bytes(msgspec.json.encode(open_machine("cut-sheet")))
    return served.start()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_the_form_takes_stocks_and_finishings_by_name_and_titles_in_any_script(press, open_page, expect):
    page = open_page(address(press))
    button(page, "Submit a job").click()
    form = page.get_by_role("dialog")
    for attribute in ("last", "media"):
        expect(form.get_by_text(attribute, exact=True)).to_have_count(0)
    for label, text in (("Name", "a"), ("Title", TITLE), ("User", "Zoë"), ("Copies", "50"), ("Priority", "70")):
        form.get_by_label(label).fill(text)
    form.get_by_label(re.compile("^Hold")).select_option("yes")
    form.get_by_label("Stock").select_option(label="card (A4)")
    button(page, "Add other sheets").click()
    form.get_by_label("End a set").first.check()
    form.get_by_label("staple-top-left").check()
    form.get_by_label("staple-dual-left").check()
    button(page, "Submit").click()
    expect(form.locator(".error")).to_contain_text("do not go together")
    form.get_by_label("staple-dual-left").uncheck()
    button(page, "Submit").click()

    expect(page.locator("#jobs .name")).to_have_text(TITLE)
    expect(page.locator("#jobs li")).to_contain_text(re.compile("held.*Zoë.*priority 70.*0 of 2,000 sheets"))
    assert page.locator("img").count() == 0
    repeats = [
        "SHEET job=a seq=19 front=mono media=card staple=corner",
        "SHEET job=a seq=20 front=mono media=card staple=corner last=yes",
        "SHEET job=a seq=40 front=mono media=plain staple=corner",
    ]
    assert press.connect().ask(*repeats) == [f"OK job=a seq={seq}" for seq in (19, 20, 40)]


def test_a_job_whose_sheets_share_no_tray_is_refused_whole(press):
    form = job("mixed", 30)
    form["runs"].append({"count": 1, "attributes": {"staple": "corner"}})
    reply = request(press, "/api/submit", form).json
    assert (reply["code"], "sheet 31" in reply["message"]) == ("impossible", True)
    assert "code=unknown" in press.connect().ask("STATUS job=mixed")[0]


def test_the_queue_is_managed_from_a_phone(press, open_page, expect):
    submitter = press.connect()
    submitter.ask(*whole_job("a", 1), *whole_job("b", 1), *sheets("open", 1))
    page = open_page(address(press), **PHONE)
    names = page.locator("#jobs .name")
    expect(names).to_have_text(["a", "b", "open"])
    expect(page.locator("#attention")).to_contain_text("controller")
    expect(page.get_by_role("button", name="Unblock")).to_have_count(0)
    tops = {card: page.locator(card).bounding_box()["y"] for card in ("#machine-card", "#figures", "#jobs-card")}
    assert min(tops, key=tops.get) == "#jobs-card"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    button(page, "Priority b").tap()
    page.get_by_label("From 1 to 100").fill("80")
    button(page, "Change").tap()
    expect(names).to_have_text(["b", "a", "open"])
    button(page, "Hold a").tap()
    expect(page.locator("#jobs .held")).to_have_count(1)
    button(page, "Release a").tap()
    expect(page.locator("#jobs .held")).to_have_count(0)
    expect(button(page, "End a")).to_have_count(0)
    button(page, "End open").tap()
    button(page, "End the job").tap()
    expect(button(page, "End open")).to_have_count(0)
    assert "ended=yes" in press.connect().ask("STATUS job=open")[0]

    for number in range(60):
        submitter.ask(*whole_job(f"late{number}", 1))
    expect(names).to_have_count(50)
    button(page, "The next page").tap()
    expect(names).to_have_count(13)
    page.get_by_label("Find a job").fill("LATE59")
    expect(names).to_have_text(["late59"])
    button(page, "Cancel late59").tap()
    button(page, "Cancel the job").tap()
    expect(names).to_have_count(0)
    page.get_by_label("History").tap()
    expect(page.locator("#jobs .canceled")).to_have_count(1)


def test_a_blocked_job_leads_to_the_paper_and_the_tray_that_it_needs(press, open_page, expect):
    press.simulate("--rate=10")
    page = open_page(address(press))
    expect(page.locator("#state")).to_contain_text("Idle")
    lines = [f"FEEDER name=drawer{number} stock=plain sheets={0 if number == 4 else 500}" for number in (1, 2, 3, 4)]
    lines += [f"TRAY name=stacker{number}_tray sheets=2996" for number in (1, 2)]
    press.connect().ask(*lines, "JOB job=a copies=5", *whole_job("a", 2, "front=mono media=gloss"))
    expect(page.locator("#attention")).to_contain_text("load gloss")
    expect(page.get_by_role("button", name="Unblock")).to_have_count(0)
    button(page.locator("#jobs"), "Load paper").click()
    form = page.get_by_role("dialog")
    expect(form.get_by_label("Feeder")).to_have_value("drawer4")
    expect(form.get_by_label("Stock")).to_have_value("gloss")
    form.get_by_label("Sheets in it").fill("100")
    button(form, "Load").click()

    expect(page.locator("#jobs")).to_contain_text("8 of 10 sheets · 4 of 5 sets")
    expect(page.locator("#jobs .piles")).to_have_text(re.compile(r"sets 1.2 on stacker\d_tray, 3.4 on stacker\d_tray"))
    expect(page.locator("#stage .tray.fault")).to_have_count(2)
    expect(page.locator("#stage")).to_contain_text("gloss · 92")
    button(page.locator("#jobs"), "Empty stacker2_tray").click()
    button(form, "It is emptied").click()
    expect(page.locator("#jobs .completed")).to_be_visible()
    expect(page.locator("#trays")).to_contain_text("2 of 3,000")
    expect(page.locator("#attention")).to_be_hidden()


def test_an_uncleared_finisher_is_shown_until_it_is_cleared(press, open_page, expect):
    press.simulate("--rate=10")
    page = open_page(address(press))
    submitter = press.connect()
    submitter.write(*sheets("a", 3, attributes="front=mono staple=corner"))
    submitter.read_until("DONE")
    submitter.write("CANCEL job=a")
    expect(page.locator("#attention")).to_contain_text("The finisher of stapler_tray must be cleared")
    expect(page.locator("#wasted")).not_to_have_text("0")
    expect(page.locator("#delivered")).to_have_text("0")
    expect(page.locator("#trays .fault")).to_contain_text("loose sheets")
    button(page.locator("#attention"), "Clear the finisher of stapler_tray").click()
    button(page, "It is clear").click()
    expect(page.locator("#attention")).to_be_hidden()
    expect(page.locator("#events")).to_contain_text("The finisher of stapler_tray is clear")


def test_a_job_that_is_held_in_mid_set_says_that_it_prints_on(press, open_page, expect):
    press.simulate("--rate=3")
    page = open_page(address(press))
    submitter = press.connect()
    submitter.write(*whole_job("a", 2000))
    submitter.read_until("DONE")
    button(page, "Hold a").click()
    expect(page.locator("#jobs .reason")).to_contain_text("it stops after the sets that it has begun")
