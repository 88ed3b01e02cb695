"""The calibration file: measured durations and a tolerance, which lie over a model."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Self

from msgspec.structs import replace
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from daemon.settings.values import Span, mend_for
from planner.errors import InputError, suggest
from planner.model import Action, Machine
from planner.model.flat import check_machine
from planner.model.machine import Anchor, Use
from planner.model.textfile import parse_versioned_toml

FORMAT = 1

Duration = tuple[int, int]
"""The least and the most."""


def _as_range(value: object) -> object:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError('write a span such as "300ms", or the least and the most as ["2s", "5s"]')
    return value if isinstance(value, list) else (value, value)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _Step(_Table):
    step: str
    modelled: Annotated[tuple[Span, Span], BeforeValidator(_as_range)]
    """It tells apart the actions of one name, and shows whether the model has changed since."""
    measured: Annotated[tuple[Span, Span], BeforeValidator(_as_range)]

    @model_validator(mode="after")
    def _same_kind(self) -> Self:
        if self.measured[0] > self.measured[1]:
            raise ValueError("in measured, write the least duration first")
        if (self.modelled[0] == self.modelled[1]) != (self.measured[0] == self.measured[1]):
            raise ValueError("give a range for both modelled and measured, or for neither")
        return self


class Overlay(_Table):
    calibrates: Annotated[str, Field(min_length=1)]
    """The model: a shipped machine's name, or a path from this file's folder."""
    tolerance: Span | None = None
    """It replaces the model's, and those of its modules."""
    module_tolerance: dict[str, Span] = Field(default_factory=dict)
    steps: tuple[_Step, ...] = ()

    def over(self, model: Machine, name: str) -> Machine:
        """Errors cite `name`."""
        measured: dict[tuple[str, Duration], Duration] = {}
        for entry in self.steps:
            durations = [action.duration for action in model.actions if action.name == entry.step]
            if not durations:
                names = {action.name for action in model.actions}
                raise InputError(f"{name}: {self.calibrates} has no step {entry.step}; {suggest(entry.step, names)}")
            if entry.modelled not in durations:
                raise InputError(
                    f"{name}: {entry.step} was modelled as {_spell(entry.modelled)}, but {self.calibrates} has "
                    f"{' and '.join(map(_spell, dict.fromkeys(durations)))}; take out that line, and calibrate again"
                )
            if (entry.step, entry.modelled) in measured:
                raise InputError(f"{name}: {entry.step} of {_spell(entry.modelled)} is there twice; take one out")
            measured[entry.step, entry.modelled] = entry.measured
        stated = self.tolerance is not None
        machine = replace(
            model,
            actions=tuple(retimed(a, measured.get((a.name, a.duration), a.duration)) for a in model.actions),
            tolerance=model.tolerance if self.tolerance is None else self.tolerance,
            module_tolerance=({} if stated else model.module_tolerance) | self.module_tolerance,
        )
        check_machine(machine, name)
        return machine


def parse_overlay(text: str, name: str) -> Overlay:
    document = parse_versioned_toml(text, name, FORMAT)
    try:
        return Overlay.model_validate(document)
    except ValidationError as error:
        causes = dict.fromkeys(f"{name}: {_explain(detail)}" for detail in error.errors()[:20])
        raise InputError("\n".join(causes)) from None


def write_overlay(calibrates: str, model: Machine, corrected: Machine) -> str:
    """The file that gives `model` the durations and tolerances of `corrected`."""
    pairs = zip(model.actions, corrected.actions, strict=True)
    changed = {(old.name, old.duration): new.duration for old, new in pairs if old.duration != new.duration}
    lines = [
        "# Measured times, from `sheetpath calibrate`. Give this file as the machine.",
        f"format = {FORMAT}",
        f"calibrates = {_quoted(calibrates)}",
        f"tolerance = {_span(corrected.tolerance)}",
        "steps = [",
        *(
            f"    {{ step = {_quoted(step)}, modelled = {_spell(modelled)}, measured = {_spell(measured)} }},"
            for (step, modelled), measured in changed.items()
        ),
        "]",
        *_module_lines(corrected.module_tolerance),
    ]
    return "\n".join(lines) + "\n"


def retimed(action: Action, duration: Duration) -> Action:
    """The action with another duration, and with its resources taken when the sheet then needs them.

    A module that is slower is so at everything, so its windows stretch in proportion. In a faster one they begin
    earlier but keep their length, since a part of that may be time to recover, which no sensor has measured. Only a
    window that ends with the step gets shorter, or one that must make room for the step's next use of its resource.
    """
    if duration == action.duration:
        return action
    old = action.duration[0]
    new = duration[0]
    stretch = new / old if old else 1
    uses_of = Counter(use.resource for use in action.uses)

    def moved(anchor: Anchor) -> Anchor:
        end, offset = anchor
        return anchor if end == "start" and offset < 0 else (end, round(offset * stretch))

    def corrected(use: Use) -> Use:
        begin = moved(use.begin)
        end = moved(use.end)
        if begin[0] == end[0] and uses_of[use.resource] == 1:
            offset = max(end[1], begin[1] + use.end[1] - use.begin[1])
            was_inside = use.end[1] <= (old if end[0] == "start" else 0)
            end = (end[0], min(offset, new if end[0] == "start" else 0) if was_inside else offset)
        return replace(use, begin=begin, end=end)

    return replace(action, duration=duration, uses=tuple(map(corrected, action.uses)))


def _module_lines(tolerances: Mapping[str, int]) -> list[str]:
    lines = [f"{_quoted(module)} = {_span(tolerance)}" for module, tolerance in tolerances.items()]
    return ["", "[module_tolerance]", *lines] if lines else []


def _quoted(text: str) -> str:
    """JSON's escapes are TOML's too."""
    return json.dumps(text, ensure_ascii=False)


def _span(micros: int) -> str:
    return _quoted(f"{micros // 1000}.{micros % 1000:03}".rstrip("0").rstrip(".") + "ms")


def _spell(duration: Duration) -> str:
    least, most = duration
    return _span(least) if least == most else f"[{_span(least)}, {_span(most)}]"


def _explain(detail: ErrorDetails) -> str:
    keys = detail["loc"]
    where = ""
    known = list(Overlay.model_fields)
    match keys:
        case ("steps", int(index), *inner):
            where = f"step {index + 1}: "
            keys = tuple(inner[:1])
            known = list(_Step.model_fields)
    key = ".".join(map(str, keys))
    match detail["type"]:
        case "extra_forbidden":
            return f"{where}unknown key {key}; {suggest(key, known)}"
        case "missing":
            return f"{where}the key {key} is missing"
        case "tuple_type" | "model_type":
            return f'{where}write steps = [{{ step = "engine.mono", modelled = "1200ms", measured = "1210ms" }}]'
    mend = mend_for(detail)
    return f"{where}{key} cannot be {detail['input']!r:.80}: {mend}" if key else f"{where}{mend}"
