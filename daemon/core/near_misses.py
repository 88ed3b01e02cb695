"""Find the sheets that one beyond the tolerance may have hit.

Plans keep sheets apart as long as each stays within the tolerance. One that does not is in another's way only where
the two share a resource, and where the gap between them was too small for its lag.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, assert_never

from planner.manager.records import Flight
from planner.model import Machine, Resource


class _Window(NamedTuple):
    """One use of a resource, at its planned times."""

    step: int
    begin: int
    end: int
    state: str | None


class _Reach(NamedTuple):
    """When a use really began and ended, each at the earliest and at the latest."""

    first_begin: int
    last_begin: int
    first_end: int
    last_end: int
    state: str | None


@dataclass(slots=True, eq=False)
class Track:
    """What is known of one sheet's timing."""

    flight: Flight
    lags: dict[int, int] = field(default_factory=dict)
    """By point."""
    suspect: bool = False
    """Or jammed, so that there is nothing more to tell the manager."""
    over: bool = False
    """It has landed or jammed."""
    beyond: bool = False
    """It has been beyond a stated tolerance."""
    share: float = 0
    """The most of the tolerance that it has used."""
    worst: tuple[int, int, int] = (0, 0, 0)
    """The point, the lag and the tolerance where it did so."""
    windows: dict[str, list[_Window]] | None = None
    """By resource, once they were needed."""

    def follow(self, flight: Flight) -> None:
        if flight is not self.flight:
            self.flight = flight
            self.windows = None


class NearMisses:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    def of(self, track: Track, point: int, others: Sequence[Track]) -> Iterator[tuple[Track, str]]:
        """Those that it may have met, and on which resource, from its last known point to the step at this one."""
        since = max((known for known in track.lags if known < point), default=0)
        lags = (track.lags.get(since, 0), track.lags[point])
        found = set()
        for name, windows in self._windows(track).items():
            for window in (window for window in windows if since <= window.step <= point):
                mine = _shifted(window, lags[1:] if window.step == point else lags)
                theirs = [(other, reach) for other in others for reach in self._reaches(other, name)]
                for other, reach in theirs:
                    if other not in found and _meet(self._machine.resources[name], mine, reach, theirs):
                        found.add(other)
                        yield other, name

    def _reaches(self, track: Track, resource: str) -> Iterator[_Reach]:
        """Where no sensor has seen a sheet at both ends of a step, it may be anywhere within the tolerance."""
        for window in self._windows(track).get(resource, ()):
            step = window.step
            tolerance = self._machine.tolerance_of(self._machine.actions[track.flight.itinerary.actions[step]].module)
            seen = step in track.lags and step + 1 in track.lags
            yield _shifted(window, (track.lags[step], track.lags[step + 1]) if seen else (-tolerance, tolerance))

    def _windows(self, track: Track) -> dict[str, list[_Window]]:
        if track.windows is None:
            track.windows = defaultdict(list)
            itinerary = track.flight.itinerary
            for step, index in enumerate(itinerary.actions):
                for use in self._machine.actions[index].uses:
                    begin, end = use.span(*itinerary.times[step : step + 2])
                    track.windows[use.resource].append(_Window(step, begin, end, use.state))
        return track.windows


def _shifted(window: _Window, lags: Sequence[int]) -> _Reach:
    early = min(lags)
    late = max(lags)
    return _Reach(window.begin + early, window.begin + late, window.end + early, window.end + late, window.state)


def _meet(resource: Resource, one: _Reach, other: _Reach, everyone: Sequence[tuple[Track, _Reach]]) -> bool:
    """Whether the two can have broken the resource's rule. `everyone` has all its uses but the first."""
    too_close = one.first_begin < other.last_end + resource.change_time(
        other.state, one.state
    ) and other.first_begin < one.last_end + resource.change_time(one.state, other.state)
    match resource.kind:
        case "unit" | "cyclic":
            return too_close
        case "state":
            return too_close and (one.state != other.state or resource.change_time(one.state, one.state) > 0)
        case "multi":
            at = max(one.first_begin, other.first_begin)
            crowd = 1 + sum(reach.first_begin <= at < reach.last_end for _, reach in everyone)
            return too_close and (crowd > (resource.capacity or 0) or _passes(one, other) or _passes(other, one))
        case _:
            assert_never(resource.kind)


def _passes(one: _Reach, other: _Reach) -> bool:
    return other.first_begin < one.last_begin and one.first_end < other.last_end
