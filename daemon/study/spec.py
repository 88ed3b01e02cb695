"""The study file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError
from pydantic_core import ErrorDetails

from planner.errors import InputError, suggest
from planner.manager import MAX_EFFORT, Policy
from planner.model.language.sites import Site, read_document
from planner.model.textfile import MAX_TOML_BYTES, read_text
from planner.search import parse_objective

__all__ = ["Broken", "Spec", "Value", "read_spec"]

FORMAT = 1

Value = str | int | float


def _listed(given: object) -> object:
    return given if isinstance(given, list) else [given]


def _distinct(items: list[Any]) -> list[Any]:
    seen = set()
    for item in items:
        if item in seen:
            raise ValueError(f"{item} is listed twice; remove one")
        seen.add(item)
    return items


def _value(given: object) -> Value:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError('expected a number, or text in quotes such as "50ms"')
    return given


def _objective(text: str) -> str:
    try:
        parse_objective(text)
    except InputError as error:
        raise ValueError(str(error)) from None
    return text


_Names = Annotated[list[str], Field(min_length=1), BeforeValidator(_listed)]
_DistinctNames = Annotated[_Names, AfterValidator(_distinct)]
_Values = Annotated[
    list[Annotated[Value, PlainValidator(_value)]],
    Field(min_length=1),
    BeforeValidator(_listed),
    AfterValidator(_distinct),
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Broken(_Table):
    singles: bool = False
    pairs: bool = False
    among: _DistinctNames | None = None
    sets: list[_DistinctNames] = []


class Planner(_Table):
    effort: Annotated[int, Field(ge=0, le=MAX_EFFORT)] = Policy().effort
    objective: Annotated[str, AfterValidator(_objective)] = Policy().objective


class Spec(_Table):
    format: int
    name: str | None = None
    machines: _DistinctNames
    orders: Literal["given", "every"] = "given"
    parameters: dict[str, _Values] = {}
    workloads: dict[str, _Names] = Field(min_length=1)
    broken: Broken = Broken()
    planner: Planner = Planner()


_TABLES: dict[str | int, type[_Table]] = {"broken": Broken, "planner": Planner}
_CAUSES = {
    "missing": "is missing; add it above the first table",
    "too_short": "is empty; give at least one",
    "string_type": "expected text in quotes",
    "bool_type": "expected true or false",
    "int_type": "expected a whole number",
    "list_type": "expected a list in [ ]",
    "dict_type": "expected a table",
    "model_type": "expected a table",
}


def read_spec(path: Path) -> tuple[Spec, Site]:
    """The file's content, and its site for later errors."""
    document, site = read_document(path, read_text(path, MAX_TOML_BYTES), "study", FORMAT)
    try:
        return Spec.model_validate(document), site
    except ValidationError as error:
        raise InputError("\n".join(site.at(*fault["loc"]).say(_cause(fault)) for fault in error.errors())) from None


def _cause(fault: ErrorDetails) -> str:
    key = fault["loc"]
    if fault["type"] == "extra_forbidden":
        if key[-1] in Spec.model_fields:
            return "belongs at the top, above the first table"
        table = _TABLES[key[0]] if len(key) > 1 else Spec
        return f"unknown key; {suggest(str(key[-1]), table.model_fields)}"
    if fault["type"] == "missing" and key == ("workloads",):
        return 'is missing; add a table [workloads], with a line such as mono = "20sm"'
    return _CAUSES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
