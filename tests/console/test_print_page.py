"""Documents on the console, in a real Chromium against a real daemon."""

import json
import re

import pytest

from tests.console.test_live_page import address, engineers_view
from tests.console.test_shop_page import PHONE, button, open_job
from tests.daemon.process import wait_for
from tests.documents.pdfs import numbered
from tests.documents.shop import Shop
from tests.documents.test_notes import POSTER

DROP = """([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
HAS_RED = """(canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
  .some((value, at, all) => at % 4 === 0 && value > 200 && all[at + 1] < 50)"""
PDF = {"Content_Type": "application/pdf"}
FACE = "/api/face?job=sheetpath-1&seq=1&side=front"


@pytest.fixture
def press(tmp_path):
    shop = Shop(tmp_path)
    shop.configure("")
    with shop.cleanup:
        yield shop


def guard(press, *roles, more=""):
    for role in roles:
        (press.folder / role).write_text(f"{role}-0123456789abcdef")
    press.configure(more + "[tokens]\n" + "".join(f'{role} = "{role}"\n' for role in roles))
    return {role: {"Authorization": f"Bearer {role}-0123456789abcdef"} for role in roles}


def choose(page, values):
    for label, value in values.items():
        control = page.locator("dialog").last.get_by_role("combobox", name=label, exact=True, include_hidden=True)
        control.evaluate("(node) => node.closest('details')?.setAttribute('open', '')")
        control.select_option(value)


def test_a_preset_is_previewed_and_quoted_and_its_job_is_changed_and_reprinted(press, open_page, expect):
    press.configure('[presets]\nbook = "finishings=booklet-maker copies=3 job-account-id=K7"\n')
    page = open_page(address(press.start()))
    expect(button(page, "Print a PDF")).to_be_visible()
    page.evaluate(DROP, ["book.pdf", list(numbered(8, red=(8,)))])
    quote, captions = page.locator(".quote dd"), page.locator("dialog").last.locator(".thumbnails p")
    expect(captions).to_have_count(8)
    expect(page.get_by_role("combobox", name="Paper", exact=True)).to_have_value("")
    choose(page, {"Preset": "book"})
    expect(captions).to_have_text([re.compile("a3")] * 2)
    choose(page, {"Paper": "plain"})
    expect(captions).to_have_text([re.compile("plain")] * 2)
    choose(page, {"Paper": ""})
    expect(captions).to_have_text([re.compile("a3")] * 2)
    expect(quote).to_have_text(["6", re.compile(r"^\d+$"), re.compile(r"\d\d:\d\d · prints for \d+")])
    outer = page.locator(".thumbnails li", has_text="colour").locator("canvas")
    expect(outer).to_have_count(2)
    assert outer.evaluate_all(f"(faces) => faces.filter({HAS_RED}).length") == 1
    page.get_by_role("spinbutton", name="Copies").fill("2")
    expect(quote.first).to_have_text("4")
    quoted = quote.nth(1).text_content()
    assert json.loads(press.http("GET", "/api/jobs")[1])["jobs"] == []
    button(page, "Print").click()

    dialog = open_job(page, "sheetpath-1")
    expect(captions).to_have_count(2)
    button(dialog, "Change…").click()
    choose(page, {"Finishing": "none"})
    expect(quote.first).to_have_text("16")
    button(page, "Change").click()
    expect(dialog).to_contain_text("Sheets0 of 16")
    expect(captions).to_have_count(8)
    button(dialog, "Change…").click()
    choose(page, {"Finishing": "booklet-maker"})
    button(page, "Change").click()
    expect(dialog).to_contain_text("Sheets0 of 4")

    press.simulate("--machine=cut-sheet", "--rate=10")
    expect(dialog).to_contain_text(re.compile(f"Completed.*Cost{quoted}Paper4 a3"))
    button(dialog, "Reprint…").click()
    choose(page, {"Finishing": "none"})
    page.locator("summary", has_text="Pages").click()
    page.get_by_role("textbox", name="Pages").fill("2-4")
    page.get_by_role("textbox", name="Account").fill("008")
    button(page, "Reprint").click()
    expect(page.locator("#toast")).to_contain_text("as sheetpath-2: 6 sheets")
    assert press.job(2)["job-account-id"] == "008"


def test_a_dropped_pdf_prints_and_its_faces_show(press, open_page, expect):
    press.start().simulate("--machine=cut-sheet")
    page = open_page(engineers_view(press))
    expect(button(page, "Print a PDF")).to_be_visible()
    page.evaluate(DROP, ["Menü.pdf", list(numbered(3, red=(2,)))])
    form = page.get_by_role("dialog")
    form.get_by_role("spinbutton", name="Copies").fill("4000")
    form.locator("summary", has_text="Pages").click()
    form.get_by_role("textbox", name="Pages").fill("9")
    button(page, "Print").click()
    expect(form.get_by_role("alert")).to_contain_text("the last page is 3")
    form.get_by_role("textbox", name="Pages").fill("2")
    button(page, "Print").click()
    expect(page.locator("#toast")).to_have_text("Submitted Menü.pdf as sheetpath-1: 4,000 sheets.")
    expect(page.locator("#moving")).not_to_have_text("0")
    page.locator("#stage").press("s")
    expect(page.locator(".faces .blank")).to_be_visible()
    assert page.get_by_role("img", name="The front of this sheet").evaluate(HAS_RED)


def test_a_jobs_notes_show_and_colour_can_be_forced(press, open_page, expect):
    page = open_page(address(press.start()))
    expect(button(page, "Print a PDF")).to_be_visible()
    page.evaluate(DROP, ["poster.pdf", list(POSTER)])
    page.get_by_role("dialog").get_by_label("Colour").select_option("force-color")
    expect(page.locator(".job-notes")).to_contain_text("50%")
    button(page, "Print").click()
    expect(page.locator("#toast")).to_contain_text("It has 1 note.")
    expect(open_job(page, "sheetpath-1").locator(".job-notes")).to_contain_text("50%")
    assert press.job(1)["print-color-mode"] == "force-color"


def test_a_phone_chooses_a_file_and_signs_in(press, open_page, expect):
    guard(press, "operator", more="[console]\npublic = true\n")
    page = open_page(address(press.start()), **PHONE)
    with page.expect_file_chooser() as chooser:
        button(page, "Print a PDF").click()
    chooser.value.set_files({"name": "a.pdf", "mimeType": "application/pdf", "buffer": numbered(5)})
    page.get_by_label("Token").fill("operator-0123456789abcdef")
    button(page, "Sign in").click()
    choose(page, {"Sides": "two-sided-long-edge", "Front cover": "print-front", "Finishing": "staple-top-left"})
    choose(page, {"Front cover paper": "card"})
    button(page, "Print").click()
    expect(page.locator("#toast")).to_contain_text("3 sheets")
    job = press.job(1)
    assert (job["job-name"], job["finishings"], job["sides"]) == ("a.pdf", 20, "two-sided-long-edge")


def test_only_the_operator_prints_and_sees_faces_and_only_from_the_consoles_page(press):
    tokens = guard(press, "submitter", "controller", "operator", more="[console]\npublic = true\n")
    operator = tokens["operator"]
    press.start()

    def post(**headers):
        return press.http("POST", "/api/print", numbered(1), **PDF | headers)

    assert [post()[0], post(**tokens["submitter"])[0]] == [401, 401]
    assert post(**operator, Origin="http://other.example")[0] == 403
    assert post(**operator, Content_Type="text/plain")[0] == 415
    assert json.loads(post(**operator)[1]) == {"job": "sheetpath-1", "sheets": 1}
    wait_for(lambda: press.http("GET", FACE, **operator)[1].startswith(b"\x89PNG"))
    assert [press.http("GET", FACE, **headers)[0] for headers in ({}, tokens["submitter"])] == [401, 401]
    for path in ("preview?job=sheetpath-1", "picture?job=sheetpath-1"):
        assert [press.http("GET", f"/api/{path}", **tokens[role])[0] for role in tokens] == [401, 401, 200]
    assert press.http("GET", FACE, **operator, Sec_Fetch_Site="cross-site")[0] == 403


def test_an_open_console_does_not_show_what_the_controllers_token_guards(press):
    guard(press, "controller")
    assert press.start().http("POST", "/api/print", numbered(1), **PDF)[0] == 200
    assert [press.http("GET", path)[0] for path in (FACE, "/api/picture?job=sheetpath-1")] == [403, 403]
