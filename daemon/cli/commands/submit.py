"""`sheetpath submit`"""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from daemon.cli.document_order import DOCUMENT_FLAGS, read_order
from daemon.cli.job_flags import IppOptions, for_pdfs, with_job_flags
from daemon.cli.remote import SUBMIT_ADDRESS, Http, Remote, calls_daemon
from planner.errors import InputError


@with_job_flags
@calls_daemon
def submit_command(
    remote: Remote,
    jobs: Annotated[
        list[str], typer.Argument(help="PDFs; or job files, - for standard input, or shorthand: 10sc, 1sc+4dm.")
    ],
    name: Annotated[str | None, typer.Option(help="The job's name. Several jobs become NAME-1, NAME-2, ...")] = None,
    attribute: Annotated[
        list[str] | None,
        typer.Option("--attribute", "-a", metavar="NAME=VALUE", help="A value for every sheet, such as media=card."),
    ] = None,
    wait: Annotated[bool, typer.Option(help="Follow the jobs to their end, except those that you hold.")] = True,
    patience: Annotated[float, typer.Option(min=0, help="Seconds for which the daemon may be away or busy.")] = 120,
    http: Http = None,
    option: IppOptions = None,
    dry_run: Annotated[bool, for_pdfs("--dry-run", help="Only show the sheets, colour faces and cost.")] = False,
    machine: Annotated[str | None, for_pdfs("--machine", "-m", help="A machine for a dry run with no daemon.")] = None,
    **options: Any,
) -> None:
    """Send jobs to the daemon, and show their progress. Nothing prints unless every sheet can be made."""
    from daemon.cli.submission import submit
    from daemon.cli.submit_flags import prepare
    from daemon.text.job_display import JobDisplay

    display = JobDisplay()
    if machine and not dry_run:
        raise InputError("--machine is for --dry-run; a job prints on the daemon's machine")
    if documents := list(filter(_is_pdf, jobs)):
        from daemon.cli.document_submission import submit_documents

        if others := [job for job in jobs if job not in documents]:
            raise InputError(f"{others[0]} is not a PDF; submit PDFs and other jobs in separate calls")
        if name is not None:
            raise InputError("--name: the printer numbers a PDF's job itself; give it a --title")
        if attribute:
            raise InputError("--attribute is not for PDFs; see --media and --finishing")
        order = read_order(documents, options, option or [])
        if dry_run:
            from daemon.cli.dry_run import daemons_machine, show_sheets
            from daemon.machines import open_machine

            if machine:
                return show_sheets(open_machine(machine), order)
            port = remote.http_port(http, SUBMIT_ADDRESS)
            return show_sheets(daemons_machine(port), order, port)
        port = remote.http_port(http, SUBMIT_ADDRESS)
        return remote.call(
            lambda client: submit_documents(client, port, order, display, wait, patience), display.event, patience
        )
    pdf_only = {flag.name: options.pop(flag.name) for flag in DOCUMENT_FLAGS} | {"option": option, "dry_run": dry_run}
    for key, value in pdf_only.items():
        if value:
            raise InputError(f"--{key.replace('_', '-')} is only for PDFs, and {jobs[0]} is none")
    prepared = prepare(jobs, name, options, attribute or [])
    return remote.call(lambda client: submit(client, prepared, display, wait), display.event, patience)


def _is_pdf(argument: str) -> bool:
    """By its name or its first bytes. A pipe is not looked into, since those bytes would then be missing."""
    path = Path(argument)
    with suppress(OSError):
        if path.suffix.lower() != ".pdf" and path.is_file():
            with path.open("rb") as file:
                return file.read(5) == b"%PDF-"
    return path.suffix.lower() == ".pdf"
