"""Write a machine as the tables that the firmware kit reads. protocol/firmware/sheetpath.h defines their types."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from planner.errors import InputError
from planner.model.digest import model_digest
from planner.model.machine import Action, Machine

_FORMAT = 1
"""SP_TABLES_FORMAT in sheetpath.h."""
_MOST_ITEMS = 0xFFFE
"""An index has 16 bits, and the greatest means none."""
_PLAIN = re.compile(r"\w+", re.ASCII)

_OPENING = f"""\
/* A machine's tables for Sheetpath's firmware kit. Do not edit them: `sheetpath compile --header` writes this file. */
#ifndef SHEETPATH_TABLES_H
#define SHEETPATH_TABLES_H

#include "sheetpath.h"

#if SP_TABLES_FORMAT != {_FORMAT}
#error "sheetpath.h is of another release than these tables"
#endif"""


def write_header(machine: Machine, name: str) -> str:
    """Errors cite `name`."""
    tables = _Tables(machine)
    for what, count in (("actions", len(machine.actions)), ("places", len(tables.places))):
        if count > _MOST_ITEMS:
            raise InputError(f"{name}: has {count:,} {what}, and the firmware kit takes at most {_MOST_ITEMS:,}")
    return "\n\n".join([_OPENING, *tables.constants(), *tables.definitions(), "#endif"]) + "\n"


class _Tables:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        # The kit finds a step by bisection, and its namesakes right behind it.
        self._actions = sorted(machine.actions, key=lambda action: action.name)
        self._modules = _numbered(machine.modules)
        self._capabilities = _numbered(action.capability for action in machine.actions)
        ends = (place for action in machine.actions for place in (action.origin, action.target))
        self.places = _numbered([*machine.all_trays, machine.source, *ends])

    def constants(self) -> Iterator[str]:
        """A name gets none if C cannot spell it, or if another name would get the same."""
        machine = self._machine
        groups = [
            ("SP_MODULE_", list(self._modules)),
            ("SP_CAPABILITY_", list(self._capabilities)),
            ("SP_TRAY_", list(machine.all_trays)),
            ("SP_ATTRIBUTE_", list(machine.attributes)),
            *((f"SP_VALUE_{name}_", list(attribute.values)) for name, attribute in machine.attributes.items()),
        ]
        uses = Counter(prefix + name for prefix, names in groups for name in names)
        for prefix, names in groups:
            constants = enumerate(prefix + name for name in names)
            if rows := [f"{word} = {i}" for i, word in constants if _PLAIN.fullmatch(word) and uses[word] == 1]:
                yield _block("enum", rows)

    def definitions(self) -> Iterator[str]:
        machine = self._machine
        lists = {
            "modules": list(self._modules),
            "capabilities": list(self._capabilities),
            "trays": list(machine.all_trays),
            "attribute_names": list(machine.attributes),
        }
        values = {f"values_{i}": list(attribute.values) for i, attribute in enumerate(machine.attributes.values())}
        for label, names in (lists | values).items():
            yield from _array("char *const", label, [_literal(name) for name in names])
        yield from _array("sp_attribute", "attributes", list(self._attribute_rows()))

        rules: list[str] = []
        actions = []
        for action in self._actions:
            own = list(self._rule_rows(action))
            actions.append(self._action_row(action, len(rules), len(own)))
            rules += own
        yield from _array("sp_rule", "rules", rules, "values allowed before, attribute, value after")
        yield from _array(
            "sp_action", "actions", actions, "name, rules, setup, rule count, module, capability, from, to"
        )

        fields = [
            _literal(machine.name),
            _literal(model_digest(machine)),
            *(f"{{{_reference(label, names)}, {len(names)}}}" for label, names in lists.items()),
            _reference("attributes", list(machine.attributes)),
            _reference("actions", actions),
            str(len(actions)),
            str(self.places[machine.source]),
        ]
        yield _block("static const sp_machine sp_tables =", fields)

    def _attribute_rows(self) -> Iterator[str]:
        for index, attribute in enumerate(self._machine.attributes.values()):
            values = attribute.values
            start = _value(values, attribute.start)
            yield f"{{{{sp_table_values_{index}, {len(values)}}}, {_value(values, attribute.default)}, {start}}}"

    def _rule_rows(self, action: Action) -> Iterator[str]:
        for index, (name, attribute) in enumerate(self._machine.attributes.items()):
            if name in action.when or name in action.sets:
                values = attribute.values
                allowed = sum(1 << bit for bit, value in enumerate(values) if value in action.when.get(name, values))
                yield f"{{0x{allowed:X}u, {index}, {_value(values, action.sets.get(name))}}}"

    def _action_row(self, action: Action, first_rule: int, rule_count: int) -> str:
        fields = (
            _literal(action.name),
            f"sp_table_rules + {first_rule}" if rule_count else "NULL",
            action.setup,
            rule_count,
            self._modules[action.module],
            self._capabilities[action.capability],
            self.places[action.origin],
            self.places[action.target],
        )
        return f"{{{', '.join(map(str, fields))}}}"


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def _value(values: Sequence[str], value: str | None) -> str:
    return "SP_ANY" if value is None else str(values.index(value))


def _literal(text: str) -> str:
    """Octal for all that C might read otherwise. Two question marks could begin a trigraph."""
    return '"' + "".join(chr(b) if 32 <= b < 127 and b not in b'"\\?' else f"\\{b:03o}" for b in text.encode()) + '"'


def _block(head: str, rows: Iterable[str]) -> str:
    return head + " {\n" + ",\n".join(f"    {row}" for row in rows) + "\n};"


def _array(kind: str, label: str, rows: Sequence[str], columns: str = "") -> Iterator[str]:
    """C has no empty array."""
    if rows:
        yield (f"/* {columns} */\n" if columns else "") + _block(f"static const {kind} sp_table_{label}[] =", rows)


def _reference(label: str, rows: Sequence[str]) -> str:
    return f"sp_table_{label}" if rows else "NULL"
