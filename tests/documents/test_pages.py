"""What the child process makes of a PDF. Most tests call its modules directly, which saves starting it."""

import os
import random
import subprocess
import sys
import zlib
from contextlib import closing
from pathlib import Path

import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import ImageChops

from daemon.documents.layout.imposition import Face, impose
from daemon.documents.layout.options import parse_options
from daemon.documents.layout.ticket import PageSetup, Paper
from daemon.documents.pdf.document import count_pages
from daemon.documents.pdf.questions import CountPages
from daemon.documents.pdf.rendering import Renderer
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.child_process import ChildProcess
from daemon.documents.spool.previews import preview
from daemon.settings.sections import Documents
from tests.documents.pdfs import (
    A4,
    FONT,
    JAPANESE,
    document,
    label,
    needs,
    numbered,
    picture,
    saved,
    shows_colour,
    words,
)

pytestmark = needs("pdftotext", "pdftoppm")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a b.pdf"


@pytest.fixture
def faces(path, ticket_for):
    def make(data, options=""):
        """The ink and the PDF of each face that has pages."""
        path.write_bytes(data if isinstance(data, bytes) else saved(data))
        renderer = Renderer(path)
        return [
            (ink, renderer.draw(face))
            for sheet in impose(ticket_for(options), 1, [count_pages(path, 100)])
            for face, ink in zip(sheet, renderer.first_inks([sheet])[0], strict=True)
            if face.pages
        ]

    return make


def corner(point):
    return f"{'top' if point[1] < 421 else 'bottom'} {'left' if point[0] < 297 else 'right'}"


@pytest.mark.parametrize(
    ("options", "entries", "corners"),
    [
        ("sides=two-sided-long-edge", {}, ["top left", "top left"]),
        ("sides=two-sided-short-edge", {}, ["top left", "bottom right"]),
        ("orientation-requested=reverse-portrait", {}, ["bottom right"] * 2),
        ("", {"Rotate": 180}, ["bottom right"] * 2),
        ("", {"Rotate": 90}, ["top left"] * 2),
        ("", {"Rotate": -90}, ["bottom right"] * 2),
        ("", {"MediaBox": [0, 200, 842, 795]}, ["bottom left"] * 2),
        ("orientation-requested=reverse-landscape", {"MediaBox": [0, 200, 842, 795]}, ["top right"] * 2),
        ("sides=two-sided-short-edge", {"MediaBox": [0, 200, 842, 795]}, ["bottom left", "top right"]),
    ],
)
def test_where_the_top_left_of_a_page_goes(faces, options, entries, corners):
    found = faces(document(label("X"), label("X"), **entries), options)
    assert [corner(words(data)["X"]) for _, data in found] == corners


def test_number_up_runs_in_reading_order(faces):
    [(_, data)] = faces(numbered(4), "number-up=4")
    assert [corner(words(data)[f"P{n}"]) for n in (1, 2, 3, 4)] == [
        "top left",
        "top right",
        "bottom left",
        "bottom right",
    ]
    [(_, data)] = faces(numbered(2), "number-up=2")
    assert [corner(words(data)[f"P{n}"]) for n in (1, 2)] == ["bottom left", "top left"]


@pytest.mark.parametrize(
    ("scaling", "entries", "distance"),
    [
        ("fit", {}, 200),
        ("none", {}, 100),
        ("auto", {}, 100),
        ("fill", {"MediaBox": [0, 0, 198.4, 421]}, 300),
        ("none", {"UserUnit": 1.5}, 150),
        ("fit", {"MediaBox": [0, 0, 999, 999], "CropBox": [0, 0, 297.6, 421], "TrimBox": [0, 0, 9, 9]}, 200),
    ],
)
def test_scaling(faces, scaling, entries, distance):
    content = f"{label('A', x=80, y=150)} {label('B', x=80, y=250)}"
    [(_, data)] = faces(document(content, **{"MediaBox": [0, 0, 297.6, 421]} | entries), f"print-scaling={scaling}")
    assert words(data)["A"][1] - words(data)["B"][1] == pytest.approx(distance, abs=1)


def test_a_face_has_the_size_of_its_paper(faces, path):
    [(_, data)] = faces(numbered(1), "media=Letter")
    path.write_bytes(data)
    with pikepdf.open(path) as pdf:
        assert list(pdf.pages[0].MediaBox) == [0, 0, 612, 792]


def test_ink_is_found_page_by_page(faces):
    pdf = document(label("a"), label("b", "1 0 0"), label("c", ".09 .08 .07"), "", "0 0 1 rg 9 9 1 1 re f")
    found = faces(pdf, "print-color-mode=color")
    assert [ink for ink, _ in found] == ["mono", "color", "mono", "blank", "color"]


@pytest.mark.parametrize(("spread", "ink"), [(16, "mono"), (17, "color")])
def test_a_picture_with_many_shades(faces, spread, ink):
    shades = [(grey + more, grey, grey) for grey in range(200) for more in range(spread + 1)]
    fills = (
        f"{r / 255} {g / 255} {b / 255} rg {n % 60 * 9} {n // 60 * 9} 5 5 re f" for n, (r, g, b) in enumerate(shades)
    )
    assert faces(document(" ".join(fills)))[0][0] == ink


def test_colour_that_is_cut_off_does_not_count(faces):
    pdf = document(f"{label('a', x=600)} {label('b', '1 0 0', y=40)}", MediaBox=[0, 0, 1190, 1684])
    assert [faces(pdf, f"print-scaling={scaling}")[0][0] for scaling in ("fit", "none")] == ["color", "mono"]


def test_a_monochrome_face_has_no_colour(faces):
    [(ink, data)] = faces(numbered(1, red=[1]), "print-color-mode=monochrome")
    assert (ink, shows_colour(data), list(words(data))) == ("mono", False, ["P1"])


def annotated(subtype, flags, appearance=True, **entries):
    pdf = document(label("page"))
    note = Dictionary(Type=Name.Annot, Subtype=Name(subtype), Rect=[100, 100, 400, 200], F=flags, **entries)
    if appearance:
        content = label("note", "1 0 0", 5, 20).encode()
        note.AP = Dictionary(N=pdf.make_stream(content, Subtype=Name.Form, BBox=[0, 0, 300, 100], Resources=FONT))
    pdf.pages[0].Annots = [pdf.make_indirect(note)]
    return pdf


@pytest.mark.parametrize(
    ("pdf", "ink", "expected"),
    [
        (lambda: annotated("/Stamp", 4), "color", {"page", "note"}),
        (lambda: annotated("/Stamp", 0), "mono", {"page"}),
        (lambda: annotated("/Stamp", 6), "mono", {"page"}),
        (lambda: annotated("/Square", 4, appearance=False, IC=[0, 1, 0]), "color", {"page"}),
        (lambda: annotated("/Link", 4, appearance=False, C=[1, 0, 0], Border=[0, 0, 3]), "mono", {"page"}),
    ],
)
def test_only_annotations_that_print_are_kept(faces, pdf, ink, expected):
    [(found, data)] = faces(pdf())
    assert (found, shows_colour(data), set(words(data))) == (ink, ink == "color", expected)


def test_a_filled_form_shows_its_values(faces):
    pdf = annotated("/Widget", 4, appearance=False, FT=Name.Tx, T="name", V="filled", DA="/F 20 Tf 0 g")
    pdf.Root.AcroForm = Dictionary(Fields=[pdf.pages[0].Annots[0]], NeedAppearances=True, DR=FONT, DA="/F 20 Tf 0 g")
    assert set(words(faces(pdf)[0][1])) == {"page", "filled"}


def field(**entries):
    pdf = annotated("/Widget", 4, **{"appearance": False, "DA": "/F 20 Tf 0 g", "T": "name"} | entries)
    pdf.Root.AcroForm = Dictionary(Fields=[pdf.pages[0].Annots[0]], DR=FONT)
    return pdf


def inked(data):
    """The box round all that is drawn below the page's label, in points from the bottom left."""
    left, top, right, bottom = ImageChops.invert(picture(data).crop((0, 200, 595, 842))).getbbox() or (0, 642, 0, 642)
    return left, 642 - bottom, right, 642 - top


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"FT": Name.Tx, "V": "Grüße €"}, {"Grüße", "€"}),
        ({"FT": Name.Tx, "V": "secret", "Ff": 1 << 13}, {"******"}),
        ({"FT": Name.Tx, "V": "123", "Ff": 1 << 24, "MaxLen": 4}, {"1", "2", "3"}),
        ({"FT": Name.Ch, "V": "nl", "Ff": 1 << 17, "Opt": [["be", "Belgium"], ["nl", "Holland"]]}, {"Holland"}),
        ({"FT": Name.Ch, "V": "b", "Opt": ["a", "b", "c"], "TI": 1}, {"b", "c"}),
        ({"FT": Name.Btn, "Ff": 1 << 16, "MK": {"/CA": "Send"}}, {"Send"}),
        ({"Parent": {"/FT": Name.Tx, "/V": "inherited"}}, {"inherited"}),
        ({"FT": Name.Tx, "V": "new", "appearance": True}, {"note"}),
    ],
)
def test_each_kind_of_field_shows_its_value(faces, entries, expected):
    assert set(words(faces(field(**entries))[0][1])) == {"page", *expected}


def test_a_stale_appearance_is_made_anew(faces):
    pdf = field(FT=Name.Tx, V="new", appearance=True)
    pdf.Root.AcroForm.NeedAppearances = True
    assert [(ink, set(words(data))) for ink, data in faces(pdf)] == [("mono", {"page", "new"})]


def test_long_text_is_wrapped_within_its_field(faces):
    value = [f"word{n}" for n in range(12)]
    found = words(faces(field(FT=Name.Tx, V=" ".join(value), Ff=1 << 12))[0][1])
    assert all(100 < found[word][0] < 400 and 642 < found[word][1] < 742 for word in value)


def test_a_value_in_another_script_is_drawn(faces):
    left, _, right, _ = inked(faces(field(FT=Name.Tx, V="Жуков"))[0][1])
    assert (left, right) == pytest.approx((102, 168), abs=15)


@pytest.mark.parametrize("flags", [0, 1 << 15])
def test_only_a_chosen_button_is_marked(faces, flags):
    marked = [any(inked(faces(field(FT=Name.Btn, Ff=flags, AS=state))[0][1])) for state in (Name.Yes, Name.Off)]
    assert marked == [True, False]


CORNERS = [100, 100, 250, 200, 400, 100]


@pytest.mark.parametrize(
    ("kind", "entries", "extent"),
    [
        *((kind, {}, (100, 100, 400, 200)) for kind in ("Square", "Circle", "Highlight", "Caret", "Stamp", "Redact")),
        *((kind, {}, (100, 176, 124, 200)) for kind in ("Text", "FileAttachment", "Sound")),
        *((kind, {}, (100, 100, 400, 102)) for kind in ("Underline", "Squiggly")),
        *((kind, {"Vertices": CORNERS}, (100, 100, 400, 200)) for kind in ("Polygon", "PolyLine")),
        ("StrikeOut", {"QuadPoints": [100, 100, 200, 100, 200, 120, 100, 120]}, (100, 110, 200, 110)),
        ("Ink", {"InkList": [CORNERS]}, (100, 100, 400, 200)),
        ("Line", {"L": [100, 150, 400, 150]}, (100, 150, 400, 150)),
        ("Line", {"L": [100, 150, 400, 150], "LL": 30}, (100, 150, 400, 180)),
        ("Line", {"L": [110, 150, 400, 150], "LE": [Name.Square, Name.Butt], "BS": {"/W": 4}}, (96, 136, 402, 164)),
        ("FreeText", {"Contents": "x"}, (100, 100, 400, 200)),
    ],
)
def test_markup_with_no_appearance_is_drawn(faces, kind, entries, extent):
    [(ink, data)] = faces(annotated(f"/{kind}", 4, appearance=False, C=[0, 0, 1], **entries))
    assert (ink, inked(data)) == ("color", pytest.approx(extent, abs=2))


def test_text_in_a_missing_font_counts_with_its_colour(faces):
    texts = [("1 0 0", 40), ("0 0 0", 40), ("1 0 0", 900)]
    pdf = document(*(f"{colour} rg BT /J 30 Tf {x} 700 Td <65e5672c> Tj ET" for colour, x in texts))
    for page in pdf.pages:
        page.Resources.Font.J = JAPANESE
    assert [ink for ink, _ in faces(pdf)] == ["color", "mono", "blank"]


def test_a_missing_simple_font_shows_all_but_its_spaces(faces):
    pdf = document(label("\\001", "1 0 0"), label(" ", "1 0 0"))
    for page in pdf.pages:
        page.Resources.Font.F.BaseFont = Name.NoSuchSymbols
    assert [ink for ink, _ in faces(pdf)] == ["color", "blank"]


def test_a_face_is_blank_if_it_shows_nothing(faces):
    pdf = document("1 g 0 0 595 842 re f", label("off the page", x=900), "0.99 g 9 9 0.5 0.5 re f", "9 9 .1 .1 re f")
    assert [ink for ink, _ in faces(pdf)] == ["blank", "blank", "mono", "mono"]


def test_forced_colour_leaves_a_blank_face_blank(path):
    path.write_bytes(saved(document("1 1 0.97 rg 0 0 99 99 re f", "")))
    paper = Paper("plain", "iso_a4_210x297mm", "stationery", 21000, 29700)
    setups = (PageSetup(paper, color_mode=mode) for mode in ("auto", "force-color"))
    inks = [Renderer(path).first_inks([(Face(setup, (1,)), Face(setup, (2,)))]) for setup in setups]
    assert inks == [[("mono", "blank")], [("color", "blank")]]


def test_a_face_carries_only_the_resources_of_its_pages(faces):
    pdf = document("/Borrower Do")
    unused = pdf.make_stream(random.Random(1).randbytes(50_000), Subtype=Name.Image)
    borrower = pdf.make_stream(b"BT /F#e9 50 Tf 40 700 Td (X) Tj ET", Subtype=Name.Form, BBox=A4)
    pdf.pages[0].Resources.XObject = Dictionary(Unused=unused, Borrower=borrower)
    pdf.pages[0].Resources.Font = pikepdf.Object.parse(b"<< /F#e9 << /Subtype /Type1 /BaseFont /Helvetica >> >>")
    [(ink, data)] = faces(pdf)
    assert (ink, list(words(data)), len(data) < 5000) == ("mono", ["X"], True)


def test_a_hidden_layer_stays_hidden(faces):
    pdf = document(f"{label('a')} /OC /Draft BDC {label('secret', '1 0 0', y=300)} EMC")
    layer = pdf.make_indirect(Dictionary(Type=Name.OCG, Name="draft"))
    pdf.pages[0].Resources.Properties = Dictionary(Draft=layer)
    pdf.Root.OCProperties = Dictionary(OCGs=[layer], D=Dictionary(OFF=[layer]))
    [(ink, data)] = faces(pdf)
    assert (ink, shows_colour(data)) == ("mono", False)


def test_what_pages_inherit_is_kept(faces):
    pdf = document(label("X"))
    tree, page = pdf.Root.Pages, pdf.pages[0].obj
    tree.Resources, tree.MediaBox, tree.Rotate = page.Resources, page.MediaBox, 180
    del page.Resources, page.MediaBox
    assert corner(words(faces(pdf)[0][1])["X"]) == "bottom right"


def test_an_empty_password_and_a_wrong_offset_do_no_harm(faces):
    encrypted = saved(document(label("X")), encryption=pikepdf.Encryption(owner="owner", user=""))
    shifted = saved(document(label("X"))).replace(b"\n1 0 obj", b"\n%shift\n1 0 obj")
    assert [list(words(faces(data)[0][1])) for data in (encrypted, shifted, b"junk\n" + shifted + b"\0" * 99)] == [
        ["X"]
    ] * 3


def test_a_dry_run_gives_sheets_inks_and_requests(able, path):
    path.write_bytes(numbered(203, red=[2]))
    options = parse_options("sides=two-sided-long-edge overrides={pages=203 media=tint}")
    sheets = preview(able("cut-sheet").machine, path, options).sheets
    assert [sheet.number for sheet, _ in sheets] == list(range(1, 103))
    assert dict(sheets[0][1]) == {"front": "mono", "back": "color", "media": "plain"}
    assert dict(sheets[-1][1]) == {"front": "mono", "back": "blank", "media": "tint"}


def test_the_child_has_limits_and_a_lower_priority(path):
    path.write_bytes(numbered(1))
    with closing(ChildProcess(Documents(memory="1GiB"))) as child:
        assert child.ask(CountPages(bytes(path), 9), int) == 1
        pid = child._process.pid
        assert os.getpriority(os.PRIO_PROCESS, pid) == min(19, os.getpriority(os.PRIO_PROCESS, 0) + 10)
        assert f" {1 << 30} " in Path(f"/proc/{pid}/limits").read_text()


def test_a_child_that_hangs_is_given_up(path):
    os.mkfifo(path)
    with closing(ChildProcess(Documents(time="100ms"))) as child, pytest.raises(PrintError, match="takes longer"):
        child.ask(CountPages(bytes(path), 9), int)


def test_a_page_that_unpacks_beyond_the_memory_is_refused(able, path):
    packer, pdf = zlib.compressobj(1), document("")
    packed = b"".join(packer.compress(b" " * (1 << 20)) for _ in range(400)) + packer.flush()
    pdf.pages[0].Contents.write(packed, filter=Name.FlateDecode)
    path.write_bytes(saved(pdf))
    with pytest.raises(PrintError, match="memory") as refusal:
        preview(able("cut-sheet").machine, path, {}, Documents(memory="256MiB"))
    assert refusal.value.status == IppStatus.UNPRINTABLE


def test_the_daemon_loads_no_pdf_library():
    code = (
        "import sys, daemon.documents.ipp.printer_routes; print({'pikepdf', 'pypdfium2', 'PIL'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
