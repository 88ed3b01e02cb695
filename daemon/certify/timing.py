"""The controller's clock, and how often it pings.

A busy host delays lines, but never hastens one. So one bad reading proves little, and only a series is held against
the controller.
"""

from __future__ import annotations

from daemon.certify.checks import Findings
from daemon.certify.port import MILLISECOND, SECOND, Port
from daemon.host.clock import Clock

_STEP_BACK = 20 * MILLISECOND
"""Two threads may read the clock in one order and write their lines in the other."""
_SERIES = 4
_STRAYS = 7
_SERIES_SPAN = 3 * SECOND
_OFFSET_SLACK = 250 * MILLISECOND
_RATE_SLACK = 0.005
_SLOWEST = -0.001
"""The daemon follows no clock that is slower."""
_LONGISH_GAP = 1100 * MILLISECOND
_LONG_GAP = 1600 * MILLISECOND
SILENCE = 4 * SECOND


def span_text(micros: float) -> str:
    return f"{micros / SECOND:.2f} s" if abs(micros) >= SECOND else f"{micros / MILLISECOND:.3g} ms"


class Timing:
    def __init__(self, port: Port, findings: Findings) -> None:
        self._port = port
        self._findings = findings
        self._clock = Clock()
        self._gaps = self._longish_gaps = self._long_gaps = 0
        self._pinged_local = 0
        self.excused = False
        """The power is being cut."""
        self.restart()

    def restart(self) -> None:
        """The next reading may be of a new clock."""
        self._readings = 0
        self._reading = self._first_local = self._agreed_local = self._strays = 0
        self._offset = 0.0
        """Of the clock from ours, in local microseconds, by the least delayed of the first readings."""
        self._settled = False

    @property
    def now(self) -> int:
        """The clock reads at least this. It read no more than this when the newest line was written, or hardly."""
        return self._clock.now(self._port.local)

    @property
    def admitted(self) -> int:
        """The time up to which the controller has had its say. Only a PING shows that, if it sends them."""
        return self.now if "pings" in self._findings.failures else self._reading

    @property
    def rate(self) -> float:
        return self._clock.rate

    @property
    def silence(self) -> int:
        return self._port.awake_local - self._pinged_local

    def local(self, time: int) -> int:
        return self._clock.local(time)

    def machine_time(self, real: int) -> int:
        return round(real * self.rate)

    def hello(self, reading: int, rate: float) -> None:
        if not self._readings:
            self._clock = Clock(self._port.local, reading, rate)
        self._pinged_local = self._port.awake_local
        self._read(reading)

    def ping(self, reading: int) -> None:
        # The lesser of two measures: a line may be held up, and a clock may be wrong.
        self._count_gap(min(self.silence, round((reading - self._reading) / self.rate)))
        self._pinged_local = self._port.awake_local
        self._read(reading)

    def watch(self) -> None:
        """From READY until the link drops."""
        if self.silence > SILENCE:
            self._findings.fail("pings", f"no PING came for {span_text(self.silence)}")
            self._pinged_local = self._port.awake_local

    def link_ends(self) -> None:
        if self.silence > _LONG_GAP:
            self._count_gap(self.silence)

    def conclude(self) -> None:
        if self._gaps >= 2 * _SERIES and self._longish_gaps > self._gaps / 2:
            self._findings.fail("pings", f"{self._longish_gaps} of {self._gaps} PINGs came more than a second apart")
        elif self._longish_gaps and "pings" not in self._findings.failures:
            self._findings.advise("pings", "Some PINGs were more than a second apart. Send two a second.")

    def _count_gap(self, gap: int) -> None:
        if self.excused:
            return
        self._gaps += 1
        self._longish_gaps += gap > _LONGISH_GAP
        if gap > _LONG_GAP:
            self._long_gaps += 1
            if self._long_gaps >= _SERIES:
                self._findings.fail("pings", f"yet again, no PING came for {span_text(gap)}")
        if self._gaps >= _SERIES:
            self._findings.passes("pings")

    def _read(self, reading: int) -> None:
        local = self._port.local
        if self._readings:
            back = self._reading - reading
            what = f"the clock went back by {span_text(back)}, from {self._reading} to {reading}"
            if not self._findings.require("clock-rises", back <= self.machine_time(_STEP_BACK), what):
                self._findings.stop("the controller's clock cannot be followed")
        else:
            self._first_local = local
        self._reading = reading
        self._clock = self._clock.follow(reading, local)
        offset = reading / self.rate - local
        if self._settled:
            self._judge_rate(offset - self._offset, local - self._first_local)
        else:
            self._offset = max(self._offset, offset) if self._readings else offset
            self._settled = self._readings >= _SERIES and local - self._first_local >= _SERIES_SPAN
            self._agreed_local = self._port.awake_local
        self._readings += 1

    def _judge_rate(self, gain: float, elapsed: int) -> None:
        if abs(gain) <= _OFFSET_SLACK + _RATE_SLACK * elapsed:
            self._findings.passes("clock-rate")
        else:
            self._strays += 1
            if self._strays >= _STRAYS and self._port.awake_local - self._agreed_local >= _SERIES_SPAN:
                verb = "gained" if gain > 0 else "lost"
                self._findings.fail("clock-rate", f"the clock {verb} {span_text(abs(gain))} in {span_text(elapsed)}")
                self._findings.stop("the controller's clock cannot be followed")
            return
        self._strays = 0
        self._agreed_local = self._port.awake_local
        if gain < _SLOWEST * elapsed - _STEP_BACK:
            self._findings.advise("slow", "The clock seems more than 0.1% slow, which the daemon cannot follow.")
        else:
            self._findings.advice.pop("slow", None)
