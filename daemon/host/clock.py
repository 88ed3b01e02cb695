"""The controller's clock, as seen from ours.

Names that end in `local` are microseconds on this host's monotonic clock. `now` is always the controller's time.
"""

from __future__ import annotations

import math
import time

from msgspec import Struct

_SLOW = 1 - 1e-3
"""The estimate runs a thousandth slow, ten times the error of a poor crystal, so PINGs only ever push it forward."""


class Clock(Struct, frozen=True, array_like=True):
    """At `base_local` the controller's clock read at least `base`. It runs `rate` times as fast as ours.

    A line can arrive late but never early, so each reading is a lower bound. Keeping the highest makes an estimate
    that never runs backwards, ignores delayed readings, and still follows a clock that drifts either way.
    """

    base_local: int = 0
    base: int = 0
    rate: float = 1.0

    def now(self, local: int) -> int:
        return self.base + int((local - self.base_local) * self.rate * _SLOW)

    def local(self, now: int) -> int:
        """The first local time at which the estimate has reached `now`."""
        return self.base_local + math.ceil((now - self.base) / (self.rate * _SLOW)) + 1

    def lead(self, reading: int, local: int) -> float:
        """Local microseconds by which the estimate is ahead of a reading."""
        return (self.now(local) - reading) / self.rate

    def follow(self, reading: int, local: int) -> Clock:
        return Clock(local, reading, self.rate) if reading >= self.now(local) else self


def local_now() -> int:
    """Every process of a host reads the same monotonic clock, and setting the date does not move it."""
    return time.monotonic_ns() // 1000
