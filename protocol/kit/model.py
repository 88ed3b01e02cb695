"""What a controller needs of the flat machine file, and the sheets that it reads from a proposal's lines."""

from __future__ import annotations

import codecs
import hashlib
import json
from functools import cached_property

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from .. import messages as m
from ..errors import ProtocolError

_FORMAT = 1
_DIGEST_DIGITS = 16


class Action(Struct, kw_only=True):
    """As in the machine file. Several may share a name, if `origin` or `when` tells them apart."""

    module: str
    capability: str
    origin: str = field(name="from")
    target: str = field(name="to")
    when: dict[str, tuple[str, ...]] = {}
    sets: dict[str, str] = field(name="set", default={})
    duration: tuple[int, int]
    setup: int = 0
    position: int = 0
    """In the file's list of actions."""


class Step(Struct, frozen=True, gc=False):
    number: int
    """Its position in the sheet's present plan, from 0."""
    name: str
    """`module.capability`."""
    start: int
    end: int
    action: Action


class Sheet(Struct, frozen=True):
    """One piece of paper, with its present plan."""

    plan: int
    job: str
    seq: int
    attributes: dict[str, str]
    """What it is to be in the end, with the defaults filled in. `*` stands for any value."""
    image_front: str | None
    image_back: str | None
    steps: tuple[Step, ...]

    @property
    def end(self) -> int:
        return self.steps[-1].end

    @property
    def tray(self) -> str:
        return self.steps[-1].action.target


class _Attribute(Struct):
    default: str
    start: str | None = None


class _File(Struct):
    format: int
    name: str
    attributes: dict[str, _Attribute]
    source: str
    trays: tuple[str, ...]
    actions: tuple[Action, ...]
    purge: tuple[str, ...] = ()
    set_end: str | None = None


class Model:
    """A line that this machine cannot carry out raises a `ProtocolError` with the code `impossible`."""

    def __init__(self, flat: bytes) -> None:
        """`flat` is the output of `sheetpath compile`. Anything else raises `ValueError`."""
        flat = flat.removeprefix(codecs.BOM_UTF8)
        try:
            file = msgspec.json.decode(flat, type=_File)
        except msgspec.DecodeError as error:
            raise ValueError(f"this is no flat machine file ({error}); make one with sheetpath compile") from None
        if file.format != _FORMAT:
            raise ValueError(f"the machine file has format {file.format}, and this kit reads only {_FORMAT}")
        self._flat = flat
        self._file = file
        self.name = file.name
        self.actions = file.actions
        self.set_end = file.set_end
        self.trays = (*file.trays, *file.purge)
        self._named: dict[tuple[str, str], list[Action]] = {}
        for position, action in enumerate(file.actions):
            action.position = position
            self._named.setdefault((f"{action.module}.{action.capability}", action.origin), []).append(action)

    @cached_property
    def digest(self) -> str:
        """As docs/integrator/protocol.md defines it."""
        flat = json.loads(self._flat, parse_float=_whole_if_possible)
        flat.pop("geometry", None)
        for action in flat["actions"]:
            action.pop("via", None)
        text = json.dumps(flat, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]

    def planned(self, line: m.Plan) -> Sheet:
        named = {key.lower(): value for key, value in line.attributes}
        attributes = {name: named.get(name.lower(), kind.default) for name, kind in self._file.attributes.items()}
        blank = Sheet(line.plan, line.job, line.seq, attributes, line.image_front, line.image_back, ())
        return self._continued(blank, 0, line)

    def rerouted(self, sheet: Sheet, line: m.Route) -> tuple[Sheet, int]:
        """The sheet on its new route, and the number of the first step that is replaced."""
        start = line.steps[0][1]
        fault = _impossible(sheet, f"its ROUTE starts at {start}, when no step of the plan does")
        # Steps of no length share their start with the next, so only the place tells which is meant.
        for cut in (step.number for step in sheet.steps if step.start == start):
            try:
                return self._continued(sheet, cut, line), cut
            except ProtocolError as error:
                fault = error
        raise fault

    def _continued(self, sheet: Sheet, cut: int, line: m.Plan | m.Route) -> Sheet:
        """Keep so many steps, and follow the line's from there."""
        file = self._file
        wanted = {name: sheet.attributes.get(name, kind.default) for name, kind in file.attributes.items()}
        state = {name: wanted[name] if kind.start is None else kind.start for name, kind in file.attributes.items()}
        steps = list(sheet.steps[:cut])
        for step in steps:
            state.update(step.action.sets)
        place = steps[-1].action.target if steps else file.source
        ends = [*(start for _, start in line.steps[1:]), line.end]
        for (name, start), end in zip(line.steps, ends, strict=True):
            for action in self._named.get((name, place), ()):
                if not action.when or all(state.get(key) in allowed for key, allowed in action.when.items()):
                    break
            else:
                shown = " ".join(f"{key}={value}" for key, value in state.items()) or "no attributes"
                raise _impossible(sheet, f"no step {name} applies at {place} to a sheet with {shown}")
            least, most = action.duration
            if not least <= end - start <= most:
                raise _impossible(sheet, f"{name} lasts {end - start} us, not {least} to {most}")
            steps.append(Step(len(steps), name, start, end, action))
            state.update(action.sets)
            place = action.target
        if place not in file.purge:
            if place not in file.trays:
                raise _impossible(sheet, f"ends at {place}, which is no tray")
            for key, value in wanted.items():
                if value not in ("*", state[key]):
                    raise _impossible(sheet, f"reaches {place} with {key}={state[key]}, not {key}={value}")
        return replace(sheet, steps=tuple(steps))


def _impossible(sheet: Sheet, cause: str) -> ProtocolError:
    return ProtocolError("impossible", f"plan {sheet.plan} (job {sheet.job} sheet {sheet.seq}): {cause}")


def _whole_if_possible(text: str) -> int | float:
    return int(value) if (value := float(text)).is_integer() else value
