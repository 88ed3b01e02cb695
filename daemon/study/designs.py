"""A study's designs: each machine, with each combination of the values of its parameters."""

from __future__ import annotations

import math
import zlib
from itertools import product
from typing import NamedTuple

import msgspec

from daemon.machines import model_parameters, open_machine
from daemon.study.pools import local_pool
from daemon.study.spec import Spec, Value
from planner.errors import InputError, suggest
from planner.model import Machine
from planner.model.language.sites import MistakeError, Site

__all__ = ["Design", "compile_designs", "unpack"]

MAX_DESIGNS = 100_000
_WORTH_A_POOL = 64

_Choice = tuple[str, dict[str, Value]]


class Design(NamedTuple):
    machine: str
    """As the study names it."""
    parameters: dict[str, Value]
    modules: tuple[str, ...]
    packed: bytes
    """The compiled machine. Thousands fit in memory like this, and a worker needs none of the study's files."""


def unpack(packed: bytes) -> Machine:
    return msgspec.msgpack.decode(zlib.decompress(packed), type=Machine)


def compile_designs(spec: Spec, site: Site, workers: int) -> list[Design]:
    """All at once, so that a bad value ends the sweep before it begins."""
    choices = _choices(spec, site)
    try:
        if workers == 1 or len(choices) < _WORTH_A_POOL:
            return list(map(_compile, choices))
        with local_pool(workers) as pool:
            return list(pool.map(_compile, choices, chunksize=8))
    except InputError as error:
        raise MistakeError(site.at("parameters" if spec.parameters else "machines"), str(error)) from None


def _choices(spec: Spec, site: Site) -> list[_Choice]:
    choices: list[_Choice] = []
    known: set[str] = set()
    for index, machine in enumerate(spec.machines):
        try:
            own = {*model_parameters(machine), "tolerance"}
        except InputError as error:
            raise MistakeError(site.at("machines", index), str(error)) from None
        known.update(own)
        varied = {name: values for name, values in spec.parameters.items() if name in own}
        if len(choices) + math.prod(map(len, varied.values())) > MAX_DESIGNS:
            raise MistakeError(site.at("parameters"), f"give more than {MAX_DESIGNS:,} designs; list fewer values")
        choices += [(machine, dict(zip(varied, values, strict=True))) for values in product(*varied.values())]
    for name in spec.parameters:
        if name in Spec.model_fields and name not in known:
            raise MistakeError(site.at("parameters", name), "belongs at the top, above the first table")
        if name not in known:
            raise MistakeError(
                site.at("parameters", name), f"no machine here has this parameter; {suggest(name, known)}"
            )
    return choices


def _compile(choice: _Choice) -> Design:
    name, parameters = choice
    try:
        machine = open_machine(name, parameters)
    except InputError as error:
        # A plain InputError, because only that can be rebuilt on this side of a process pool.
        settings = "".join(f" {key}={value}" for key, value in parameters.items())
        raise InputError(f"{name}{settings} does not compile: {error}") from None
    return Design(name, parameters, tuple(machine.modules), zlib.compress(msgspec.msgpack.encode(machine)))
