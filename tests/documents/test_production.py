"""Covers, inserts, separators, banners, the order of pages, and paper by size."""

import subprocess
from types import SimpleNamespace

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageFont

from daemon.documents.ipp.printer_description import ticket_attributes
from daemon.documents.layout.capabilities import Capabilities, JobSheet
from daemon.documents.layout.choices import chosen_options, print_options
from daemon.documents.layout.imposition import impose
from daemon.documents.layout.job_template import read_ticket
from daemon.documents.layout.options import merged_options, parse_options
from daemon.documents.layout.running_order import marker_sheets, running_order
from daemon.documents.layout.ticket import LAST, Ticket
from daemon.documents.pdf import lettering
from daemon.documents.pdf.banner import draw_banner, examine_banner
from daemon.documents.pdf.face_drawing import as_bytes
from daemon.documents.pdf.questions import BannerText
from daemon.documents.refusal import PrintError
from daemon.documents.spool.notes import all_notes
from daemon.documents.spool.sheets_of_job import submitted_sheets, total_sheets
from planner.manager import Admission, Policy
from planner.manager.effects import Done
from planner.model import Job, JobOptions
from tests.documents.conftest import capabilities
from tests.documents.pdfs import needs, picture
from tests.manager.bench import SECOND, Bench

A4 = 595, 842
TWO_SIDED = "sides=two-sided-long-edge"
SLIPS = "separator-sheets.separator-sheets-type=slip-sheets"
NO_WAY_ROUND = "since the machine cannot bring an unfinished sheet to the job's tray"


def spelled(sheet):
    pages = "/".join("+".join(map(str, face.pages)) for face in sheet)
    stock = sheet[0].setup.paper.stock
    return pages if stock == "plain" else f"{stock}:{pages}"


def submitted(ticket, page_counts):
    """With mono for each face that has something on it."""
    layouts = [list(impose(ticket, index + 1, page_counts)) for index in range(len(page_counts))]
    counts = list(map(len, layouts))
    layouts[0] += marker_sheets(ticket)
    for seq, ((document, number), ends_set) in enumerate(running_order(ticket, counts), 1):
        front, back = layouts[document - 1][number - 1]
        inks = "mono" if front.pages or front.role == "banner" else "blank", "mono" if back.pages else "blank"
        yield JobSheet(seq, document, number, (front, back), inks, ends_set)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("cover-front={cover-type=no-cover media=card}", "1/ 2/ 3/ 4/ 5/"),
        ("cover-front={cover-type=print-none media=card} number-up=6", "card:/ 1+2+3+4+5/"),
        (f"cover-front={{cover-type=print-front media=card}} {TWO_SIDED}", "card:1/ 2/3 4/5"),
        ("cover-front={cover-type=print-back} number-up=2", "/1 2+3/ 4+5/"),
        ("cover-front={cover-type=print-both media-col={media-type=cardstock}}", "card:1/2 3/ 4/ 5/"),
        (f"cover-back={{cover-type=print-front media=card}} {TWO_SIDED}", "1/2 3/4 card:5/"),
        (f"cover-back={{cover-type=print-back media=card}} {TWO_SIDED} page-ranges=1-4", "1/2 3/ card:/4"),
        ("cover-back.cover-type=print-both cover-back.media=card", "1/ 2/ 3/ card:4/5"),
        ("cover-front.cover-type=print-both cover-back.cover-type=print-both page-ranges=3-", "3/4 /5"),
        (
            f"insert-sheet={{insert-after-page-number=3 insert-count=2 media=tint}} {TWO_SIDED}",
            "1/2 3/ tint:/ tint:/ 4/5",
        ),
        (
            f"insert-sheet={{insert-after-page-number={LAST}}},{{insert-after-page-number=0}} number-up=6",
            "/ 1+2+3+4+5/ /",
        ),
        (
            "insert-sheet={insert-after-page-number=0 media=tint} cover-front.cover-type=print-both",
            "1/2 tint:/ 3/ 4/ 5/",
        ),
        ("insert-sheet={insert-after-page-number=2},{insert-after-page-number=6} page-ranges=1,5-", "1/ 5/"),
        ("page-set=odd page-ranges=2-", "3/ 5/"),
        ("page-set=even number-up=2", "3+4/"),
        (f"page-set=odd {TWO_SIDED}", "1/3 5/"),
        ("outputorder=reverse cover-front={cover-type=print-front media=card}", "5/ 4/ 3/ 2/ card:1/"),
        (f"outputorder=reverse {TWO_SIDED}", "/5 4/3 2/1"),
    ],
)
def test_five_pages(ticket_for, options, expected):
    assert " ".join(map(spelled, impose(ticket_for(options), 1, [5]))) == expected


def test_an_insert_that_has_no_place_is_noted(ticket_for):
    ticket = ticket_for("insert-sheet={insert-after-page-number=5},{insert-after-page-number=6}")
    assert all_notes([], [], ticket, [5]) == ["no sheet is inserted after page 6, which is not printed"]


@pytest.mark.parametrize(
    ("options", "by_default", "expected"),
    [
        ("media=auto", False, "1/ a3:2/ letter:3/ 4/ a3:5/"),
        (TWO_SIDED, True, "1/ a3:2/ letter:3/ 4/ a3:5/"),
        ("media=auto,cardstock", False, "card:1/ a3card:2/ card:3/ card:4/ a3card:5/"),
        ("overrides={pages=2-3 media=auto},{pages=5 media=tint}", False, "1/ a3:2/ letter:3/ 4/ tint:5/"),
        ("overrides={pages=2 media=A4}", True, "1/ 2/ letter:3/ 4/ a3:5/"),
        ("media=A4,auto", True, "1/ 2/ 3/ 4/ 5/"),
        ("number-up=6", True, "1+2+3+4+5/"),
    ],
)
def test_paper_by_the_size_of_each_page(able, options, by_default, expected):
    own = Capabilities(able("cut-sheet").machine, able("cut-sheet")._admission)
    own.auto_media = by_default
    ticket, ignored = read_ticket(parse_options(options), own)
    sizes = [A4, (1191, 842), (612, 792), (420, 595), (2384, 3370)]
    assert (" ".join(map(spelled, impose(ticket, 1, [5], sizes))), ignored) == (expected, {})


@pytest.mark.parametrize(
    ("options", "page_counts", "expected"),
    [
        ("copies=3 separator-sheets={separator-sheets-type=slip-sheets}", [2], "1 2 S| 1 2 S| 1 2"),
        ("copies=2 separator-sheets={separator-sheets-type=slip-sheets}", [1, 1], "1 S 1 S| 1 S 1"),
        ("copies=3 separator-sheets={separator-sheets-type=both-sheets}", [2], "S 1 2 S"),
        ("copies=2 separator-sheets={separator-sheets-type=between-jobs} job-sheets=standard", [1], "B 1| 1 S"),
        ("copies=2 separator-sheets={separator-sheets-type=slip-sheets} collate=false", [2], "1 1 S 2 2"),
        ("copies=2 job-sheets=standard,standard finishings=staple", [2], "B| 1 2| 1 2| B"),
        ("copies=2 separator-sheets={separator-sheets-type=slip-sheets} finishings=staple", [2], "1 2| S| 1 2"),
        ("copies=2 separator-sheets={separator-sheets-type=start-sheet} finishings=staple", [1, 2], "S| 1| S| 1 2"),
        ("job-sheets=standard page-ranges=2", [1, 2], "B 2"),
    ],
)
def test_markers_and_the_ends_of_sets(ticket_for, options, page_counts, expected):
    ticket = ticket_for(options)
    sheets = list(submitted(ticket, page_counts))
    names = [str(s.faces[0].pages[0]) if s.faces[0].pages else s.faces[0].role[0].upper() for s in sheets]
    assert " ".join(name + "|" * sheet.ends_set for name, sheet in zip(names, sheets, strict=True)) == expected
    assert total_sheets(ticket, page_counts) == len(sheets) * ticket.queue_copies


def test_a_marker_goes_round_the_stapler_if_it_can_reach_the_same_tray(able):
    press = able("cut-sheet").machine
    gather = next(action for action in press.actions if action.name == "stapler.gather")
    bypass = msgspec.structs.replace(gather, capability="bypass", when={"staple": ("no",)})
    stapled = []
    notes = []
    for machine in (press, msgspec.structs.replace(press, actions=(*press.actions, bypass))):
        own = Capabilities(machine, Admission(machine, Policy()))
        ticket, _ = read_ticket(parse_options("finishings=staple job-sheets=standard"), own)
        stapled.append(["staple" in dict(own.request_for(ticket, sheet)) for sheet in submitted(ticket, [1])])
        notes.append(all_notes([], [], ticket, [1]))
    assert stapled == [[True, True], [False, True]]
    assert notes == [[f"each banner is finished by itself (staple), {NO_WAY_ROUND}"], []]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (f"finishings=13 {SLIPS}", "each separator is finished by itself (booklet-maker)"),
        (
            f"finishings=staple job-sheets=standard {SLIPS}",
            "each banner and each separator is finished by itself (staple)",
        ),
        (f"job-sheets=standard {SLIPS}", None),
        ("finishings=staple", None),
    ],
)
def test_a_marker_that_must_pass_the_finisher_is_noted(ticket_for, options, expected):
    notes = all_notes([], [], ticket_for(f"copies=2 {options}"), [1])
    assert notes == [f"{expected}, {NO_WAY_ROUND}"] * bool(expected)


def test_the_queue_gets_no_marker_before_it_knows_that_the_job_needs_a_finisher(ticket_for):
    ticket = ticket_for(
        "finishings=staple job-sheets=job-both-sheets separator-sheets.separator-sheets-type=start-sheet"
    )
    one_at_a_time = SimpleNamespace(ask=lambda *_: [("mono", "blank")])
    batches = submitted_sheets(one_at_a_time, ticket, ["a.pdf"], [2])
    roles = [[sheet.faces[0].role for sheet in batch] for batch in batches]
    assert roles == [["banner", "separator", "body"], ["body", "banner"]]


@pytest.mark.parametrize(("seq", "module"), [(3, "fuser"), (4, "booklet"), (5, "chute")])
def test_sets_stay_whole_and_apart_through_a_jam(able, ticket_for, seq, module):
    press = able("cut-sheet")
    ticket = ticket_for("copies=2 finishings=13 job-sheets=standard separator-sheets.separator-sheets-type=slip-sheets")
    requests = [press.request_for(ticket, sheet) for sheet in submitted(ticket, [12])]
    bench = Bench(press.machine, Job("a", JobOptions(), requests))
    jammed = bench.jam(bench.reach("a", seq, module))
    bench.run(20 * SECOND)
    bench.on(jammed)
    bench.finish()
    assert [done.seq for done in bench.effects[Done]][-4:] == [5, 6, 7, 8]
    assert [seq for seq, request in enumerate(requests, 1) if ("last", "yes") in request] == [1, 4, 5]
    assert bench.progress["a"].done == 8


@pytest.mark.parametrize(
    "option",
    [
        *("cover-front=print-front", "cover-front={media=card}", "cover-back={cover-type=print-none media=A0}"),
        *("insert-sheet={insert-count=1}", "insert-sheet={insert-after-page-number=1 insert-count=101}"),
        *("separator-sheets={separator-sheets-type=slip-sheets colour=red}", "job-sheets=standard,secret"),
        *("page-set=3", "outputorder=up", "imposition-template=z", "sheetpath-creep=0.1", "job-sheet-message={a}"),
        "finishings-col={stitching={stitching-offset=1}}",
    ],
)
def test_what_is_not_supported_is_reported_and_changes_nothing(able, ticket_for, option):
    ticket, ignored = read_ticket(parse_options(option), able("cut-sheet"))
    assert (ticket, list(ignored)) == (ticket_for(""), [option.partition("=")[0]])


def test_a_finishing_is_made_though_its_details_are_not_supported(able, ticket_for):
    options = parse_options("finishings-col={finishing-template=staple stitching={stitching-offset=1}}")
    left_out = parse_options("finishings-col={stitching={stitching-offset=1}}")
    assert read_ticket(options, able("cut-sheet")) == (ticket_for("finishings=staple"), left_out)


@pytest.mark.parametrize("creep", ["-1", "2", "nan", "x"])
def test_creep_has_bounds(able, creep):
    assert list(read_ticket(parse_options(f"finishings=13 sheetpath-creep={creep}"), able("cut-sheet"))[1]) == [
        "sheetpath-creep"
    ]


def test_a_new_option_displaces_its_other_names_and_a_member_only_itself():
    old = parse_options("PageSize=A3 Duplex=None cover-front={cover-type=print-front media-col={media-key=tint}}")
    new = parse_options('media=card cover-front.media=card job-sheet-message="a \\"b\\", {c}"')
    merged = merged_options(old, new)
    assert merged.pop("job-sheet-message")[0].data == 'a "b", {c}'
    assert merged == parse_options("Duplex=None cover-front={cover-type=print-front media=card} media=card")


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.data())
def test_whatever_a_form_offers_prints_each_page_once_or_is_refused(data):
    press = capabilities("cut-sheet")
    offered = [option for option in print_options(press) if option.choices and not option.needs]
    some = data.draw(st.lists(st.sampled_from(offered), max_size=5, unique=True))
    chosen = {option.name: data.draw(st.sampled_from(option.choices[1:])).value for option in some}
    try:
        ticket, ignored = read_ticket(parse_options(" ".join(map("=".join, chosen.items()))), press)
    except PrintError:
        assert len(chosen) > 1
        return
    assert not ignored
    assert chosen_options(ticket).keys() == {option.name for option in print_options(press)}
    if not ticket.booklet:
        assert {name: value for name, value in chosen.items() if value not in ("auto", "none")}.items() <= (
            chosen_options(ticket).items()
        )
    assert msgspec.json.decode(msgspec.json.encode(ticket), type=Ticket) == ticket
    assert ticket_attributes(ticket)["job-sheets"][0].data == ticket.banner.kind
    sheets = list(submitted(ticket, [37]))
    press._admission.check_whole(Job("a", JobOptions(), [press.request_for(ticket, sheet) for sheet in sheets]))
    pages = sorted(page for sheet in sheets for face in sheet.faces for page in face.pages)
    assert pages == (list(range(1, 38)) if ticket.page_set == "all" else sorted(set(pages)))


@needs("pdftotext", "pdftoppm")
@pytest.mark.parametrize("title", [") Tj 0 0 999 999 re f (\\", "Отчёт Ελλάδα", "日本", "W" * 255])
def test_a_banner_shows_its_text_as_text(ticket_for, title):
    data = as_bytes(draw_banner(ticket_for("").setup.paper, BannerText(title, "ann", "sheetpath-1", "")))
    text = subprocess.run(["pdftotext", "-", "-"], input=data, capture_output=True, check=True).stdout.decode()
    assert "".join(title.split()) in "".join(text.split())
    where_the_title_is = picture(data).convert("L").crop((0, 190, 595, 760))
    left, _, right, bottom = where_the_title_is.point(lambda level: 255 - level).getbbox()
    assert (left >= 56, right <= 540, bottom < 400) == (True, True, True)


@needs("pdftotext")
@pytest.mark.parametrize("field", ["title", "user", "message"])
@pytest.mark.parametrize(
    ("words", "host", "lost"),
    [
        *(("Zoë", None, False), ("Отчёт", None, True), ("Отчёт", "BASIC", False)),
        *(("年度报告", "RAQM", True), ("تقرير", "RAQM", False), ("تقرير", "BASIC", True), ("שלום", "BASIC", True)),
    ],
)
def test_letters_that_a_banner_cannot_show_are_told_of(ticket_for, monkeypatch, field, words, host, lost):
    """The host has no font, or DejaVu Sans with or without the library that puts letters in order."""
    paths = [path for path in lettering._font_files() if path.name == "DejaVuSans.ttf"][: bool(host)]
    if host and not (paths and ImageFont.core.HAVE_RAQM):
        pytest.skip("needs fonts-dejavu-core and libfribidi0")
    fonts = [ImageFont.truetype(path, 100, layout_engine=ImageFont.Layout[host]) for path in paths]
    monkeypatch.setattr(lettering, "_host_fonts", lambda: iter(fonts))
    text = msgspec.structs.replace(BannerText("report", "ann", "sheetpath-1", ""), **{field: words})
    data = as_bytes(draw_banner(ticket_for("").setup.paper, text))
    shown = subprocess.run(["pdftotext", "-", "-"], input=data, capture_output=True, check=True).stdout
    assert (len(examine_banner(text)), b"print wrongly" in shown) == (lost, lost)
