"""Read a recording, and check all that the page relies on."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import get_args

import msgspec

from daemon.recording.entries import FORMAT, VERSION, Entry, Header, Lags, Modules, Sheet, Timing
from planner.errors import InputError
from planner.model import Machine
from planner.model.flat import check_machine

_ENTRY: msgspec.json.Decoder[Entry] = msgspec.json.Decoder(Entry)
_KINDS = {kind.__struct_config__.tag for kind in get_args(Entry)}
_OPENING = re.compile(rf'\s*\{{\s*"format"\s*:\s*"{FORMAT}"'.encode())
_LATEST = 1 << 53
"""The page's JavaScript counts exactly only up to here."""


@dataclass
class Recording:
    header: Header
    entries: list[Entry]
    warnings: list[str]


class _Version(msgspec.Struct):
    version: int


class _Kind(msgspec.Struct):
    kind: str


def is_recording(data: bytes) -> bool:
    return bool(_OPENING.match(data))


def read_recording(data: bytes, name: str) -> Recording:
    """Errors cite `name`. A crash leaves half a line or zero bytes at the end, which costs only a warning."""
    first, *lines = data.rstrip(b"\0").split(b"\n")
    recording = Recording(_header(first, name, whole=bool(lines)), [], [])
    machine = recording.header.machine
    for number, line in enumerate(lines, 2):
        try:
            entry = _ENTRY.decode(line)
            for fault in _faults(entry, machine):
                raise msgspec.ValidationError(fault)
            recording.entries.append(entry)
        except (ValueError, RecursionError, msgspec.DecodeError) as error:
            if not line.strip() or _is_foreign(line):
                continue
            if number <= len(lines):
                raise InputError(
                    f"{name}:{number}: {error}; the file is damaged here. "
                    f"To see what came before: head -n {number - 1} {name} | sheetpath view -"
                ) from None
            recording.warnings.append(f"{name}:{number}: the recording was cut off here; all before it is shown")
    return recording


def _header(line: bytes, name: str, whole: bool) -> Header:
    try:
        if (version := msgspec.json.decode(line, type=_Version).version) != VERSION:
            raise InputError(f"{name}: is a recording of version {version}, and this Sheetpath reads {VERSION}")
        header = msgspec.json.decode(line, type=Header)
    except (ValueError, RecursionError, msgspec.DecodeError) as error:
        cause = f"the header is damaged: {error}" if whole else "the recording is cut off within its header"
        raise InputError(f"{name}:1: {cause}, so there is nothing to show") from None
    check_machine(header.machine, f"{name}:1: machine")
    return header


def _is_foreign(line: bytes) -> bool:
    """A later Sheetpath may add kinds of entry without raising the version."""
    with suppress(ValueError, RecursionError, msgspec.DecodeError):
        return msgspec.json.decode(line, type=_Kind).kind not in _KINDS
    return False


def _faults(entry: Entry, machine: Machine) -> Iterator[str]:
    if abs(entry.t) >= _LATEST:
        yield "the time is out of range"
    if isinstance(entry, Sheet):
        if not entry.steps or len(entry.times) != len(entry.steps) + 1:
            yield "a sheet needs steps, and one time more than it has steps"
        elif max(entry.steps) >= len(machine.actions):
            yield f"{machine.name} has no action {max(entry.steps)}"
        elif any(a > b for a, b in pairwise(entry.times)):
            yield "the sheet's times run backwards"
    elif isinstance(entry, Lags):
        if not 0 < len(entry.steps) == len(entry.lags) or max(map(abs, entry.lags)) >= _LATEST:
            yield "it needs steps, and for each a lag that is in range"
    elif isinstance(entry, Timing):
        named = (*entry.modules, *entry.among)
        yield from (f"{machine.name} has no module {module}" for module in named if module not in machine.modules)
    elif isinstance(entry, Modules):
        yield from (f"{machine.name} has no module {o.module}" for o in entry.off if o.module not in machine.modules)
