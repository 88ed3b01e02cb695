"""`sheetpath submit --dry-run`: the sheets that PDFs would become, and their cost."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import groupby

import msgspec
from msgspec.structs import replace

from daemon.cli.document_order import DocumentOrder
from daemon.cli.document_submission import blame, explaining, open_document
from daemon.cli.listings import aligned
from daemon.documents.layout.imposition import Face, number_runs
from daemon.documents.layout.options import job_options
from daemon.documents.refusal import PrintError
from daemon.documents.spool.sheets_of_job import Preview, preview
from daemon.ports.http_port import HttpPort
from daemon.text.counts import count_of
from daemon.text.job_wording import escape_controls, note_lines
from planner.manager import Totals, plan_jobs
from planner.model import Job, Machine, Request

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


def show_sheets(machine: Machine, order: DocumentOrder) -> None:
    for path in order.paths:
        open_document(path).close()
        try:
            found = preview(machine, path, order.attributes)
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
    for (stock, inks), same in groupby((s for s, _ in found.sheets), lambda s: (s.faces[0].setup.paper.stock, s.inks)):
        run = list(same)
        faces = [face for sheet in run for face in sheet.faces]
        rows.append((",".join(number_runs([sheet.number for sheet in run])), stock, *inks, _pages(faces)))
    if len(rows) > _ROWS:
        rows[_ROWS - 5 : -4] = [("...", "", "", "", "")]
    return [f"  {line}" for line in aligned([("sheets", "paper", "front", "back", "pages"), *rows])]


def _totals(machine: Machine, found: Preview) -> Iterator[str]:
    ticket = found.ticket
    copies = found.ticket.copies
    faces = [pair for sheet, _ in found.sheets for pair in zip(sheet.faces, sheet.inks, strict=True)]
    inks = Counter(ink for _, ink in faces)
    if inks["color"]:
        yield f"Pages on colour faces: {_pages([face for face, ink in faces if ink == 'color'])}."
    options = replace(job_options(ticket), copies=1)

    @cache
    def cost(request: Request, ends_set: bool) -> float:
        """A set's last sheet pays for the staple, so any other is planned with one behind it."""
        totals = Totals(machine)
        job = Job("sheets", options, [request] * (1 if ends_set else 2))
        totals.add(next(plan_jobs(machine, [job])).itinerary)
        return totals.cost

    total = copies * sum(cost(request, sheet.ends_document) for sheet, request in found.sheets)
    parts = [f"{copies} copies"] if copies > 1 else []
    parts += [count_of(len(found.sheets) * copies, "sheet")]
    parts += [count_of(inks["color"] * copies, "colour face"), count_of(inks["mono"] * copies, "mono face")]
    parts += [*ticket.finishings, f"cost about {total:.10g} model units"]
    yield f"In all: {', '.join(parts)}."


def _pages(faces: list[Face]) -> str:
    return ",".join(number_runs([page for face in faces for page in face.pages]))
