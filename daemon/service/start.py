"""Check everything that can be refused, then run the service until it is told to stop."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing

from daemon.journal import Journal
from daemon.logs import configure_logs
from daemon.logs.streams import unblock_streams
from daemon.machines import open_machine
from daemon.service.configuration import load_configuration, machine_name
from daemon.service.hangup import catch_hangups
from daemon.service.worker import Worker
from daemon.settings import Settings
from planner.errors import InputError

__all__ = ["serve"]


def serve(
    settings: Settings,
    parameters: Mapping[str, str] | None = None,
    *,
    read_settings: Callable[[], Settings] | None = None,
) -> None:
    """`parameters` replace the values of the machine's own, as `--set` does.

    SIGHUP takes new settings from `read_settings`, if it is given, and reads the machine, tokens and certificates.
    """
    catch_hangups()
    unblock_streams()
    machine_name(settings)
    if settings.state is None:
        raise InputError("no state folder is named; pass --state, or set state in the settings file")
    # Until the event loop takes over, a stop has nothing to settle.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    configure_logs(settings.log.level, settings.log.format)
    with ExitStack() as stack:
        worker = Worker()
        stack.callback(worker.end)
        configuration = load_configuration(settings, parameters or {}, open_machine)
        journal = stack.enter_context(closing(Journal(settings.state, configuration.machine, settings.journal.reserve)))

        # These take the longest to load, and the worker starts meanwhile. They leave little garbage to collect.
        gc.disable()
        import uvloop

        from daemon.service.service import Service

        # A full collection would otherwise walk every loaded module while the controller waits.
        gc.freeze()
        gc.enable()
        uvloop.run(Service(configuration, read_settings or (lambda: settings), journal, worker).run())
