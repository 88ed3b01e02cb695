"""The options of a layout as a form shows them: what a machine offers, and what a ticket has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from daemon.documents.layout import words
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.job_template import color_modes
from daemon.documents.layout.placement import GRIDS
from daemon.documents.layout.ticket import LAST, Paper, Ticket
from planner.model.stocks import describe_stock
from protocol.ipp import Tag

Group = Literal["Paper", "Pages", "Finishing", "Covers", "Separators"]

_SIDES = {"one-sided": "One", "two-sided-long-edge": "Two, long edge", "two-sided-short-edge": "Two, short edge"}
_COLOR_MODES = {"auto": "Where a page has some", "monochrome": "None", "force-color": "On every page"}
_SCALINGS = {"fit": "Fit the paper", "auto": "Only shrink", "fill": "Fill the paper", "none": "True size"}
_PAGE_SETS = {"all": "All", "odd": "Odd", "even": "Even"}
_IMPOSITIONS = {"": "As the finishing needs", "signature": "Booklet order", "none": "As in the document"}
_SEPARATORS = {
    "none": "None",
    "slip-sheets": "Between sets",
    "start-sheet": "Before each set",
    "end-sheet": "After each set",
    "both-sheets": "Before and after each set",
    "between-jobs": "After the job",
}
_BANNERS = {"none": "None", "standard": "Before the job", "job-end-sheet": "After the job", "job-both-sheets": "Both"}


class Choice(Struct, frozen=True):
    value: str
    label: str


class PrintOption(Struct, frozen=True):
    """`name=value` is what `parse_options` takes. An option that is at its default can be left out."""

    name: str
    label: str
    group: Group
    kind: Literal["choice", "number", "text"]
    default: str
    choices: tuple[Choice, ...] = ()
    needs: tuple[str, ...] = ()
    """It matters only if one of these options differs from its default, or has the value that follows its `=`."""


def print_options(able: Capabilities) -> list[PrintOption]:
    """Those that leave a choice on this machine."""
    machine = able.machine
    stocks = {name: describe_stock(machine, name) for name in machine.stocks}
    sizes = {"auto": "By the size of each page"} if len({paper.size for paper in able.papers}) > 1 else {}
    two_sided = len(able.sides) > 1
    booklet = ("imposition-template=signature", "finishings=booklet-maker")
    finishings = {"none": "None"} | {name: name.replace("-", " ").capitalize() for name in able.finishings}

    def paper_of(collection: str, label: str, group: Group, needs: str) -> PrintOption:
        own = {"": "As the job"} | (stocks if len(stocks) > 1 else {})
        return _choice(f"{collection}.media", label, group, own, f"{collection}.{needs}")

    def cover(end: str, front: str, back: str) -> list[PrintOption]:
        kinds = {"no-cover": "None", "print-none": "Blank", "print-front": f"Printed {front}"}
        kinds |= {"print-back": f"Printed {back}", "print-both": "Printed on both sides"} if two_sided else {}
        name = f"cover-{end}"
        label = f"{end.title()} cover"
        return [
            _choice(f"{name}.cover-type", label, "Covers", kinds),
            paper_of(name, f"{label} paper", "Covers", "cover-type"),
        ]

    place = "insert-sheet.insert-after-page-number"
    options = [
        _choice("media", "Paper", "Paper", {"": "The printer's default"} | stocks | sizes),
        _choice("sides", "Sides", "Paper", _only(_SIDES, able.sides)),
        _choice("print-color-mode", "Colour", "Paper", _only(_COLOR_MODES, color_modes(able))),
        PrintOption("page-ranges", "Pages", "Pages", "text", ""),
        _choice("page-set", "Odd or even", "Pages", _PAGE_SETS),
        _choice("number-up", "Pages on a side", "Pages", {str(number): str(number) for number in GRIDS}),
        _choice("print-scaling", "Scaling", "Pages", _SCALINGS),
        _choice("outputorder", "Order", "Pages", {"normal": "First page first", "reverse": "Last page first"}),
        _choice("finishings", "Finishing", "Finishing", finishings),
        _choice("sheet-collate", "Collation", "Finishing", {"collated": "Collated", "uncollated": "Uncollated"}),
    ]
    if two_sided:
        options += [
            _choice("imposition-template", "Page order", "Finishing", _IMPOSITIONS),
            _choice("sheetpath-binding", "Booklet's spine", "Finishing", {"left": "Left", "right": "Right"}, *booklet),
            PrintOption("sheetpath-creep", "Booklet's creep, mm a sheet", "Finishing", "number", "0", needs=booklet),
        ]
    options += [
        *cover("front", "outside", "inside"),
        *cover("back", "inside", "outside"),
        PrintOption(place, "Insert blank sheets after pages", "Covers", "text", ""),
        PrintOption("insert-sheet.insert-count", "Inserted sheets", "Covers", "number", "1", needs=(place,)),
        paper_of("insert-sheet", "Inserted paper", "Covers", "insert-after-page-number"),
        _choice("separator-sheets.separator-sheets-type", "Slip sheets", "Separators", _SEPARATORS),
        paper_of("separator-sheets", "Slip sheet paper", "Separators", "separator-sheets-type"),
        _choice("job-sheets-col.job-sheets", "Banner sheet", "Separators", _BANNERS),
        paper_of("job-sheets-col", "Banner paper", "Separators", "job-sheets"),
        PrintOption(
            "job-sheet-message", "Banner message", "Separators", "text", "", (), ("job-sheets-col.job-sheets",)
        ),
    ]
    return [option for option in options if option.kind != "choice" or len(option.choices) > 1]


def chosen_options(ticket: Ticket) -> dict[str, str]:
    """The value of each of those options. Of several finishings, or of inserts that differ, it gives the first."""
    setup = ticket.setup
    folded = "booklet-maker" in ticket.finishings
    ranges = words.show(words.tagged(Tag.RANGE, *ticket.pages)).removesuffix(str(LAST))
    chosen = {
        "media": "auto" if len(setup.papers) > 1 else setup.paper.stock,
        "sides": setup.sides,
        "print-color-mode": "auto" if setup.color_mode == "color" else setup.color_mode,
        "page-ranges": "" if ranges == "1-" else ranges,
        "page-set": ticket.page_set,
        "number-up": str(setup.number_up),
        "print-scaling": "auto" if setup.scaling == "auto-fit" else setup.scaling,
        "outputorder": "reverse" if ticket.reverse else "normal",
        "finishings": next(iter(ticket.finishings), "none"),
        "sheet-collate": "collated" if ticket.collated else "uncollated",
        "imposition-template": "" if ticket.booklet == folded else "signature" if ticket.booklet else "none",
        "sheetpath-binding": ticket.binding,
        "sheetpath-creep": f"{ticket.creep:g}",
        "separator-sheets.separator-sheets-type": ticket.separators.kind,
        "separator-sheets.media": _stock(ticket.separators.paper),
        "job-sheets-col.job-sheets": "standard" if ticket.banner.kind == "job-start-sheet" else ticket.banner.kind,
        "job-sheets-col.media": _stock(ticket.banner.paper),
        "job-sheet-message": ticket.message,
    }
    for name, cover in (("cover-front", ticket.front_cover), ("cover-back", ticket.back_cover)):
        chosen |= {f"{name}.cover-type": cover.kind, f"{name}.media": _stock(next(iter(cover.papers), None))}
    insert = next(iter(ticket.inserts), None)
    alike = (other for other in ticket.inserts if replace(other, after=ticket.inserts[0].after) == insert)
    return chosen | {
        "insert-sheet.insert-after-page-number": ",".join(str(other.after) for other in alike),
        "insert-sheet.insert-count": str(insert.count) if insert else "1",
        "insert-sheet.media": insert.paper.stock if insert else "",
    }


def _choice(name: str, label: str, group: Group, labels: Mapping[str, str], *needs: str) -> PrintOption:
    """The first choice is the default."""
    choices = tuple(Choice(*pair) for pair in labels.items())
    return PrintOption(name, label, group, "choice", choices[0].value, choices, needs)


def _only(labels: Mapping[str, str], offered: Iterable[str]) -> dict[str, str]:
    return {value: labels[value] for value in offered if value in labels}


def _stock(paper: Paper | None) -> str:
    return paper.stock if paper else ""
