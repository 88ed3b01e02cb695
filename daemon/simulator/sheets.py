"""A physical sheet, and what a line of a proposal makes of it."""

from __future__ import annotations

from dataclasses import dataclass

from msgspec.structs import replace

from daemon.simulator.timing import Motion
from planner.errors import InputError
from planner.model import Action, Itinerary, Machine, Request, make_request
from planner.validate import Routes, ViolationError
from protocol import messages


@dataclass(frozen=True, slots=True)
class Sheet:
    plan: int
    job: str
    seq: int
    request: Request
    itinerary: Itinerary
    images: tuple[str | None, str | None] = (None, None)
    """The names of what goes on its front and its back."""
    old_tray: str | None = None
    """Set once its steps are those of an earlier model, which only a loose sheet in a finisher outlasts."""
    motion: Motion | None = None
    """None on a machine that keeps perfect time."""

    @property
    def real_times(self) -> tuple[int, ...]:
        return self.motion.times if self.motion else self.itinerary.times

    @property
    def astray(self) -> bool:
        return self.motion is not None and self.motion.astray

    @property
    def label(self) -> str:
        return f"plan {self.plan} (job {self.job} sheet {self.seq})"

    def tray(self, machine: Machine) -> str:
        return self.old_tray or machine.actions[self.itinerary.actions[-1]].target

    def feeder(self, machine: Machine) -> str:
        return machine.actions[self.itinerary.actions[0]].module

    def ends_set(self, machine: Machine) -> bool:
        return (machine.set_end, "yes") in self.request

    def following(self, itinerary: Itinerary, motion: Motion | None = None) -> Sheet:
        return Sheet(self.plan, self.job, self.seq, self.request, itinerary, self.images, motion=motion)

    def line(self, machine: Machine, steps: int) -> messages.Plan:
        """The first so many steps, as a log has them."""
        actions = self.itinerary.actions
        times = self.itinerary.times
        named = tuple((machine.actions[actions[step]].name, times[step]) for step in range(steps))
        return messages.Plan(
            plan=self.plan,
            job=self.job,
            seq=self.seq,
            attributes=self.request,
            image_front=self.images[0],
            image_back=self.images[1],
            steps=named,
            end=times[steps],
        )


def planned(machine: Machine, routes: Routes, line: messages.Plan) -> Sheet:
    try:
        request = make_request(machine, dict(line.attributes))
    except InputError as error:
        raise ViolationError(f"plan {line.plan}: {error}") from None
    sheet = Sheet(line.plan, line.job, line.seq, request, Itinerary((), ()), (line.image_front, line.image_back))
    itinerary = routes.resolve(sheet.label, request, line.steps, line.end)
    routes.check(sheet.label, request, itinerary)
    return sheet.following(itinerary)


def rerouted(routes: Routes, sheet: Sheet, line: messages.Route) -> tuple[Sheet, int]:
    """The sheet on its new route, and the position of the first step that is replaced."""
    old = sheet.itinerary
    start = line.steps[0][1]
    fault = ViolationError(f"{sheet.label}: its ROUTE starts at {start}, when no step of the plan does")
    # Steps of no length share their start with the next, so only the place tells which is meant.
    for cut in (step for step, time in enumerate(old.times[:-1]) if time == start):
        kept = Itinerary(old.actions[:cut], old.times[: cut + 1])
        try:
            itinerary = routes.resolve(sheet.label, sheet.request, line.steps, line.end, kept)
            routes.check(sheet.label, sheet.request, itinerary)
        except ViolationError as error:
            fault = error
        else:
            return sheet.following(itinerary), cut
    raise fault


def on_new_model(sheet: Sheet, old: Machine, new: Machine) -> Sheet:
    """The same sheet, with its steps named by their index in the new model."""
    actions = []
    for action in (old.actions[index] for index in sheet.itinerary.actions):
        namesakes = (index for index, other in enumerate(new.actions) if other.name == action.name)
        same = [index for index in namesakes if _physics(new, new.actions[index]) == _physics(old, action)]
        if not same:
            raise ViolationError(f"{sheet.label}: the daemon went over to a model that changes its step {action.name}")
        actions.append(same[0])
    return sheet.following(Itinerary(tuple(actions), sheet.itinerary.times), sheet.motion)


def _physics(machine: Machine, action: Action) -> object:
    return replace(action, cost=0, via=()), [machine.resources[use.resource] for use in action.uses]
