"""`sheetpath change` and `sheetpath reprint`

The queue itself takes the options of a JOB line. Only the printer can lay out a PDF anew, so that goes through IPP.
"""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from daemon.cli.document_order import ATTRIBUTE_OF_FLAG, DOCUMENT_FLAGS, read_order
from daemon.cli.job_flags import IppOptions, with_job_flags
from daemon.cli.remote import SUBMIT_ADDRESS, Http, Remote, calls_daemon
from daemon.cli.submit_flags import flag_header
from daemon.documents.ipp.call import RESUBMIT_JOB, SET_JOB_ATTRIBUTES, about_job, read_response
from daemon.documents.ipp.job_handling import UNSET
from daemon.documents.ipp.orders import LABELS
from daemon.documents.layout.words import keywords, text
from daemon.documents.spool.folder import PRINTER_NAME, job_id_of
from daemon.text.job_options import OPTIONS
from daemon.text.job_wording import describe, escape_controls
from planner.errors import InputError, suggest
from protocol import ProtocolError
from protocol import messages as m
from protocol.client import Client
from protocol.ipp import Attributes, Tag
from protocol.values import read_ranges

JobName = Annotated[str, typer.Argument(help="A job by name.")]
Unset = Annotated[
    list[str] | None, typer.Option(metavar="FLAG", help="Take an option back to its default, such as tray. Repeatable.")
]

_JOB_KEYS = [option.name for option in OPTIONS]


@with_job_flags
@calls_daemon
def change_command(
    remote: Remote, job: JobName, unset: Unset = None, http: Http = None, option: IppOptions = None, **options: Any
) -> None:
    """Change any option of a job that has not begun, or the copies of one that has."""
    wish = _Wish(options, option or [], unset or [])
    if not (wish.keys or wish.unset or wish.for_pdfs):
        raise InputError("nothing is to be changed; give an option such as --copies")
    # A PDF's copies may be among its sheets.
    if job_id_of(job) and (wish.for_pdfs or "copies" in (*wish.keys, *wish.unset)):
        _ask_printer(remote, http, SET_JOB_ATTRIBUTES, job, wish)
        print(f"{job}: changed")
    else:
        remote.order({m.ChangeJob(job, **wish.line_keys(f"{job} is none")): f"{job}: changed"})


@with_job_flags
@calls_daemon
def reprint_command(
    remote: Remote,
    job: JobName,
    sets: Annotated[str | None, typer.Option(metavar="RANGES", help="Only these sets, such as 3,7-9.")] = None,
    sheets: Annotated[
        str | None, typer.Option(metavar="RANGES", help="Only these, counted through all copies.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The new job's name.")] = None,
    unset: Unset = None,
    http: Http = None,
    option: IppOptions = None,
    **options: Any,
) -> None:
    """Print a job again as a new one: all of it, or some sets, sheets or pages, with any options changed."""
    wish = _Wish(options, option or [], unset or [])
    if job_id_of(job) and sets is None and sheets is None:
        if name is not None:
            raise InputError("--name: the printer numbers a PDF's job itself; give it a --title")
        receipt = _ask_printer(remote, http, RESUBMIT_JOB, job, wish)
        print(f"{job}: is printed again as job {PRINTER_NAME}-{receipt['job-id']}")
        if receipt["job-state-reasons"] == "job-held-for-review":
            print(escape_controls(receipt["job-state-message"]))
        return
    keys = wish.line_keys("--sets and --sheets print the same sheets again" if job_id_of(job) else f"{job} is none")
    keys |= {"sets": _ranges("--sets", sets), "sheets": _ranges("--sheets", sheets)}
    request = m.Reprint(job, **keys, name=name or f"{job[:150]}-again-{secrets.token_hex(3)}")

    async def ask(client: Client) -> None:
        await client.request(request)
        print(f"{job}: is printed again as job {request.name}")
        if (state := await client.status(request.name or "")).held:
            print(describe(state))

    remote.call(ask)


class _Wish:
    """What the flags ask for."""

    def __init__(self, flags: Mapping[str, Any], words: Sequence[str], unset: Sequence[str]) -> None:
        self._flags = flags
        self._words = words
        self.unset = [name.removeprefix("--").replace("-", "_") for name in unset]
        known = {*_JOB_KEYS, *ATTRIBUTE_OF_FLAG} - {"preset"}
        for name in self.unset:
            if name not in known:
                raise InputError(f"--unset: unknown option {name}; {suggest(name, known)}")
        header = flag_header({key: flags[key] for key in _JOB_KEYS})
        self.keys = {key: getattr(header, key) for key in _JOB_KEYS if flags[key] is not None}
        self.for_pdfs = [
            flag.name for flag in DOCUMENT_FLAGS if flags[flag.name] is not None or flag.name in self.unset
        ]
        self.for_pdfs += ["option"] * bool(words)

    def line_keys(self, objection: str) -> dict[str, Any]:
        if self.for_pdfs:
            raise InputError(f"--{self.for_pdfs[0].replace('_', '-')} lays out a whole PDF, and {objection}")
        return self.keys | {"unset": tuple(self.unset)}

    def attributes(self) -> Attributes:
        attributes = read_order([], self._flags, self._words).attributes
        for name, key in LABELS.items():
            if key in (*self.keys, *self.unset):
                attributes[name] = text(self.keys.get(key, ""), Tag.NAME)
        if unset := [ATTRIBUTE_OF_FLAG[name] for name in self.unset if name in ATTRIBUTE_OF_FLAG]:
            attributes[UNSET] = keywords(*unset)
        return attributes


def _ask_printer(remote: Remote, http: str | None, operation: int, job: str, wish: _Wish) -> dict[str, Any]:
    from daemon.cli.document_submission import ask_printer

    request = about_job(operation, job_id_of(job) or 0, wish.attributes())
    return read_response(ask_printer(remote.http_port(http, SUBMIT_ADDRESS), request))


def _ranges(flag: str, given: str | None) -> tuple[tuple[int, int], ...]:
    try:
        return () if given is None else read_ranges(given or "0")
    except ProtocolError:
        raise InputError(f"{flag} {given!r}: count from 1, and write such as 3,7-9") from None
