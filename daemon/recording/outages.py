"""Follow a controller's MODULE lines."""

from __future__ import annotations

from msgspec.structs import replace

from daemon.recording.entries import Outage


def switched(
    off: tuple[Outage, ...], module: str, capability: str | None, on: bool, at: int, t: int
) -> tuple[Outage, ...]:
    """The outages after a line, heard at `t`, that takes effect `at`. A capability has a switch of its own."""
    parts = {(o.module, o.capability): o for o in off if o.until is None or o.until > t}
    old = parts.get((module, capability))
    if not on:
        parts[module, capability] = Outage(module, min(at, old.since) if old and old.since <= t else at, capability)
    elif old and at > max(t, old.since):
        parts[module, capability] = replace(old, until=at)
    elif old:
        del parts[module, capability]
    return tuple(parts.values())
