"""Notes on a job, and the holds that they bring about."""

import zlib

import pytest
from pikepdf import Name

from daemon.cli.listings import jobs_table, overview
from daemon.documents.pdf.questions import Finding
from daemon.documents.refusal import IppStatus
from daemon.documents.spool.notes import all_notes
from protocol import ProtocolError, decode_request, decode_to_submitter, encode
from protocol import messages as m
from tests.documents.pdfs import document, label, needs, numbered, saved, words
from tests.documents.shop import CREATE, HOLD, PRINT, RELEASE, SEND
from tests.documents.test_submit_pdf import submit

SET_ATTRIBUTES = 0x14
POSTER = saved(document(label("P1"), MediaBox=[0, 0, 1190, 1684]))


def damaged():
    """Its page was changed after its checksum was taken."""
    pdf, packed = document(""), zlib.compress(label("P1").encode(), 0)
    pdf.pages[0].Contents.write(packed, filter=Name.FlateDecode)
    return saved(pdf, compress_streams=False, stream_decode_level=0).replace(b"(P1)", b"(P7)")


def state(shop, job_id):
    return decode_to_submitter(shop.connect().ask(f"STATUS job=sheetpath-{job_id}")[0].encode())


def test_notes_reach_programs_and_hold_the_job_only_with_the_setting(shop):
    shop.configure('[limits]\nline_length = "256B"')
    shop.start().ipp(PRINT, "", "mirror overrides={pages=9 media=card}", POSTER)
    ignored, override, shrunk = (first := state(shop, 1)).notes
    assert (ignored, "pages 9" in override, "50%" in shrunk, first.held) == ("ignored: mirror", True, True, False)
    assert shop.job(1)["job-printer-state-message"].endswith("; ".join(first.notes))
    shop.configure("[documents]\nhold_on_notes = true")
    shop.stop()
    shop.start().ipp(PRINT, "", "mirror", numbered(1))
    shop.ipp(PRINT, data=numbered(1))
    assert [state(shop, n).held for n in (1, 2, 3)] == [False, True, False]
    assert (state(shop, 1).notes, state(shop, 2).reason.startswith("ignored: mirror")) == (first.notes, True)


def test_damage_holds_the_job_across_a_crash_until_someone_releases_it(shop):
    shop.start().ipp(CREATE)
    shop.ipp(SEND, "job-id=1 last-document=false", data=numbered(1))
    shop.ipp(RELEASE, "job-id=1")
    assert (
        "job-held-for-review" in shop.ipp(SEND, "job-id=1 last-document=true", data=damaged())[1]["job-state-reasons"]
    )
    shop.kill()
    shop.start().run_machine().ipp(SET_ATTRIBUTES, "job-id=1", "job-priority=90")
    shop.ipp(PRINT, data=numbered(1))
    shop.wait_until_over(2)
    held = state(shop, 1)
    assert (held.held, held.done, held.cause, held.reason.startswith("document 2: ")) == (True, 0, "review", True)
    shop.ipp(RELEASE, "job-id=1")
    assert (len(shop.plans(1)), state(shop, 1).notes) == (2, held.notes)


def test_submit_tells_the_notes_and_leaves_a_damaged_job_to_a_person(shop):
    (shop.folder / "damaged.pdf").write_bytes(damaged())
    (shop.folder / "poster.pdf").write_bytes(POSTER)
    shop.configure("")
    shop.start().run_machine()
    told = submit(shop, "damaged.pdf", "poster.pdf", "--dry-run")
    done = submit(shop, "damaged.pdf", "poster.pdf", status=1)
    first, second = state(shop, 1), state(shop, 2)
    assert (first.cause, first.done, second.state, told.count("would be held")) == ("review", 0, "completed", 1)
    assert "held for review, and not printed: sheetpath-1\n" in done
    for note in (first.notes[0], second.notes[0]):
        assert (f"note: {note}" in told, f"note: {note}" in done) == (True, True)


def test_a_later_hold_that_is_not_understood_holds(shop):
    shop.start().ipp(PRINT, data=numbered(1))
    for request in ((HOLD, "job-id=1 job-hold-until=night"), (SET_ATTRIBUTES, "job-id=1", "job-hold-until=weekend")):
        shop.ipp(RELEASE, "job-id=1")
        assert (shop.ipp(*request)[0], state(shop, 1).held) == (IppStatus.OK_BUT_IGNORED, True)
    assert "job-hold-until=weekend is not supported" in shop.job(1)["job-printer-state-message"]


def test_however_many_notes_there_are_they_fit_a_line_with_damage_first(ticket_for):
    findings = [*(Finding("font", f"{n} " + "字," * 120) for n in range(30)), Finding("damage", "page 2, 100%")]
    notes = tuple(all_notes(["ignored: mirror"], findings, ticket_for(""), [1]))
    assert (notes[:2], notes[-1]) == (("page 2, 100%", "ignored: mirror"), "and 23 more notes")
    assert decode_request(encode(m.Job("a", notes=notes))).notes == notes
    with pytest.raises(ProtocolError, match="more than 10"):
        decode_request(encode(m.Job("a", notes=("x",) * 11)))


def test_listings_show_notes_as_text():
    job = m.JobState("a", "pending", 1, 0, notes=("the font \x1b[2J is missing",))
    for listing in (jobs_table([job], []), overview(m.QueueState(0, 0, 0, "up", False), [job], [], [])):
        assert "  note: the font \\x1b[2J is missing" in listing


@needs("pdftotext")
def test_a_banner_with_letters_that_no_font_has_is_noted_and_follows_its_title(shop):
    shop.start().ipp(PRINT, "job-name=\u0378", "job-sheets=standard", numbered(1))
    [note] = state(shop, 1).notes
    shop.connect().ask("CHANGE job=sheetpath-1 title=Menu")
    shown = words(shop.http("GET", "/faces/1/1/2/front.pdf")[1])
    assert ("banner print wrongly" in note, "Menu" in shown, "wrongly," in shown) == (True, True, False)
