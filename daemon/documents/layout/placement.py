"""Where pages lie on a face, in PDF's terms: points, with y upward.

A face is always upright, as the paper is named. Its pages are laid out in cells on a canvas, which is the face as its
reader will hold it. A back is seen after turning the sheet about its long edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from daemon.documents.layout.imposition import Face
from daemon.documents.layout.ticket import PageSetup

GRIDS = {1: (1, 1), 2: (2, 1), 4: (2, 2), 6: (3, 2), 9: (3, 3), 16: (4, 4)}
"""For each number-up, the cells along the paper's long edge and along its short edge."""

Matrix = tuple[float, float, float, float, float, float]


class Placement(NamedTuple):
    """A page is centred in its cell, and cut off at the cell's edges."""

    left: float
    bottom: float
    width: float
    height: float
    scale: float


def natural_scale(setup: PageSetup) -> float:
    """The scale at which a page of the paper's own size fits a cell."""
    width, height = setup.paper.points
    along, across = GRIDS[setup.number_up]
    short, long = sorted((height / along, width / across))
    return min(long / height, short / width)


def place(face: Face, sizes: Sequence[tuple[float, float]]) -> tuple[Matrix, list[Placement]]:
    """The matrix from the canvas to the face, and the cell of each page. `sizes` are the pages' as they are shown."""
    setup = face.setup
    width, height = setup.paper.points
    along, across = GRIDS[setup.number_up]
    wide_pages = "landscape" in setup.orientation
    if setup.orientation == "none" and sizes:
        wide_pages = sizes[0][0] > sizes[0][1]
    # A grid that is not square has cells that lie across the canvas.
    wide_canvas = wide_pages != (along != across)
    columns, rows = (along, across) if wide_canvas else (across, along)
    cell_width, cell_height = (height / columns, width / rows) if wide_canvas else (width / columns, height / rows)
    unscaled = natural_scale(setup)
    placements = []
    for index, (page_width, page_height) in enumerate(sizes):
        fit, fill = sorted((cell_width / page_width, cell_height / page_height))
        scale = {"fit": fit, "fill": fill, "none": unscaled}.get(setup.scaling, min(fit, unscaled))
        row, column = divmod(index, columns)
        placements.append(
            Placement(column * cell_width, (rows - 1 - row) * cell_height, cell_width, cell_height, scale)
        )
    tumbled = face.is_back and setup.sides == "two-sided-short-edge"
    quarters = wide_canvas + 2 * setup.orientation.startswith("reverse") + 2 * tumbled
    anticlockwise: list[Matrix] = [
        (1, 0, 0, 1, 0, 0),
        (0, 1, -1, 0, width, 0),
        (-1, 0, 0, -1, width, height),
        (0, -1, 1, 0, 0, height),
    ]
    return anticlockwise[quarters % 4], placements
