"""Linear least squares that says which of its unknowns the data settle, and how well."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from operator import mul
from typing import Generic, NamedTuple, TypeVar

_Key = TypeVar("_Key", bound=Hashable)

_PULL = 1e-6
"""The weight of a pull of each unknown toward 0. It decides only what the data leave open."""
_OPEN = 1e-4 / _PULL
"""A variance that only the pull can have bounded."""


class Estimate(NamedTuple):
    value: float
    variance: float
    """In units of one observation's."""

    @property
    def settled(self) -> bool:
        """Otherwise the data give only its sum with other unknowns."""
        return self.variance < _OPEN


class Equations(Generic[_Key]):
    """The normal equations."""

    def __init__(self) -> None:
        self._products: defaultdict[_Key, defaultdict[_Key, float]] = defaultdict(lambda: defaultdict(float))
        self._sums: defaultdict[_Key, float] = defaultdict(float)

    def add_route(self, steps: Iterable[tuple[Mapping[_Key, float], int, float]]) -> None:
        """Add observations that each sum the terms of a route's steps so far.

        Each step has its terms, as a factor for each unknown, and the number and the sum of the observations that
        include it.
        """
        earlier: defaultdict[_Key, float] = defaultdict(float)
        for terms, count, total in steps:
            for key, factor in terms.items() if count else ():
                self._sums[key] += factor * total
                row = self._products[key]
                for other, so_far in earlier.items():
                    row[other] += factor * so_far * count
                row[key] += factor * factor * count / 2
                earlier[key] += factor

    def solve(self) -> dict[_Key, Estimate]:
        keys = list(self._sums)
        half = self._products
        # Cholesky's factor L, row by row. Each product was stored on one side of the diagonal only.
        lower: list[list[float]] = []
        for key in keys:
            row: list[float] = []
            for other, above in zip(keys, lower, strict=False):
                product = half[key].get(other, 0) + half[other].get(key, 0)
                row.append((product - sum(map(mul, row, above))) / above[-1])
            row.append(math.sqrt(max(2 * half[key][key] + _PULL - sum(map(mul, row, row)), _PULL)))
            lower.append(row)
        # With the columns of L's inverse, a variance is a column's square and a value its product with L⁻¹·sums.
        forward = _forward(lower, [self._sums[key] for key in keys], 0)
        estimates = {}
        for index, key in enumerate(keys):
            column = _forward(lower, [1.0] + [0.0] * (len(keys) - index - 1), index)
            estimates[key] = Estimate(sum(map(mul, column, forward[index:])), sum(map(mul, column, column)))
        return estimates


def _forward(lower: list[list[float]], right: list[float], first: int) -> list[float]:
    """Solve L·x = right, where both vectors are 0 before `first` and are given from there on."""
    solved: list[float] = []
    for row, value in zip(lower[first:], right, strict=True):
        solved.append((value - sum(map(mul, solved, row[first:]))) / row[-1])
    return solved
