"""What a capability asks of a sheet and does to it: its rules, joined one after the other."""

from __future__ import annotations

from typing import NamedTuple

from planner.errors import suggest
from planner.model import limits
from planner.model.language.library import Library
from planner.model.language.schema import Capability, Case, Rule
from planner.model.language.scope import Scope
from planner.model.language.sites import Allowance, MistakeError, Site


class Change(NamedTuple):
    when: dict[str, tuple[str, ...]]
    sets: dict[str, str]


def variants(
    library: Library, spec: Capability, site: Site, scope: Scope, work: Allowance
) -> list[tuple[Change, Case, Site]]:
    """One for each action that the capability becomes, with the case that gives its figures."""
    cases = [(case, site.at("cases", index)) for index, case in enumerate(spec.cases)] or [(Case(set={}), site)]
    own = _checked(library, spec, site, scope)
    effects = []
    for name in scope.words(spec.effect, site.at("effect")):
        if name not in library.effects:
            raise MistakeError(site.at("effect"), f"unknown effect {name}; {suggest(name, library.effects)}")
        rules, where = library.effects[name]
        work.spend(site, len(rules))
        effects.append([_checked(library, rule, where.at(index), scope) for index, rule in enumerate(rules)])
    found = []
    for case, where in cases:
        extra = _checked(library, case, where, scope)
        # Both `when`s speak of the sheet as it enters, and both `set`s of it as it leaves.
        changes = [Change({}, {})]
        for step in ([Change(own.when, {})], [Change(extra.when, {})], *effects, [Change({}, own.sets | extra.sets)]):
            work.spend(site, len(changes) * len(step))
            changes = [both for first in changes for second in step if (both := _then(first, second))]
        if not changes:
            raise MistakeError(where, "never applies, because its conditions contradict each other")
        found += [(change, case, where) for change in changes]
        if len(found) > limits.ACTIONS_OF_A_STEP:
            raise MistakeError(site, f"has more variants than the limit of {limits.ACTIONS_OF_A_STEP:,}")
    return found


def _then(first: Change, second: Change) -> Change | None:
    when = dict(first.when)
    for name, allowed in second.when.items():
        if name in first.sets:
            if first.sets[name] not in allowed:
                return None
        else:
            when[name] = tuple(value for value in when.get(name, allowed) if value in allowed)
            if not when[name]:
                return None
    return Change(when, first.sets | second.sets)


def _checked(library: Library, rule: Rule, site: Site, scope: Scope) -> Change:
    when = {name: scope.words(values, site.at("when", name)) for name, values in rule.when.items()}
    sets = {name: scope.word(value, site.at("set", name)) for name, value in rule.sets.items()}
    for key, table in (("when", when), ("set", {name: (value,) for name, value in sets.items()})):
        for name, values in table.items():
            if name not in library.attributes:
                raise MistakeError(site.at(key, name), f"unknown attribute {name}; {suggest(name, library.attributes)}")
            known = library.attributes[name][0].values
            for value in values:
                if value not in known:
                    hint = suggest(value, [*known, *scope.word_names()])
                    raise MistakeError(site.at(key, name), f"unknown value {value}; {hint}")
    return Change(when, sets)
