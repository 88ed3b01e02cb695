"""Figures that belong to an attribute's values, such as the length of each stock.

A capability that uses one is worked out for each value. Values that give the same action then share it, so the flat
machine is no larger than one written with cases.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import product

from msgspec.structs import replace

from planner.model.language.library import Library
from planner.model.language.schema import NAME, AttributeSpec, Case
from planner.model.language.scope import Scope, Value, WordList
from planner.model.language.sites import Allowance, MistakeError, Site
from planner.model.machine import Action

_MENTION = re.compile(rf"\$({NAME})|({NAME})\.{NAME}")

_Choice = tuple[tuple[str, ...], ...]
"""Some values of each attribute that a capability mentions."""


class Figures:
    def __init__(self, library: Library, scope: Scope, work: Allowance) -> None:
        self._work = work
        self._tables: dict[str, dict[str, dict[str, Value]]] = {}
        """For each attribute and value, the names that it brings into scope."""
        for name, (spec, site) in library.attributes.items():
            if spec.figures or any(own is not None for own in spec.values.values()):
                if not re.fullmatch(NAME, name):
                    raise MistakeError(site, "has figures, so its name must suit an expression; use letters, digits, _")
                self._tables[name] = {value: _table(name, value, spec, site, scope) for value in spec.values}

    def actions(
        self, case: Case, when: dict[str, tuple[str, ...]], site: Site, scope: Scope, make: Callable[[Scope], Action]
    ) -> list[Action]:
        """What `make` gives for the sheets that `when` allows, with each action's own `when` filled in."""
        names = self._mentioned(case)
        for name in names:
            if name in scope:
                raise MistakeError(site, f"{name} is both a parameter and an attribute with figures; rename one")
        made: dict[_Choice, Action] = {}
        for values in product(*(when.get(name, self._tables[name]) for name in names)):
            self._work.spend(site)
            inner = scope
            for name, value in zip(names, values, strict=True):
                inner = inner.plus(self._tables[name][value])
            made[tuple((value,) for value in values)] = make(inner)
        for position in range(len(names)):
            made = _join(made, position)
        return [replace(action, when=when | self._conditions(names, choice)) for choice, action in made.items()]

    def _mentioned(self, case: Case) -> list[str]:
        texts = [*(case.duration or ()), case.setup, case.cost]
        texts += [text for use in case.uses or () for text in (use.begin, use.end, use.length, use.state)]
        found = {word or figure for text in texts for word, figure in _MENTION.findall(text or "")}
        return [name for name in self._tables if name in found]

    def _conditions(self, names: list[str], choice: _Choice) -> dict[str, tuple[str, ...]]:
        pairs = zip(names, choice, strict=True)
        return {name: values for name, values in pairs if len(values) < len(self._tables[name])}


def _table(name: str, value: str, spec: AttributeSpec, site: Site, scope: Scope) -> dict[str, Value]:
    table: dict[str, Value] = {name: WordList((value,))}
    scope = scope.plus(table)
    own = spec.values[value] or {}
    for key, written in own.items():
        table[f"{name}.{key}"] = scope.value(written, site.at("values", value, key), spec.figures.get(key))
    for key, written in spec.figures.items():
        if key not in own:
            table[f"{name}.{key}"] = scope.value(written, site.at("figures", key))
    return table


def _join(made: dict[_Choice, Action], position: int) -> dict[_Choice, Action]:
    """Join the choices that differ only at `position` and give the same action."""
    joined: dict[object, tuple[_Choice, Action]] = {}
    for choice, action in made.items():
        before = choice[:position]
        values = choice[position]
        after = choice[position + 1 :]
        key = before, after, action.duration, action.setup, action.cost, action.uses
        earlier = joined[key][0][position] if key in joined else ()
        joined[key] = (*before, earlier + values, *after), action
    return dict(joined.values())
