"""Documents on the console, in a real Chromium against a real daemon."""

import json

import pytest

from tests.console.test_live_page import address
from tests.console.test_shop_page import PHONE, button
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


def test_a_dropped_pdf_prints_and_its_faces_show(press, open_page, expect):
    press.start().simulate("--machine=cut-sheet")
    page = open_page(address(press))
    expect(button(page, "Print a PDF")).to_be_visible()
    page.evaluate(DROP, ["Menü.pdf", list(numbered(3, red=(2,)))])
    form = page.get_by_role("dialog")
    form.get_by_label("Copies").fill("4000")
    form.get_by_label("Pages", exact=True).fill("9")
    button(page, "Print").click()
    expect(form.locator(".error")).to_contain_text("the last page is 3")
    form.get_by_label("Pages", exact=True).fill("2")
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
    button(page, "Print").click()
    expect(page.locator("#toast")).to_contain_text("It has 1 note.")
    expect(page.locator(".job-notes")).to_contain_text("50%")
    assert press.job(1)["print-color-mode"] == "force-color"


def test_a_phone_chooses_a_file_and_signs_in(press, open_page, expect):
    guard(press, "operator", more="[console]\npublic = true\n")
    page = open_page(address(press.start()), **PHONE)
    with page.expect_file_chooser() as chooser:
        button(page, "Print a PDF").click()
    chooser.value.set_files({"name": "a.pdf", "mimeType": "application/pdf", "buffer": numbered(5)})
    page.get_by_label("Sides").select_option("two-sided-long-edge")
    page.get_by_label("Paper of page 1").select_option("card")
    page.get_by_label("Finishing").select_option("staple-top-left")
    button(page, "Print").click()
    page.get_by_label("Token").fill("operator-0123456789abcdef")
    button(page, "Sign in").click()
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
    assert press.http("GET", FACE, **operator, Sec_Fetch_Site="cross-site")[0] == 403


def test_an_open_console_does_not_show_what_the_controllers_token_guards(press):
    guard(press, "controller")
    assert press.start().http("POST", "/api/print", numbered(1), **PDF)[0] == 200
    assert press.http("GET", FACE)[0] == 403
