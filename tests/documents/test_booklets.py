"""Booklets are judged by folding: each sheet is read with poppler, and the pile is opened leaf by leaf."""

import io
from typing import NamedTuple

import pikepdf
import pytest

from daemon.documents.layout.choices import chosen_options
from daemon.documents.layout.imposition import impose
from daemon.documents.layout.job_template import read_ticket
from daemon.documents.layout.options import parse_options
from daemon.documents.pdf.rendering import Renderer
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.sheets_of_job import total_sheets
from tests.daemon.process import HOST, PATIENCE, wait_for
from tests.documents.pdfs import document, label, needs, numbered, saved, words
from tests.documents.shop import PRINT

pytestmark = needs("pdftotext")
COVER = "cover-front={cover-type=print-both media=card} cover-back={cover-type=print-both}"


class Mark(NamedTuple):
    """A word on a page of the folded booklet, in points from that page's top left."""

    word: str
    x: float
    y: float


def fold(faces, binding="left"):
    """The marks of each page in reading order. `faces` are the PDFs of each front and back, from the outermost sheet.

    A face stands upright, and its back is seen after turning it about the long edge. The reader lays the pile on its
    side, and so turns each leaf about a line that is parallel to the short edge.
    """
    halves = []
    for index, data in enumerate(faces):
        with pikepdf.open(io.BytesIO(data)) as pdf:
            short, long = map(float, pdf.pages[0].mediabox[2:])
        left, right = [], []
        for word, (x, y) in words(data).items():
            across, down = (y, short - x) if index % 2 else (long - y, x)
            (left if across < long / 2 else right).append(Mark(word, across % (long / 2), down))
        halves.append((left, right) if binding == "left" else (right, left))
    sheets = list(zip(halves[::2], halves[1::2], strict=True))
    inward = [page for outside, inside in sheets for page in (outside[1], inside[0])]
    return inward + [page for outside, inside in reversed(sheets) for page in (inside[1], outside[0])]


def reading(pages):
    return " ".join("+".join(mark.word for mark in page) or "-" for page in pages)


@pytest.fixture
def folded(tmp_path, ticket_for):
    def make(data, options=""):
        (path := tmp_path / "a.pdf").write_bytes(data)
        renderer = Renderer(path)
        sizes = renderer.page_sizes()
        ticket = ticket_for(f"finishings=booklet-maker {options}")
        sheets = impose(ticket, 1, [len(sizes)], sizes)
        return fold([renderer.draw(face) for sheet in sheets for face in sheet], ticket.binding)

    return make


@pytest.mark.parametrize(
    ("count", "options", "expected"),
    [
        (1, "", "P1 - - -"),
        (9, "", "P1 P2 P3 P4 P5 P6 P7 P8 P9 - - -"),
        (6, "sheetpath-binding=right", "P1 P2 P3 P4 P5 P6 - -"),
        (9, "page-ranges=2-4,8 media=A4", "P2 P3 P4 P8"),
        (7, COVER, "P1 P2 P3 P4 P5 - P6 P7"),
        (4, "cover-front.cover-type=print-front cover-back.cover-type=print-back", "P1 - P2 P3 - - - P4"),
        (2, "cover-front.cover-type=print-none", "- - P1 P2 - - - -"),
        (1, COVER, "P1 - - -"),
    ],
)
def test_a_folded_booklet_reads_in_order_and_upright(folded, count, options, expected):
    pages = folded(numbered(count), options)
    assert reading(pages) == expected
    assert all(mark.x < 100 and mark.y < 100 for page in pages for mark in page), "each stands at its top left"


def test_wide_pages_read_like_a_calendar_and_turned_pages_as_a_viewer_shows_them(folded):
    pdf = document(label("P1"), label("P2", y=500), label("P3", y=500), label("P4"))
    pdf.pages[1].MediaBox = pdf.pages[2].MediaBox = [0, 0, 842, 595]
    pdf.pages[3].Rotate = 180
    corners = [(mark.word, mark.x < 297, mark.y < 421) for [mark] in folded(saved(pdf))]
    assert corners == [("P1", True, True), ("P2", True, False), ("P3", True, False), ("P4", False, False)]


@pytest.mark.parametrize(("binding", "toward_spine"), [("left", -1), ("right", 1)])
def test_creep_moves_the_inner_pages_toward_the_spine(folded, binding, toward_spine):
    places = [mark.x for [mark] in folded(numbered(8), f"sheetpath-creep=1 sheetpath-binding={binding}")]
    moved = [round((x - places[0]) * 25.4 / 72 * toward_spine, 1) for x in places]
    assert moved == [0, 0, 1, -1, 1, -1, 0, 0]


@pytest.mark.parametrize(
    ("size", "options", "stocks"),
    [
        ((595, 842), "finishings=13", "a3 a3"),
        ((842, 595), "Booklet=True PageSize=A4 Duplex=None", "a3 a3"),
        ((612, 792), "finishings-col={finishing-template=booklet-maker}", "a3 a3"),
        ((420, 595), "imposition-template=signature", "plain plain"),
        ((595, 842), "finishings=13 media=A4", "plain plain"),
        ((595, 842), "finishings=13 media=card", "card card"),
        ((595, 842), "finishings=13 media-col={media-type=cardstock}", "a3card a3card"),
        ((595, 842), f"finishings=13 {COVER}", "a3card a3"),
        ((420, 595), f"finishings=13 {COVER}", "card plain"),
        ((595, 842), "finishings=13 cover-front={cover-type=print-both media=a3card}", "a3card a3 a3"),
        ((595, 842), "finishings=13 cover-front={cover-type=print-both media=tint}", "tint plain plain"),
        ((842, 1191), "finishings=13 imposition-template=none media=A3 sides=two-sided-short-edge", "a3 a3 a3 a3"),
    ],
)
def test_the_paper_is_twice_the_size_of_the_pages_unless_it_is_named(ticket_for, size, options, stocks):
    sheets = impose(ticket_for(options), 1, [8], [size] * 8)
    assert " ".join(front.setup.paper.stock for front, _ in sheets) == stocks


def test_a_form_shows_the_cover_paper_that_was_named(ticket_for):
    ticket = ticket_for("finishings=13 cover-front={cover-type=print-both media=a3card}")
    assert chosen_options(ticket)["cover-front.media"] == "a3card"


def test_a_booklet_that_is_too_thick_for_the_maker_is_refused(ticket_for):
    assert total_sheets(ticket_for("finishings=13 copies=2"), [100]) == 50
    assert total_sheets(ticket_for("imposition-template=signature"), [101]) == 26
    with pytest.raises(PrintError, match="booklet-maker takes at most 25 sheets in a set, and this needs 26"):
        total_sheets(ticket_for("finishings=13"), [101])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("number-up=2", "leave out number-up"),
        ("page-set=odd", "page-set cannot"),
        ("outputorder=reverse", "inside out"),
        ("overrides={pages=1 media=card}", "use cover-front"),
        ("insert-sheet={insert-after-page-number=1}", "inserted sheets"),
        ("cover-front={cover-type=print-none media=card} cover-back={cover-type=print-none media=tint}", "one sheet"),
        ("media=a3 cover-front={cover-type=print-none media=tint}", "no stationery-colored paper in the size of a3"),
        ("output-bin=stacker1_tray", "do not go together"),
    ],
)
def test_what_a_booklet_cannot_have(able, options, cause):
    with pytest.raises(PrintError, match=cause) as refusal:
        read_ticket(parse_options(f"finishings=13 {options}"), able("cut-sheet"))
    assert refusal.value.status == IppStatus.CONFLICTING


def test_the_booklet_tray_holds_a_banner_and_two_booklets(shop):
    shop.configure("")
    shop.start()
    flags = [f"--http={HOST}:{shop.ports['http']}", f"--output={shop.folder / 'trays'}", "--rate=10"]
    simulator = shop.simulate("--machine=cut-sheet", *flags)
    options = f'copies=2 finishings=13 job-sheets=standard job-sheet-message="Fold (me)" {COVER}'
    assert shop.ipp(PRINT, "job-name=Programme", options, numbered(7))[0] == 0
    assert shop.wait_until_over(1)["job-media-sheets-completed"] == 5
    wait_for((tray := shop.folder / "trays" / "booklet_tray.pdf").exists)
    simulator.terminate()
    assert simulator.wait(PATIENCE) == 0
    faces = []
    with pikepdf.open(tray) as pile:
        for page in pile.pages:
            (face := pikepdf.new()).pages.append(page)
            faces.append(saved(face))
    assert {"Programme", "Fold", "(me)", "sheetpath-1,"} <= words(faces[0]).keys()
    assert [reading(fold(faces[2:6])), reading(fold(faces[6:]))] == ["P1 P2 P3 P4 P5 - P6 P7"] * 2
