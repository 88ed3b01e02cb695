"""Which of a machine's stocks a sheet is made from."""

from __future__ import annotations

from planner.model.machine import Machine
from planner.model.work import Request, start_values


def stocks_for(machine: Machine, request: Request) -> tuple[str, ...]:
    """The stocks that can be fed for this request. There are several only where they ask for the same values.

    An attribute that some stock names describes the paper. A stock that leaves it out has its default.
    """
    blank = start_values(machine, request)
    paper = _default_paper(machine)
    return tuple(name for name, stock in machine.stocks.items() if (paper | stock.sheet).items() <= blank.items())


def feeders_of(machine: Machine, name: str) -> list[str]:
    """The modules whose actions allow them to feed this stock, whatever they hold now."""
    paper = _default_paper(machine) | machine.stocks[name].sheet

    def allows(index: int) -> bool:
        return all(value in machine.actions[index].when.get(key, (value,)) for key, value in paper.items())

    return [feeder for feeder, feeds in machine.feeds.items() if any(map(allows, feeds))]


def describe_stock(machine: Machine, name: str) -> str:
    """For an operator, such as "plain (A4)". The middle part of a PWG size name is the size's common name."""
    parts = (machine.stocks[name].size or "").split("_")
    if len(parts) < 3 or parts[1] == name.lower():
        return name
    return f"{name} ({parts[1].upper() if any(map(str.isdigit, parts[1])) else parts[1]})"


def _default_paper(machine: Machine) -> dict[str, str]:
    return {name: machine.attributes[name].default for stock in machine.stocks.values() for name in stock.sheet}
