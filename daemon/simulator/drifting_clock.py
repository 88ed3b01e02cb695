"""The simulated controller's clock."""

from __future__ import annotations

import math


class DriftingClock:
    """Turns the caller's `now` into the machine time that has `elapsed` since the start. No reboot disturbs that."""

    def __init__(self, now: int, rate: float) -> None:
        self._rate = self._speed = rate
        self._base_now = now
        self._base = 0

    def elapsed(self, now: int) -> int:
        return self._base + math.floor((now - self._base_now) * self._speed)

    def now(self, elapsed: float) -> float:
        """The first `now` by which so much has elapsed."""
        if elapsed == math.inf:
            return elapsed
        now = self._base_now + math.ceil((elapsed - self._base) / self._speed)
        return now + (self.elapsed(now) < elapsed)

    def drift(self, ppm: float, now: int) -> None:
        self._base = self.elapsed(now)
        self._base_now = now
        self._speed = self._rate * (1 + ppm / 1e6)
