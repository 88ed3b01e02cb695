"""The flags of `sheetpath submit` that only a PDF takes, and how all its flags become IPP's attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from daemon.cli.submit_flags import flag_header
from daemon.documents.ipp.job_handling import date_time
from daemon.documents.layout.options import PLANNER_ATTRIBUTES, parse_options
from daemon.documents.layout.words import Values, keywords, tagged
from planner.errors import InputError
from protocol import messages as m
from protocol.ipp import Attributes, Tag
from protocol.values import spell


class DocumentFlag(NamedTuple):
    name: str
    attribute: str
    """IPP's name for it."""
    metavar: str
    help: str
    repeats: bool = False


DOCUMENT_FLAGS = (
    DocumentFlag("sides", "sides", "SIDES", "one-sided, two-sided-long-edge or two-sided-short-edge."),
    DocumentFlag("pages", "page-ranges", "RANGES", "The pages to print, such as 1-4,7."),
    DocumentFlag("number_up", "number-up", "NUMBER", "Pages on a face: 1, 2, 4, 6, 9 or 16."),
    DocumentFlag("media", "media", "PAPER", "A stock, a size or a type, such as card or A4; or auto, by page size."),
    DocumentFlag("color_mode", "print-color-mode", "MODE", "auto, monochrome, or force-color for pale tints."),
    DocumentFlag("finishing", "finishings", "NAME", "Such as staple or booklet-maker. May be repeated.", repeats=True),
    DocumentFlag("scaling", "print-scaling", "HOW", "fit, fill, none, auto or auto-fit."),
    DocumentFlag("orientation", "orientation-requested", "HOW", "portrait or landscape, or reverse- and one of them."),
    DocumentFlag("page_set", "page-set", "WHICH", "odd or even."),
    DocumentFlag("order", "outputorder", "ORDER", "normal or reverse."),
    DocumentFlag("front_cover", "cover-front.cover-type", "TYPE", "print-front, print-back, print-both or print-none."),
    DocumentFlag("back_cover", "cover-back.cover-type", "TYPE", "The same. print-back is its outside."),
    DocumentFlag("separators", "separator-sheets.separator-sheets-type", "WHERE", "Such as slip-sheets."),
    DocumentFlag("banner", "job-sheets", "WHERE", "standard, job-end-sheet or job-both-sheets."),
    DocumentFlag("preset", "preset", "NAME", "Options that the daemon's settings have under this name."),
    DocumentFlag("keep", "job-retain-until-interval", "SECONDS", "Delete the PDF so soon after its job; 0 is at once."),
    DocumentFlag("override", "overrides", "OPTIONS", "Such as 'pages=1 media=card'. May be repeated.", repeats=True),
)
ATTRIBUTE_OF_FLAG = {
    "copies": "copies",
    "priority": "job-priority",
    "tray": "output-bin",
    "account": "job-account-id",
    "proof": "proof-copies",
    "hold": "job-hold-until",
    "hold_until": "job-hold-until-time",
    **{key: name for name, key in PLANNER_ATTRIBUTES.items()},
    **{flag.name: flag.attribute for flag in DOCUMENT_FLAGS},
}


class DocumentOrder(NamedTuple):
    paths: list[Path]
    """Each is a job of its own."""
    attributes: Attributes
    title: str | None
    user: str | None


def read_order(files: Sequence[str], flags: Mapping[str, Any], words: Sequence[str]) -> DocumentOrder:
    """`flags` has the job options and the document flags, and `words` are as after `lp -o`."""
    own = {flag.name for flag in DOCUMENT_FLAGS}
    header = flag_header({name: value for name, value in flags.items() if name not in own})
    keys = [key for key in ATTRIBUTE_OF_FLAG if key not in own and flags[key] is not None]
    parts = [{ATTRIBUTE_OF_FLAG[key]: _values(header, key)} for key in keys]
    for flag in DOCUMENT_FLAGS:
        if (value := flags[flag.name]) is not None:
            values = value if flag.repeats else [value]
            text = ",".join(f"{{{part}}}" if flag.attribute == "overrides" else part for part in values)
            parts.append(_parse(flag.name.replace("_", "-"), f"{flag.attribute}={text}"))
    parts += [_parse("option", word) for word in words]
    attributes = Attributes()
    for part in parts:
        if twice := attributes.keys() & part.keys():
            raise InputError(f"{min(twice)} is given twice; keep one")
        attributes |= part
    return DocumentOrder([Path(file) for file in files], attributes, header.title, header.user)


def _values(header: m.Job, key: str) -> Values:
    match key, getattr(header, key):
        case "hold", held:
            return keywords("indefinite" if held else "no-hold")
        case "hold_until", date:
            return date_time(date)
        case "copies" | "priority" | "proof", number:
            return tagged(Tag.INTEGER, int(number))
        case _, value:
            return tagged(Tag.NAME, spell(value))


def _parse(flag: str, text: str) -> Attributes:
    try:
        return parse_options(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
