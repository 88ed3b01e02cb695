"""What a flat machine must satisfy beyond its shape. Everything downstream may rely on these rules."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from typing import NamedTuple, assert_never

from planner.errors import suggest
from planner.model import ipp_names, limits
from planner.model.machine import Action, Attribute, Machine, Resource, Stock, Use
from planner.model.work import ANY

__all__ = ["Fault", "find_faults"]

LINE_KEYS = ("job", "seq", "plan", "steps", "end")
"""The keys of SHEET and PLAN lines, where attributes stand too. Their other keys have a dot, which no attribute has."""

_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_-]*")
_STEP_PART = re.compile(r"""[^ ,@="'\\]+""")


class Fault(NamedTuple):
    key: tuple[str | int, ...]
    """Where in the flat file, such as ("actions", 3)."""
    cause: str


def find_faults(machine: Machine) -> list[Fault]:
    """The first few faults. A stage runs only once those before it pass, so that one slip gives one message."""
    for stage in (_sizes, _declarations, _shop, _tolerances, _actions, _whole):
        if faults := list(islice(stage(machine), limits.MISTAKES)):
            return faults
    return []


def _under(key: tuple[str | int, ...], causes: Iterable[str]) -> Iterator[Fault]:
    return (Fault(key, cause) for cause in causes)


def _sizes(machine: Machine) -> Iterator[Fault]:
    for key, count, most in (
        ("actions", len(machine.actions), limits.ACTIONS),
        ("resources", len(machine.resources), limits.RESOURCES),
        ("attributes", len(machine.attributes), limits.ATTRIBUTES),
        ("stocks", len(machine.stocks), limits.STOCKS),
        ("finishings", len(machine.finishings), limits.FINISHINGS),
    ):
        if count > most:
            yield Fault((key,), f"{count:,} are more than the limit of {most:,}")
    if not machine.actions:
        yield Fault(("actions",), "there is none; a machine needs at least one action")
    if not machine.trays:
        yield Fault(("trays",), "there is none; a job needs a tray to end on")


def _declarations(machine: Machine) -> Iterator[Fault]:
    # The name is only a label, so the wire may spell it with escapes.
    if not (0 < len(machine.name) <= limits.NAME_LENGTH and machine.name.isprintable()):
        yield Fault(("name",), f"{machine.name[:60]!r} is no label; use 1 to {limits.NAME_LENGTH} printable characters")
    spellings: dict[str, str] = {}
    for name, attribute in machine.attributes.items():
        if (twin := spellings.setdefault(name.lower(), name)) != name:
            yield Fault(("attributes", name), f"differs from {twin} only in letter case, which lines ignore; rename it")
        yield from _under(("attributes", name), _attribute(name, attribute))
    for name, resource in machine.resources.items():
        yield from _under(("resources", name), _resource(resource))
    for face in machine.faces or ():
        if face not in machine.attributes:
            yield Fault(("faces",), f"unknown attribute {face}; {suggest(face, machine.attributes)}")
    yield from _under(("faces",), _repeats(machine.faces or ()))
    for key, places in (("trays", machine.trays), ("purge", machine.purge)):
        yield from _under((key,), _repeats(places))
        for place in places:
            yield from _under((key,), _wire_text(place))
    for place in sorted(set(machine.trays) & set(machine.purge)):
        yield Fault(("purge",), f"{place} is also a tray for jobs; list it in only one of the two")


def _wire_text(text: str) -> Iterator[str]:
    if not (0 < len(text) <= limits.NAME_LENGTH and text.isascii() and text.isprintable()):
        yield f"{text[:60]!r} cannot go on the wire; use 1 to {limits.NAME_LENGTH} printable ASCII characters"


def _repeats(names: Iterable[str]) -> Iterator[str]:
    return (f"{name} is listed {count} times" for name, count in Counter(names).items() if count > 1)


def _in_range(what: str, number: float, least: int = 0) -> Iterator[str]:
    if not least <= number <= limits.NUMBER:
        yield f"{what} must be a number from {'-2**50' if least < 0 else least} to 2**50, not {number}"


def _attribute(name: str, attribute: Attribute) -> Iterator[str]:
    if not _KEY.fullmatch(name) or len(name) > limits.NAME_LENGTH:
        yield "the name cannot be a key on the wire; use ASCII letters, digits, _ and -, and begin with a letter"
    if name.lower() in LINE_KEYS:
        yield f"the name is a key of SHEET or PLAN lines ({', '.join(LINE_KEYS)}); rename it"
    if not 0 < len(attribute.values) <= limits.VALUES:
        yield f"has {len(attribute.values)} values; list from 1 to {limits.VALUES}"
        return
    yield from _repeats(attribute.values)
    for value in attribute.values:
        yield from _wire_text(value)
    if ANY in attribute.values:
        yield "* means any value, so it cannot be one"
    if attribute.default == ANY and attribute.start is None:
        yield "the default can be * only where there is a start"
    for key, chosen in (("default", attribute.default), ("start", attribute.start)):
        if chosen is not None and chosen not in attribute.values and (key, chosen) != ("default", ANY):
            yield f"{key} {chosen} is not among the values; {suggest(chosen, attribute.values)}"


def _resource(resource: Resource) -> Iterator[str]:
    match resource.kind:
        case "unit" | "state":
            yield from _only_keys(resource, "changeover")
            yield from _changeovers(resource)
        case "cyclic":
            yield from _only_keys(resource, "period", "down")
            causes = list(_cycle(resource))
            yield from causes
            if not causes and resource.down and not resource.up_windows():
                yield "is down for its whole period"
        case "multi":
            yield from _only_keys(resource, "capacity")
            if resource.capacity is None:
                yield "a multi resource needs a capacity"
            else:
                yield from _in_range("capacity", resource.capacity, 1)
        case _:
            assert_never(resource.kind)


def _only_keys(resource: Resource, *allowed: str) -> Iterator[str]:
    for key in Resource.__struct_fields__:
        if key not in ("kind", *allowed) and getattr(resource, key) not in (None, (), {}):
            yield f"a {resource.kind} resource takes no {key}; remove it, or change the kind"


def _changeovers(resource: Resource) -> Iterator[str]:
    for before, gaps in resource.changeover.items():
        for after, gap in gaps.items():
            yield from _in_range(f"the changeover from {before} to {after}", gap)


def _cycle(resource: Resource) -> Iterator[str]:
    if resource.period is None:
        yield "a cyclic resource needs a period"
    else:
        yield from _in_range("period", resource.period, 1)
    if len(resource.down) > limits.DOWN_TIMES:
        yield f"has more down times than the limit of {limits.DOWN_TIMES}"
    for begin, end in resource.down:
        yield from _in_range("the begin of a down time", begin, -limits.NUMBER)
        yield from _in_range("the end of a down time", end, -limits.NUMBER)
        if end <= begin:
            yield f"the down time [{begin}, {end}] must end after it begins"


def _shop(machine: Machine) -> Iterator[Fault]:
    yield from _under(("set_end",), _set_end(machine))
    ends = machine.all_trays
    for tray, sheets in machine.tray_capacity.items():
        if tray not in ends:
            yield Fault(("tray_capacity", tray), f"unknown tray; {suggest(tray, ends)}")
        yield from _under(("tray_capacity", tray), _in_range("the capacity", sheets, 1))
    yield from _under(("on_request",), _on_request(machine))
    for name, stock in machine.stocks.items():
        yield from _under(("stocks", name), _stock(machine, name, stock))
    for keyword, values in machine.finishings.items():
        yield from _under(("finishings", keyword), _finishing(machine, keyword, values))
    for keyword, sheets in machine.finishing_sheets.items():
        if keyword not in machine.finishings:
            yield Fault(("finishing_sheets", keyword), f"unknown finishing; {suggest(keyword, machine.finishings)}")
        yield from _under(("finishing_sheets", keyword), _in_range("the number of sheets", sheets, 1))


def _set_end(machine: Machine) -> Iterator[str]:
    if (name := machine.set_end) is None:
        return
    if (attribute := machine.attributes.get(name)) is None:
        yield f"unknown attribute {name}; {suggest(name, machine.attributes)}"
    elif set(attribute.values) != {"no", "yes"}:
        yield f"the attribute {name} must have the values no and yes, and no others"
    elif attribute.default != "no":
        yield f"the default of {name} must be no, since the daemon makes it yes where a set ends"
    elif attribute.start is not None:
        yield f"{name} must have no start, since a sheet ends its set from the feeder on; remove the start"
    elif name in (machine.faces or ()):
        yield f"{name} is also a face; give it an attribute of its own"


def _on_request(machine: Machine) -> Iterator[str]:
    yield from _repeats(machine.on_request)
    for tray in machine.on_request:
        if tray in machine.purge:
            yield f"{tray} is a purge tray, which no job can ask for; leave it out"
        elif tray not in machine.trays:
            yield f"unknown tray {tray}; {suggest(tray, machine.trays)}"
    if set(machine.trays) <= set(machine.on_request):
        yield "lists every tray, so a job that names none could never print; leave one out"


def _stock(machine: Machine, name: str, stock: Stock) -> Iterator[str]:
    yield from _wire_text(name)
    yield from _requested(machine, "sheet", stock.sheet)
    for key in stock.sheet:
        if key in machine.attributes and machine.attributes[key].start is not None:
            yield f"sheet names {key}, which every blank sheet has the same; use attributes that have no start"
    if stock.size is not None:
        if not (sides := ipp_names.SIZE.fullmatch(stock.size)):
            spelt = (size for size in ipp_names.COMMON_SIZES if stock.size.lower() in (size, size.split("_")[1]))
            yield f"the size {stock.size[:60]!r} is no PWG size name, such as {next(spelt, 'iso_a4_210x297mm')}"
        elif not 0 < float(sides[1]) <= float(sides[2]):
            yield f"the size {stock.size} must give the short side first, and both above 0"
    if stock.type is not None and not ipp_names.KEYWORD.fullmatch(stock.type):
        yield f"the type {stock.type[:60]!r} is no IPP keyword, such as stationery or cardstock; use lower case and -"


def _finishing(machine: Machine, keyword: str, values: dict[str, str]) -> Iterator[str]:
    if not ipp_names.KEYWORD.fullmatch(keyword):
        yield f"the name is no IPP keyword; {suggest(keyword, ipp_names.FINISHINGS)}"
    if not values and keyword != "none":
        yield "names no attribute, so it would change nothing; give the values that ask for it"
    yield from _requested(machine, "it", values)


def _requested(machine: Machine, subject: str, values: dict[str, str]) -> Iterator[str]:
    for name, value in values.items():
        yield from _values(machine, subject, name, (value,))
        if name == machine.set_end:
            yield f"{subject} names {name}, which the daemon sets where a set ends; leave it out"


def _tolerances(machine: Machine) -> Iterator[Fault]:
    yield from _under(("tolerance",), _in_range("the tolerance", machine.tolerance))
    modules = set(machine.modules)
    for module, tolerance in machine.module_tolerance.items():
        if module not in modules:
            yield Fault(("module_tolerance", module), f"unknown module; {suggest(module, modules)}")
        yield from _under(("module_tolerance", module), _in_range("the tolerance", tolerance))


def _actions(machine: Machine) -> Iterator[Fault]:
    ends = {*machine.trays, *machine.purge}
    longest_up = {
        name: max(end - begin for begin, end in resource.up_windows())
        for name, resource in machine.resources.items()
        if resource.down
    }
    for index, action in enumerate(machine.actions):
        for cause in _action(machine, action, ends, longest_up):
            yield Fault(("actions", index), cause)


def _action(machine: Machine, action: Action, ends: set[str], longest_up: dict[str, int]) -> Iterator[str]:
    for key, name in (("module", action.module), ("capability", action.capability)):
        yield from _wire_text(name)
        if name and not _STEP_PART.fullmatch(name):
            yield f"the {key} {name!r} cannot go on the wire; leave out spaces, quotes and , @ = \\"
    if action.origin in ends:
        yield f"leaves the tray {action.origin}, but a sheet that reaches a tray stays there"
    if action.target == machine.source:
        yield f"enters the source {machine.source}, which sheets only leave"
    for name, values in action.when.items():
        if not values:
            yield f"when allows no value of {name}, so the action never applies"
        yield from _values(machine, "when", name, values)
    for name, value in action.sets.items():
        yield from _values(machine, "set", name, (value,))
        if name == machine.set_end:
            yield f"sets {name}, which only the daemon may, since it is set_end; test it with when instead"
    least, most = action.duration
    yield from _in_range("setup", action.setup)
    yield from _in_range("cost", action.cost)
    if not 0 <= least <= most <= limits.NUMBER:
        yield f"the duration [{least}, {most}] must be [least, most], with 0 <= least <= most <= 2**50"
    elif len(action.uses) > limits.USES_OF_AN_ACTION:
        yield f"has more uses than the limit of {limits.USES_OF_AN_ACTION}"
    else:
        for use in action.uses:
            yield from _use(machine, action, use, longest_up.get(use.resource))
    for corner in action.via:
        for number in corner:
            yield from _in_range("a coordinate of via", number, -limits.NUMBER)


def _values(machine: Machine, key: str, name: str, values: Iterable[str]) -> Iterator[str]:
    if name not in machine.attributes:
        yield f"{key} names the unknown attribute {name}; {suggest(name, machine.attributes)}"
        return
    known = machine.attributes[name].values
    for value in values:
        if value not in known:
            yield f"{key} names the unknown value {value} of {name}; {suggest(value, known)}"


def _use(machine: Machine, action: Action, use: Use, longest_up: int | None) -> Iterator[str]:
    if use.resource not in machine.resources:
        yield f"uses the unknown resource {use.resource}; {suggest(use.resource, machine.resources)}"
        return
    for _, offset in (use.begin, use.end):
        yield from _in_range(f"an offset in the use of {use.resource}", offset, -limits.NUMBER)
    stretch = (use.end[0] == "end") - (use.begin[0] == "end")
    shortest, duration = min((use.end[1] - use.begin[1] + stretch * d, d) for d in action.duration)
    if shortest < 0:
        yield (
            f"the allocation of {use.resource} could end before it begins: by {-shortest} us, "
            f"when the action lasts {duration} us; move one of its ends"
        )
    margins = 2 * machine.tolerance_of(action.module)
    if longest_up is not None and shortest + margins > longest_up:
        least = f"{shortest} us and twice the tolerance, {margins} us" if margins else f"{shortest} us"
        yield f"holds {use.resource} for at least {least}, but that is never up for more than {longest_up} us"


def _whole(machine: Machine) -> Iterator[Fault]:
    yield from _source(machine)
    yield from _step_names(machine)
    yield from _namesakes(machine)
    yield from _under(("delta_e",), _colour_distances(machine))
    yield from _under(("geometry",), _geometry(machine))


def _source(machine: Machine) -> Iterator[Fault]:
    origins = {action.origin for action in machine.actions}
    if machine.source not in origins:
        starts = origins - {action.target for action in machine.actions}
        yield Fault(("source",), f"no action leaves {machine.source}; {suggest(machine.source, starts)}")


def _step_names(machine: Machine) -> Iterator[Fault]:
    """Either half of a step's name may have dots, so long as the whole tells its module."""
    owners: dict[str, str] = {}
    for index, action in enumerate(machine.actions):
        if (owner := owners.setdefault(action.name, action.module)) != action.module:
            yield Fault(
                ("actions", index), f"modules {owner} and {action.module} both have a step so named; rename one"
            )


def _namesakes(machine: Machine) -> Iterator[Fault]:
    steps = defaultdict(list)
    for index, action in enumerate(machine.actions):
        steps[action.name, action.origin].append(index)
    for indices in steps.values():
        if len(indices) > limits.ACTIONS_OF_A_STEP:
            yield Fault(
                ("actions", indices[0]), f"more than {limits.ACTIONS_OF_A_STEP:,} actions share its name and from"
            )
            continue
        for first, second in combinations(indices, 2):
            one = machine.actions[first].when
            other = machine.actions[second].when
            if not any(name in other and set(values).isdisjoint(other[name]) for name, values in one.items()):
                yield Fault(
                    ("actions", second),
                    "an earlier action of this name starts from the same place and applies to the same sheet; "
                    "rename one, or tell them apart by when",
                )


def _colour_distances(machine: Machine) -> Iterator[str]:
    table = machine.delta_e
    engines = set(machine.engines)
    for name in dict.fromkeys(name for a, row in table.items() for name in (a, *row)):
        if name not in engines:
            yield f"{name} is no engine, which is a module that sets one of faces; {suggest(name, engines)}"
    for a, row in table.items():
        for b, distance in row.items():
            yield from _in_range(f"the distance from {a} to {b}", distance)
            if a == b and distance != 0:
                yield f"the distance from {a} to itself must be 0, not {distance}"
            if a < b and (reverse := table.get(b, {}).get(a, distance)) != distance:
                yield f"{a} to {b} is {distance}, but {b} to {a} is {reverse}; make them equal, or give only one"


def _geometry(machine: Machine) -> Iterator[str]:
    if machine.geometry is None:
        return
    places = {place for action in machine.actions for place in (action.origin, action.target)} - {machine.source}
    for kind, known, given in (
        ("module", set(machine.modules), machine.geometry.modules),
        ("place", places, machine.geometry.places),
    ):
        for name in sorted(known - given.keys()):
            yield f"lacks the {kind} {name}; add it, or remove geometry for an automatic layout"
        for name, numbers in given.items():
            if name not in known and not (kind == "place" and name in machine.all_trays):
                yield f"unknown {kind} {name}; {suggest(name, known)}"
            for position, number in enumerate(numbers):
                what, least = ("a coordinate", -limits.NUMBER) if position < 2 else ("a size", 0)
                yield from _in_range(f"{what} of {name}", number, least)
