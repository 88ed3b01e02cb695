"""The job options, as `protocol.messages.Job` declares them.

`submit`'s flags, the console's form and the journal are all built from `OPTIONS`, so none of them lists the options.
The planner may not import the protocol. It gets those options for which `JobOptions` has a field of the same name.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from msgspec import inspect, structs

from planner.errors import InputError, UnknownNameError, suggest
from planner.model import JobOptions
from protocol import decode_request
from protocol import messages as m
from protocol.values import Label, percent_encode, quote


class DeclaredOption(NamedTuple):
    name: str
    annotation: Any
    default: object
    label: str
    help: str
    unset: str

    @property
    def value_type(self) -> inspect.Type:
        """The type of a value that is given, so without None."""
        found = inspect.type_info(self.annotation)
        return found.types[0] if isinstance(found, inspect.UnionType) else found


def _declared(field: structs.FieldInfo) -> DeclaredOption:
    # Python flattens nested `Annotated`s, so the type's check may stand before the Option.
    match get_args(field.type):
        case (*_, m.Option(label, text, unset)):
            return DeclaredOption(field.name, field.type, field.default, label, text, unset)
    raise TypeError(f"Job.{field.name} has no help; declare it as Annotated[type, Option(label, help)]")


SUBMITTER_KEYS = (
    "digest",
    "provisional",
    "notes",
    "review",
    "remakes",
    "revises",
    "reprints",
    "spelled_out",
    "proof_sets",
)
"""Keys of JOB that a submitting program sets for itself. They are no options for people."""
OPTIONS = tuple(_declared(field) for field in structs.fields(m.Job) if field.name not in ("job", *SUBMITTER_KEYS))
LABELS = tuple(option.name for option in OPTIONS if get_args(option.annotation)[0] == Label | None)
"""The options that take any script."""


def job_line(options: Mapping[str, str]) -> m.Job:
    """A JOB line with these keys, each as a person writes it. Raises `ProtocolError`."""
    words = [f"{key}={(percent_encode if key in LABELS else quote)(text)}" for key, text in options.items()]
    line = decode_request(" ".join(["JOB job=any", *words]).encode())
    assert isinstance(line, m.Job)
    return line


def given_options(header: m.Job) -> dict[str, Any]:
    """The options that differ from their defaults."""
    return {option.name: value for option in OPTIONS if (value := getattr(header, option.name)) != option.default}


def new_options(request: m.NewOptions) -> dict[str, Any]:
    """The options that a CHANGE or a REPRINT sets."""
    defaults = {option.name: option.default for option in OPTIONS}
    given = {name: value for name in defaults if (value := getattr(request, name)) is not None}
    for name in request.unset:
        if name not in defaults:
            raise UnknownNameError(f"unset: unknown option {name}; {suggest(name, defaults)}")
        if name in given:
            raise InputError(f"{name} is both given and unset; keep one")
    return given | {name: defaults[name] for name in request.unset}


def planner_options(header: m.Job) -> JobOptions:
    return JobOptions(**{name: getattr(header, name) for name in JobOptions.__struct_fields__})
