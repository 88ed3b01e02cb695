"""How a machine that keeps imperfect time really moves its sheets. docs/integrator/simulator.md gives the rules.

A sheet's *lag* is its real time less its planned one. It leaves its feeder on time, and nothing ever corrects it: what
it loses in one module, it carries through all later ones. Jitter shifts a single moment, and is not carried.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from itertools import accumulate
from random import Random
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, PlainValidator, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from daemon.settings import values
from daemon.simulator.faults import Span, Table
from planner.model import Action, Itinerary, Machine
from planner.model.machine import Anchor
from planner.validate import Allocation

_MINUTE = 60 * values.SECOND
_SPAN = TypeAdapter[int](values.Span)


class Deviation(NamedTuple):
    """How much longer a step takes than its model says: a share of its duration, plus microseconds."""

    share: float = 0.0
    span: int = 0

    def of(self, duration: float) -> float:
        return duration * self.share + self.span


def _deviation(value: object) -> Deviation:
    if isinstance(value, Deviation):
        return value
    text = str(value).strip()
    if re.fullmatch(r"[+-]?[0-9]{1,4}(\.[0-9]{1,9})?\s*%", text):
        if (share := float(text[:-1]) / 100) <= -1:
            raise ValueError("a step cannot lose all of its duration; give more than -100%")
        return Deviation(share=share)
    try:
        span = _SPAN.validate_python(re.sub(r"^[+-]", "", text))
    except ValueError:
        raise ValueError('write a share such as "3%", or a span such as "20ms"; either may be negative') from None
    return Deviation(span=-span if text.startswith("-") else span)


def _bound(value: object, parse: ValidatorFunctionWrapHandler) -> object:
    try:
        return parse(value)
    except ValueError:
        raise ValueError('write "tolerance", or a span such as "10ms"') from None


def _sensors(value: object, parse: ValidatorFunctionWrapHandler) -> object:
    try:
        return parse(value)
    except ValueError:
        raise ValueError('write "all", or a list of modules such as ["engine", "fuser"]') from None


Amount = Annotated[Deviation, PlainValidator(_deviation)]


class ModuleTiming(Table):
    slow: Amount | None = None
    """It takes the place of the module's draw from `scatter`."""
    wear: Amount = Deviation()
    """What it grows slower by in each minute of the simulator's run."""
    jitter: Span | None = None


class Timing(Table):
    scatter: Amount = Deviation()
    """Each module is slow or fast by up to this. The amount is drawn once."""
    jitter: Span = 0
    """Each step ends up to this much early or late."""
    modules: dict[str, ModuleTiming] = Field(default_factory=dict)
    sensors: Annotated[Literal["all"] | tuple[str, ...], WrapValidator(_sensors)] = ()
    bound: Annotated[Literal["tolerance"] | Span | None, WrapValidator(_bound)] = None
    """No sheet gets further from its plan than this."""


class Motion(NamedTuple):
    """How one sheet really runs."""

    times: tuple[int, ...]
    """As in its itinerary."""
    carried: tuple[int, ...]
    """Its lag at each of those times, without the jitter."""
    stretches: tuple[float, ...]
    """For each step, how many times longer than in the model the module takes to do anything."""
    astray: bool
    """Somewhere it is beyond the tolerance."""


class RealAllocation(NamedTuple):
    allocation: Allocation
    astray: bool
    """It lies further from the planned one than the tolerance allows."""


class Mechanics:
    def __init__(self, timing: Timing, seed: int, machine: Machine, as_built: Callable[[Machine], Machine]) -> None:
        """`as_built` takes any calibration off a model. The deviations count from what it gives."""
        self._timing = timing
        self._seed = seed
        self._as_built = as_built
        self._random = Random(f"jitter {seed}")
        self.started = 0
        """What the controller's clock would have read at the simulator's start."""
        self.adopt(machine)

    def adopt(self, machine: Machine) -> None:
        timing = self._timing
        self._machine = machine
        self._built = self._as_built(machine).actions
        self._sensors = set(machine.modules if timing.sensors == "all" else timing.sensors)
        self._modules = {module: timing.modules.get(module, ModuleTiming()) for module in machine.modules}
        self._slow = {module: own.slow or self._draw(module) for module, own in self._modules.items()}

    def true_duration(self, index: int, modelled: float, clock: int) -> float:
        """How long an action takes at this time, if it is run at the speed that should take `modelled`."""
        module = self._built[index].module
        worn = self._modules[module].wear.of(modelled) * (clock - self.started) / _MINUTE
        return max(0.0, modelled + self._slow[module].of(modelled) + worn)

    def move(self, itinerary: Itinerary, clock: int, before: Motion | None = None, cut: int = 0) -> Motion:
        """How a sheet will run. After a reroute, it runs as `before` up to the start of step `cut`."""
        actions = [self._machine.actions[index] for index in itinerary.actions]
        planned = itinerary.times
        times = list(before.times[: cut + 1] if before else planned[:1])
        carried = list(before.carried[: cut + 1] if before else (0,))
        stretches = list(before.stretches[:cut] if before else ())
        bounds = _at_each_time([self._bound(action) for action in actions])
        for step in range(cut, len(actions)):
            index = itinerary.actions[step]
            duration = planned[step + 1] - planned[step]
            modelled = _same_speed(duration, actions[step], self._built[index])
            least = self._built[index].duration[0]
            lost = round(self.true_duration(index, modelled, planned[step])) - duration
            carried.append(_clamp(carried[-1] + lost, bounds[step + 1]))
            times.append(planned[step + 1] + carried[-1] + self._jitter(actions[step].module))
            stretches.append(self.true_duration(index, least, planned[step]) / least if least else 1.0)
        # A bound may pull a time back, but no step ends before it begins, and none that is still to come has begun.
        latest = math.inf
        for step in range(len(actions), cut - 1, -1):
            latest = min(latest, planned[step] + bounds[step])
            times[step] = int(min(latest, planned[step] + _clamp(times[step] - planned[step], bounds[step])))
        times[cut:] = (max(time, clock + 1) for time in times[cut:])
        real = tuple(accumulate(times, max))
        tolerances = _at_each_time([self._machine.tolerance_of(action.module) for action in actions])
        astray = any(abs(at - due) > most for at, due, most in zip(real, planned, tolerances, strict=True))
        return Motion(real, tuple(carried), tuple(stretches), astray)

    def next_sensor(self, itinerary: Itinerary, first: int, last: int) -> int | None:
        """The first step from `first` on, and before `last`, whose start a sensor sees."""
        actions = self._machine.actions
        return next((s for s in range(first, last) if actions[itinerary.actions[s]].module in self._sensors), None)

    def allocations(self, owner: str, itinerary: Itinerary, motion: Motion, steps: int) -> Iterator[RealAllocation]:
        """What the first so many steps really took."""
        for step, index in enumerate(itinerary.actions[:steps]):
            action = self._machine.actions[index]
            bound = self._bound(action)
            for use, built in zip(action.uses, self._built[index].uses, strict=True):
                due = use.span(*itinerary.times[step : step + 2])
                real = (_real_edge(built.begin, motion, step), _real_edge(built.end, motion, step))
                early, late = (_clamp(at - planned, bound) for at, planned in zip(real, due, strict=True))
                allocation = Allocation(use.resource, due[0] + early, due[1] + late, use.state, owner, step)
                yield RealAllocation(allocation, max(abs(early), abs(late)) > self._machine.tolerance_of(action.module))

    def _draw(self, module: str) -> Deviation:
        """It depends on the name alone, so a module stays as it is when the machine changes."""
        part = Random(f"{module} {self._seed}").uniform(-1, 1)
        return Deviation(part * self._timing.scatter.share, round(part * self._timing.scatter.span))

    def _jitter(self, module: str) -> int:
        own = self._modules[module].jitter
        most = self._timing.jitter if own is None else own
        return self._random.randint(-most, most)

    def _bound(self, action: Action) -> float:
        bound = self._timing.bound
        if bound == "tolerance":
            return self._machine.tolerance_of(action.module)
        return math.inf if bound is None else bound


def _same_speed(duration: int, action: Action, built: Action) -> float:
    """A controller picks a speed by where the duration lies in its model's range, and calibration moves that range."""
    least, most = action.duration
    part = (duration - least) / (most - least) if most > least else 0
    return built.duration[0] + part * (built.duration[1] - built.duration[0])


def _at_each_time(limits: list[float]) -> list[float]:
    """From a limit for each step. Where one step ends and the next begins, both of their limits hold."""
    return [limits[0], *map(min, limits, limits[1:]), limits[-1]]


def _clamp(lag: int, bound: float) -> int:
    return int(max(-bound, min(lag, bound)))


def _real_edge(anchor: Anchor, motion: Motion, step: int) -> int:
    """What happens before a step starts does not depend on the module's speed."""
    end, offset = anchor
    stretch = 1.0 if end == "start" and offset < 0 else motion.stretches[step]
    return motion.times[step + (end == "end")] + round(offset * stretch)
