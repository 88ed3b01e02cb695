"""The parameters and figures that a piece of a model can see, and what its expressions and words come to."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from planner.errors import suggest
from planner.model import limits
from planner.model.language.quantities import Quantity, evaluate
from planner.model.language.schema import Argument
from planner.model.language.sites import Allowance, MistakeError, Site


class WordList(NamedTuple):
    words: tuple[str, ...]


Value = Quantity | WordList


class Scope:
    """A parameter has a plain name. A figure of the sheet at hand has its attribute's before it: media.length."""

    def __init__(self, values: Mapping[str, Value], allowance: Allowance, used: set[str]) -> None:
        self._values = values
        self._allowance = allowance
        self.used = used
        """The names that were looked up, here or in any other scope of the model."""

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def plus(self, values: dict[str, Value]) -> Scope:
        return Scope(ChainMap(values, self._values), self._allowance, self.used)  # type: ignore[arg-type]

    def bind(self, defaults: Mapping[str, Argument], site: Site, given: Mapping[str, tuple[Value, Site]]) -> Scope:
        """This scope with more parameters. A default may use those declared before it."""
        values: dict[str, Value] = {}
        scope = self.plus(values)
        for name, written in defaults.items():
            values[name] = settle(scope.value(written, site.at(name)), given.get(name))
        return scope

    def value(self, written: Argument, site: Site, default: Argument | None = None) -> Value:
        """A list is words. So is a text that replaces a `default` of words, with commas between them."""
        if isinstance(written, str):
            if not isinstance(default, tuple):
                return self._quantity(written, site)
            written = tuple(word.strip() for word in written.split(","))
        return WordList(self.words(written, site))

    def words(self, texts: Iterable[str], site: Site) -> tuple[str, ...]:
        """With each `$name` replaced by its words. A `$` before a name that is not known is an ordinary letter."""
        found: list[str] = []
        for text in texts:
            name = text[1:]
            if not text.startswith("$") or not isinstance(self._values.get(name.partition(".")[0]), WordList):
                found.append(text)
                continue
            try:
                value = self._look_up(name)
            except ValueError as error:
                raise MistakeError(site, f'in "{text}": {error}') from None
            if not isinstance(value, WordList):
                raise MistakeError(site, f'{name} is {value.kind}, not a word; write a word in a list: ["hot"]')
            self._allowance.spend(site, len(value.words))
            found += value.words
        return tuple(found)

    def word(self, text: str, site: Site) -> str:
        first, *others = self.words([text], site)
        if others:
            raise MistakeError(site, f"{text} is {1 + len(others)} words, but only one can stand here")
        return first

    def word_names(self) -> list[str]:
        return [f"${name}" for name, value in self._values.items() if isinstance(value, WordList)]

    def time(self, text: str, site: Site, speed: Fraction = Fraction(1)) -> int:
        """In whole microseconds, for a module that runs `speed` times as fast."""
        found = self._quantity(text, site)
        if found.power != 1 and found.value:
            raise MistakeError(site, f'"{text}" is {found.kind}, not a time; give it a unit, as in "250ms" or "1.2 s"')
        return round(found.value / speed)

    def tolerance(self, text: str, site: Site) -> int:
        if (found := self.time(text, site)) < 0:
            raise MistakeError(site, "must be 0 or more, since it counts both ahead and behind")
        return found

    def number(self, text: str, site: Site) -> Fraction:
        found = self._quantity(text, site)
        if found.power:
            raise MistakeError(site, f'"{text}" is {found.kind}, not a plain number; leave out the unit')
        return found.value

    def count(self, text: str, site: Site) -> int:
        found = self.number(text, site)
        if found.denominator != 1 or found < 1:
            raise MistakeError(site, f"must be a whole number of 1 or more, not {float(found):g}")
        return int(found)

    def _quantity(self, text: str, site: Site) -> Quantity:
        try:
            return evaluate(text, self._look_up_quantity, partial(self._allowance.spend, site))
        except ValueError as error:
            raise MistakeError(site, f'in "{text[: limits.EXPRESSION_LENGTH]}": {error}') from None

    def _look_up_quantity(self, name: str) -> Quantity:
        value = self._look_up(name)
        if isinstance(value, WordList):
            raise ValueError(f"{name} is a word, not a number or a time")
        return value

    def _look_up(self, name: str) -> Value:
        if name in self._values:
            self.used.add(name)
            return self._values[name]
        attribute, dot, _ = name.partition(".")
        if not dot:
            raise ValueError(f"unknown parameter {name}; {suggest(name, self._values)}")
        figures = [known for known in self._values if known.startswith(f"{attribute}.")]
        if isinstance(value := self._values.get(attribute), WordList):
            raise ValueError(f"{attribute}={value.words[0]} has no figure {name}; {suggest(name, figures)}")
        raise ValueError(
            f"unknown figure {name}; figures are declared with an attribute, and can stand only in a "
            "capability's duration, setup, cost and uses"
        )


def settle(default: Value, given: tuple[Value, Site] | None) -> Value:
    """A parameter's value: the one given, if any, which must be of the same kind as the default."""
    if given is None:
        return default
    found, site = given
    if isinstance(default, WordList):
        return found
    if isinstance(found, WordList):
        raise MistakeError(site, f"is a list of words, but the parameter is {default.kind}; leave out the brackets")
    if found.power != default.power and found.value:
        mend = 'give it a unit, as in "250ms"' if default.power else "leave out the unit"
        raise MistakeError(site, f"is {found.kind}, but the parameter is {default.kind}; {mend}")
    return Quantity(found.value, default.power)
