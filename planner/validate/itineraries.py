"""Follow one sheet through the machine: places, conditions, durations and the finished sheet."""

from __future__ import annotations

from collections.abc import Sequence

from planner.errors import SheetpathError
from planner.model import Action, Itinerary, Machine, Request, goal_values, start_values


class ViolationError(SheetpathError):
    """A plan breaks a rule of the machine, of its job or of the protocol."""


class Routes:
    """In each method, `label` names the sheet in errors."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._named: dict[tuple[str, str], list[int]] = {}
        for index, action in enumerate(machine.actions):
            self._named.setdefault((action.name, action.origin), []).append(index)

    def resolve(
        self, label: str, request: Request, steps: Sequence[tuple[str, int]], end: int, kept: Itinerary | None = None
    ) -> Itinerary:
        """The itinerary that a line's steps stand for. They follow the steps of `kept`, or else leave the source."""
        actions = self._machine.actions
        place = self._machine.source
        sheet = start_values(self._machine, request)
        chosen, times = (list(kept.actions), list(kept.times[:-1])) if kept else ([], [])
        for index in chosen:
            place = actions[index].target
            sheet.update(actions[index].sets)
        for name, start in steps:
            for index in self._named.get((name, place), ()):
                if _applies(actions[index], sheet):
                    break
            else:
                raise ViolationError(f"{label}: no step {name} applies at {place} to a sheet with {_show(sheet)}")
            chosen.append(index)
            times.append(start)
            place = actions[index].target
            sheet.update(actions[index].sets)
        return Itinerary(tuple(chosen), (*times, end))

    def check(self, label: str, request: Request, itinerary: Itinerary, whole: bool = True) -> None:
        """A `whole` itinerary ends on a job's tray as requested, or on a purge tray in any state."""
        machine = self._machine
        times = itinerary.times
        if not itinerary.actions or len(times) != len(itinerary.actions) + 1:
            raise ViolationError(f"{label}: has {len(itinerary.actions)} steps and {len(times)} times")
        place = machine.source
        sheet = start_values(machine, request)
        for index, start, end in zip(itinerary.actions, times, times[1:], strict=False):
            if not 0 <= index < len(machine.actions):
                raise ViolationError(f"{label}: the machine has no action {index}")
            action = machine.actions[index]
            if action.origin != place:
                raise ViolationError(f"{label}: {action.name} starts at {action.origin}, but the sheet is at {place}")
            if not _applies(action, sheet):
                raise ViolationError(f"{label}: {action.name} does not apply to a sheet with {_show(sheet)}")
            least, most = action.duration
            if not least <= end - start <= most:
                raise ViolationError(f"{label}: {action.name} lasts {end - start} us, not {least} to {most}")
            place = action.target
            sheet.update(action.sets)
        if not whole or place in machine.purge:
            return
        if place not in machine.trays:
            raise ViolationError(f"{label}: ends at {place}, which is no tray")
        for name, wanted in goal_values(machine, request).items():
            if sheet[name] != wanted:
                raise ViolationError(f"{label}: reaches {place} with {name}={sheet[name]}, not {name}={wanted}")


def _applies(action: Action, sheet: dict[str, str]) -> bool:
    return not action.when or all(sheet[name] in allowed for name, allowed in action.when.items())


def _show(sheet: dict[str, str]) -> str:
    return " ".join(f"{name}={value}" for name, value in sheet.items()) or "no attributes"
