"""`sheetpath restore`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.state_options import ConfigOption, StateOption, state_folder
from planner.errors import InputError


def command(
    backup: Annotated[Path | None, typer.Argument(help="A folder that `backup` made, or a journal's file.")] = None,
    empty: Annotated[bool, typer.Option("--empty", help="Use no backup, and begin again with no jobs.")] = False,
    state: StateOption = None,
    config: ConfigOption = None,
) -> None:
    """Put back a saved journal and spool, and keep those that they replace. Stop the daemon first."""
    from daemon.service.backup import restore

    if empty == (backup is not None):
        raise InputError("name a backup, or pass --empty to begin again with no jobs, but not both")
    done = restore(backup, state_folder(state, config))
    print(f"Restored {backup}. Open jobs: {done.open_jobs}." if backup else "The daemon will start with no jobs.")
    if done.replaced:
        print(f"The earlier journal is kept in {done.replaced}.")
    if done.open_jobs:
        print(
            "The daemon will start paused, since sheets that were printed after the backup would be printed again.\n"
            "Compare each open job with the trays, cancel what is done, and then run `sheetpath resume`."
        )
