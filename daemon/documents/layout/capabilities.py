"""What a machine can do with a document, and how to ask it for a sheet."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from msgspec.structs import replace

from daemon.documents.layout.imposition import Sheet
from daemon.documents.layout.options import job_options
from daemon.documents.layout.ticket import Ink, PageSetup, Paper, Ticket
from daemon.documents.layout.words import FINISHINGS, SIDES
from planner.errors import ImpossibleError
from planner.manager import Admission
from planner.model import Machine, Request, make_request
from planner.model.machine import Stock
from planner.model.work import with_set_end

_A4 = "iso_a4_210x297mm"
_DIMENSIONS = re.compile(r".*_([0-9]+(?:\.[0-9]+)?)x([0-9]+(?:\.[0-9]+)?)(mm|in)")
_STAND_INS: dict[Ink, tuple[Ink, ...]] = {
    "blank": ("blank", "mono", "color"),
    "mono": ("mono", "color"),
    "color": ("color",),
}
"""Inks that give the same picture, the cheapest first. Some machines print every face, or only in colour."""


class JobSheet(NamedTuple):
    """A sheet as it is submitted."""

    seq: int
    document: int
    number: int
    """Both count from 1, the number within its document."""
    faces: Sheet
    inks: tuple[Ink, Ink]
    ends_set: bool


class Capabilities:
    """Routes are tried only when something is asked, and `admission` remembers the answers."""

    def __init__(self, machine: Machine, admission: Admission) -> None:
        self.auto_media = False
        """Whether a job that names no paper gets `media=auto`."""
        self.adopt(machine, admission)

    def adopt(self, machine: Machine, admission: Admission) -> None:
        self.machine = machine
        self._admission = admission
        self.papers = [stock_paper(name, stock) for name, stock in (machine.stocks or {"default": Stock({})}).items()]
        self.finishings = {word: values for word, values in machine.finishings.items() if word in FINISHINGS}

    def check_options(self, ticket: Ticket) -> None:
        """Raises `InputError`, or `ProtocolError` for a value that no JOB line could have."""
        self._admission.check_job(job_options(ticket))

    @property
    def prints(self) -> bool:
        return self._makes("mono", "blank")

    @property
    def color(self) -> bool:
        return self._makes("color", "blank")

    @property
    def sides(self) -> tuple[str, ...]:
        return SIDES if self._makes("mono", "mono") else SIDES[:1]

    def request(self, ticket: Ticket, paper: Paper, front: Ink, back: Ink) -> Request:
        """Raises `ImpossibleError` if no route makes such a sheet."""
        machine = self.machine
        objections = []
        named = paper.sheet | {name: value for values in ticket.finishings.values() for name, value in values.items()}
        for inks in product(_STAND_INS[front], _STAND_INS[back]) if machine.faces else ():
            faces = dict(zip(machine.faces or (), inks, strict=True))
            if all(ink in machine.attributes[name].values for name, ink in faces.items()):
                request = make_request(machine, named | faces)
                try:
                    self._admission.check_sheet(job_options(ticket), request, None)
                except ImpossibleError as error:
                    objections.append(str(error))
                else:
                    return request
        raise ImpossibleError(objections[0] if objections else f"{machine.name} prints no {front} face")

    def marker_request(self, ticket: Ticket, paper: Paper, front: Ink) -> Request:
        """For a banner or a separator. It has no finishing, if such a sheet can reach the job's tray.

        Otherwise it passes the finisher, as a set of its own. Raises `ImpossibleError`.
        """
        if ticket.finishings:
            if (plain := self.unfinished_request(ticket, paper, front)) is not None:
                return plain
            if self.machine.set_end is None:
                raise ImpossibleError(f"{self.machine.name} cannot keep a banner or separator out of a finished set")
        return self.request(ticket, paper, front, "blank")

    def unfinished_request(self, ticket: Ticket, paper: Paper, front: Ink) -> Request | None:
        """None if a sheet without the job's finishings cannot reach a tray of the sheets that have them."""
        with suppress(ImpossibleError):
            plain = self.request(replace(ticket, finishings={}), paper, front, "blank")
            if self.share_a_tray(ticket, [plain, self.request(ticket, ticket.setup.paper, "mono", "blank")]):
                return plain
        return None

    def request_for(self, ticket: Ticket, sheet: JobSheet) -> Request:
        """Raises `ImpossibleError`."""
        front = sheet.faces[0]
        if front.is_marker:
            request = self.marker_request(ticket, front.setup.paper, sheet.inks[0])
        else:
            request = self.request(ticket, front.setup.paper, *sheet.inks)
        return with_set_end(self.machine, request) if sheet.ends_set else request

    def share_a_tray(self, ticket: Ticket, requests: Iterable[Request]) -> bool:
        return bool(self._admission.trays(job_options(ticket), requests))

    def allows(self, ticket: Ticket, paper: Paper, front: Ink, back: Ink) -> bool:
        try:
            self.request(ticket, paper, front, back)
        except ImpossibleError:
            return False
        return True

    def _makes(self, front: Ink, back: Ink) -> bool:
        return any(self.allows(Ticket(PageSetup(paper)), paper, front, back) for paper in self.papers)


def stock_paper(name: str, stock: Stock) -> Paper:
    """A stock whose size is not known counts as A4."""
    found = _DIMENSIONS.fullmatch(stock.size or "") or _DIMENSIONS.fullmatch(_A4)
    assert found
    width, height = sorted(max(1, round(float(found[n]) * (100 if found[3] == "mm" else 2540))) for n in (1, 2))
    return Paper(name, found[0], stock.type or "stationery", width, height, stock.sheet)
