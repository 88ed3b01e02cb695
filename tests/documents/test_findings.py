"""Which files are refused, which print with a finding, and which print without a word."""

import base64
import io
import random
import re
import zlib

import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from daemon.documents.layout.imposition import impose
from daemon.documents.pdf.document import count_pages
from daemon.documents.pdf.examination import examine
from daemon.documents.pdf.questions import MOST_FINDING_LENGTH, MOST_FINDINGS
from daemon.documents.pdf.rendering import Renderer
from daemon.documents.refusal import PrintError
from tests.documents.pdfs import A4, JAPANESE, document, label, needs, numbered, saved, words

CONTENT = label("P1").encode()
PACKED = zlib.compress(CONTENT)
STREAM_MODES = [pikepdf.ObjectStreamMode.disable, pikepdf.ObjectStreamMode.generate]
NOISE = random.Random(1).randbytes(100 * 100)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a b.pdf"


@pytest.fixture
def findings(path, ticket_for):
    def find(data, options=""):
        path.write_bytes(data if isinstance(data, bytes) else as_it_is(data))
        sheets = impose(ticket_for(options), 1, [count_pages(path, 100)])
        return [f"{found.kind}: {found.text}" for found in examine(path, [face for pair in sheets for face in pair])]

    return find


@pytest.fixture
def first_words(path, ticket_for):
    return lambda: list(words(Renderer(path).draw(next(impose(ticket_for(""), 1, [1]))[0])))


def as_it_is(pdf, **options):
    return saved(pdf, compress_streams=False, stream_decode_level=pikepdf.StreamDecodeLevel.none, **options)


def with_content(data, *filters):
    pdf = document("", label("P2"))
    pdf.pages[0].Contents = pdf.make_stream(data, Filter=[Name(f"/{method}Decode") for method in filters])
    return pdf


def with_picture(data, method=None, content="/I Do"):
    pdf = document(content)
    image = pdf.make_stream(data, Subtype=Name.Image, Width=100, Height=100, BitsPerComponent=8)
    image.ColorSpace = Name.DeviceGray
    if method:
        image.Filter = Name(f"/{method}Decode")
    pdf.pages[0].Resources.XObject = Dictionary(I=image)
    return pdf


def encoded(kind):
    Image.frombytes("L", (100, 100), NOISE).save(output := io.BytesIO(), kind)
    return output.getvalue()


def zeroed(data, mark, offset, length):
    at = data.rindex(mark) + offset
    return data[:at] + bytes(length) + data[at + length :]


@needs("pdftotext")
@pytest.mark.parametrize("streams", STREAM_MODES)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: b"From: someone\n" * 500 + data,
        lambda data: data + bytes(3 << 20),
        lambda data: data + b"<html><p>Thank you</p></html>\n" * 500,
        lambda data: data.replace(b"%%EOF", b""),
        lambda data: data.replace(b"startxref\n", b"startxref\n1"),
        lambda data: data.replace(b"\n1 0 obj", b"\n%shift\n1 0 obj"),
        lambda data: re.sub(rb"<< /Length \d\d /Filter", b"<< /Length 11 /Filter", data),
    ],
)
def test_what_loses_nothing_prints_without_a_word(findings, first_words, streams, spoil):
    whole = saved(document(label("P1"), label("P2")), object_stream_mode=streams)
    assert spoil(whole) != whole
    assert (findings(spoil(whole)), first_words()) == ([], ["P1"])


@needs("pdftotext")
@pytest.mark.parametrize(
    ("data", "filters", "cause"),
    [
        (PACKED[:-4], ["Flate"], None),
        (PACKED[:-4] + b"\r\n", ["Flate"], None),
        (PACKED + b"\n\0", ["Flate"], None),
        (base64.a85encode(PACKED) + b"~>", ["ASCII85", "Flate"], None),
        (CONTENT + b" BX future EX", [], None),
        (PACKED[:-1] + b"?", ["Flate"], "a checksum is wrong"),
        (base64.a85encode(PACKED[:-1] + b"?") + b"~>", ["ASCII85", "Flate"], "a checksum is wrong"),
        (zlib.compress(CONTENT + b" " * 99, 0)[:-20], ["Flate"], "compressed data is cut off"),
        (b"x\x01\x00" + zlib.compress(CONTENT, 0)[3:-4] + b"\xff" * 9, ["Flate"], "compressed data is broken"),
        (CONTENT + b" 1 0 r\xe7", [], "some drawing instructions are garbled"),
        (CONTENT + bytes(40) + b"Q", [], "some drawing instructions are garbled"),
        (CONTENT + b" (open", [], "some drawing instructions are garbled"),
        (CONTENT + b" /Gone Do", [], "a picture is missing"),
        (CONTENT + b" BT /F 1 Tf 3 Tr (/Gone Do) Tj ET", [], None),
    ],
)
def test_a_page_prints_as_far_as_it_can_be_read(findings, first_words, data, filters, cause):
    assert findings(with_content(data, *filters)) == ([f"damage: page 1 is damaged: {cause}"] if cause else [])
    assert first_words()[0] == "P1"


@pytest.mark.parametrize("method", ["Flate", "LZW", "ASCII85", "ASCIIHex", "NoSuch"])
def test_damage_counts_only_on_pages_that_print(findings, method):
    pdf = with_content(b"\xff\xfe" * 20, method)
    assert findings(pdf) == ["damage: page 1 is damaged: compressed data is broken"]
    assert findings(pdf, "page-ranges=2") == []


@pytest.mark.parametrize(
    ("data", "method"),
    [(NOISE, None), (zlib.compress(NOISE), "Flate"), (encoded("JPEG"), "DCT"), (encoded("JPEG2000"), "JPX")],
    ids=["plain", "flate", "jpeg", "jpx"],
)
def test_a_broken_picture_counts_only_if_it_is_shown(findings, data, method):
    half = data[: len(data) // 2]
    assert findings(with_picture(data, method)) == []
    assert [text[:25] for text in findings(with_picture(half, method))] == ["damage: page 1 is damaged"]
    unused = with_picture(half, method, content="/OC /Off BDC /I Do EMC")
    layer = unused.make_indirect(Dictionary(Type=Name.OCG, Name="off"))
    unused.Root.OCProperties = Dictionary(OCGs=[layer], D=Dictionary(OFF=[layer]))
    unused.pages[0].Resources.Properties = Dictionary(Off=layer)
    unused.pages[0].Thumb = unused.Root.Metadata2 = unused.pages[0].Resources.XObject.I
    assert findings(unused) == []


def test_a_hole_in_a_jpeg_is_found(findings):
    holed = zeroed(encoded("JPEG"), b"\xff\xda", 500, 900)
    assert findings(with_picture(holed, "DCT")) == ["damage: page 1 is damaged: a picture is broken"]


def test_a_broken_font_is_found_within_a_form(findings):
    pdf = document("", "/X Do", "/X Do")
    font = Dictionary(Subtype=Name.TrueType, FontDescriptor=Dictionary(FontFile2=pdf.make_stream(NOISE)))
    form = pdf.make_stream(CONTENT, Subtype=Name.Form, BBox=A4, Resources={"/Font": {"/F": font}})
    for page in pdf.pages:
        page.Resources.XObject = Dictionary(X=form)
    assert findings(pdf) == ["damage: pages 2-3 are damaged: an embedded font is broken"]


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda data: data + b"\n9 0 obj\n<</Length", "the PDF is damaged: its end is cut off"),
        (lambda data: data + b"\n9 0 obj\n<</Length 9>>stream\n" + bytes(3 << 20), "the PDF is damaged: its end is"),
        (lambda data: data[: data.rindex(b">>\nstream\n") + 20], "the PDF is damaged: its end is cut off"),
        (lambda data: data[: data.rindex(b"trailer")], "the PDF is damaged: its end is cut off"),
        (lambda data: zeroed(data, b" 0 obj\n<< /Length", -1, 20), "page 3 is damaged: a part of the file is missing"),
        (lambda data: data.replace(b"/MediaBox", b")MediaBox", 1), "page 1 is damaged: a part of the file cannot be"),
        (lambda data: data.replace(b"/Count 3", b"/Count 4"), "the PDF is damaged: it should have 4 pages, but has 3"),
    ],
)
def test_a_loss_in_the_structure_is_found(findings, spoil, expected):
    assert findings(spoil(numbered(3)))[0].startswith(f"damage: {expected}")


def test_a_lost_index_counts_only_if_it_must_be_guessed(findings):
    files = (saved(document(label("P1")), object_stream_mode=mode) for mode in STREAM_MODES)
    found = [findings(data[: data.rindex(b"startxref")]) for data in files]
    assert found == [[], ["damage: the PDF is damaged: its structure is broken, and had to be guessed"]]


def test_a_form_that_has_lost_its_font(findings):
    pdf = document("", Annots=[Dictionary(Subtype=Name.Widget, FT=Name.Tx, V="x", DA="/G 9 Tf", Rect=A4, F=4)])
    pdf.Root.AcroForm = {"/DR": {"/Font": {"/G": pdf.make_indirect(Dictionary(BaseFont=Name.Courier))}}}
    pdf.Root.AcroForm.Fields = pdf.pages[0].Annots = [pdf.make_indirect(pdf.pages[0].Annots[0])]
    lost = zeroed(saved(pdf), b" 0 obj\n<< /BaseFont /Courier", -1, 7)
    assert findings(lost) == ["damage: page 1 is damaged: a part of the file is missing"]


def test_a_wrong_checksum_of_packed_objects_is_found(findings):
    data = saved(document(label("P1")), object_stream_mode=pikepdf.ObjectStreamMode.generate)
    end = data.index(b"\nendstream", data.index(b"/ObjStm"))
    assert findings(data[: end - 2] + b"??" + data[end:]) == ["damage: page 1 is damaged: a checksum is wrong"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "empty"),
        (lambda data: b"hello", "no PDF"),
        (lambda data: data[: len(data) // 4], "cut off"),
        (lambda data: zeroed(data, b" 0 obj\n<< /Contents", -2, 20), "pages are missing"),
        (lambda data: data.replace(b"/Kids [ 3 0 R", b"/Kids [ 2 0 R"), "damaged"),
        (lambda data: b"%PDF-1.4\nnothing\n%%EOF", "damaged"),
        (lambda data: saved(document("x"), encryption=pikepdf.Encryption(owner="a", user="b")), "password"),
        (lambda data: saved(document()), "no pages"),
        (lambda data: numbered(11), "11 pages"),
    ],
)
def test_a_file_whose_pages_cannot_be_read_is_refused(path, spoil, cause):
    path.write_bytes(spoil(numbered(9)))
    with pytest.raises(PrintError, match=cause) as refusal:
        count_pages(path, 10)
    assert str(path) not in str(refusal.value)


def test_a_missing_font_is_named_where_it_shows_text(findings):
    steps = ["(ab) Tj", "", "3 Tr (ab) Tj", "[(ab)] TJ", "/A 9 Tf (ab) Tj"]
    pdf = document(*(f"BT /J 9 Tf {step} ET" for step in steps))
    for page in pdf.pages:
        page.Resources.Font.J = JAPANESE
        page.Resources.Font.A = Dictionary(Subtype=Name.TrueType, BaseFont=Name("/Arial-BoldMT"))
    assert findings(pdf) == ["font: the font NoSuchMincho is not in the PDF, so text on pages 1, 4 may be wrong"]


@pytest.mark.parametrize(
    ("size", "options", "expected"),
    [
        ((612, 792), "", []),
        ((612, 792), "print-scaling=none", []),
        ((595, 842), "media=Letter print-scaling=none", []),
        ((595, 842), "number-up=6", []),
        ((842, 1191), "", ["shrunk: page 1 is shrunk to 71% to fit the paper"]),
        ((1191, 842), "number-up=2", ["shrunk: page 1 is shrunk to 71% to fit the paper"]),
        ((842, 1191), "print-scaling=none", ["content: on page 1, the edges are cut off"]),
    ],
)
def test_a_page_that_is_too_large(findings, size, options, expected):
    assert findings(document("", MediaBox=[0, 0, *size]), options) == expected


@pytest.mark.parametrize(
    ("entries", "loss"),
    [
        ({"Subtype": Name("/3D")}, "an annotation of the kind 3D cannot be drawn"),
        ({"Subtype": Name.FreeText, "Contents": "\U0010fffd"}, "some letters of a field or a note cannot be drawn"),
    ],
)
def test_an_annotation_that_cannot_be_drawn(findings, entries, loss):
    found = [findings(document("", Annots=[Dictionary(Rect=[0, 0, 99, 99], F=flags, **entries)])) for flags in (4, 0)]
    assert found == [[f"content: on page 1, {loss}"], []]


def test_an_xfa_form_and_a_portfolio(findings):
    pdf = document("")
    pdf.Root.AcroForm = Dictionary(XFA=pdf.make_stream(b"<xdp/>"), Fields=[])
    pdf.Root.Collection = Dictionary()
    xfa, portfolio = findings(pdf)
    assert ("XFA" in xfa, "portfolio" in portfolio) == (True, True)


def test_findings_are_few_and_short(findings):
    pdf = document(*(label("x") for _ in range(60)))
    for index, page in enumerate(pdf.pages[::2]):
        page.Resources.Font.F.BaseFont = Name(f"/\x1b{index}{'long' * 30}")
        page.Annots = [Dictionary(Subtype=Name(f"/Kind{index}"), Rect=A4, F=4)]
    found = [text.partition(": ")[2] for text in findings(pdf)]
    assert len(found) <= MOST_FINDINGS
    assert all(len(text) < MOST_FINDING_LENGTH and text.isprintable() for text in found)
    assert found[-1] == "the PDF has 28 more faults like these"
