"""Load, check and write the flat machine file."""

from __future__ import annotations

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec
from msgspec import Struct

from planner.errors import InputError, suggest
from planner.model import limits
from planner.model.machine import FORMAT, Action, Attribute, Geometry, Machine, Resource, ResourceKind, Stock, Use
from planner.model.rules import find_faults
from planner.model.textfile import read_text, syntax_error

__all__ = ["check_machine", "dump_flat", "load_flat", "parse_flat"]

_S = TypeVar("_S", bound=Struct)

_ANCHOR = 'write ["start" or "end", microseconds]'
_FORMS = {
    (Action, "duration"): "write [least, most] in whole microseconds",
    (Action, "when"): 'write {"attribute": ["value", ...]}',
    (Action, "set"): 'write {"attribute": "value"}',
    (Use, "from"): _ANCHOR,
    (Use, "to"): _ANCHOR,
    (Resource, "kind"): f"choose from {', '.join(get_args(ResourceKind))}",
    (Resource, "down"): "write [[begin, end], ...] in whole microseconds",
    (Resource, "changeover"): 'write {"state": {"next state": microseconds}}',
    (Machine, "delta_e"): 'write {"engine": {"engine": distance}}',
    (Machine, "set_end"): "write the name of an attribute",
    (Machine, "tray_capacity"): 'write {"tray": sheets}, in whole numbers',
    (Machine, "on_request"): 'write ["tray", ...]',
    (Machine, "finishings"): 'write {"IPP keyword": {"attribute": "value"}}',
    (Machine, "finishing_sheets"): 'write {"IPP keyword": sheets}, in whole numbers',
    (Machine, "tolerance"): "write whole microseconds",
    (Machine, "module_tolerance"): 'write {"module": microseconds}, in whole numbers',
    (Stock, "sheet"): 'write {"attribute": "value"}',
}


def load_flat(path: Path) -> Machine:
    return parse_flat(read_text(path, limits.FLAT_BYTES), str(path))


def parse_flat(text: str, name: str) -> Machine:
    """The checked machine that `text` holds. Errors cite `name`."""
    document = _parse_json(text, name)
    if not isinstance(document, dict):
        raise InputError(f"{name}: a flat machine file holds one JSON object, in braces")
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version != FORMAT:
        mend = "upgrade Sheetpath" if version > FORMAT else f"write {FORMAT}"
        raise InputError(f"{name}: format: this version reads format {FORMAT}, not {version}; {mend}")
    try:
        machine = _convert(document, Machine, name)
    except InputError:
        _blame_a_part(document, name)
        raise
    check_machine(machine, name)
    return machine


def check_machine(machine: Machine, name: str) -> None:
    """Raise InputError, with a line for each fault, unless the machine is sound."""
    if faults := find_faults(machine):
        raise InputError("\n".join(cite(machine, name, key, cause) for key, cause in faults))


def cite(machine: Machine, name: str, key: tuple[str | int, ...], cause: str) -> str:
    """A message about one key of the flat file `name`. A module has no key, so its `cause` must name it."""
    match key:
        case ("actions", int(index)):
            return f"{name}: actions[{index}] ({machine.actions[index].name}): {cause}"
        case ("modules", _):
            return f"{name}: {cause}"
        case _:
            return f"{name}: {'.'.join(map(str, key))}: {cause}"


def dump_flat(machine: Machine) -> str:
    """JSON with one action, resource or position a line, so that it reads and diffs well."""

    def lay_out(value: Any, depth: int, indent: str) -> str:
        if not depth or not value:
            return json.dumps(value)
        inner = indent + " "
        if isinstance(value, dict):
            rows = [
                f"{json.dumps(key)}: {lay_out(item, depth - 1 if indent else depths.get(key, 0), inner)}"
                for key, item in value.items()
            ]
        else:
            rows = [json.dumps(item) for item in value]
        opening, closing = "{}" if isinstance(value, dict) else "[]"
        return f"{opening}\n{inner}" + f",\n{inner}".join(rows) + f"\n{indent}{closing}"

    depths = dict.fromkeys(("attributes", "delta_e", "resources", "actions", "stocks", "finishings"), 1) | {
        "geometry": 2
    }
    return lay_out(msgspec.to_builtins(machine), 1, "") + "\n"


def _parse_json(text: str, name: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(
                f"{name}: the key {key!r} stands twice in the object that begins with {pairs[0][0]!r}; keep one"
            )
        return table

    def number(digits: str) -> float:
        """Many tools write a whole number as 200000.0 or 2e5."""
        value = float(digits)
        return int(value) if value.is_integer() and abs(value) <= 2**53 else value

    try:
        document = json.loads(text, object_pairs_hook=unique, parse_float=number)
        if "\\ud" in text.lower():
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg}" if text.strip() else "the file is empty"
        if text[: error.pos].rstrip().endswith(",") and text.startswith(("]", "}"), error.pos):
            cause = "not valid JSON: remove the comma before the closing bracket"
        elif text.startswith(("//", "/*", "#"), error.pos):
            cause = "not valid JSON: it allows no comments"
        raise syntax_error(name, text, error.lineno, cause) from None
    except RecursionError:
        raise InputError(f"{name}: lists or objects are nested too deeply") from None
    except UnicodeError:
        raise InputError(f"{name}: a \\u escape gives only half of a character") from None
    except ValueError:
        raise InputError(f"{name}: a number has too many digits") from None
    return document


def _convert(value: Any, kind: type[_S], where: str) -> _S:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$")
    path = path.strip(".`")
    if unknown := re.fullmatch(r"(?s)Object contains unknown field `(.*)`", cause):
        cause = f"unknown key {unknown[1]}; {suggest(unknown[1], kind.__struct_encode_fields__)}"
    elif missing := re.fullmatch(r"Object missing required field `(.*)`", cause):
        cause = f"the key {missing[1]} is missing"
    else:
        cause = cause[0].lower() + cause[1:].replace("`", "").replace("enum ", "")
        if form := _FORMS.get((kind, re.split(r"[.\[]", path)[0])):
            cause += f"; {form}"
    raise InputError(": ".join(filter(None, (where, path, cause))))


def _blame_a_part(document: dict[str, Any], name: str) -> None:
    """msgspec's paths leave out the keys of tables and the names of actions, so try each part by itself."""
    for key, kind in (("attributes", Attribute), ("resources", Resource), ("stocks", Stock)):
        if isinstance(table := document.get(key), dict):
            for label, part in table.items():
                _convert(part, kind, f"{name}: {key}.{label}")
    for index, action in enumerate(_listed(document, "actions")):
        where = f"{name}: actions[{index}]"
        if isinstance(action, dict):
            where += f" ({action.get('module', '?')}.{action.get('capability', '?')})"
            for position, use in enumerate(_listed(action, "uses")):
                _convert(use, Use, f"{where}: uses[{position}]")
        _convert(action, Action, where)
    if document.get("geometry") is not None:
        _convert(document["geometry"], Geometry, f"{name}: geometry")


def _listed(table: dict[str, Any], key: str) -> list[Any]:
    value = table.get(key)
    return value if isinstance(value, list) else []
