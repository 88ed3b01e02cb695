"""Where pages lie on a face, in PDF's terms: points, with y upward.

A face is always upright, as the paper is named. Its pages are laid out in cells on a canvas, which is the face as its
reader will hold it. A back is seen after turning the sheet about its long edge.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from daemon.documents.layout.imposition import Face, Size
from daemon.documents.layout.ticket import PageSetup

GRIDS = {1: (1, 1), 2: (2, 1), 4: (2, 2), 6: (3, 2), 9: (3, 3), 16: (4, 4)}
"""For each number-up, the cells along the paper's long edge and along its short edge."""

Matrix = tuple[float, float, float, float, float, float]

_ANGLES = ((1, 0), (0, 1), (-1, 0), (0, -1))
"""The cosine and the sine of each quarter turn."""
_POINTS_TO_A_MILLIMETRE = 72 / 25.4


class Placement(NamedTuple):
    """A page is centred in its cell, and cut off at the cell's edges."""

    left: float
    bottom: float
    width: float
    height: float
    scale: float
    quarters: int = 0
    """How far the page is turned anticlockwise in its cell."""
    shift: float = 0
    """How far it lies to the right of the cell's centre."""

    @property
    def matrix(self) -> Matrix:
        """From the page, with its centre at the origin, to the canvas."""
        cosine, sine = (self.scale * part for part in _ANGLES[self.quarters])
        return cosine, sine, -sine, cosine, self.left + self.width / 2 + self.shift, self.bottom + self.height / 2

    def shown(self, size: Size) -> float:
        """How much of the page's width or height is left, whichever is less."""
        width, height = size[::-1] if self.quarters % 2 else size
        return min(self.width / width, self.height / height) / self.scale


def natural_scale(setup: PageSetup) -> float:
    """The scale at which a page of the paper's own size fits a cell."""
    width, height = setup.paper.points
    along, across = GRIDS[setup.number_up]
    short, long = sorted((height / along, width / across))
    return min(long / height, short / width)


def place(face: Face, sizes: Sequence[Size]) -> tuple[Matrix, list[Placement]]:
    """The matrix from the canvas to the face, and the cell of each page. `sizes` are the pages' as they are shown."""
    width, height = face.setup.paper.points
    quarters = canvas_quarters(face, sizes)
    x, y = ((0, 0), (width, 0), (width, height), (0, height))[quarters]
    cosine, sine = _ANGLES[quarters]
    cells = _in_grid(face.setup, sizes) if face.halves is None else _in_halves(face, sizes)
    return (cosine, sine, -sine, cosine, x, y), list(cells)


def canvas_quarters(face: Face, sizes: Sequence[Size]) -> int:
    """How far the canvas is turned anticlockwise on the face."""
    setup = face.setup
    tumbled = face.is_back and setup.sides == "two-sided-short-edge"
    if face.halves is not None:
        return 1 + 2 * tumbled
    return (_has_wide_canvas(setup, sizes) + 2 * setup.orientation.startswith("reverse") + 2 * tumbled) % 4


def _has_wide_canvas(setup: PageSetup, sizes: Sequence[Size]) -> bool:
    """A grid that is not square has cells that lie across the canvas."""
    along, across = GRIDS[setup.number_up]
    return _counts_as_wide(setup, sizes[0] if sizes else (0, 0)) != (along != across)


def _counts_as_wide(setup: PageSetup, size: Size) -> bool:
    return size[0] > size[1] if setup.orientation == "none" else "landscape" in setup.orientation


def _in_grid(setup: PageSetup, sizes: Sequence[Size]) -> Iterator[Placement]:
    width, height = setup.paper.points
    along, across = GRIDS[setup.number_up]
    wide = _has_wide_canvas(setup, sizes)
    columns, rows = (along, across) if wide else (across, along)
    cell = (height / columns, width / rows) if wide else (width / columns, height / rows)
    for index, size in enumerate(sizes):
        row, column = divmod(index, columns)
        yield Placement(column * cell[0], (rows - 1 - row) * cell[1], *cell, _scale(setup, cell, size))


def _in_halves(face: Face, sizes: Sequence[Size]) -> Iterator[Placement]:
    """Each wide page is turned by itself. A booklet of such pages reads like a wall calendar."""
    setup = face.setup
    width, height = setup.paper.points
    cell = height / 2, width
    for half, size in zip(face.halves or (), sizes, strict=True):
        wide = _counts_as_wide(setup, size)
        scale = _scale(setup, cell, size[::-1] if wide else size)
        shift = face.creep * _POINTS_TO_A_MILLIMETRE * (-1 if half else 1)
        yield Placement(half * cell[0], 0, *cell, scale, wide + 2 * setup.orientation.startswith("reverse"), shift)


def _scale(setup: PageSetup, cell: Size, size: Size) -> float:
    unscaled = natural_scale(setup)
    fit, fill = sorted((cell[0] / size[0], cell[1] / size[1]))
    return {"fit": fit, "fill": fill, "none": unscaled}.get(setup.scaling, min(fit, unscaled))
