"""Read PDF objects as viewers do: an entry of the wrong type counts as absent."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from pikepdf import Array, DataDecodingError, Dictionary, Name, PdfError, Stream, String

Box = tuple[float, float, float, float]
"""Left, bottom, right and top."""


def entry(holder: Any, *keys: str) -> Any:
    """What lies at this path of keys, or None."""
    for key in keys:
        if not isinstance(holder, Dictionary | Stream):
            return None
        holder = holder.get(key)
    return holder


def entries(holder: Any) -> dict[str, Any]:
    """The value is None where an entry is null, or refers to an object that the file lacks."""
    if isinstance(holder, Stream):
        holder = holder.stream_dict
    return dict(holder.items()) if isinstance(holder, Dictionary) else {}


def listed(value: Any) -> list[Any]:
    """In many places, one object may stand for an array of one."""
    return list(value.as_list()) if isinstance(value, Array) else [] if value is None else [value]


def number(value: Any, default: float = 0) -> float:
    return float(value) if isinstance(value, int | float | Decimal) else default


def numbers(value: Any) -> list[float]:
    return [number(part) for part in listed(value)] if isinstance(value, Array) else []


def box(value: Any) -> Box | None:
    if len(corners := numbers(value)) < 4:
        return None
    left, right = sorted(corners[0:4:2])
    bottom, top = sorted(corners[1:4:2])
    return left, bottom, right, top


def name(value: Any) -> str:
    """As it is written in a file, without the slash. A name may hold any bytes."""
    return value.unparse(resolved=True)[1:].decode("latin-1") if isinstance(value, Name) else ""


def text(value: Any) -> str:
    if isinstance(value, Stream):
        try:
            value = String(value.read_bytes())
        except (PdfError, DataDecodingError):
            return ""
    if not isinstance(value, String):
        return name(value)
    try:
        return str(value)
    except UnicodeDecodeError:
        return bytes(value).decode(errors="replace")


def operands(*values: float) -> str:
    return " ".join(f"{value:.6f}" for value in values)
