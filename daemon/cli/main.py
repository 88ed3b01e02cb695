"""The entry point. It imports only the subcommand that is called, which keeps start-up short."""

from __future__ import annotations

import errno
import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from daemon.cli import commands
from planner.errors import InputError, SheetpathError

_PANELS = {
    "Jobs": "submit jobs status hold release priority cancel end unblock",
    "At the machine": "forecast load empty clear pause resume",
    "The daemon": "demo serve simulate backup restore",
    "Off-line": "plan validate view check compile draw export-pddl tradeoff sweep",
    "Superseded": "unload",
}
"""How the help groups the commands. One that is not named here comes under "Commands"."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sheetpath {version('sheetpath')}")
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
    modules = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(commands.__path__)}
    panels = {name: title for title, names in _PANELS.items() for name in names.split() if name in modules}
    for name in [called] if called in modules else panels | modules:
        command = importlib.import_module(f"{commands.__name__}.{modules[name]}").command
        app.command(name, rich_help_panel=panels.get(name))(command)
    return app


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
            application(*sys.argv[1:2])(prog_name="sheetpath")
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
