"""The scenario file: what lies in the drawers and on the trays at first, how well the machine keeps time, and which
faults happen when."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from daemon.settings.values import SECOND, Whole, mend_for
from daemon.simulator.faults import DeltaE, DrawerContents, Fault, Load, Miscount, Sheets, Span, Table, Unload
from daemon.simulator.timing import ModuleTiming, Timing
from planner.errors import InputError, suggest
from planner.model import Machine
from planner.model.textfile import MAX_TOML_BYTES, parse_versioned_toml, read_text
from protocol.errors import nearest

FORMAT = 1

_UsualKind = Literal[
    "reject", "off", "jam", "purge_jam", "delta_e", "drop", "silence", "repeat", "unknown", "reboot", "drift"
]
RandomKind = Literal[_UsualKind, "power_cut", "reach_in", "door", "double_feed", "cleaning"]

_KINDS: dict[str, type[Table]] = {kind.model_fields["kind"].default: kind for kind in get_args(Fault)}


class RandomFaults(Table):
    every: Annotated[Span, Field(ge=1000)]
    """The mean time between two faults."""
    kinds: Annotated[tuple[RandomKind, ...], Field(min_length=1)] = get_args(_UsualKind)
    longest: Span = 8 * SECOND
    """Every random fault mends itself, after this long at the latest."""
    until: Span | None = None


class Scenario(Table):
    seed: Whole = 0
    fault: tuple[Annotated[Fault, Field(discriminator="kind")], ...] = ()
    random: RandomFaults | None = None
    drawers: dict[str, DrawerContents] = Field(default_factory=dict)
    trays: dict[str, Sheets] = Field(default_factory=dict)
    finisher_sensor: Annotated[bool, Field(strict=True)] = True
    """Whether the controller counts loose sheets apart. Otherwise it counts them as lying on their tray."""
    timing: Timing | None = None


def load_scenario(path: Path, machine: Machine) -> Scenario:
    return parse_scenario(read_text(path, MAX_TOML_BYTES), str(path), machine)


def parse_scenario(text: str, name: str, machine: Machine) -> Scenario:
    document = parse_versioned_toml(text, name, FORMAT)
    try:
        scenario = Scenario.model_validate(document, context={"file": name})
    except ValidationError as error:
        raise InputError("\n".join(_explain(name, text, detail) for detail in error.errors()[:20])) from None
    for index, fault in enumerate(scenario.fault):
        for cause in unknown_names(fault, machine):
            raise InputError(f"{_locate(name, text, index)}: {cause}")
    for module, paper in scenario.drawers.items():
        for cause in _unknown_paper(module, paper.stock, machine):
            raise InputError(f"{name}: drawers: {cause}")
    for tray in scenario.trays:
        for cause in unknown_names(Unload(tray=tray), machine):
            raise InputError(f"{name}: trays: {cause}")
    if timing := scenario.timing:
        sensors = () if timing.sensors == "all" else timing.sensors
        for key, modules in (("modules", timing.modules), ("sensors", sensors)):
            for module in (module for module in modules if module not in machine.modules):
                raise InputError(f"{name}: timing: {key}: unknown module {module}; {suggest(module, machine.modules)}")
    return scenario


def unknown_names(fault: Fault, machine: Machine) -> Iterator[str]:
    module = getattr(fault, "module", None)
    capability = getattr(fault, "capability", None)
    trays = machine.all_trays
    if (tray := getattr(fault, "tray", None)) not in (None, *trays):
        yield f"unknown tray {tray}; {suggest(str(tray), trays)}"
    if module is not None and isinstance(fault, Load | Miscount):
        yield from _unknown_paper(module, getattr(fault, "stock", None), machine)
    elif module is not None:
        capabilities = {action.capability for action in machine.actions if action.module == module}
        if not capabilities:
            yield f"unknown module {module}; {suggest(module, machine.modules)}"
        elif capability is not None and capability not in capabilities:
            yield f"{module} has no capability {capability}; {suggest(capability, capabilities)}"
    if isinstance(fault, DeltaE):
        for engine in (fault.a, fault.b):
            if engine not in machine.engines:
                yield f"unknown engine {engine}; {suggest(engine, machine.engines)}"
        if fault.a == fault.b:
            yield "an engine is always at distance 0 from itself; name two engines"


def _unknown_paper(module: str, stock: str | None, machine: Machine) -> Iterator[str]:
    if module not in machine.feeders:
        yield f"unknown feeder {module}; {suggest(module, machine.feeders)}"
    if stock is not None and stock not in machine.stocks:
        yield f"unknown stock {stock}; {suggest(stock, machine.stocks) if machine.stocks else 'the machine has none'}"


def _locate(name: str, text: str, index: int) -> str:
    """TOML parsers keep no positions, so count the headers."""
    headers = [number for number, line in enumerate(text.split("\n"), 1) if re.match(r"\s*\[\[\s*fault\s*]]", line)]
    return f"{name}{f':{headers[index]}' if index < len(headers) else ''}: fault {index + 1}"


def _explain(name: str, text: str, detail: ErrorDetails) -> str:
    where = name
    keys = detail["loc"]
    known = list(Scenario.model_fields)
    match keys:
        case ("fault", int(index), *inner):
            where = _locate(name, text, index)
            keys = tuple(inner[1:])
            known = list(_KINDS[str(inner[0])].model_fields) if inner else []
        case ("random", _, *_):
            where = f"{name}: random"
            keys = keys[1:]
            known = list(RandomFaults.model_fields)
        case ("timing", "modules", module, _, *_):
            where = f"{name}: timing: modules: {module}"
            keys = keys[3:]
            known = list(ModuleTiming.model_fields)
        case ("timing", "modules", module):
            return f'{name}: timing: modules: write {module} = {{ slow = "20ms" }}'
        case ("timing", _, *_):
            where = f"{name}: timing"
            keys = keys[1:]
            known = list(Timing.model_fields)
        case ("timing",):
            return f"{name}: timing is a table; begin it with [timing]"
        case ("drawers", module, _, *_):
            where = f"{name}: drawers: {module}"
            keys = keys[2:]
            known = list(DrawerContents.model_fields)
        case ("drawers" | "trays" as table, _):
            where = f"{name}: {table}"
            keys = keys[1:]
    key = str(keys[0]) if keys else ""
    match detail["type"]:
        case "extra_forbidden":
            return f"{where}: unknown key {key}; {suggest(key, known)}"
        case "missing":
            return f"{where}: the key {key} is missing"
        case "union_tag_not_found":
            return f"{where}: the key kind is missing; choose from {', '.join(_KINDS)}"
        case "union_tag_invalid":
            kind = str(detail["input"]["kind"])
            return f"{where}: unknown kind {kind}; {nearest(kind, _KINDS)}"
        case "model_type" if detail["loc"][0] == "drawers":
            return f'{where}: write {key} = {{ stock = "NAME", sheets = 500 }}'
        case "tuple_type" if key == "fault":
            return f"{where}: begin each fault with [[fault]], in double brackets"
    mend = mend_for(detail).replace("Tuple", "the list")
    return f"{where}: {key} cannot be {detail['input']!r:.80}: {mend}" if key else f"{where}: {mend}"
