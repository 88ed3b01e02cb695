"""Describe the job options to the page, which builds its form from that."""

from __future__ import annotations

from msgspec import inspect

from daemon.text.job_options import OPTIONS, DeclaredOption

_CONTROLS: dict[type[inspect.Type], str] = {
    inspect.StrType: "text",
    inspect.VarTupleType: "list",
    inspect.IntType: "number",
    inspect.FloatType: "number",
    inspect.BoolType: "flag",
    inspect.LiteralType: "choice",
}
"""For each type of value, its key in `CONTROLS` of static/controls/submit.js."""


def form_fields() -> list[dict[str, object]]:
    return [_field(option) for option in OPTIONS]


def _field(option: DeclaredOption) -> dict[str, object]:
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
