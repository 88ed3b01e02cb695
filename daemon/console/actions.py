"""What an operator can do. Each is a JSON object, posted to /api/ and its name in lower case."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

MAX_SHEETS = 100_000

Name = Annotated[str, Meta(min_length=1, max_length=10_000, pattern=r"\A[ -~]*\Z")]


class _Part(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Run(_Part, frozen=True):
    """So many sheets of one kind."""

    count: Annotated[int, Meta(ge=1, le=MAX_SHEETS)]
    attributes: dict[Name, Name] = {}


class Submit(_Part, frozen=True):
    runs: Annotated[list[Run], Meta(min_length=1, max_length=20)]
    job: Name | None = None
    copies: Annotated[int, Meta(ge=1, le=MAX_SHEETS)] = 1
    tray: Name | None = None
    engines: tuple[Name, ...] | None = None
    max_delta_e: Annotated[float, Meta(ge=0)] | None = None
    jam: Literal["purge", "hold"] = "purge"
    objective: Name | None = None


class Cancel(_Part, frozen=True):
    job: Name


class Unblock(_Part, frozen=True):
    job: Name


class Pause(_Part, frozen=True):
    pass


class Resume(_Part, frozen=True):
    pass


class Jam(_Part, frozen=True):
    plan: int


class Switch(_Part, frozen=True):
    module: str
    on: bool


Action = Submit | Cancel | Unblock | Pause | Resume | Jam | Switch
