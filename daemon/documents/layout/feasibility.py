"""Try each kind of sheet that a ticket may come to, so that nothing stops its job at some later page."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec.structs import replace

from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.production import with_booklet_cover
from daemon.documents.layout.ticket import Ink, Marker, PageSetup, Paper, Ticket
from daemon.documents.layout.words import COVERS, keywords
from planner.errors import ImpossibleError
from planner.model import Request
from protocol.ipp import Attributes


def settled(ticket: Ticket, able: Capabilities, ignored: Attributes) -> Ticket:
    """Without the papers and the colour that the machine cannot use for it. Raises `ImpossibleError`."""
    ticket = replace(
        ticket,
        setup=_feasible(ticket, ticket.setup, able, ignored),
        overrides=tuple(replace(o, setup=_feasible(ticket, o.setup, able, ignored)) for o in ticket.overrides),
    )
    if ticket.booklet:
        ticket = with_booklet_cover(ticket, able.papers)
    if not able.share_a_tray(ticket, set(_kinds(ticket, able))):
        raise ImpossibleError("no tray takes all of the job's papers")
    separators = _settled_marker(ticket, ticket.separators, "blank", able)
    return replace(ticket, separators=separators, banner=_settled_marker(ticket, ticket.banner, "mono", able))


def _settled_marker(ticket: Ticket, marker: Marker, front: Ink, able: Capabilities) -> Marker:
    if not (marker.wanted and ticket.finishings):
        return marker
    paper = marker.paper or ticket.setup.paper
    return replace(marker, finished=able.unfinished_request(ticket, paper, front) is None)


def _feasible(ticket: Ticket, setup: PageSetup, able: Capabilities, ignored: Attributes) -> PageSetup:
    backs: tuple[Ink, ...] = ("blank",) if setup.sides == "one-sided" else ("blank", "mono")

    def takes_mono(paper: Paper) -> bool:
        return all(able.allows(ticket, paper, "mono", back) for back in backs)

    def takes_color(paper: Paper) -> bool:
        return able.allows(ticket, paper, "color", "color" if backs[1:] else "blank")

    if papers := tuple(filter(takes_mono, setup.papers)):
        setup = replace(setup, paper=papers[0], papers=papers)
    for back in backs:
        able.request(ticket, setup.paper, "mono", back)
    if setup.color_mode == "monochrome":
        return setup
    if takes_color(setup.paper):
        return replace(setup, papers=tuple(filter(takes_color, papers)))
    if setup.color_mode != "auto":
        ignored["print-color-mode"] = keywords(setup.color_mode)
    return replace(setup, color_mode="monochrome")


def _kinds(ticket: Ticket, able: Capabilities) -> Iterator[Request]:
    setups = ticket.setup, *(override.setup for override in ticket.overrides)
    for setup in setups:
        yield from (able.request(ticket, paper, "mono", "blank") for paper in setup.papers or (setup.paper,))
    ink: Ink = "mono" if all(setup.color_mode == "monochrome" for setup in setups) else "color"
    for cover in (ticket.front_cover, ticket.back_cover):
        front, back = COVERS[cover.kind]
        for paper in cover.papers or (ticket.setup.paper,) * cover.wanted:
            yield able.request(ticket, paper, ink if front else "blank", ink if back else "blank")
    yield from (able.request(ticket, insert.paper, "blank", "blank") for insert in ticket.inserts)
    if ticket.separators.wanted:
        yield able.marker_request(ticket, ticket.separators.paper or ticket.setup.paper, "blank")
    if ticket.banner.wanted:
        yield able.marker_request(ticket, ticket.banner.paper or ticket.setup.paper, "mono")
