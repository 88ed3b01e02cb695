"""What the daemon reads from its administrator's files: at the start, and at each reload, which is all or nothing."""

from __future__ import annotations

import os
import ssl
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import structlog
from pydantic import BaseModel

from daemon.access import ROLES, Tokens, check_exposure, load_tls, load_tokens
from daemon.documents.ipp.job_handling import read_presets
from daemon.documents.ipp.orders import check_presets
from daemon.documents.layout.capabilities import Capabilities
from daemon.host.clock import local_now
from daemon.service.machine_reader import can_read_again, read_machine
from daemon.service.notify import Notifier
from daemon.settings import Settings
from planner.errors import InputError, SheetpathError
from planner.manager import Admission, Policy
from planner.model import Machine

_log = structlog.get_logger()

NEED_RESTART = (
    "state",
    "listen.submit",
    "listen.controller",
    "listen.http",
    "planner",
    "journal.reserve",
    "recording",
)
"""Keys and whole tables that keep the values they had at the start."""


@dataclass(frozen=True)
class Configuration:
    settings: Settings
    tokens: Tokens
    tls: ssl.SSLContext | None
    machine: Machine
    """As its file says. The core may still be on an earlier one."""
    parameters: Mapping[str, str]


def machine_name(settings: Settings) -> str:
    if not settings.machine:
        raise InputError("no machine is named; pass --machine, or set machine in the settings file")
    return settings.machine


def load_configuration(
    settings: Settings, parameters: Mapping[str, str], read_machine: Callable[[str, Mapping[str, str]], Machine]
) -> Configuration:
    """Read the files that `settings` name. Raises InputError for any that will not do."""
    tokens = load_tokens(settings)
    tls = load_tls(settings)
    check_exposure(settings, tokens)
    machine = read_machine(machine_name(settings), parameters)
    if presets := read_presets(settings.presets):
        check_presets(presets, Capabilities(machine, Admission(machine, Policy())))
    return Configuration(settings, tokens, tls, machine, parameters)


@dataclass(frozen=True)
class _Reading:
    configuration: Configuration
    changed: list[str]
    need_restart: list[str]


class Reloader:
    """`read_settings` lays flags and environment over the file, as at the start.

    Each reload ends in `apply`, which must not fail, or in `refuse` with the cause.
    """

    def __init__(
        self,
        configuration: Configuration,
        read_settings: Callable[[], Settings],
        apply: Callable[[Configuration], None],
        refuse: Callable[[str], None],
        notifier: Notifier,
    ) -> None:
        self.configuration = configuration
        self._read_settings = read_settings
        self._apply = apply
        self._refuse = refuse
        self._notifier = notifier
        self._reading: Future[_Reading] | None = None
        self.failed = False

    @property
    def reading(self) -> bool:
        return self._reading is not None

    def begin(self) -> None:
        """A disk may hang, so the files are read on a thread that nothing waits for. The newest reading counts."""
        self._notifier.announce("RELOADING=1", f"MONOTONIC_USEC={local_now()}")
        self._reading = Future()
        threading.Thread(target=self._read, args=(self._reading,), name="reload", daemon=True).start()

    def finish(self) -> None:
        """Call this often. It does nothing until a reading is done."""
        if self._reading is None or not self._reading.done():
            return
        reading = self._reading
        self._reading = None
        error = reading.exception()
        self.failed = error is not None
        if error is None:
            status = self._adopt(reading.result())
        else:
            status = "The reload failed, and the old settings and machine stay in force; the log has the cause"
            unexpected = None if isinstance(error, SheetpathError) else error
            _log.error("reload failed; the old settings stay in force", cause=str(error), exc_info=unexpected)
            self._refuse(str(error))
        self._notifier.announce("READY=1", f"STATUS={status}")

    def _read(self, reading: Future[_Reading]) -> None:
        try:
            old = self.configuration.settings
            new = self._read_settings()
            changed = []
            need_restart = []
            for key, value in _differences(old, new):
                if key in NEED_RESTART or key.partition(".")[0] in NEED_RESTART:
                    need_restart.append(key)
                    new = _with_value(new, key, value)
                else:
                    changed.append(key)
            # With the old addresses back in place, no token can be taken from a port that is still open to others.
            configuration = load_configuration(new, self.configuration.parameters, self._read_machine)
            reading.set_result(_Reading(configuration, changed, need_restart))
        except Exception as error:
            reading.set_exception(error)

    def _read_machine(self, name: str, parameters: Mapping[str, str]) -> Machine:
        return read_machine(name, parameters) if can_read_again(name) else self.configuration.machine

    def _adopt(self, reading: _Reading) -> str:
        new = self.configuration = reading.configuration
        self._apply(new)
        if "CREDENTIALS_DIRECTORY" in os.environ:
            _log.info("a change in /etc/credstore needs a restart, unless the unit has RefreshOnReload=credentials")
        if reading.need_restart:
            _log.warning("these settings need a restart", keys=reading.need_restart)
        tokens = [role for role in ROLES if new.tokens.guards(role)]
        _log.info("reloaded", changed=reading.changed, tokens=tokens, tls=new.tls is not None)
        return f"Reloaded; restart for {', '.join(reading.need_restart)}" if reading.need_restart else "Reloaded"


def _differences(old: BaseModel, new: BaseModel, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each key that differs, with its old value."""
    for name, value in old:
        if isinstance(value, BaseModel):
            yield from _differences(value, getattr(new, name), f"{name}.")
        elif value != getattr(new, name):
            yield prefix + name, value


def _with_value(section: Any, key: str, value: object) -> Any:
    name, _, rest = key.partition(".")
    return section.model_copy(update={name: _with_value(getattr(section, name), rest, value) if rest else value})
