"""Watch how well the machine keeps time, from SEEN and the times of landings.

A sheet's *lag* is the time at which it was seen, less the planned time. It is known at *points*: point n is the start
of step n, and the last is the landing. What a sheet loses between two known points belongs to the modules between them,
and to one module only if there is no other.

Nothing here is stored, and the planner hears only of a sheet that is suspect. So sensors cost it no time.
"""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean, pstdev
from typing import NamedTuple

import structlog
from msgspec.structs import replace

from daemon.core.near_misses import NearMisses, Track
from daemon.core.planning import Planning
from daemon.core.ports import Observer
from daemon.text.timing_wording import milliseconds, off_plan, timing_warning
from planner.manager import events
from planner.manager.records import Flight
from planner.model import Machine
from protocol import messages as m

_log = structlog.get_logger()

WARNING_SHARE = 0.8
"""Of the tolerance. Sheets that use more of it raise the warning."""

_RECENT = 100
"""The sheets that the warning goes by, and each module's lag and spread."""
_SEVERAL = 3
"""Of the recent sheets. One is enough only if it is beyond the tolerance."""
_CLEARLY_OFF = 15_000
"""Microseconds. Where no tolerance is stated, the warning takes this for one. A controller's rounding stays below."""
_MOST_LAG = 1 << 50
"""A time that is nonsense must still fit in a recording."""


class ModuleLag(NamedTuple):
    """What recent sheets have lost in a module, in microseconds."""

    mean: float
    spread: float
    """The standard deviation."""


class TimingWarning(NamedTuple):
    """The `timing.` keys of STATE."""

    lag: int
    tolerance: int
    modules: tuple[str, ...]
    among: tuple[str, ...]


class Timekeeper:
    def __init__(self, machine: Machine, planning: Planning, observers: list[Observer]) -> None:
        self._planning = planning
        self._observers = observers
        self._tracks: dict[int, Track] = {}
        self._accepted: int | None = None
        """The last accepted proposal. None before READY, when a plan's times may be those of another clock."""
        self.adopt(machine)

    def adopt(self, machine: Machine) -> None:
        """What was measured against another model says nothing of this one."""
        self._machine = machine
        self._modules = [action.module for action in machine.actions]
        self._near_misses = NearMisses(machine)
        self._losses: defaultdict[str, deque[int]] = defaultdict(lambda: deque(maxlen=_RECENT))
        self._recent: deque[Track] = deque(maxlen=_RECENT)
        self.warning: TimingWarning | None = None
        self._has_news = False
        self._tracks = {
            plan: Track(flight, track.lags, track.suspect, track.over)
            for plan, track in self._tracks.items()
            if (flight := self._planning.flights.get(plan))
        }

    @property
    def lags(self) -> dict[str, ModuleLag]:
        """Of the modules that have a sensor at both ends."""
        return {module: ModuleLag(fmean(losses), pstdev(map(float, losses))) for module, losses in self._losses.items()}

    def forget_link(self) -> None:
        self._accepted = None

    def seen(self, line: m.Seen) -> None:
        if (track := self._track(line.plan)) is None:
            return
        if line.step >= len(track.flight.itinerary.actions):
            _log.warning("the controller saw a step that the plan lacks", plan=line.plan, step=line.step)
        elif reason := self._note(track, line.step, line.at):
            self._planning.tell(events.Suspect(line.plan, reason))

    def review(self, event: events.Event) -> events.Event:
        """Each report passes here on its way to the manager. A landing beyond the tolerance comes back as bad."""
        match event:
            case events.Ready(accepted=number) | events.Accepted(number):
                self._accepted = number
            case events.Broken(plans):
                # A jam is told of in its own way, and says nothing of how the other sheets run.
                for jammed in filter(None, map(self._tracks.get, plans)):
                    jammed.over = True
                    jammed.suspect = True
                    if jammed in self._recent:
                        self._recent.remove(jammed)
                        self._has_news = True
            case events.Delivered(plan, tray, at) if track := self._track(plan):
                actions = track.flight.itinerary.actions
                reason = (
                    self._note(track, len(actions), at) if tray == self._machine.actions[actions[-1]].target else ""
                )
                track.over = True
                # A controller that has no sensor there may repeat the planned time.
                if len(track.lags) > 1 or any(track.lags.values()):
                    for observer in self._observers:
                        observer.timed(plan, track.lags, self._planning.now)
                if reason and not event.bad:
                    return replace(event, bad=reason)
        return event

    def check(self) -> None:
        """Call this a few times a second."""
        self._tracks = {plan: track for plan, track in self._tracks.items() if self._flight(plan)}
        if not self._has_news:
            return
        self._has_news = False
        old = self.warning
        new = self.warning = self._warning()
        if old and not new:
            _log.info("the machine keeps time again")
        elif new and (not old or _is_beyond(new) > _is_beyond(old)):
            _log.warning("the machine does not keep time", cause=timing_warning(*new), **new._asdict())

    def _flight(self, plan: int) -> Flight | None:
        """A proposal holds from its ACCEPT on, and the manager's records follow a moment later."""
        proposal = self._planning.ledger.proposal
        if proposal and proposal.id == self._accepted:
            for flight in proposal.flights:
                if flight.plan == plan:
                    return flight
        return self._planning.flights.get(plan)

    def _track(self, plan: int) -> Track | None:
        """None unless the sheet is in the machine."""
        if self._accepted is None or (flight := self._flight(plan)) is None or flight.stopped is not None:
            return None
        if (track := self._tracks.get(plan)) is None:
            track = self._tracks[plan] = Track(flight)
        track.follow(flight)
        return None if track.over else track

    def _note(self, track: Track, point: int, at: int) -> str:
        """Returns why the sheet is suspect, if it has just become so."""
        if point in track.lags:
            return ""
        if not track.lags:
            self._recent.append(track)
            self._has_news |= self.warning is not None
        itinerary = track.flight.itinerary
        lag = track.lags[point] = max(-_MOST_LAG, min(at - itinerary.times[point], _MOST_LAG))
        self._attribute(track, point)
        tolerance = self._tolerance(track, point)
        if (share := abs(lag) / (tolerance or _CLEARLY_OFF)) > track.share:
            track.share = share
            track.worst = (point, lag, tolerance)
            self._has_news |= share > WARNING_SHARE
        is_first = 0 < tolerance < abs(lag) and not track.suspect
        track.beyond |= 0 < tolerance < abs(lag)
        module = self._modules[itinerary.actions[min(point, len(itinerary.actions) - 1)]]
        if is_first:
            track.suspect = True
            _log.warning("sheet beyond the tolerance", **_named(track), module=module, lag=lag, tolerance=tolerance)
        if track.beyond:
            self._suspect_neighbours(track, point)
        return f"{off_plan(lag)} at {module}, with a tolerance of {milliseconds(tolerance)}" if is_first else ""

    def _tolerance(self, track: Track, point: int) -> int:
        """The stricter of the two modules that meet there, if either states one."""
        beside = track.flight.itinerary.actions[max(0, point - 1) : point + 1]
        return min(filter(None, (self._machine.tolerance_of(self._modules[index]) for index in beside)), default=0)

    def _attribute(self, track: Track, point: int) -> None:
        """Count the visits to a module that end or begin at this point, if their other end is known."""
        actions = track.flight.itinerary.actions
        modules = self._modules
        if 0 < point < len(actions) and modules[actions[point - 1]] == modules[actions[point]]:
            return
        for step, onward in ((point - 1, -1), (point, 1)):
            if 0 <= step < len(actions):
                module = modules[actions[step]]
                while 0 <= step + onward < len(actions) and modules[actions[step + onward]] == module:
                    step += onward
                if (other := track.lags.get(step + (onward > 0))) is not None:
                    self._losses[module].append((other - track.lags[point]) * onward)

    def _suspect_neighbours(self, track: Track, point: int) -> None:
        others = [self._other(plan) for plan in self._planning.flights if plan != track.flight.plan]
        for other, resource in self._near_misses.of(track, point, [o for o in others if o and not o.suspect]):
            other.suspect = True
            _log.warning("sheet may have been hit", **_named(other), by=track.flight.plan, resource=resource)
            reason = f"plan {track.flight.plan} was {off_plan(track.worst[1])}, and came too close at {resource}"
            self._planning.tell(events.Suspect(other.flight.plan, reason))

    def _other(self, plan: int) -> Track | None:
        """Also of a sheet that has just landed."""
        return self._track(plan) or self._tracks.get(plan)

    def _warning(self) -> TimingWarning | None:
        strays = [track for track in self._recent if track.share > WARNING_SHARE]
        if not strays or (len(strays) < _SEVERAL and all(track.share <= 1 for track in strays)):
            return None
        _, lag, tolerance = max(strays, key=lambda track: track.share).worst
        alike = [track for track in strays if (track.worst[1] > 0) == (lag > 0)]
        # The blame goes to the stretches in which these sheets got most of their lag.
        lost = Counter[tuple[str, ...]]()
        for track in alike:
            for stretch, loss in self._stretches(track, track.worst[0]):
                lost[stretch] += loss if lag > 0 else -loss
        most = max(lost.values(), default=0)
        blamed = [stretch for stretch, loss in lost.most_common() if 2 * loss >= most > 0]
        modules = tuple(stretch[0] for stretch in blamed if len(stretch) == 1)
        among = dict.fromkeys(module for stretch in blamed for module in stretch if module not in modules)
        return TimingWarning(lag, tolerance, modules, self._narrowed(tuple(among), lag))

    def _narrowed(self, among: tuple[str, ...], lag: int) -> tuple[str, ...]:
        """Leave out the modules that other sheets have passed in good time, unless that leaves none."""
        stretches = (
            (pair for track in self._recent for pair in self._stretches(track, max(track.lags))) if among else ()
        )
        cleared = {module for stretch, loss in stretches if 4 * abs(loss) < abs(lag) for module in stretch}
        return tuple(module for module in among if module not in cleared) or among

    def _stretches(self, track: Track, last: int) -> Iterator[tuple[tuple[str, ...], int]]:
        """The modules between each two known points up to `last`, and the time lost there. A feed is never late."""
        actions = track.flight.itinerary.actions
        lags = track.lags | {0: 0}
        for begin, end in pairwise(sorted(point for point in lags if point <= max(1, last))):
            yield tuple(dict.fromkeys(self._modules[index] for index in actions[begin:end])), lags[end] - lags[begin]


def _is_beyond(warning: TimingWarning) -> bool:
    return abs(warning.lag) > warning.tolerance


def _named(track: Track) -> dict[str, object]:
    return {"plan": track.flight.plan, "job": track.flight.job, "seq": track.flight.seq}
