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


def row(page, job):
    return page.locator(f"#jobs [data-job='{job}']")


def open_job(page, job):
    row(page, job).locator(".name").click()
    return page.locator("dialog:has(.history)")


def test_the_form_takes_stocks_and_finishings_by_name_and_titles_in_any_script(press, open_page, expect):
    page = open_page(address(press))
    button(page, "Submit a job").click()
    form = page.get_by_role("dialog")
    for attribute in ("last", "media"):
        expect(form.get_by_text(attribute, exact=True)).to_have_count(0)
    for label, text in (("Name", "a"), ("Title", TITLE), ("User", "Zoë"), ("Copies", "50"), ("Priority", "70")):
        form.get_by_label(label).fill(text)
    form.get_by_label(re.compile("^Hold(?! until)")).select_option("yes")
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
    expect(row(page, "a")).to_contain_text(re.compile("▲70ZoëHeld.*card.*1-sidedstaple-top-left2,000"))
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
    expect(page.locator("#headline")).to_contain_text("controller")
    expect(page.get_by_role("button", name="Unblock")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    dialog = open_job(page, "b")
    button(dialog, "Change…").tap()
    page.get_by_label("Priority", exact=True).fill("80")
    page.get_by_label("Account", exact=True).fill("K-7")
    button(page, "Change").tap()
    expect(dialog).to_contain_text(re.compile("AccountK-7.*Changed: "))
    button(dialog, "Close").tap()
    expect(names).to_have_text(["b", "a", "open"])
    button(page, "Move a up").tap()
    expect(names).to_have_text(["a", "b", "open"])
    expect(page.locator("#toast")).to_contain_text("got priority 80")

    button(open_job(page, "a"), "Hold until…").tap()
    page.get_by_label("Until").fill("2090-03-04T05:06")
    page.keyboard.press("Enter")
    expect(dialog.locator(".tag")).to_have_text("Held until 4 Mar 05:06")
    button(dialog, "Release").tap()
    expect(dialog.locator(".tag")).to_have_text("Pending")
    expect(button(dialog, "End…")).to_have_count(0)
    button(dialog, "Close").tap()
    button(open_job(page, "open"), "End…").tap()
    button(page, "End the job").tap()
    expect(button(dialog, "End…")).to_have_count(0)
    assert "ended=yes" in press.connect().ask("STATUS job=open")[0]
    button(dialog, "Close").tap()

    for number in range(110):
        submitter.ask(*whole_job(f"late{number}", 1))
    expect(names).to_have_count(100)
    button(page, "The next page").tap()
    expect(names).to_have_count(13)
    page.get_by_label("Find a job").fill("LATE10")
    expect(names).to_have_count(11)
    page.get_by_label("Select all jobs").tap()
    button(page, "Cancel").tap()
    button(page, "Cancel the jobs").tap()
    expect(names).to_have_count(0)
    page.get_by_label("Finished").tap()
    expect(page.locator("#jobs .canceled")).to_have_count(11)


def test_a_job_is_proofed_approved_reprinted_in_part_and_billed(press, open_page, expect):
    submitter = press.connect()
    submitter.ask("JOB job=a title=Menu copies=4 user=%3D1+1 hold=yes", *whole_job("a", 2))
    press.simulate("--rate=10")
    page = open_page(address(press))
    button(open_job(page, "a"), "Print a proof").click()
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Empty sample_tray: 2 of 100")).to_be_visible()
    expect(page.locator("#headline")).to_contain_text(re.compile(r"Menu. \(a-proof\), is complete"))
    page.locator("#todo").get_by_role("button", name="Proof to approve").click()
    dialog = page.locator("dialog:has(.history)")
    button(dialog, "Approve the proof").click()
    expect(dialog).to_contain_text(re.compile("Completed.*Cost60Paper6 plain"))
    button(dialog, "Reprint part…").click()
    page.get_by_label("Which", exact=True).fill("3-2")
    button(page, "Reprint").click()
    expect(page.get_by_role("alert").filter(has_text="such as 3, 7-9")).to_be_visible()
    page.get_by_label("Which", exact=True).fill("1, 3")
    button(page, "Reprint").click()
    expect(page.locator("#headline")).to_contain_text(re.compile("a-again.*is complete"))
    button(dialog, "Close").click()
    page.get_by_text("Finished", exact=True).click()
    expect(page.locator("#jobs .sign")).to_have_text(["copy", "", "copy"])

    button(page, "Accounts").click()
    expect(page.locator(".sums tbody :is(th, td)")).to_have_text(["=1+1", "3", "12", "0", "12", "0", "120"])
    with page.expect_download() as download:
        button(page, "Sums as CSV").click()
    assert download.value.path().read_text().splitlines()[1] == '"\'=1+1",3,12,0,12,0,120'


def test_a_blocked_job_leads_to_the_paper_and_the_tray_that_it_needs(press, open_page, expect):
    press.simulate("--rate=10")
    page = open_page(address(press))
    expect(page.locator("#state")).to_contain_text("Idle")
    lines = [f"FEEDER name=drawer{number} stock=plain sheets={0 if number == 4 else 500}" for number in (1, 2, 3, 4)]
    lines += [f"TRAY name=stacker{number}_tray sheets=2996" for number in (1, 2)]
    press.connect().ask(*lines, "JOB job=a copies=5", *whole_job("a", 2, "front=mono media=gloss"))
    expect(page.locator("#headline")).to_contain_text("load gloss")
    expect(page.get_by_role("button", name="Unblock")).to_have_count(0)
    expect(row(page, "a").locator(".tag.fault")).to_have_text("Needs gloss")
    button(page, "Load paper").click()
    form = page.get_by_role("dialog")
    expect(form.get_by_label("Feeder")).to_have_value("drawer4")
    expect(form.get_by_label("Stock")).to_have_value("gloss")
    form.get_by_label("Sheets in it").fill("100")
    button(form, "Load").click()

    dialog = open_job(page, "a")
    expect(dialog).to_contain_text("Sheets8 of 10Sets4 of 5")
    expect(dialog).to_contain_text(re.compile(r"sets 1.2 on stacker\d_tray, 3.4 on stacker\d_tray"))
    expect(page.locator("#stage .tray.fault")).to_have_count(2)
    expect(page.locator("#feeders")).to_contain_text("gloss92")
    button(dialog, "Empty stacker2_tray").click()
    button(page, "It is emptied").click()
    expect(dialog.locator(".tag")).to_have_text("Completed")
    expect(page.get_by_label("Empty stacker2_tray: 2 of 3,000")).to_be_visible()
    expect(page.locator("#state")).to_have_text("Idle")


def test_an_uncleared_finisher_is_shown_until_it_is_cleared(press, open_page, expect):
    press.simulate("--rate=10")
    page = open_page(address(press))
    submitter = press.connect()
    submitter.write(*sheets("a", 3, attributes="front=mono staple=corner"))
    submitter.read_until("DONE")
    submitter.write("CANCEL job=a")
    expect(page.locator("#trays .fault")).to_contain_text("clear it")
    button(page.locator("#todo"), "Clear the finisher of stapler_tray").click()
    button(page, "It is clear").click()
    expect(page.locator("#todo li")).to_have_count(0)
    page.get_by_role("link", name="Engineer").click()
    expect(page.locator("#events")).to_contain_text("The finisher of stapler_tray is clear")
    expect(page.locator("#wasted")).not_to_have_text("0")
    expect(page.locator("#delivered")).to_have_text("0")


def test_a_job_far_from_its_paper_is_not_red_and_one_held_in_mid_set_prints_on(press, open_page, expect):
    press.simulate()
    page = open_page(address(press))
    expect(page.locator("#state")).to_have_text("Idle")
    submitter = press.connect()
    submitter.ask(*(f"FEEDER name=drawer{number} stock=plain sheets=9000" for number in (1, 2, 3, 4)))
    submitter.ask("JOB job=a copies=8", *whole_job("a", 300), *whole_job("b", 1, "front=mono media=gloss"))
    expect(row(page, "b").locator(".end")).not_to_be_empty()
    expect(row(page, "b").locator(".tag.later")).to_have_text("Needs gloss")
    expect(row(page, "a").locator(".meter")).to_be_visible()
    expect(page.locator("main .fault:visible, #headline.fault")).to_have_count(0)
    page.get_by_label("Select a", exact=True).check()
    button(page, "Hold").click()
    expect(row(page, "a")).to_contain_text("Held after this set")
