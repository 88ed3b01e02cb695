"""Notes on a job, and the holds that they bring about."""

import pytest

from daemon.cli.listings import jobs_table, overview
from daemon.documents.notes import all_notes
from daemon.documents.questions import Finding
from daemon.documents.refusal import IppStatus
from protocol import ProtocolError, decode_request, decode_to_submitter, encode
from protocol import messages as m
from tests.documents.pdfs import document, label, numbered, saved
from tests.documents.shop import HOLD, PRINT, RELEASE

SET_ATTRIBUTES = 0x14
POSTER = saved(document(label("P1"), MediaBox=[0, 0, 1190, 1684]))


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


def test_a_later_hold_that_is_not_understood_holds(shop):
    shop.start().ipp(PRINT, data=numbered(1))
    for request in ((HOLD, "job-id=1 job-hold-until=night"), (SET_ATTRIBUTES, "job-id=1", "job-hold-until=17:00:00")):
        shop.ipp(RELEASE, "job-id=1")
        assert (shop.ipp(*request)[0], state(shop, 1).held) == (IppStatus.OK_BUT_IGNORED, True)
    assert "job-hold-until=17:00:00 is not supported" in shop.job(1)["job-printer-state-message"]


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
