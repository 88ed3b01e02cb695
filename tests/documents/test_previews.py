"""Previews of an upload, with real child processes and no daemon."""

import io

import pytest
from PIL import Image

from daemon.documents.layout.options import parse_options
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool import previews as module
from daemon.documents.spool.background import Background
from daemon.documents.spool.folder import Spool
from daemon.documents.spool.intake import Intake
from daemon.documents.spool.previews import Previews
from daemon.settings.sections import Documents
from planner.manager import Totals, plan_jobs
from tests.documents.pdfs import document, label, numbered, saved, spread

pytestmark = pytest.mark.slow


async def body(data):
    yield data


@pytest.fixture
async def previews(tmp_path, able, monkeypatch):
    monkeypatch.setattr(module, "_MOST_SECONDS", 600)
    monkeypatch.setattr(module, "_READING_SECONDS", 600)
    (spool := Spool(tmp_path)).load()
    background = Background(Documents())
    yield (made := Previews(spool, Intake(spool, background, lambda: 0), background, able("cut-sheet")))
    await made.close()
    background.close()
    assert not list(spool.folder.iterdir())


async def test_an_upload_is_shown_with_each_set_of_options(previews, able):
    pdf = document(label("P1", "1 0 0"), "1 1 0.97 rg 0 0 595 842 re f", label("P3"))
    pdf.pages[2].MediaBox = [0, 0, 1191, 842]
    token = await previews.keep(body(saved(pdf)))

    async def shown(options, number):
        subject = previews.upload(token, parse_options(options), "Title", "ann")
        return Image.open(io.BytesIO(await previews.picture(subject, 1, number, False, 200))).convert("RGB")

    options = "media=auto copies=3 finishings=staple job-sheets=standard mirror"
    found = await previews.read(previews.upload(token, parse_options(options), "Title", "ann"))
    assert [(v.number, v.role, v.stock, v.inks[0], v.pages[0], v.times) for v in found.views()] == [
        (4, "banner", "plain", "mono", (), 1),
        (1, "body", "plain", "color", (1,), 3),
        (2, "body", "plain", "mono", (2,), 3),
        (3, "body", "a3", "mono", (3,), 3),
    ]
    assert ([note.partition(" is ")[0] for note in found.notes], found.exact) == (
        ["ignored: mirror", "each banner"],
        True,
    )
    totals = Totals(machine := able("cut-sheet").machine)
    for plan in plan_jobs(machine, [found.job("a")]):
        totals.add(plan.itinerary)
    assert found.cost(machine) == totals.cost
    pictures = [await shown(options, number) for number in (1, 2, 3, 4)]
    assert [spread(picture) > 0 for picture in pictures] == [True, False, False, False]
    assert [picture.width > picture.height for picture in pictures] == [False, False, True, False]
    assert pictures[3].getextrema()[0] == (0, 255)
    assert spread(await shown("print-color-mode=monochrome", 1)) == 0
    assert (await shown("finishings=13", 1)).width == 200
    with pytest.raises(PrintError) as refusal:
        await shown("finishings=13", 2)
    assert refusal.value.status == IppStatus.NOT_FOUND


async def test_a_slow_preview_guesses_and_an_old_upload_goes(previews, monkeypatch):
    monkeypatch.setattr(module, "_READING_SECONDS", 0)
    monkeypatch.setattr(module, "_KEPT_UPLOADS", 1)
    old, new = [await previews.keep(body(numbered(2, red=[1]))) for _ in range(2)]
    found = await previews.read(previews.upload(new, {}, "", ""))
    assert (found.exact, [view.inks for view in found.views()]) == (False, [("mono", "blank")] * 2)
    with pytest.raises(PrintError, match="send it again"):
        previews.upload(old, {}, "", "")
