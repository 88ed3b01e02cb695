"""The printer's attributes that follow from the machine alone (RFC 8011 and PWG 5100.12)."""

from __future__ import annotations

from collections.abc import Iterable

from daemon.documents.layout import media, production, words
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.job_template import OVERRIDABLE, color_modes
from daemon.documents.layout.placement import GRIDS
from daemon.documents.layout.ticket import LAST, Insert, Override, PageSetup, Paper, Ticket
from daemon.documents.layout.words import Values, keywords, tagged, text
from daemon.documents.spool.folder import INCOMING_SECONDS, PRINTER_NAME
from daemon.documents.spool.intake import COMPRESSIONS
from protocol.ipp import Attributes, Tag
from protocol.values import MAX_COPIES

_FINISHER_TYPES = dict.fromkeys(("staple", "stitch", "booklet"), "stitcher") | {
    "punch": "puncher",
    "fold": "folder",
    "bind": "binder",
    "trim": "trimmer",
}
"""By a word in the finishing's name. The types are those of the Finisher MIB."""
_UNKNOWN = -2
_PAPER_MEMBERS = ("media", "media-col")
_ORIENTATION_NUMBERS = {name: number for number, name in words.ORIENTATIONS.items()}


def ticket_attributes(ticket: Ticket) -> Attributes:
    attributes = _setup_attributes(ticket.setup)
    if ticket.setup.orientation == "none":
        del attributes["orientation-requested"]
    if ticket.pages != ((1, LAST),):
        attributes["page-ranges"] = tagged(Tag.RANGE, *ticket.pages)
    if ticket.overrides:
        attributes["overrides"] = tagged(Tag.COLLECTION, *(_override(o, ticket.setup) for o in ticket.overrides))
    if ticket.setup.papers[1:]:
        del attributes["media-col"]
    return (
        attributes
        | _production_attributes(ticket)
        | {
            "copies": tagged(Tag.INTEGER, ticket.copies),
            "finishings": _finishings(ticket.finishings or ["none"]),
            "job-hold-until": keywords("indefinite" if ticket.hold else "no-hold"),
            "job-priority": tagged(Tag.INTEGER, ticket.priority),
            "media": keywords("auto" if ticket.setup.papers[1:] else ticket.setup.paper.size),
            "multiple-document-handling": keywords(*(w for w, on in words.COLLATIONS.items() if on == ticket.collated)),
            "output-bin": text(ticket.tray, Tag.NAME) if ticket.tray else keywords("auto"),
            "print-quality": tagged(Tag.ENUM, words.NORMAL_QUALITY),
            "printer-resolution": tagged(Tag.RESOLUTION, words.RESOLUTION),
            "sheet-collate": keywords("collated" if ticket.collated else "uncollated"),
        }
    )


def _production_attributes(ticket: Ticket) -> Attributes:
    def collection(member: str, kind: str, paper: Paper | None) -> Values:
        return tagged(Tag.COLLECTION, {member: keywords(kind)} | _on_paper(paper))

    def inserted(insert: Insert) -> Attributes:
        members = {"insert-after-page-number": insert.after, "insert-count": insert.count}
        return {name: tagged(Tag.INTEGER, number) for name, number in members.items()} | _on_paper(insert.paper)

    attributes = {
        "cover-back": collection("cover-type", ticket.back_cover.kind, next(iter(ticket.back_cover.papers), None)),
        "cover-front": collection("cover-type", ticket.front_cover.kind, next(iter(ticket.front_cover.papers), None)),
        "finishings-col": _templates(ticket.finishings or ["none"]),
        "imposition-template": keywords("signature" if ticket.booklet else "none"),
        "job-sheets": keywords(ticket.banner.kind),
        "job-sheets-col": collection("job-sheets", ticket.banner.kind, ticket.banner.paper),
        "outputorder": keywords("reverse" if ticket.reverse else "normal"),
        "page-set": keywords(ticket.page_set),
        "separator-sheets": collection("separator-sheets-type", ticket.separators.kind, ticket.separators.paper),
    }
    if ticket.inserts:
        attributes["insert-sheet"] = tagged(Tag.COLLECTION, *map(inserted, ticket.inserts))
    if ticket.message:
        attributes["job-sheet-message"] = tagged(Tag.TEXT, ticket.message)
    if ticket.booklet:
        attributes["sheetpath-binding"] = keywords(ticket.binding)
        attributes["sheetpath-creep"] = text(f"{ticket.creep:g}")
    return attributes


def _on_paper(paper: Paper | None) -> Attributes:
    return {"media-col": tagged(Tag.COLLECTION, media.media_col(paper))} if paper else {}


def _setup_attributes(setup: PageSetup) -> Attributes:
    return {
        "media-col": tagged(Tag.COLLECTION, media.media_col(setup.paper)),
        "number-up": tagged(Tag.INTEGER, setup.number_up),
        "orientation-requested": tagged(Tag.ENUM, _ORIENTATION_NUMBERS[setup.orientation]),
        "print-color-mode": keywords(setup.color_mode),
        "print-scaling": keywords(setup.scaling),
        "sides": keywords(setup.sides),
    }


def _override(override: Override, usual: PageSetup) -> Attributes:
    members = {"pages": tagged(Tag.RANGE, *override.pages)}
    if override.documents != ((1, LAST),):
        members["document-numbers"] = tagged(Tag.RANGE, *override.documents)
    of_job = _setup_attributes(usual)
    return members | {name: own for name, own in _setup_attributes(override.setup).items() if own != of_job[name]}


def job_template_attributes(able: Capabilities) -> Attributes:
    supported = {
        "copies": tagged(Tag.RANGE, (1, MAX_COPIES)),
        "cover-back": keywords("cover-type", *_PAPER_MEMBERS),
        "cover-front": keywords("cover-type", *_PAPER_MEMBERS),
        "finishings": _finishings(["none", *able.finishings]),
        "finishings-col": keywords("finishing-template"),
        "imposition-template": keywords(*(words.IMPOSITIONS if able.sides[1:] else ["none"])),
        "insert-sheet": keywords("insert-after-page-number", "insert-count", *_PAPER_MEMBERS),
        "job-hold-until": keywords(*words.HOLDS),
        "job-priority": tagged(Tag.INTEGER, 100),
        "job-sheet-message": tagged(Tag.BOOLEAN, True),
        "job-sheets": keywords(*words.BANNERS),
        "job-sheets-col": keywords("job-sheets", *_PAPER_MEMBERS),
        "media": keywords(*dict.fromkeys(paper.size for paper in able.papers)),
        "media-col": keywords(*media.MEMBERS),
        "multiple-document-handling": keywords(*words.COLLATIONS),
        "number-up": tagged(Tag.INTEGER, *GRIDS),
        "orientation-requested": tagged(Tag.ENUM, *words.ORIENTATIONS),
        "output-bin": tagged(Tag.NAME, "auto", *able.machine.trays),
        "outputorder": keywords(*words.ORDERS),
        "overrides": keywords("document-numbers", "pages", *OVERRIDABLE),
        "page-ranges": tagged(Tag.BOOLEAN, True),
        "page-set": keywords(*words.PAGE_SETS),
        "print-color-mode": keywords(*color_modes(able)),
        "print-quality": tagged(Tag.ENUM, words.NORMAL_QUALITY),
        "print-scaling": keywords(*words.SCALINGS),
        "printer-resolution": tagged(Tag.RESOLUTION, words.RESOLUTION),
        "separator-sheets": keywords("separator-sheets-type", *_PAPER_MEMBERS),
        "sheet-collate": keywords("collated", "uncollated"),
        "sides": keywords(*able.sides),
    }
    defaults = ticket_attributes(Ticket(PageSetup(able.papers[0])))
    defaults |= dict.fromkeys(("insert-sheet", "orientation-requested"), tagged(Tag.NO_VALUE, None))
    return {f"{name}-default": values for name, values in defaults.items()} | {
        f"{name}-supported": values for name, values in supported.items()
    }


def description_attributes(able: Capabilities) -> Attributes:
    papers = able.papers
    model = f"Sheetpath {able.machine.name}"
    sizes = {paper.size: media.media_size(paper) for paper in papers}
    return _finisher_attributes(able) | {
        "charset-configured": tagged(Tag.CHARSET, "utf-8"),
        "charset-supported": tagged(Tag.CHARSET, "utf-8", "us-ascii"),
        "color-supported": tagged(Tag.BOOLEAN, able.color),
        "compression-supported": keywords(*COMPRESSIONS),
        "cover-type-supported": keywords(*words.COVERS),
        # With this, a CUPS queue passes on all of a job's options. Without, it drops page-ranges and number-up.
        "cups-version": text("2.4"),
        "document-format-default": tagged(Tag.MIME_TYPE, words.FORMATS[0]),
        "document-format-supported": tagged(Tag.MIME_TYPE, *words.FORMATS),
        "finishing-template-supported": keywords("none", *able.finishings),
        "finishings-col-database": _templates(able.finishings or ["none"]),
        "finishings-col-ready": _templates(able.finishings or ["none"]),
        "generated-natural-language-supported": tagged(Tag.LANGUAGE, "en"),
        "insert-count-supported": tagged(Tag.RANGE, (0, production.MOST_INSERTED)),
        "ipp-versions-supported": keywords("1.0", "1.1", "2.0"),
        "job-ids-supported": tagged(Tag.BOOLEAN, True),
        "job-settable-attributes-supported": keywords("job-hold-until", "job-priority"),
        "media-col-database": tagged(Tag.COLLECTION, *map(media.media_col, papers)),
        "media-key-supported": tagged(Tag.NAME, *(paper.stock for paper in papers)),
        "media-size-supported": tagged(Tag.COLLECTION, *sizes.values()),
        "media-source-supported": keywords("auto"),
        "media-type-supported": keywords(*dict.fromkeys(paper.type for paper in papers)),
        "multiple-document-jobs-supported": tagged(Tag.BOOLEAN, True),
        "multiple-operation-time-out": tagged(Tag.INTEGER, INCOMING_SECONDS),
        "multiple-operation-time-out-action": keywords("abort-job"),
        "natural-language-configured": tagged(Tag.LANGUAGE, "en"),
        "pdl-override-supported": keywords("attempted"),
        "printer-info": text(model, most=127),
        "printer-is-accepting-jobs": tagged(Tag.BOOLEAN, able.prints),
        "printer-location": text(""),
        "printer-make-and-model": text(model, most=127),
        "printer-name": text(PRINTER_NAME, Tag.NAME),
        "separator-sheets-type-supported": keywords(*words.SEPARATORS),
        "which-jobs-supported": keywords("all", "completed", "not-completed"),
    }


def _finisher_attributes(able: Capabilities) -> Attributes:
    """A finisher for each finishing (PWG 5100.1). The machine does not count its staples, so their level is unknown."""
    finishers = []
    staplers = {}
    for index, name in enumerate(named := [name for name in able.finishings if name != "none"], 1):
        kind = next((kind for word, kind in _FINISHER_TYPES.items() if word in name), "other")
        most = able.machine.finishing_sheets.get(name, _UNKNOWN)
        finishers.append(f"index={index};type={kind};unit=sheets;maxcapacity={most};".encode())
        if kind == "stitcher":
            supply = f"class=supplyThatIsConsumed;type=staples;unit=items;max={_UNKNOWN};level={_UNKNOWN};"
            staplers[f"Staples for {name}"] = f"deviceIndex={index};{supply}".encode()
    attributes = {
        "printer-finisher": tagged(Tag.OCTETS, *finishers),
        "printer-finisher-description": tagged(Tag.TEXT, *named),
        "printer-finisher-supplies": tagged(Tag.OCTETS, *staplers.values()),
        "printer-finisher-supplies-description": tagged(Tag.TEXT, *staplers),
    }
    return {name: values for name, values in attributes.items() if values}


def _templates(names: Iterable[str]) -> Values:
    return tagged(Tag.COLLECTION, *({"finishing-template": keywords(name)} for name in names))


def _finishings(names: Iterable[str]) -> Values:
    return tagged(Tag.ENUM, *(words.FINISHINGS[name] for name in names))
