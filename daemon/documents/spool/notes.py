"""The notes on a job: each way in which it may not print as its sender meant."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from daemon.documents.layout.imposition import idle_inserts, idle_overrides
from daemon.documents.layout.job_template import list_unsupported
from daemon.documents.layout.ticket import LAST, Override, Ticket
from daemon.documents.layout.words import HOLD_ATTRIBUTES, clean_text, show, tagged
from daemon.documents.pdf.questions import BannerText, Examine, ExamineBanner, Finding
from daemon.documents.spool.child_process import ChildProcess
from protocol.ipp import Attributes, Tag
from protocol.values import MAX_NOTES

_NOTE_BYTES = 255


def option_notes(unsupported: Attributes) -> list[str]:
    holds = {name: values for name, values in unsupported.items() if name in HOLD_ATTRIBUTES}
    ignored = {name: values for name, values in unsupported.items() if name not in holds}
    notes = [f"held until someone releases it, since {list_unsupported(holds)} is not supported"] if holds else []
    notes += [f"ignored: {list_unsupported(ignored)}"] if ignored else []
    return list(map(_shortened, notes))


def examine(
    child: ChildProcess, ticket: Ticket, paths: Sequence[Path], page_counts: list[int], banner: BannerText | None
) -> list[Finding]:
    """What the job's documents show about the pages that print, and whether its banner can be read. This blocks."""
    findings = []
    for document, path in enumerate(paths, 1):
        prefix = f"document {document}: " if len(paths) > 1 else ""
        found = child.ask(Examine(os.fsencode(path), ticket, document, page_counts), list[Finding])
        findings += [Finding(finding.kind, prefix + finding.text) for finding in found]
    if banner and ticket.banner.wanted:
        findings += child.ask(ExamineBanner(banner), list[Finding])
    return findings


def all_notes(earlier: list[str], findings: list[Finding], ticket: Ticket, page_counts: list[int]) -> list[str]:
    """Damage comes first."""
    notes = [finding.text for finding in findings if finding.kind == "damage"] + earlier
    if idle := idle_overrides(ticket, page_counts):
        notes.append(f"no printed page is met by the override for {' or for '.join(map(_scope, idle))}")
    if places := [str(insert.after) for insert in idle_inserts(ticket, page_counts)]:
        notes.append(f"no sheet is inserted after page {' or '.join(places)}, which is not printed")
    markers = {"banner": ticket.banner, "separator": ticket.separators}
    if finished := [name for name, marker in markers.items() if marker.finished]:
        notes.append(
            f"each {' and each '.join(finished)} is finished by itself ({', '.join(ticket.finishings)}), since the "
            "machine cannot bring an unfinished sheet to the job's tray"
        )
    return merged(notes + [finding.text for finding in findings if finding.kind != "damage"])


def merged(notes: list[str]) -> list[str]:
    """Each once, and no more than a JOB line takes."""
    notes = list(dict.fromkeys(map(_shortened, notes)))
    if len(notes) > MAX_NOTES:
        notes[MAX_NOTES - 1 :] = [f"and {len(notes) - MAX_NOTES + 1} more notes"]
    return notes


def is_damaged(findings: list[Finding]) -> bool:
    return any(finding.kind == "damage" for finding in findings)


def _scope(override: Override) -> str:
    pages = f"pages {show(tagged(Tag.RANGE, *override.pages))}"
    if override.documents == ((1, LAST),):
        return pages
    return f"{pages} of documents {show(tagged(Tag.RANGE, *override.documents))}"


def _shortened(note: str) -> str:
    if len(note.encode(errors="replace")) <= _NOTE_BYTES:
        return clean_text(note)
    return clean_text(note, _NOTE_BYTES - 3) + "..."
