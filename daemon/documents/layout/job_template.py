"""Make a ticket of a request's job attributes, as far as the machine supports them."""

from __future__ import annotations

from collections.abc import Callable, Container
from itertools import pairwise
from typing import Any, TypeVar

from msgspec.structs import replace

from daemon.documents.layout import media, production, words
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.feasibility import settled
from daemon.documents.layout.options import PLANNER_ATTRIBUTES, without_dots
from daemon.documents.layout.placement import GRIDS
from daemon.documents.layout.ppd_options import without_ppd_options
from daemon.documents.layout.ticket import LAST, Override, PageRanges, PageSetup, Paper, Ticket
from daemon.documents.layout.words import Values, bare, one, show, tagged, word
from daemon.documents.refusal import IppStatus, PrintError
from planner.errors import ImpossibleError, InputError
from protocol import ProtocolError
from protocol.ipp import Attributes, Tag, Value
from protocol.values import MAX_COPIES

_Part = TypeVar("_Part", PageSetup, Ticket)
_Rule = tuple[str, Callable[[Values], Any]]
"""The field that an attribute sets, and how to read it. None stands for a value that is not supported."""

OVERRIDABLE = ("media", "media-col", "number-up", "orientation-requested", "print-color-mode", "print-scaling", "sides")

_FIXED = {"print-quality": words.NORMAL_QUALITY, "printer-resolution": words.RESOLUTION}
"""Attributes with one supported value."""
_IMPOSITION_RULES: dict[str, _Rule] = {
    "imposition-template": ("booklet", lambda v: words.IMPOSITIONS.get(word(v) or ""))
}
_BOOKLET_RULES: dict[str, _Rule] = {
    "sheetpath-binding": ("binding", lambda v: _among(word(v), words.BINDINGS)),
    "sheetpath-creep": ("creep", production.read_creep),
}


def read_ticket(given: Attributes, able: Capabilities) -> tuple[Ticket, Attributes]:
    """The ticket, and what had to be left out of it. Raises `PrintError` if the rest cannot be printed together."""
    if not able.prints:
        raise PrintError(IppStatus.NOT_ACCEPTING_JOBS, f"{able.machine.name} has no mono or color faces to print on")
    if "media" in given and "media-col" in given:
        raise PrintError(IppStatus.CONFLICTING, "give media or media-col, not both", {"media": given["media"]})
    rest = without_ppd_options(without_dots(given), able.papers)
    ignored = Attributes()
    if one(rest.get("sheetpath-force-color"), Tag.BOOLEAN) is False:
        del rest["sheetpath-force-color"]
    finishings = _take_finishings(rest, able, ignored)
    limits = [most for name, most in able.machine.finishing_sheets.items() if name in finishings]
    ticket = Ticket(PageSetup(able.papers[0]), finishings=finishings, booklet="booklet-maker" in finishings)
    ticket = _apply(ticket, _IMPOSITION_RULES, rest, ignored)
    usual = _in_all_sizes(ticket.setup, able) if able.auto_media or ticket.booklet else ticket.setup
    setup = _read_setup(usual, rest, able, ignored)
    if ticket.booklet:
        # A print dialogue's size is that of the pages, which the program has laid out for it.
        setup = replace(_in_all_sizes(setup, able) if "PageSize" in given else setup, sides="two-sided-short-edge")
        ticket = _apply(ticket, _BOOKLET_RULES, rest, ignored)
    ticket = replace(ticket, setup=setup, most_sheets=min(limits, default=None))
    if word(rest.get("output-bin")) == "auto":
        del rest["output-bin"]
    ticket = _apply(ticket, _job_rules(able, setup.paper), rest, ignored)
    if hold := take_hold(rest, ignored):
        ticket = replace(ticket, hold=hold)
    for name, key in PLANNER_ATTRIBUTES.items():
        if values := rest.pop(name, None):
            try:
                able.check_options(changed := replace(ticket, options=ticket.options | {key: show(values)}))
            except (InputError, ProtocolError) as error:
                raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, str(error), {name: values}) from None
            ticket = changed
    overrides = [_override(value, ticket.setup, able, ignored) for value in rest.pop("overrides", ())]
    for name, values in rest.items():
        if name not in _FIXED:
            ignored[name] = tagged(Tag.UNSUPPORTED, None)
        elif any(value.data != _FIXED[name] for value in values):
            ignored[name] = values
    asked = {pair for values in ticket.finishings.values() for pair in values.items()}
    if len(asked) > len(dict(asked)):
        raise PrintError(IppStatus.CONFLICTING, f"the finishings {' and '.join(ticket.finishings)} exclude each other")
    ticket = replace(ticket, overrides=tuple(filter(None, overrides)))
    production.check_combination(ticket)
    try:
        return settled(ticket, able, ignored), ignored
    except ImpossibleError as error:
        raise PrintError(IppStatus.CONFLICTING, f"the options do not go together: {error}") from None


def take_hold(rest: Attributes, unsupported: Attributes) -> bool | None:
    """Takes the hold out of `rest`, or gives None. One that is not understood holds, since a print cannot be undone."""
    holds = []
    for name in words.HOLD_ATTRIBUTES:
        if values := rest.pop(name, None):
            if (hold := words.HOLDS.get(word(values) or "")) is None:
                unsupported[name] = values if name == "job-hold-until" else tagged(Tag.UNSUPPORTED, None)
            holds.append(hold is not False)
    return any(holds) if holds else None


def list_unsupported(ignored: Attributes) -> str:
    named = (name if values[0].tag == Tag.UNSUPPORTED else f"{name}={show(values)}" for name, values in ignored.items())
    return ", ".join(named)


def color_modes(able: Capabilities) -> tuple[str, ...]:
    return ("auto", "monochrome", "color", "force-color") if able.color else ("auto", "monochrome")


def _apply(part: _Part, rules: dict[str, _Rule], rest: Attributes, ignored: Attributes) -> _Part:
    """Takes out of `rest` each attribute that has a rule."""
    for name, (field, read) in rules.items():
        if values := rest.pop(name, None):
            if (found := read(values)) is None:
                ignored[name] = values
            else:
                part = replace(part, **{field: found})
    return part


def _read_setup(usual: PageSetup, rest: Attributes, able: Capabilities, ignored: Attributes) -> PageSetup:
    """A size or a stock that is named ends the choice by the size of the pages, and `auto` begins it."""
    naming = rest.keys() & {"media", "media-col"}
    auto = media.is_auto(rest.get("media", ()), able.papers)
    auto = auto or (bool(usual.papers) and media.names_only_a_type(rest, able.papers))
    setup = _apply(usual, _page_rules(able, usual), rest, ignored)
    if naming <= ignored.keys():
        return setup
    return _in_all_sizes(setup, able) if auto else replace(setup, papers=())


def _in_all_sizes(setup: PageSetup, able: Capabilities) -> PageSetup:
    return replace(setup, papers=media.in_all_sizes(setup.paper, able.papers))


def _page_rules(able: Capabilities, usual: PageSetup) -> dict[str, _Rule]:
    """The first two are `lp`'s own words, which it sends as they are. IPP's come later, and so prevail.

    The last is for a CUPS queue, which may overwrite `print-color-mode` with its PPD file's `ColorModel`.
    """
    forced = "force-color" if able.color else None
    return {
        "landscape": ("orientation", lambda v: {True: "landscape", False: "none"}.get(one(v, Tag.BOOLEAN))),
        "fit-to-page": ("scaling", lambda v: {True: "fit", False: "none"}.get(one(v, Tag.BOOLEAN))),
        "media": ("paper", lambda v: media.by_name(v, able.papers, usual.paper)),
        "media-col": ("paper", lambda v: media.by_collection(v, able.papers, usual.paper)),
        "sides": ("sides", lambda v: _among(word(v), able.sides)),
        "number-up": ("number_up", lambda v: _among(one(v, Tag.INTEGER), GRIDS)),
        "orientation-requested": ("orientation", lambda v: words.ORIENTATIONS.get(one(v, Tag.ENUM))),
        "print-scaling": ("scaling", lambda v: _among(word(v), words.SCALINGS)),
        "print-color-mode": ("color_mode", lambda v: _among(word(v), color_modes(able))),
        "sheetpath-force-color": ("color_mode", lambda v: forced if one(v, Tag.BOOLEAN) else None),
    }


def _job_rules(able: Capabilities, paper: Paper) -> dict[str, _Rule]:
    collections = production.CollectionReader(able.papers, paper)
    return {
        "page-set": ("page_set", lambda v: _among(word(v), words.PAGE_SETS)),
        "outputorder": ("reverse", lambda v: words.ORDERS.get((word(v) or "").lower())),
        "cover-front": ("front_cover", collections.cover),
        "cover-back": ("back_cover", collections.cover),
        "insert-sheet": ("inserts", collections.inserts),
        "separator-sheets": ("separators", collections.separators),
        "job-sheets": ("banner", production.read_banner),
        "job-sheets-col": ("banner", collections.banner),
        "job-sheet-message": ("message", production.read_message),
        "copies": ("copies", lambda v: _among(one(v, Tag.INTEGER) or 0, range(1, MAX_COPIES + 1))),
        "multiple-document-handling": ("collated", lambda v: words.COLLATIONS.get(word(v) or "")),
        "collate": ("collated", lambda v: one(v, Tag.BOOLEAN)),
        "sheet-collate": ("collated", lambda v: {"collated": True, "uncollated": False}.get(word(v) or "")),
        "page-ranges": ("pages", _ranges),
        "output-bin": ("tray", lambda v: _tray(word(v) or "", able.machine.trays)),
        "job-priority": ("priority", lambda v: _among(one(v, Tag.INTEGER) or 0, range(1, 101))),
    }


def _among(value: object, supported: Container[Any]) -> object:
    return value if value in supported else None


def _tray(name: str, trays: tuple[str, ...]) -> str | None:
    return name if name in trays else next((tray for tray in trays if bare(tray) == bare(name)), None)


def _ranges(values: Values) -> PageRanges | None:
    if any(value.tag not in (Tag.RANGE, Tag.INTEGER) for value in values):
        return None
    ranges = tuple(data if tag == Tag.RANGE else (data, data) for tag, data in values)
    if any(not 1 <= first <= last for first, last in ranges) or any(a[1] >= b[0] for a, b in pairwise(ranges)):
        raise PrintError(IppStatus.BAD_REQUEST, f"the ranges {show(values)} must rise from 1 and not overlap")
    return ranges


def _take_finishings(rest: Attributes, able: Capabilities, ignored: Attributes) -> dict[str, dict[str, str]]:
    """Of `finishings-col`, only the template counts. The machine decides on details, such as where a staple goes."""
    finishings: dict[str, dict[str, str]] = {}
    for name in ("finishings", "finishings-col"):
        for value in rest.pop(name, ()):
            details = dict(one((value,), Tag.COLLECTION) or {})
            found = _finishing(details.pop("finishing-template", (value,)), able)
            finishings |= found or {}
            if found is None or details:
                left_out = value if found is None else Value(Tag.COLLECTION, details)
                ignored[name] = (*ignored.get(name, ()), left_out)
    return finishings


def _finishing(values: Values, able: Capabilities) -> dict[str, dict[str, str]] | None:
    """A general word, such as `staple`, gets the machine's first finishing of that kind."""
    spelt = bare(word(values) or "")
    code = one(values, Tag.ENUM, Tag.INTEGER)
    asked = next((name for name, number in words.FINISHINGS.items() if code == number or spelt == bare(name)), "")
    if asked == "none":
        return {}
    offered = sorted((name for name in able.finishings if f"{name}-".startswith(f"{asked}-")), key=lambda n: n != asked)
    return {offered[0]: able.finishings[offered[0]]} if offered else None


def _override(value: Value, usual: PageSetup, able: Capabilities, ignored: Attributes) -> Override | None:
    """One that cannot be followed whole is ignored whole."""
    rest = dict(one((value,), Tag.COLLECTION) or {})
    unsupported = Attributes()
    pages = _ranges(rest.pop("pages", ()))
    documents = _ranges(rest.pop("document-numbers", tagged(Tag.RANGE, (1, LAST))))
    setup = _read_setup(usual, rest, able, unsupported)
    if pages and documents and not rest and not unsupported:
        return Override(pages, documents, setup)
    ignored["overrides"] = (*ignored.get("overrides", ()), value)
    return None
