"""From attributes to a job's record, and back: for a new job, for a change, and for a reprint."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from daemon.documents.ipp.call import JOB_GROUP
from daemon.documents.ipp.job_handling import (
    HANDLING_ATTRIBUTES,
    UNSET,
    Presets,
    handling_attributes,
    laid_over,
    take_handling,
)
from daemon.documents.ipp.printer_description import ticket_attributes
from daemon.documents.layout.capabilities import Capabilities
from daemon.documents.layout.job_template import list_unsupported, read_ticket
from daemon.documents.layout.options import PLANNER_ATTRIBUTES, merged_options
from daemon.documents.layout.ticket import Ticket
from daemon.documents.layout.words import HOLD_ATTRIBUTES, clean_text, keywords, show, tagged, text, word
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import Handling, SpooledJob
from daemon.documents.spool.notes import option_notes
from daemon.documents.spool.spooler import with_notes
from planner.errors import InputError
from protocol.ipp import Attributes, Group, IppDecoder, IppMessage, Tag, encode_ipp

LABELS = {"job-name": "title", "job-originating-user-name": "user"}
_OF_THE_QUEUE = {"copies", "job-priority", "output-bin", "OutputBin", *HOLD_ATTRIBUTES, *PLANNER_ATTRIBUTES}
"""They may be changed in the queue, so the ticket says what they are, and not the stored attributes."""
_NO_LAYOUT = {"copies", "job-priority", *HANDLING_ATTRIBUTES, *LABELS}
_PRECISE = ("media-col", "finishings", "job-sheets-col", "sheet-collate")
"""Where `ticket_attributes` says one thing twice, these are kept."""


class Order(NamedTuple):
    ticket: Ticket
    layout: Attributes
    """Those of which the ticket was made."""
    handling: Handling

    @property
    def record(self) -> dict[str, object]:
        """Its fields of a `SpooledJob`, but for the ticket."""
        stored = {name: values for name, values in self.layout.items() if name not in _OF_THE_QUEUE}
        try:
            options = encode_ipp(IppMessage((2, 0), 0, 1, (Group(JOB_GROUP, stored),)))
        except ValueError as error:
            raise PrintError(IppStatus.TOO_LARGE, str(error)) from None
        return {"handling": self.handling, "options": options}


class Orders:
    def __init__(self, able: Capabilities) -> None:
        self._able = able
        self.presets: Presets = {}

    def read(self, given: Attributes, from_queue: bool = False) -> tuple[Order, Attributes]:
        """The order, and what had to be left out of it. A CUPS queue adds its defaults, so there a preset prevails."""
        unsupported = Attributes()
        layout = laid_over({}, given, self.presets, from_queue)
        handling = take_handling(layout, unsupported, time.time())
        ticket, ignored = read_ticket(layout, self._able)
        if handling.proof and not ticket.collated:
            raise PrintError(IppStatus.CONFLICTING, "copies that are not collated can have no proof")
        unknown = {name for name, values in ignored.items() if values[0].tag == Tag.UNSUPPORTED}
        layout = {name: values for name, values in layout.items() if name not in unknown}
        return Order(ticket, layout, handling), unsupported | ignored

    def options_of(self, job: SpooledJob) -> Attributes:
        """What would ask for the same job, but for its holds."""
        ticket = job.ticket
        if found := IppDecoder().feed(job.options):
            options = found[0].groups[0].attributes
        else:
            options = ticket_attributes(ticket)
            options = merged_options(options, {name: options[name] for name in _PRECISE if name in options})
        options = {name: values for name, values in options.items() if name not in _OF_THE_QUEUE}
        options |= {
            name: keywords(ticket.options[key]) for name, key in PLANNER_ATTRIBUTES.items() if key in ticket.options
        }
        options |= {"copies": tagged(Tag.INTEGER, ticket.copies), "job-priority": tagged(Tag.INTEGER, ticket.priority)}
        options |= {"output-bin": text(ticket.tray, Tag.NAME)} if ticket.tray else {}
        return options | handling_attributes(replace(job.handling, hold_until=None))

    def merged(self, job: SpooledJob, given: Attributes) -> Attributes:
        merged = laid_over(self.options_of(job), given, self.presets)
        return {name: values for name, values in merged.items() if name not in LABELS}

    def editor(self, given: Attributes, unsupported: Attributes) -> Callable[[SpooledJob], SpooledJob]:
        """It refuses what is not supported. Only a hold that is not understood holds, and goes into `unsupported`."""

        def edit(job: SpooledJob) -> SpooledJob:
            merged = self.merged(job, given)
            named = {*given, *show(given.get(UNSET, ())).split(",")} - {UNSET, ""}
            # A job can be held or counted anew even if its layout would no longer be taken.
            same_layout = named <= _NO_LAYOUT
            order, ignored = self.read({n: v for n, v in merged.items() if n in _NO_LAYOUT or not same_layout})
            before = Attributes()
            with suppress(PrintError):
                before = self.read(self.options_of(job))[1] if ignored else before
            unsupported.update((name, ignored.pop(name)) for name in HOLD_ATTRIBUTES if name in ignored)
            if refused := {name: v for name, v in ignored.items() if name in named or before.get(name) != v}:
                raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"not supported: {list_unsupported(refused)}", refused)
            ticket = order.ticket
            if same_layout:
                ticket = replace(job.ticket, copies=ticket.copies, priority=ticket.priority, hold=ticket.hold)
            record = {"handling": order.handling} if same_layout else order.record
            if not sets_hold(given):
                ticket = replace(ticket, hold=job.ticket.hold)
                record["handling"] = replace(order.handling, hold_until=job.handling.hold_until)
            labels = {
                key: clean_text(word(given[name]) or show(given[name])) for name, key in LABELS.items() if name in given
            }
            return replace(job, ticket=ticket, **record, **labels, **with_notes(job, option_notes(unsupported)))

        return edit


def sets_hold(given: Attributes) -> bool:
    return not given.keys().isdisjoint(HOLD_ATTRIBUTES)


def check_presets(presets: Presets, able: Capabilities) -> None:
    """Whoever prints with a preset does not see its options, and `lp` does not show that one was ignored."""
    for name, options in presets.items():
        try:
            _, ignored = Orders(able).read(options)
        except PrintError as error:
            raise InputError(f"presets.{name}: {error}") from None
        if ignored:
            raise InputError(f"presets.{name}: not supported on {able.machine.name}: {list_unsupported(ignored)}")
