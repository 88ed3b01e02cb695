"""What the report says about many results at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from daemon.study.sweep import Result

__all__ = ["Bottleneck", "Failure", "Spread", "bottlenecks", "effects", "failures"]


class Spread(NamedTuple):
    """Sheets a minute. A variation that cannot print counts as 0, or leaving it out would flatter the choice."""

    least: float
    mean: float
    most: float


class Bottleneck(NamedTuple):
    machine: str
    resource: str
    variations: int
    load: float


class Failure(NamedTuple):
    modules: tuple[str, ...]
    loss: float
    """The mean share of throughput."""
    stops: int
    """Variations that cannot print, of those `tried`."""
    tried: int


def effects(results: Sequence[Result]) -> dict[str, dict[str, Spread]]:
    """For each thing that the study varies and each of its values, the throughput with no module broken."""
    rates: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (design, work, broken), outcome, _ in results:
        if not broken:
            choices = {"Machine": design.machine, **design.parameters, "Workload": work.workload}
            if work.order:
                choices[f"Order of {work.workload}"] = work.order
            for factor, value in choices.items():
                rates[factor][str(value)].append(outcome.per_minute)
    return {
        factor: {value: Spread(min(found), fmean(found), max(found)) for value, found in values.items()}
        for factor, values in rates.items()
        if len(values) > 1
    }


def bottlenecks(results: Sequence[Result]) -> list[Bottleneck]:
    """With no module broken, the most frequent first."""
    loads = defaultdict(list)
    for variation, outcome, _ in results:
        if outcome.bottleneck and not variation.broken:
            loads[variation.design.machine, outcome.bottleneck].append(outcome.load)
    found = [Bottleneck(*key, len(shares), fmean(shares)) for key, shares in loads.items()]
    return sorted(found, key=lambda each: -each.variations)


def failures(results: Sequence[Result]) -> list[Failure]:
    """Of one machine, the dearest first."""
    losses = defaultdict(list)
    for variation, outcome, loss in results:
        if loss is not None:
            losses[variation.broken].append((loss, bool(outcome.reason)))
    found = [
        Failure(modules, fmean(loss for loss, _ in runs), sum(stopped for _, stopped in runs), len(runs))
        for modules, runs in losses.items()
    ]
    return sorted(found, key=lambda each: -each.loss)
