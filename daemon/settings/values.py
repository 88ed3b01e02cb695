"""Values that people write in their own way: spans of time, sizes, addresses, lists and paths."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import ErrorDetails
from pydantic_settings import NoDecode

from planner.errors import InputError

SECOND = 1_000_000
_TIME_UNITS = {"us": 1, "ms": 1000, "s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND, "d": 86400 * SECOND}
_SIZE_UNITS = {"B": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}
_LARGEST = 1 << 50
"""The greatest number in a setting. It is far beyond any use, and sums of such still fit in 64 bits."""
_MENDS = {
    "bool": "write true or false",
    "int": "write a whole number",
    "float": "write a number, such as 0.5",
    "string": "write a text in quotes",
    "path": "write a path in quotes",
    "tuple": "write a list in [ ]",
    "dict": "write a table",
}
"""By the kind of value that pydantic wanted. Its own words for them are Python's."""


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def loopback(self) -> bool:
        """Any other name may resolve to anything, so it counts as beyond loopback."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


def _address(value: object) -> Address:
    if isinstance(value, Address):
        return value
    found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,5})", str(value).strip(), re.ASCII)
    if not found or int(found[3]) > 65535:
        raise ValueError("write HOST:PORT, such as 127.0.0.1:7410 or [::1]:7410")
    return Address(found[1] or found[2], int(found[3]))


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F.]*:[0-9a-fA-F.]*:[0-9a-fA-F.:]*", name, re.ASCII):
        raise ValueError("write a host's name or address alone, with no scheme, port or wildcard")
    return name


def _measure(units: Mapping[str, int], example: str, least: int) -> Callable[[object], int]:
    """A bare number is refused: its unit would be a guess."""
    factors = {unit.lower(): factor for unit, factor in units.items()}

    def parse(value: object) -> int:
        found = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]{1,18})?)\s*(\w+)", str(value).strip())
        if not found or found[2].lower() not in factors:
            raise ValueError(f'write a number and a unit, such as "{example}"; the units are {", ".join(units)}')
        amount = round(Decimal(found[1]) * factors[found[2].lower()])
        if not least <= amount <= _LARGEST:
            raise ValueError("it must be more than zero" if amount < least else "it is too large")
        return amount

    return parse


def _split(value: object) -> object:
    return [word.strip() for word in value.split(",") if word.strip()] if isinstance(value, str) else value


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a whole number")
    return value


def _preset_name(name: str) -> str:
    """With no letter, `lp` would send it as a number or a range."""
    if not re.fullmatch(r"(?=.*[^\W\d_])\w[\w-]{0,63}", name):
        raise ValueError("a preset's name has up to 64 letters, digits, _ and -, with at least one letter")
    return name


def _preset_options(value: object) -> object:
    if not isinstance(value, str):
        raise ValueError('under [presets], write options in one text, as in report = "sides=one-sided copies=2"')
    return value


def _not_empty(value: object) -> object:
    if value == "":
        raise ValueError("it is empty; give a path, or leave the setting out")
    return value


def _locate(path: Path, info: ValidationInfo) -> Path:
    """A relative path in a settings file starts from that file's folder."""
    if "\0" in str(path):
        raise ValueError("a path cannot hold a zero byte")
    return Path(info.context["folder"]) / path if info.context else path


Span = Annotated[int, PlainValidator(_measure(_TIME_UNITS, "200ms", 0))]
"""Microseconds."""
Timeout = Annotated[int, PlainValidator(_measure(_TIME_UNITS, "5s", 1))]
Size = Annotated[int, PlainValidator(_measure(_SIZE_UNITS, "64MiB", 0))]
Whole = Annotated[int, Field(ge=0, le=_LARGEST), BeforeValidator(_no_truth_value)]
Count = Annotated[int, Field(ge=1, le=_LARGEST), BeforeValidator(_no_truth_value)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_no_truth_value)]
Endpoint = Annotated[Address, NoDecode, PlainValidator(_address)]
HostName = Annotated[str, AfterValidator(_host_name)]
Located = Annotated[Path, BeforeValidator(_not_empty), AfterValidator(_locate)]
CommaSeparated = BeforeValidator(_split)
PresetName = Annotated[str, AfterValidator(_preset_name)]
PresetOptions = Annotated[str, Field(max_length=4096), BeforeValidator(_preset_options)]


def mend_for(fault: ErrorDetails) -> str:
    """What to write in place of a value that was refused."""
    kind, _, trouble = fault["type"].partition("_")
    if kind in _MENDS and trouble in ("type", "parsing", "from_float"):
        return _MENDS[kind]
    if fault["type"] == "literal_error" and fault["input"] == fault["ctx"]["expected"]:
        return f"write {fault['input']}, with no quotes"
    return fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")


def flag_value(kind: Any, flag: str, text: str) -> Any:
    """Read a command's flag as a setting of this kind would be read."""
    try:
        return TypeAdapter(kind).validate_python(text)
    except ValidationError as error:
        raise InputError(f"{flag} {text}: {mend_for(error.errors()[0])}") from None


def flag_span(flag: str, text: str) -> int:
    return int(flag_value(Span, flag, text))
