"""Expressions such as "2 * gap + 1.2 s". The arithmetic is exact, and units are checked."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from planner.errors import suggest
from planner.model import limits
from planner.model.language.schema import NAME
from planner.model.language.sites import Allowance, MistakeError, Site

_MICROSECONDS = {"us": 1, "\u00b5s": 1, "\u03bcs": 1, "ms": 10**3, "s": 10**6, "min": 60 * 10**6, "h": 3600 * 10**6}
_TOKEN = re.compile(rf"((?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{{1,2}})?)\s*([^\W\d]*)|({NAME})|(\S)")
_BINDING = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, "negate": 3}


class Quantity(NamedTuple):
    value: Fraction
    power: int
    """Of time: 0 for a plain number, 1 for microseconds, -1 for a rate."""

    @property
    def kind(self) -> str:
        return {0: "a plain number", 1: "a time", -1: "a rate"}.get(self.power, f"time to the power {self.power}")


class Scope:
    """The parameters that an expression can see."""

    def __init__(self, values: Mapping[str, Quantity], allowance: Allowance) -> None:
        self._values, self._allowance = values, allowance

    def plus(self, values: dict[str, Quantity]) -> Scope:
        return Scope(ChainMap(values, self._values), self._allowance)  # type: ignore[arg-type]

    def bind(self, defaults: Mapping[str, str], site: Site, given: Mapping[str, tuple[Quantity, Site]]) -> Scope:
        """This scope with more parameters. A default may use those declared before it."""
        for name, (_, where) in given.items():
            if name not in defaults:
                raise MistakeError(where, f"unknown parameter {name}; {suggest(name, defaults)}")
        values: dict[str, Quantity] = {}
        scope = self.plus(values)
        for name, text in defaults.items():
            values[name] = settle(scope.quantity(text, site.at(name)), given.get(name))
        return scope

    def quantity(self, text: str, site: Site) -> Quantity:
        try:
            program = _parse(text)
            self._allowance.spend(site, len(program))
            return _run(program, self._values)
        except ValueError as error:
            raise MistakeError(site, f'in "{text[: limits.EXPRESSION_LENGTH]}": {error}') from None

    def time(self, text: str, site: Site, speed: Fraction = Fraction(1)) -> int:
        """In whole microseconds, for a module that runs `speed` times as fast."""
        found = self.quantity(text, site)
        if found.power != 1 and found.value:
            raise MistakeError(site, f'"{text}" is {found.kind}, not a time; give it a unit, as in "250ms" or "1.2 s"')
        return round(found.value / speed)

    def number(self, text: str, site: Site) -> Fraction:
        found = self.quantity(text, site)
        if found.power:
            raise MistakeError(site, f'"{text}" is {found.kind}, not a plain number; leave out the unit')
        return found.value

    def count(self, text: str, site: Site) -> int:
        found = self.number(text, site)
        if found.denominator != 1 or found < 1:
            raise MistakeError(site, f"must be a whole number of 1 or more, not {float(found):g}")
        return int(found)


def settle(default: Quantity, given: tuple[Quantity, Site] | None) -> Quantity:
    """A parameter's value: the one given, if any, which must be of the same kind as the default."""
    if given is None:
        return default
    found, site = given
    if found.power != default.power and found.value:
        mend = 'give it a unit, as in "250ms"' if default.power else "leave out the unit"
        raise MistakeError(site, f"is {found.kind}, but the parameter is {default.kind}; {mend}")
    return Quantity(found.value, default.power)


class _Operator(NamedTuple):
    sign: str


_Program = tuple[Quantity | _Operator | str, ...]


@lru_cache(maxsize=4096)
def _parse(text: str) -> _Program:
    """To postfix order, by the shunting-yard method."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(f"it is longer than the limit of {limits.EXPRESSION_LENGTH} characters")
    program: list[Quantity | _Operator | str] = []
    waiting: list[str] = []

    def flush(binding: int) -> None:
        while waiting and _BINDING[waiting[-1]] >= binding:
            program.append(_Operator(waiting.pop()))

    wants_value = True
    for digits, unit, name, sign in _TOKEN.findall(text):
        if wants_value and not sign:
            program.append(name or _literal(digits, unit))
            wants_value = False
        elif wants_value and sign in "(-":
            waiting.append("(" if sign == "(" else "negate")
        elif not wants_value and sign in ("+", "-", "*", "/"):
            flush(_BINDING[sign])
            waiting.append(sign)
            wants_value = True
        elif not wants_value and sign == ")" and "(" in waiting:
            flush(1)
            waiting.pop()
        elif sign == ",":
            raise ValueError("a comma could mean decimals or thousands; write 1.5 or 1500")
        else:
            raise ValueError(f"{digits or name or sign} is out of place; use numbers, parameters, + - * / and brackets")
    flush(1)
    if wants_value or waiting:
        raise ValueError("a value is missing at the end" if wants_value else "a bracket is not closed")
    return tuple(program)


def _literal(digits: str, unit: str) -> Quantity:
    if not unit:
        return Quantity(Fraction(digits), 0)
    if unit not in _MICROSECONDS:
        raise ValueError(f"unknown unit {unit}; choose from us, ms, s, min, h")
    return Quantity(Fraction(digits) * _MICROSECONDS[unit], 1)


def _run(program: _Program, values: Mapping[str, Quantity]) -> Quantity:
    stack: list[Quantity] = []
    for item in program:
        if isinstance(item, str):
            if item not in values:
                raise ValueError(f"unknown parameter {item}; {suggest(item, values)}")
            result = values[item]
        elif isinstance(item, _Operator):
            right = stack.pop()
            result = Quantity(-right.value, right.power) if item.sign == "negate" else _apply(item, stack.pop(), right)
        else:
            result = item
        # Parameters build on each other, so unchecked fractions could double in length at every step.
        top, bottom = result.value.as_integer_ratio()
        if abs(top) > limits.NUMBER * bottom or bottom.bit_length() > 512 or abs(result.power) > 8:
            raise ValueError("the value is beyond 2**50, or too fine to keep")
        stack.append(result)
    return stack[0]


def _apply(operator: _Operator, left: Quantity, right: Quantity) -> Quantity:
    if operator.sign == "*":
        return Quantity(left.value * right.value, left.power + right.power)
    if operator.sign == "/":
        if not right.value:
            raise ValueError("it divides by zero")
        return Quantity(left.value / right.value, left.power - right.power)
    if left.power != right.power and left.value and right.value:
        raise ValueError(f"it adds {left.kind} and {right.kind}; give both a unit, or neither")
    total = left.value + right.value if operator.sign == "+" else left.value - right.value
    return Quantity(total, (left.power if left.value else right.power) if total else left.power or right.power)
