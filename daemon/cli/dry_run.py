"""`sheetpath submit --dry-run`: the sheets that PDFs would become, and their cost."""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

import msgspec

from daemon.cli.document_order import DocumentOrder
from daemon.cli.document_submission import ask_printer, blame, explaining, open_document
from daemon.cli.listings import aligned
from daemon.documents.ipp.call import about_printer
from daemon.documents.ipp.job_handling import PRESET, Presets, laid_over, take_handling
from daemon.documents.layout.imposition import number_runs
from daemon.documents.layout.words import one, show
from daemon.documents.refusal import PrintError
from daemon.documents.spool.previews import Preview, SheetView, preview
from daemon.ports.http_port import HttpPort
from daemon.text.counts import count_of
from daemon.text.job_wording import escape_controls, note_lines
from planner.errors import InputError
from planner.model import Machine
from protocol.ipp import Tag

_SILENCE_SECONDS = 30
_ROWS = 40
"""A longer table shows only its first and last rows."""


def daemons_machine(port: HttpPort) -> Machine:
    async def fetch() -> bytes:
        with explaining(port):
            async with port.session(_SILENCE_SECONDS) as session:
                reply = await session.get("/api/machine", allow_redirects=False, raise_for_status=True)
                return await reply.read()

    return msgspec.json.decode(asyncio.run(fetch()), type=Machine)


def _daemons_choices(port: HttpPort) -> tuple[Presets, bool]:
    """Its presets, and whether it takes each page's paper from its size by default."""
    found = ask_printer(port, about_printer("job-presets-supported", "sheetpath-auto-media")).groups[-1].attributes
    presets = [dict(value.data) for value in found.get("job-presets-supported", ())]
    auto_media = bool(one(found.get("sheetpath-auto-media"), Tag.BOOLEAN))
    return {show(preset.pop("preset-name")): preset for preset in presets}, auto_media


def show_sheets(machine: Machine, order: DocumentOrder, port: HttpPort | None = None) -> None:
    """`port` is that of the daemon whose machine it is."""
    presets, auto_media = _daemons_choices(port) if port else ({}, False)
    if PRESET in order.attributes and not port:
        raise InputError("--preset: presets are in the daemon's settings, so leave out --machine")
    for path in order.paths:
        open_document(path).close()
        try:
            layout = laid_over({}, order.attributes, presets)
            take_handling(layout, {}, time.time())
            title = order.title or path.name
            found = preview(machine, path, layout, auto_media=auto_media, title=title, user=order.user or "")
        except PrintError as error:
            raise blame(path, error) from None
        lines = [*_table(found), *_totals(machine, found), *note_lines(found.notes)]
        if found.damaged:
            lines.append("The document is damaged, so its job would be held until someone releases it.")
        print(escape_controls(f"{path} on {machine.name}"), *lines, "", sep="\n")
    print("This was a dry run: nothing is printed.")


def _table(found: Preview) -> list[str]:
    """Sheets in a row that differ only in their pages share a line."""
    rows = []
    for (role, stock, inks), same in groupby(found.views(), lambda view: (view.role, view.stock, view.inks)):
        run = list(same)
        pages = _pages(pages for view in run for pages in view.pages)
        rows.append((_label(run), stock, *inks, f"{pages} ({role})".lstrip() if role in ("cover", "insert") else pages))
    if len(rows) > _ROWS:
        rows[_ROWS - 5 : -4] = [("...", "", "", "", "")]
    return [f"  {line}" for line in aligned([("sheets", "paper", "front", "back", "pages"), *rows])]


def _label(run: list[SheetView]) -> str:
    if run[0].role in ("banner", "separator"):
        return run[0].role
    return ",".join(number_runs(sorted(view.number for view in run)))


def _totals(machine: Machine, found: Preview) -> Iterator[str]:
    ticket = found.ticket
    views = found.views()
    inks = Counter[str]()
    for view in views:
        for ink in view.inks:
            inks[ink] += view.times
    if inks["color"]:
        faces = (pair for view in views for pair in zip(view.pages, view.inks, strict=True))
        yield f"Pages on colour faces: {_pages(pages for pages, ink in faces if ink == 'color')}."
    parts = [f"{ticket.copies} copies"] if ticket.copies > 1 else []
    parts += [count_of(sum(view.times for view in views), "sheet")]
    parts += [count_of(inks["color"], "colour face"), count_of(inks["mono"], "mono face")]
    parts += [*ticket.finishings, f"cost about {found.cost(machine):.10g} model units"]
    yield f"In all: {', '.join(parts)}."


def _pages(faces: Iterable[tuple[int, ...]]) -> str:
    return ",".join(number_runs(sorted(page for pages in faces for page in pages)))
