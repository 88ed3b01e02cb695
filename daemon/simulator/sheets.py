"""A physical sheet, and what a line of a proposal makes of it."""

from __future__ import annotations

from dataclasses import dataclass

from msgspec.structs import replace

from daemon.simulator.timing import Motion
from planner.errors import InputError
from planner.model import Action, Itinerary, Machine, Request, make_request
from planner.validate import ViolationError
from protocol import kit, messages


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


def requested(machine: Machine, line: messages.Plan) -> Request:
    try:
        return make_request(machine, dict(line.attributes))
    except InputError as error:
        raise ViolationError(f"plan {line.plan}: {error}") from None


def planned(held: kit.Sheet, request: Request) -> Sheet:
    return Sheet(held.plan, held.job, held.seq, request, _itinerary((), held), (held.image_front, held.image_back))


def rerouted(sheet: Sheet, held: kit.Sheet, cut: int) -> Sheet:
    return sheet.following(_itinerary(sheet.itinerary.actions[:cut], held))


def _itinerary(kept: tuple[int, ...], held: kit.Sheet) -> Itinerary:
    """The `kept` actions stand for the first steps, which the kit may have read on an earlier model."""
    actions = (*kept, *(step.action.position for step in held.steps[len(kept) :]))
    return Itinerary(actions, (*(step.start for step in held.steps), held.end))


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
