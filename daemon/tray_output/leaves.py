"""What a sheet on a tray looks like, going by the steps that it really ran."""

from __future__ import annotations

from msgspec import Struct

from daemon.documents.layout.capabilities import stock_paper
from planner.model import Machine, make_request
from planner.model.machine import Stock
from planner.model.stocks import stocks_for
from planner.model.work import start_values
from planner.validate import Routes
from protocol import messages as m

SIDES = ("front", "back")


class Side(Struct):
    """With neither a file nor lines, it is blank."""

    lines: list[str] = []
    """What is written on it if it has no file."""
    image: str | None = None
    file: bytes | None = None
    """The path of the image's PDF, once that is fetched."""


class Leaf(Struct):
    """A sheet that has landed."""

    plan: int
    job: str
    name: str
    points: tuple[float, float]
    sides: list[Side]
    stamp: str | None = None


def landed(machine: Machine, routes: Routes, line: m.Plan, tray: str) -> Leaf:
    request = make_request(machine, dict(line.attributes))
    wanted = dict(request)
    blank = start_values(machine, request)
    values = dict(blank)
    for index in routes.resolve(f"plan {line.plan}", request, line.steps, line.end).actions:
        values |= machine.actions[index].sets
    name = f"{line.job} sheet {line.seq}"
    facts = [f"{key}={value}" for key, value in values.items() if key not in (machine.faces or ())]
    sides = []
    for index, image in enumerate((line.image_front, line.image_back)):
        if machine.faces:
            # A purged sheet may have missed its engine.
            face = machine.faces[index]
            printed = values[face] != blank[face]
            image = image if values[face] == wanted.get(face) else None
            title = f"{SIDES[index]}: {values[face]}"
        else:
            printed = index == 0 or image is not None
            title = SIDES[index]
        sides.append(Side([name, title, *facts, *([f"image {image}"] if image else [])], image) if printed else Side())
    stock = next(iter(stocks_for(machine, request)), "")
    points = stock_paper(stock, machine.stocks.get(stock, Stock({}))).points
    return Leaf(line.plan, line.job, name, points, sides, "PURGED" if tray in machine.purge else None)
