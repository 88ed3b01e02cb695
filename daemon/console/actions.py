"""What an operator can do. Each action is a JSON object, posted to /api/ and the action's name.

The console's own actions are declared here. The others are the verbs that `daemon.core.verbs` marks for the console.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct, inspect, structs

from daemon.core.verbs import VERBS
from daemon.text.job_options import OPTIONS, DeclaredOption
from protocol import ProtocolError, decode_request, encode
from protocol import messages as m

MAX_SHEETS = 100_000
"""Sheets of one copy. The browser waits until all are on disk, which then takes a few seconds."""

Name = Annotated[str, Meta(min_length=1, max_length=10_000, pattern=r"\A[ -~]*\Z")]

_Message = TypeVar("_Message", bound=m.Message)
_CONTROLS: dict[type[inspect.Type], str] = {
    inspect.StrType: "text",
    inspect.VarTupleType: "list",
    inspect.IntType: "number",
    inspect.FloatType: "number",
    inspect.BoolType: "flag",
    inspect.LiteralType: "choice",
}
"""For each type of value, its key in `CONTROLS` of static/controls/option_fields.js."""


class _Body(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Run(_Body, frozen=True):
    """So many sheets of one kind."""

    count: Annotated[int, Meta(ge=1, le=MAX_SHEETS)]
    attributes: dict[Name, Name] = {}
    ends_set: bool = False
    """Whether the last of them ends a set, though the copy goes on."""


class Submit(_Body, frozen=True):
    """What is read is a subclass, which also has a key for each job option."""

    runs: Annotated[list[Run], Meta(min_length=1, max_length=20)]
    job: Name | None = None

    def header(self, name: str) -> m.Job:
        return _checked(m.Job(name, **{option.name: getattr(self, option.name) for option in OPTIONS}))


class Jam(_Body, frozen=True):
    plan: int


class Switch(_Body, frozen=True):
    module: str
    on: bool


Action = Submit | Jam | Switch | m.Request


def _reader(base: type[_Body], fields: Sequence[tuple[str, Any, Any]] = ()) -> Callable[[bytes], Any]:
    """Reads a body with the keys of `base`, and further ones given by name, type and default."""
    if both := [name for name, _, _ in fields if name in base.__struct_fields__]:
        raise TypeError(f"{base.__name__}.{both[0]} is also a job option, and would apply twice; remove the field")
    return msgspec.json.Decoder(msgspec.defstruct(base.__name__, fields, bases=(base,), frozen=True)).decode


def _request_reader(message: type[m.Message]) -> Callable[[bytes], Any]:
    read = _reader(_Body, [(field.name, field.type, field.default) for field in structs.fields(message)])
    return lambda body: _checked(message(**structs.asdict(read(body))))


def _checked(request: _Message) -> _Message:
    """Give a request from JSON the checks of one from a line. The port itself will judge the length of the name."""
    read_back = decode_request(encode(request), sys.maxsize)
    for key in request.__struct_fields__:
        if getattr(read_back, key) != getattr(request, key):
            raise ProtocolError("syntax", f"{key}: use printable ASCII only, and no comma within an item of a list")
    return request


ACTIONS: dict[str, Callable[[bytes], Action]] = {
    "submit": _reader(Submit, [(option.name, option.annotation, option.default) for option in OPTIONS]),
    "jam": _reader(Jam),
    "switch": _reader(Switch),
    **{str(kind.__struct_config__.tag).lower(): _request_reader(kind) for kind, verb in VERBS.items() if verb.console},
}
"""By name, what reads an action from its body."""


def form_field(option: DeclaredOption) -> dict[str, object]:
    """A job option, as the page needs it to build the form for `Submit`."""
    value_type = option.value_type
    return {
        "name": option.name,
        "label": option.label,
        "help": option.help,
        "unset": option.unset,
        "default": option.default,
        "control": _CONTROLS[type(value_type)],
        "choices": value_type.values if isinstance(value_type, inspect.LiteralType) else None,
    }
