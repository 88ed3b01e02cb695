"""How well the machine keeps time, in words for people."""

from __future__ import annotations

from collections.abc import Sequence

_MOST_NAMED = 6


def milliseconds(micros: float) -> str:
    """Or seconds, from ten of those on."""
    size = abs(micros)
    return f"{size / 1e6:.1f} s" if size >= 10_000_000 else f"{size / 1000:.1f}".removesuffix(".0") + " ms"


def off_plan(lag: int) -> str:
    return f"{milliseconds(lag)} {'late' if lag > 0 else 'early'}"


def timing_warning(lag: int, tolerance: int, modules: Sequence[str], among: Sequence[str]) -> str:
    """The arguments are the `timing.` keys of STATE."""
    if not tolerance:
        verdict = "and the machine has no tolerance, so they may collide"
    elif abs(lag) > tolerance:
        verdict = f"which is beyond the tolerance of {milliseconds(tolerance)}"
    else:
        verdict = f"which is most of the tolerance of {milliseconds(tolerance)}"
    places = [f"in {_some(modules)}"] * bool(modules) + [f"somewhere among {_some(among)}"] * bool(among)
    where = f"; they {'lose' if lag > 0 else 'gain'} that time {', and '.join(places)}" if places else ""
    return f"sheets run up to {off_plan(lag)}, {verdict}{where}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
