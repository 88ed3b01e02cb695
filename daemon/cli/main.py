"""The entry point. It imports only the topic of the subcommand that is called, which keeps start-up short."""

from __future__ import annotations

import errno
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from planner.errors import InputError, SheetpathError
from protocol import __version__

_COMMANDS = (
    ("Jobs", "submit", "submit"),
    ("Jobs", "queue", "jobs status history hold release priority move proof approve"),
    ("Jobs", "changes", "change reprint"),
    ("Jobs", "queue", "cancel end unblock remake"),
    ("Jobs", "accounts", "report"),
    ("At the machine", "operator", "forecast load empty clear pause resume"),
    ("The daemon", "running", "demo serve simulate certify backup restore"),
    ("The daemon", "link", "trace"),
    ("Off-line", "planning", "plan validate view tradeoff sweep"),
    ("Off-line", "models", "check compile draw export-pddl calibrate"),
    ("Superseded", "operator", "unload"),
)
"""A panel of the help, a module of `commands`, and its commands in that panel."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sheetpath {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Plan and schedule sheets through a modular printer."""


def application(called: str = "") -> typer.Typer:
    """The command line, with the subcommand `called` alone if there is one of that name."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    homes = {name: (panel, topic) for panel, topic, names in _COMMANDS for name in names.split()}
    for name in [called] if called in homes else homes:
        panel, topic = homes[name]
        module = importlib.import_module(f"daemon.cli.commands.{topic}")
        app.command(name, rich_help_panel=panel)(getattr(module, f"{name.replace('-', '_')}_command"))
    return app


def _load(arguments: list[str]) -> typer.Typer:
    """Modules are never garbage. Searching them for it, as they load and at the exit, would slow every command."""
    gc.disable()
    try:
        return application(*arguments[:1])
    finally:
        gc.freeze()
        gc.enable()


def _flush_output() -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        # Python would try again as it exits, and complain in its own words.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # A title may be in a script that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            _load(sys.argv[1:])(prog_name="sheetpath")
        finally:
            _flush_output()
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        sys.exit(1)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        print(f"sheetpath: {error.filename or 'the output'}: cannot be written: {error.strerror}", file=sys.stderr)
        sys.exit(2)
    except SheetpathError as error:
        print(f"sheetpath: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
