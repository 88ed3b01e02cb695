"""The attributes that say how a job is handled, and not how it looks: presets, accounts, holds, proofs and keeping.

They are those of PWG 5100.7, 5100.11 and 5100.13, and are taken out before a ticket is made of the rest.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

from daemon.documents.layout.options import merged_options, parse_options, without_dots
from daemon.documents.layout.ticket import LAST
from daemon.documents.layout.words import HOLD_ATTRIBUTES, Values, clean_text, keywords, one, show, tagged, text, word
from daemon.documents.refusal import IppStatus, PrintError
from daemon.documents.spool.folder import Handling
from daemon.text.dates import next_time_of_day
from planner.errors import InputError, suggest
from protocol.ipp import Attributes, Tag

PRESET = "preset"
UNSET = "sheetpath-unset"
"""Names attributes that go back to their defaults. IPP's own way, the value `delete-attribute`, has no spelling."""
KEEP_ATTRIBUTES = ("job-retain-until", "job-retain-until-interval")
PROOF_ATTRIBUTES = ("proof-copies", "proof-print")

_DELETE_ATTRIBUTE = 0x16
_DATE_TIME = struct.Struct(">H6BcBB")
"""Year to second, tenths, and the zone's direction, hours and minutes (RFC 2579)."""

Presets = Mapping[str, Attributes]


def read_presets(texts: Mapping[str, str]) -> dict[str, Attributes]:
    presets = {}
    for name, options in texts.items():
        try:
            presets[name] = without_dots(parse_options(options))
        except InputError as error:
            raise InputError(f"presets.{name}: {error}") from None
        if wrong := presets[name].keys() & {PRESET, UNSET, *HOLD_ATTRIBUTES}:
            raise InputError(f"presets.{name}: a preset cannot have {min(wrong)}; give that with each job")
    return presets


def laid_over(base: Attributes, given: Attributes, presets: Presets, preset_prevails: bool = False) -> Attributes:
    """`base`, with the preset that `given` names over it, and then the rest of `given`."""
    given = dict(given)
    unset = [name for name, values in given.items() if values[0].tag == _DELETE_ATTRIBUTE]
    unset += show(given.pop(UNSET, ())).split(",")
    preset = Attributes()
    if PRESET in given:
        if (name := show(chosen := given.pop(PRESET))) not in presets:
            hint = suggest(name, presets) if presets else "the daemon's settings have none"
            raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, f"unknown preset {name}; {hint}", {PRESET: chosen})
        preset = presets[name]
    result = base
    for layer in (given, preset) if preset_prevails else (preset, given):
        groups = [group for group in (KEEP_ATTRIBUTES, PROOF_ATTRIBUTES) if layer.keys() & set(group)]
        displaced = {name for group in groups for name in group}
        result = merged_options({name: values for name, values in result.items() if name not in displaced}, layer)
    for name in unset:
        result = _without(result, name)
    return result


def take_handling(rest: Attributes, unsupported: Attributes, now: float) -> Handling:
    """Takes its attributes out of `rest`. A hold with no time, or with one that cannot be read, stays there."""
    found: dict[str, Any] = {}
    for name, (field, read) in _RULES.items():
        if values := rest.pop(name, None):
            if (value := read(values)) is not None:
                found[field] = value
            elif name in PROOF_ATTRIBUTES:
                # To ignore this would print all copies unseen.
                cause = f"{name}={show(values)} is not supported; ask for proof-copies=1"
                raise PrintError(IppStatus.VALUES_NOT_SUPPORTED, cause, {name: values})
            else:
                unsupported[name] = values
    # As in CUPS, the time of day that `lp -H` takes is in UTC.
    times = (
        next_time_of_day(word(rest.get("job-hold-until")) or "", now, UTC),
        _read_date(rest.get("job-hold-until-time")),
    )
    for name, time in zip(HOLD_ATTRIBUTES, times, strict=True):
        if time:
            del rest[name]
            found["hold_until"] = time if time > now else None
    found["account"] = found.get("account") or None
    return Handling(**found)


def handling_attributes(handling: Handling) -> Attributes:
    """Those that `take_handling` reads as the same."""
    attributes = Attributes()
    if handling.account:
        attributes["job-account-id"] = text(handling.account, Tag.NAME)
    if handling.hold_until:
        attributes["job-hold-until-time"] = date_time(handling.hold_until)
    if handling.proof:
        attributes["proof-copies"] = tagged(Tag.INTEGER, 1)
    if handling.keep is not None:
        attributes["job-retain-until-interval"] = tagged(Tag.INTEGER, handling.keep)
    if handling.message:
        attributes["job-message-from-operator"] = text(handling.message, most=127)
    return attributes


def handling_supported(keep_seconds: int) -> Attributes:
    keep = min(keep_seconds, LAST)
    return {
        "job-account-id-default": tagged(Tag.NO_VALUE, None),
        "job-account-id-supported": tagged(Tag.BOOLEAN, True),
        "job-hold-until-time-supported": tagged(Tag.RANGE, (0, LAST)),
        "job-retain-until-default": tagged(Tag.NO_VALUE, None),
        "job-retain-until-supported": keywords("none"),
        "job-retain-until-interval-default": tagged(Tag.INTEGER, keep),
        "job-retain-until-interval-supported": tagged(Tag.RANGE, (0, keep)),
        "proof-copies-supported": tagged(Tag.RANGE, (1, 1)),
    }


def presets_supported(presets: Presets) -> Attributes:
    members = ({"preset-name": text(name, Tag.NAME)} | options for name, options in presets.items())
    return {"job-presets-supported": tagged(Tag.COLLECTION, *members)} if presets else {}


def date_time(date: int) -> Values:
    return tagged(Tag.DATE_TIME, _DATE_TIME.pack(*datetime.fromtimestamp(date, UTC).timetuple()[:6], 0, b"+", 0, 0))


def _read_date(values: Values | None) -> int | None:
    """IPP's dateTime; or, for those who type it, seconds since 1970 or ISO 8601 with a zone."""
    with suppress(struct.error, ValueError, OverflowError):
        if raw := one(values, Tag.DATE_TIME):
            year, month, day, hour, minute, second, _, direction, hours, minutes = _DATE_TIME.unpack(raw)
            zone = timezone(timedelta(hours=hours, minutes=minutes) * (-1 if direction == b"-" else 1))
            date = datetime(year, month, day, hour, minute, min(second, 59), tzinfo=zone)
        elif (spelt := show(values or ())).isdecimal():
            date = datetime.fromtimestamp(int(spelt[:12]), UTC)
        else:
            date = datetime.fromisoformat(spelt)
        if date.tzinfo and 1970 < date.year < 3000:
            return int(date.timestamp())
    return None


def _read_label(values: Values) -> str | None:
    """A number is a usual name for an account."""
    if len(values) > 1 or values[0].tag == Tag.COLLECTION:
        return None
    return clean_text(show(values) if values[0].tag == Tag.INTEGER else word(values) or "")


def _read_proof(values: Values | None) -> bool | None:
    return {0: False, 1: True}.get(_read_number(values))


def _read_number(values: Values | None) -> int:
    """`lp` sends a number as text, unless it knows the attribute. -1 if it is no number."""
    spelt = show(values or ())
    return int(spelt) if spelt.isascii() and spelt.isdecimal() and len(spelt) < 10 else -1


def _read_proof_print(values: Values) -> bool | None:
    members = one(values, Tag.COLLECTION) or {}
    return _read_proof(members.get("proof-print-copies")) if len(members) == 1 else None


def _without(attributes: Attributes, name: str) -> Attributes:
    outer, _, member = name.partition(".")
    members = _without(one(attributes.get(outer), Tag.COLLECTION) or {}, member) if member else {}
    rest = {other: values for other, values in attributes.items() if other != outer}
    return rest | {outer: tagged(Tag.COLLECTION, members)} if members else rest


_RULES: dict[str, tuple[str, Callable[[Values], object]]] = {
    "job-account-id": ("account", _read_label),
    "job-message-from-operator": ("message", _read_label),
    "job-retain-until-interval": ("keep", lambda values: seconds if (seconds := _read_number(values)) >= 0 else None),
    "job-retain-until": ("keep", lambda values: 0 if word(values) == "none" else None),
    "proof-copies": ("proof", _read_proof),
    "proof-print": ("proof", _read_proof_print),
}
"""The field of `Handling` that each sets, and how to read it. None stands for a value that is not supported."""
HANDLING_ATTRIBUTES = (*_RULES, *HOLD_ATTRIBUTES)
