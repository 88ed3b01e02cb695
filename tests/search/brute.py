"""Every itinerary of a sheet, at every whole time. The validator alone says what fits."""

from functools import cache

from planner.model import Itinerary, goal_values, start_values
from planner.validate import ViolationError, allocations, check_resource


def routes(machine, request, horizon):
    goal = goal_values(machine, request)

    def walk(place, sheet, route, time):
        if place in machine.trays and sheet == goal:
            yield route
        for index, action in enumerate(machine.actions):
            allowed = all(sheet[name] in values for name, values in action.when.items())
            if action.origin == place and allowed and time + action.duration[0] <= horizon:
                yield from walk(action.target, sheet | action.sets, (*route, index), time + action.duration[0])

    return list(walk(machine.source, start_values(machine, request), (), 0))


def held(machine, itineraries, owner=None):
    """Each itinerary is a sheet of its own, unless all are parts of one `owner`."""
    return [use for plan in itineraries for use in allocations(machine, owner or str(id(plan)), plan)]


def fits(machine, old, new):
    try:
        for name in {use.resource for use in new}:
            check_resource(machine.resources[name], [use for use in (*old, *new) if use.resource == name])
    except ViolationError:
        return False
    return True


def stepper(machine, booked):
    """What a step holds, or None if it does not fit. Itineraries have most steps in common, so answers are kept."""

    @cache
    def uses(action, start, end):
        return tuple(held(machine, [Itinerary((action,), (start, end))], "new"))

    @cache
    def fits_after(own, new):
        return fits(machine, (*booked, *own), new)

    def step(own, action, start, end):
        new = uses(action, start, end)
        names = {use.resource for use in new}
        return new if fits_after(tuple(use for use in own if use.resource in names), new) else None

    return step


def timings(machine, route, booked, horizon, step=None):
    step = step or stepper(machine, booked)

    def walk(times, own):
        done = len(times) - 1
        if done == len(route):
            yield Itinerary(route, times)
            return
        action = machine.actions[route[done]]
        if times[-1] >= action.setup:
            for end in range(times[-1] + action.duration[0], min(times[-1] + action.duration[1], horizon) + 1):
                if (new := step(own, route[done], times[-1], end)) is not None:
                    yield from walk((*times, end), own + new)

    for start in range(horizon):
        yield from walk((start,), ())


def itineraries(machine, request, others, horizon):
    """Those that fit among `others`, and surely land after them and by `horizon`."""
    booked = held(machine, others)
    after = max((other.end + 2 * machine.tolerance for other in others), default=-1)
    step = stepper(machine, booked)
    for route in routes(machine, request, horizon):
        yield from (found for found in timings(machine, route, booked, horizon, step) if found.end > after)
