"""Where modules stand, and how to draw them.

`derive` finds positions from a model's ports, and `automatic` invents them for a machine that has no geometry.
`drawing` turns either into what a picture needs, and `svg` paints it.
"""

from planner.model.layout.drawing import ModuleOutline, Role, Schematic, schematic

__all__ = ["ModuleOutline", "Role", "Schematic", "schematic"]
