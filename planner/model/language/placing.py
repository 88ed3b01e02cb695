"""Give a compiled machine the geometry that follows from its module types and connections."""

from __future__ import annotations

from itertools import islice

from msgspec.structs import replace

from planner.errors import InputError, suggest
from planner.model import limits
from planner.model.language.assembly import Assembly
from planner.model.language.library import Library
from planner.model.language.scope import Scope
from planner.model.language.sites import MistakeError
from planner.model.language.templates import point
from planner.model.layout.derive import Joint, Piece, PoseSearch
from planner.model.layout.shapes import Pose
from planner.model.machine import Geometry, Machine


class Layouts:
    """The layouts of one model. Their faults never stop a machine from running: it is then drawn automatically."""

    def __init__(
        self, library: Library, assembly: Assembly, scope: Scope, machine: Machine, places: dict[tuple[int, str], str]
    ) -> None:
        self._library = library
        self._assembly = assembly
        self._machine = machine
        self._places = places
        modules = assembly.modules
        self._index = {module.name: index for index, module in enumerate(modules)}
        self.shapeless = [module.name for module in modules if module.template.shape is None]
        """The modules whose types have no size. With any, there is no layout to derive."""
        seed = library.machine.seed
        site = library.site.at("seed")
        if seed and seed.module not in self._index:
            raise MistakeError(site, f"unknown module {seed.module}; {suggest(seed.module, self._index)}")
        self._search = None
        if not self.shapeless:
            pieces = [Piece(shape, module.setting.mirror) for module in modules if (shape := module.template.shape)]
            joints = [Joint(a.module, a.name, b.module, b.name) for a, b, _ in assembly.links]
            start = (self._index[seed.module], point(seed.at, site, scope), seed.turn // 90) if seed else ()
            self._search = PoseSearch(pieces, joints, *start)

    def chosen(self) -> Machine:
        """The machine in the layout that the model asks for, or without geometry if there is no such layout."""
        wanted = self._library.machine.layout
        found = self._layouts(wanted)
        return self._place(found[-1]) if len(found) == wanted else self._machine

    def alternative(self, number: int) -> Machine:
        found = self._layouts(min(number, limits.LAYOUTS))
        if not 0 < number <= len(found):
            raise InputError(f"there is no layout {number}; `sheetpath check` lists those that fit")
        return self._place(found[-1])

    def alternatives(self) -> list[list[str]]:
        """For each layout that fits, the modules that it mirrors compared with the first."""
        found = self._layouts(limits.LAYOUTS)
        return [
            [name for name, index in self._index.items() if poses[index].mirror != found[0][index].mirror]
            for poses in found
        ]

    def misfit(self) -> tuple[Machine, list[str], set[str]] | None:
        """If the model's layout does not exist: the nearest attempt, its faults, and the modules at fault."""
        wanted = self._library.machine.layout
        found = self._layouts(wanted)
        if self._search is None or len(found) == wanted:
            return None
        if found:
            cause = f"there is no layout {wanted}; choose from 1 to {len(found)}"
            return self._place(found[0]), [self._library.site.at("layout").say(cause)], set()
        poses, gaps, overlaps = self._search.attempt()
        modules = self._assembly.modules
        faults = []
        culprits = set()
        for joint in gaps:
            output, entry, site = self._assembly.links[joint]
            a, b = modules[output.module].name, modules[entry.module].name
            (x, y), (u, v) = poses[output.module].spot(output.name), poses[entry.module].spot(entry.name)
            cause = f"{a}.{output.name} at ({x:g}, {y:g}) does not meet {b}.{entry.name} at ({u:g}, {v:g}) face to face"
            faults.append(site.say(f"{cause}; change a size or a mirror on the loop between them"))
            culprits |= {a, b}
        for one, other in overlaps:
            a, b = modules[one].name, modules[other].name
            faults.append(
                modules[one].site.say(f"{a} overlaps {b}; change a size or a mirror, or add a module between")
            )
            culprits |= {a, b}
        return self._place(poses), faults, culprits

    def _layouts(self, count: int) -> list[list[Pose]]:
        return list(islice(self._search.solutions(), max(count, 0))) if self._search else []

    def _place(self, poses: list[Pose]) -> Machine:
        modules = self._assembly.modules
        visited = {place for action in self._machine.actions for place in (action.origin, action.target)}
        geometry = Geometry(
            modules={module.name: pose.box for module, pose in zip(modules, poses, strict=True)},
            places={
                place: poses[index].spot(name) for (index, name), place in self._places.items() if place in visited
            },
        )
        actions = tuple(
            replace(action, via=tuple(map(poses[self._index[action.module]].locate, action.via)))
            for action in self._machine.actions
        )
        return replace(self._machine, actions=actions, geometry=geometry)
