"""The operator's view of a busy press, in a real Chromium: its room, its keys, and what axe-core makes of it."""

import re

import pytest

from protocol.values import percent_encode
from tests.console.test_live_page import address
from tests.console.test_print_page import DROP
from tests.console.test_shop_page import PHONE, button, row
from tests.daemon.samples import whole_job
from tests.documents.pdfs import numbered
from tests.documents.shop import Shop

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
BOXES = """() => [...document.querySelectorAll("header, #headline, main .card")]
  .map((node) => JSON.stringify(node.getBoundingClientRect()))"""
LEFT_OF_LETTERS = """(node) => [...node.textContent].map((_, at) => {
  const range = new Range();
  range.setStart(node.firstChild, at);
  range.setEnd(node.firstChild, at + 1);
  return range.getBoundingClientRect().left;
})"""
FINDINGS = """async () => {
  const { violations } = await axe.run([...document.querySelectorAll("dialog")].at(-1) ?? document, {
    resultTypes: ["violations"],
  });
  return violations.filter(({ impact }) => ["serious", "critical"].includes(impact))
    .flatMap(({ id, nodes }) => nodes.map(({ target }) => `${id}: ${target}`));
}"""


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """With 120 jobs. It is paused, so that they stay, and it has no gloss."""
    shop = Shop(tmp_path_factory.mktemp("busy"))
    shop.configure("[planner]\neffort = 0\n")
    with shop.cleanup:
        submitter = shop.start().connect()
        submitter.ask("PAUSE", *(f"FEEDER name=drawer{number} stock=plain sheets=900" for number in (1, 2, 3, 4)))
        for number in range(117):
            media = "tint" if number % 20 == 19 else "plain"
            submitter.ask(*whole_job(f"j{number:03}", 1, f"front=mono media={media}"))
        title = percent_encode("bill \u202efdp.exe")
        submitter.ask(f"JOB job=turned title={title} copies=9000", *whole_job("turned", 1))
        submitter.ask(
            *whole_job("shiny", 1, "front=mono media=gloss"), "JOB job=rests hold=yes", *whole_job("rests", 1)
        )
        yield shop


def test_the_queue_is_sorted_filtered_and_steered_by_keyboard(busy, open_page, expect):
    page = open_page(address(busy), **LAPTOP)
    names = page.locator("#jobs .name")
    expect(page.locator("#jobs-range")).to_have_text("1\u2013100 of 120")
    expect(page.locator("#job-counts")).to_contain_text(re.compile("119 pending.*1 held"))
    assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [1366, 768]

    button(page, "Ends").focus()
    for key in ("Tab", "ArrowDown", "ArrowDown", "ArrowDown", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(names.nth(2)).to_have_text("j003")
    page.keyboard.press("Enter")
    expect(names.nth(1)).to_have_text("j003")
    for key in ("Shift+Tab", "Shift+Tab", "End", "Shift+ArrowUp", "Tab", "Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#job-actions")).to_contain_text("2 selected")
    page.keyboard.press("Enter")
    expect(names.nth(1)).to_have_text("j099")
    assert names.all_text_contents()[:5] == ["j098", "j099", "j000", "j003", "j001"]

    page.get_by_label("Only jobs on this paper").select_option("tint")
    expect(names).to_have_text(["j099", "j019", "j039", "j059", "j079"])
    button(page, "Job").press("Enter")
    expect(names).to_have_text(["j019", "j039", "j059", "j079", "j099"])
    page.get_by_label("Select all jobs").press(" ")
    button(page, "Hold").press("Enter")
    expect(page.locator("#jobs .tag")).to_have_text(["Held"] * 5)
    button(page, "Release").press("Enter")
    expect(page.locator("#jobs .tag")).to_have_text(["Pending"] * 5)

    page.get_by_label("Only jobs on this paper").select_option("")
    page.get_by_label("Find a job").fill("bill")
    expect(names).to_have_text(["bill fdp.exe"])
    lefts = names.evaluate(LEFT_OF_LETTERS)
    assert lefts == sorted(lefts)


def test_a_stop_shows_in_the_title_of_a_hidden_tab_and_moves_no_panel(busy, open_page, expect):
    page = open_page(address(busy), **LAPTOP)
    expect(page).to_have_title(re.compile("^⚠ No controller.*start it", re.IGNORECASE))
    expect(page.locator("#todo li").first).to_be_visible()
    boxes = page.evaluate(BOXES)
    simulator = busy.simulate("--machine=cut-sheet")
    expect(page).to_have_title("Paused · cut-sheet")
    assert page.evaluate(BOXES) == boxes

    page.evaluate("Object.defineProperty(document, 'hidden', { value: true }); requestAnimationFrame = () => {}")
    simulator.kill()
    expect(page).to_have_title(re.compile("^⚠ No controller"))


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_axe_finds_nothing_serious_in_any_view_or_dialog(busy, open_page, expect, screen):
    from axe_playwright_python.sync_playwright import Axe

    page = open_page(address(busy), **screen)
    page.evaluate(Axe().axe_script)
    findings = {}

    def check(name, *ready):
        for selector in ready:
            expect(page.locator(selector).first).to_be_visible()
        findings[name] = page.evaluate(FINDINGS)
        widths = "[document.documentElement, ...document.querySelectorAll('dialog .content')]"
        assert page.evaluate(f"{widths}.every((node) => node.scrollWidth <= node.clientWidth)"), name

    def check_dialog(name, *ready):
        dialogs = page.locator("dialog")
        before = dialogs.count()
        page.get_by_role("button", name=name).last.click()
        expect(dialogs).to_have_count(before + 1)
        check(name, *ready)
        page.keyboard.press("Escape")
        expect(dialogs).to_have_count(before)

    # Rows are all alike, and each takes axe some time.
    page.get_by_label("Find a job").fill("n")
    expect(page.locator("#jobs .name")).to_have_text(["bill fdp.exe", "shiny"])
    check("operator", "#todo li", ".lane .job")
    for name in ("Submit a job", "Load drawer1", "Empty stapler_tray"):
        check_dialog(name)
    check_dialog("Accounts", ".sums th")
    row(page, "turned").locator(".name").click()
    check("job", ".history li")
    for name in ("Hold until…", "Change…", "Cancel…"):
        check_dialog(name)
    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_have_count(0)
    page.evaluate(DROP, ["a.pdf", list(numbered(2))])
    page.locator(".preview").scroll_into_view_if_needed()
    check("print", ".thumbnails canvas")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Engineer").click()
    page.get_by_role("application").press("ArrowRight")
    check("engineer", ".steps")
    assert {name: found for name, found in findings.items() if found} == {}
