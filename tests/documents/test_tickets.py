import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from daemon.documents.layout.imposition import idle_overrides, impose
from daemon.documents.layout.job_template import read_ticket
from daemon.documents.layout.options import parse_options
from daemon.documents.layout.ticket import LAST, Override, PageSetup, Paper, Ticket
from daemon.documents.layout.words import FINISHINGS, SIDES
from daemon.documents.refusal import IppStatus, PrintError
from planner.errors import InputError


def layout(ticket, page_counts, document=1):
    sheets = impose(ticket, document, page_counts)
    return " ".join("/".join("+".join(map(str, face.pages)) for face in faces) for faces in sheets)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "1/ 2/ 3/ 4/ 5/"),
        ("sides=two-sided-long-edge", "1/2 3/4 5/"),
        ("page-ranges=2,4-", "2/ 4/ 5/"),
        ("number-up=2 page-ranges=2-4 sides=two-sided-short-edge", "2+3/4"),
        ("sides=two-sided-long-edge overrides={pages=1 media=card}", "1/ 2/3 4/5"),
        ("sides=two-sided-long-edge overrides={pages=3 sides=one-sided}", "1/2 3/ 4/5"),
        ("sides=two-sided-long-edge number-up=4 overrides={pages=1 number-up=1}", "1/2+3+4+5"),
        (f"number-up=6 overrides={{pages={LAST} media=tint}}", "1+2+3+4/ 5/"),
        ("number-up=6 overrides={pages=2 document-numbers=2 media=tint}", "1+2+3+4+5/"),
        ("number-up=6 overrides={pages=9-12 media=tint}", "1+2+3+4+5/"),
    ],
)
def test_five_pages(ticket_for, options, expected):
    assert layout(ticket_for(options), [5]) == expected


papers = st.sampled_from([Paper(name, "a4", "stationery", 21000, 29700) for name in "ab"])
setups = st.builds(PageSetup, papers, st.sampled_from(SIDES), st.sampled_from([1, 2, 6]))
spans = st.tuples(st.integers(1, 30), st.integers(1, 30)).map(lambda ends: (tuple(sorted(ends)),))


@settings(derandomize=True, database=None, deadline=None)
@given(setups, st.lists(st.builds(Override, spans, st.just(((1, 1),)), setups), max_size=3), spans, st.integers(1, 30))
def test_each_chosen_page_prints_once_in_order_and_as_it_was_set_up(setup, overrides, chosen, count):
    sheets = list(impose(Ticket(setup, tuple(overrides), chosen), 1, [count]))
    placed = [(page, face.setup) for faces in sheets for face in faces for page in face.pages]
    assert placed == [
        (page, [setup, *(o.setup for o in overrides if o.pages[0][0] <= page <= o.pages[0][1])][-1])
        for page in range(chosen[0][0], min(chosen[0][1], count) + 1)
    ]
    for front, back in sheets:
        assert 0 < len(front.pages) <= front.setup.number_up
        assert front.setup.paper == back.setup.paper
        assert not (back.pages and front.setup.sides == "one-sided")


@pytest.mark.parametrize(
    ("options", "stock"),
    [
        ("media=A4", "plain"),
        ("media=Letter", "letter"),
        ("media=iso_a3_297x420mm", "a3"),
        ("media=A4,cardstock", "card"),
        ("media=gloss", "gloss"),
        ("media-col={media-type=stationery-colored media-source=auto media-top-margin=0}", "tint"),
        ("media-col={media-size={x-dimension=21589 y-dimension=27940}}", "letter"),
    ],
)
def test_paper_is_found_by_any_of_its_names(ticket_for, options, stock):
    assert ticket_for(options).setup.paper.stock == stock


@pytest.mark.parametrize(
    "option",
    [
        *("media=A0", "media=Letter,cardstock", "media-col={media-color=pink}", "media-col=3", "copies=0", "copies=x"),
        *("number-up=3", "finishings=punch", "output-bin=attic", "job-priority=101"),
        *("print-quality=5", "job-sheets=secret", "mirror", "page-ranges={a}", "sides=one-sided,one-sided"),
        *("overrides={pages=1 media=A0}", "overrides={pages=1 document-copies=1}", "overrides={media=card}"),
    ],
)
def test_what_is_not_supported_is_reported_and_changes_nothing(able, ticket_for, option):
    ticket, ignored = read_ticket(parse_options(option), able("cut-sheet"))
    assert (ticket, list(ignored)) == (ticket_for(""), [option.partition("=")[0]])


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("page-ranges=3-4,1-2", IppStatus.BAD_REQUEST),
        ("page-ranges=4-2", IppStatus.BAD_REQUEST),
        ("finishings=staple output-bin=stacker1_tray", IppStatus.CONFLICTING),
        ("finishings=staple-top-left,staple-dual-left", IppStatus.CONFLICTING),
        ("finishings=staple copies=2 sheet-collate=uncollated", IppStatus.CONFLICTING),
        ("media=A4 media-col={media-type=cardstock}", IppStatus.CONFLICTING),
    ],
)
def test_options_that_cannot_go_together_are_refused(ticket_for, options, status):
    with pytest.raises(PrintError) as refusal:
        ticket_for(options)
    assert refusal.value.status == status


def test_job_options_reach_the_ticket(ticket_for):
    ticket = ticket_for("copies=3 collate=false output-bin=sample_tray job-priority=90 job-hold-until=indefinite")
    assert ticket == replace(ticket_for(""), copies=3, collated=False, tray="sample_tray", priority=90, hold=True)


@pytest.mark.parametrize(
    "option", ["job-hold-until=night", "job-hold-until=17:00:00", "job-hold-until=3", "job-hold-until-time=x"]
)
def test_a_hold_that_is_not_understood_holds(able, option):
    ticket, ignored = read_ticket(parse_options(option), able("cut-sheet"))
    assert (ticket.hold, list(ignored)) == (True, [option.partition("=")[0]])


@pytest.mark.parametrize(
    ("options", "mode"),
    [
        ("print-color-mode=color", "color"),
        ("print-color-mode=force-color", "force-color"),
        ("sheetpath-force-color ColorModel=RGB print-color-mode=color", "force-color"),
        ("sheetpath-force-color=false", "auto"),
    ],
)
def test_colour_is_forced_only_on_request(ticket_for, options, mode):
    assert ticket_for(options).setup.color_mode == mode


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ("overrides={pages=5-9 media=card}", False),
        ("overrides={pages=6-9 media=card}", True),
        ("overrides={pages=2 media=card} page-ranges=1,3", True),
        (f"overrides={{pages={LAST} media=card}} page-ranges=3", False),
        ("overrides={pages=4 document-numbers=2 media=card}", True),
        ("overrides={pages=1 document-numbers=3 media=card}", True),
    ],
)
def test_an_override_that_meets_no_printed_page(ticket_for, options, idle):
    assert len(idle_overrides(ticket_for(options), [5, 3])) == idle


def test_a_machine_without_colour_says_so_and_prints_in_mono(able):
    ticket, ignored = read_ticket(parse_options("print-color-mode=color"), able("press"))
    assert (ticket.setup.color_mode, list(ignored)) == ("monochrome", ["print-color-mode"])


def test_a_machine_without_faces_takes_no_documents(able):
    with pytest.raises(PrintError, match="no mono or color faces"):
        read_ticket({}, able("bakery"))


def test_finishings_have_their_registered_numbers():
    known = {"staple-top-left": 20, "staple-dual-left": 28, "punch-dual-left": 74, "fold-half": 93, "laminate": 16}
    assert known.items() <= FINISHINGS.items()


@pytest.mark.parametrize("options", ["a=", "a={b=1", "a=1}", "=1", "page-ranges=x", "copies=99999999999"])
def test_options_that_cannot_be_read(options):
    with pytest.raises(InputError, match="cannot read the options"):
        parse_options(options)
