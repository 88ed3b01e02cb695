"""The shape of a model file. The docstrings become the help that an editor shows."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, StrictBool, model_validator
from pydantic_core import PydanticCustomError

from planner.errors import suggest
from planner.model import limits
from planner.model.machine import ResourceKind

FORMAT = 1
NAME = r"[A-Za-z_][A-Za-z0-9_]*"

_T = TypeVar("_T")


def _expression(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError('expected a number, or an expression in quotes such as "250ms"')
    return str(value)


def _argument(value: object) -> str | tuple[str, ...]:
    if not isinstance(value, list):
        return _expression(value)
    if not 0 < len(value) <= limits.VALUES or not all(isinstance(word, str) for word in value):
        raise ValueError(f'expected a list of 1 to {limits.VALUES} words in quotes, such as ["plain"]')
    return tuple(value)


def _without_figures(value: object) -> object:
    if isinstance(value, dict):
        return value
    if not isinstance(value, list) or not all(isinstance(word, str) for word in value):
        raise ValueError('expected a list such as ["no", "yes"], or a table from each value to its figures')
    if repeated := [word for word, count in Counter(value).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is listed {value.count(repeated[0])} times")
    return dict.fromkeys(value)


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _bounds(value: object) -> object:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError('expected one duration, or ["least", "most"]')
    return value if isinstance(value, list) else [value, value]


def _position(value: object) -> object:
    if value in ("left", "right", "top", "bottom", "centre"):
        return value
    if isinstance(value, list) and len(value) == 2:
        return tuple(map(_expression, value))
    raise ValueError('expected [x, y], or one of "left", "right", "top", "bottom", "centre"')


def _unplaced(value: object) -> object:
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return dict.fromkeys(value)
    return value


def _short_for(key: str) -> Any:
    return lambda value: {key: value} if isinstance(value, str) else value


Name = Annotated[str, Field(pattern=f"^{NAME}$", max_length=64)]
Expression = Annotated[str, PlainValidator(_expression, json_schema_input_type=str | float)]
Argument = Annotated[str | tuple[str, ...], PlainValidator(_argument, json_schema_input_type=str | float | list[str])]
"""The value of a parameter or a figure: an expression, or a list of words."""
Pair = tuple[Expression, Expression]
Duration = Annotated[Pair, BeforeValidator(_bounds, json_schema_input_type=Expression | Pair)]
Words = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str]), Field(max_length=64)]
Side = Literal["left", "right", "top", "bottom", "centre"]
Position = Annotated[Side | Pair, PlainValidator(_position, json_schema_input_type=Side | Pair)]
Spots = Annotated[
    dict[Name, Position | None], BeforeValidator(_unplaced, json_schema_input_type=list[Name] | dict[Name, Position])
]
Few = Annotated[dict[Name, _T], Field(max_length=256)]
Values = Annotated[
    dict[str, Few[Argument] | None],
    BeforeValidator(_without_figures, json_schema_input_type=list[str] | dict[str, Few[Argument]]),
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if isinstance(table, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise PydanticCustomError("key", "unknown key; {hint}", {"key": key, "hint": suggest(key, known)})
        return table


class AttributeSpec(_Table):
    """A property of a sheet. Without `start`, a sheet is fed with the value that was requested.

    `values` is a list, or a table that gives each value figures. A capability uses them as in "media.length".
    `figures` are those that every value has, unless it gives its own. They can use the value's other figures.
    """

    values: Values
    figures: Few[Argument] = {}
    default: str
    start: str | None = None


class StockSpec(_Table):
    """A kind of paper: the attribute values that ask for it, its PWG size name and its IPP media-type."""

    sheet: dict[str, str]
    size: str | None = None
    type: str | None = None


class ResourceSpec(_Table):
    """Something that sheets compete for. A cyclic one has `period` and `down`; a multi one has `capacity`."""

    kind: ResourceKind
    period: Expression | None = None
    down: list[Pair] = []
    capacity: Expression | None = None
    changeover: dict[str, dict[str, Expression]] = {}


class UseSpec(_Table):
    """An allocation, `from` "start" `to` "end" of the step unless said. An end may add an offset: "end + 40ms"."""

    resource: Name
    begin: str = Field("start", alias="from")
    end: str | None = Field(None, alias="to")
    length: Expression | None = Field(None, alias="for")
    state: str | None = None


Resources = Few[Annotated[ResourceSpec, BeforeValidator(_short_for("kind"), json_schema_input_type=str | ResourceSpec)]]
Uses = Annotated[
    list[Annotated[UseSpec, BeforeValidator(_short_for("resource"), json_schema_input_type=str | UseSpec)]],
    Field(max_length=64),
]


class Rule(_Table):
    """For a sheet whose attributes match `when`, `set` these values."""

    when: dict[str, Words] = {}
    sets: dict[str, str] = Field({}, alias="set")


class Case(Rule):
    """For the sheets that match `when`, these figures replace those of the capability."""

    duration: Duration | None = None
    setup: Expression | None = None
    cost: Expression | None = None
    uses: Uses | None = None


class Capability(Case):
    """One thing that a module can do with a sheet: `from` an input or "source", `to` an output or a tray."""

    origin: Name = Field("in", alias="from")
    target: Name = Field("out", alias="to")
    effect: Words = []
    cases: list[Case] = []
    via: list[Pair] | None = Field(None, max_length=64)


class ModuleType(_Table):
    """A kind of module. With a `size`, every port has a position and the machine can be laid out."""

    parameters: Few[Argument] = {}
    size: Pair | None = None
    inputs: Spots = {}
    outputs: Spots = {}
    places: Spots = {}
    trays: Spots = {}
    purge: Spots = {}
    tray_capacity: Few[Expression] = {}
    tolerance: Expression | None = None
    resources: Resources = {}
    capabilities: Few[Capability]


class Part(_Table):
    """An instance of a type or a group, or `repeat` numbered copies of one."""

    type: Name
    arguments: Few[Argument] = Field({}, alias="with")
    repeat: Expression | None = None
    series: Words | None = None
    speed: Expression = "1"
    tolerance: Expression | None = None
    without: Words = []
    mirror: StrictBool | None = None


class _Assembly(_Table):
    parts: dict[Name, Annotated[Part, BeforeValidator(_short_for("type"), json_schema_input_type=str | Part)]]
    connect: list[str] = []
    unused: list[str] = []
    resources: Resources = {}
    delta_e: dict[str, dict[str, Expression]] = {}


class Group(_Assembly):
    """Connected parts that are used as one. `ports` names those of their ports that lead outside."""

    parameters: Few[Argument] = {}
    ports: Few[str] = {}


class Seed(_Table):
    """The module from which the layout grows: its top left corner, and its clockwise turn in degrees."""

    module: str
    at: Pair = ("0", "0")
    turn: Literal[0, 90, 180, 270] = 0


class MachineSpec(_Assembly):
    """The machine: its parts and their connections. `tray_capacity` and `on_request` take the trays' full names.

    `tolerance` is how far a sheet may be ahead of its plan or behind it. `module_tolerance` takes modules' full names.
    """

    name: str
    faces: tuple[str, str] | None = None
    set_end: str | None = None
    tray_capacity: dict[str, Expression] = {}
    on_request: Words = []
    finishing_sheets: dict[str, Expression] = {}
    tolerance: Expression = "0"
    module_tolerance: dict[str, Expression] = {}
    seed: Seed | None = None
    layout: int = Field(1, ge=1, le=limits.LAYOUTS, strict=True)


class ModelFile(_Table):
    """A Sheetpath machine model, or a file of definitions that models include."""

    format: Literal[1]
    include: Words = []
    parameters: Few[Argument] = {}
    attributes: dict[str, AttributeSpec] = {}
    stocks: dict[str, StockSpec] = {}
    finishings: dict[str, dict[str, str]] = {}
    effects: dict[Name, Annotated[list[Rule], Field(min_length=1)]] = {}
    types: dict[Name, ModuleType] = {}
    groups: dict[Name, Group] = {}
    machine: MachineSpec | None = None


def json_schema() -> dict[str, Any]:
    schema = ModelFile.model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "Sheetpath machine model"}
