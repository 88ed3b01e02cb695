"""Objectives (the paper's §6.1): time, cost and wear, in tiers or as a weighted sum."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from planner.errors import InputError, suggest
from planner.search.plant import Plant

CRITERIA = ("time", "cost", "wear")
MAX_WEAR = 1 << 20
"""Engines that are further apart than this many prints count as this far apart."""

# Prices are whole numbers, and a tier packs two of them into one. These bound one action's cost, and a route's sums.
_MAX_COST = 1 << 28
_ROUTE_SUM = {"cost": _MAX_COST << 8, "wear": MAX_WEAR << 4}
_MAX_PRICE = 1 << 50


class Objective(NamedTuple):
    """Either `tiers`, most important first, or `weights` for a second, a unit of cost and a print of wear."""

    tiers: tuple[str, ...] = ()
    weights: tuple[float, float, float] = (0, 0, 0)

    @property
    def time_first(self) -> bool:
        return self.tiers[:1] == ("time",)

    @property
    def counts_wear(self) -> bool:
        return "wear" in self.tiers or self.weights[2] > 0


class Prices(NamedTuple):
    """An objective as the kernel reads it: see `Terms`."""

    time_weight: int
    major: array[int]
    minor: array[int]


@lru_cache(maxsize=256)
def parse_objective(text: str) -> Objective:
    parts = [[word.strip() for word in part.split("=", 1)] for part in text.lower().split(",")]
    names = [part[0] for part in parts]
    for name in names:
        if name not in CRITERIA:
            raise InputError(f"unknown objective {name!r}; {suggest(name, CRITERIA)}")
    if len(set(names)) < len(names) or len({len(part) for part in parts}) > 1:
        raise InputError(f"objective {text!r}: name each once, as tiers (cost,time) or with weights (time=1,cost=0.01)")
    if len(parts[0]) == 1:
        return Objective(tiers=tuple(dict.fromkeys([*names, "time", "cost"])))
    try:
        given = {name: float(weight) for name, weight in parts}
    except ValueError:
        given = {}
    if not any(given.values()) or not all(0 <= weight < math.inf for weight in given.values()):
        raise InputError(f"objective {text!r}: weights must be numbers of 0 or more, and not all 0")
    return Objective(weights=(given.get("time", 0), given.get("cost", 0), given.get("wear", 0)))


def price_actions(plant: Plant, objective: Objective, wear: Mapping[str, int]) -> Prices:
    """`wear` is the price of one more print on each engine."""
    actions = plant.machine.actions
    costs = [action.cost for action in actions]
    wears = [wear.get(plant.fronts.get(i) or plant.backs.get(i, ""), 0) for i in range(len(actions))]
    whole = {"cost": _whole(costs, _MAX_COST), "wear": wears}

    def packed(tiers: tuple[str, ...]) -> array[int]:
        prices = [0] * len(actions)
        for tier in tiers:
            prices = [price * _ROUTE_SUM[tier] + own for price, own in zip(prices, whole[tier], strict=True)]
        return array("q", prices)

    if objective.tiers:
        time = objective.tiers.index("time")
        return Prices(int(time == 0), packed(objective.tiers[:time]), packed(objective.tiers[time + 1 :]))
    per_second, per_cost, per_wear = objective.weights
    sums = [per_cost * cost + per_wear * worn for cost, worn in zip(costs, wears, strict=True)]
    if per_second and max(sums) / per_second * 1e6 < _MAX_PRICE:
        return Prices(1, array("q", [round(price / per_second * 1e6) for price in sums]), packed(("cost",)))
    return Prices(0, array("q", _whole(sums, _MAX_PRICE)), packed(("cost",)))


def _whole(values: list[float], most: int) -> list[int]:
    """Scaled by a power of ten, so that prices written as decimals stay exact and their ties stay ties."""
    largest = max(values, default=0)
    scale = 10.0 ** min(9, math.floor(math.log10(most / largest))) if 0 < largest < math.inf else 0
    return [round(value * scale) if scale else int(value > 0) for value in values]
