"""All that the daemon reads from its administrator's files, at the start and again at each reload."""

from __future__ import annotations

import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from daemon.access import Tokens, check_exposure, load_tls, load_tokens
from daemon.settings import Settings
from planner.errors import InputError
from planner.model import Machine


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
    return Configuration(settings, tokens, tls, read_machine(machine_name(settings), parameters), parameters)
