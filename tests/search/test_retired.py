"""Released names that the planner no longer uses."""

import pytest

import planner.search
from daemon.journal import Commit
from daemon.machines import open_machine
from daemon.simulator import Controller
from planner.manager import Policy
from planner.manager.constraints.routing import Routing
from planner.search import NEVER, Beam, LaunchOrder, Leg, Plant, parse_objective, possible_gain
from planner.validate import validate
from tests.manager.bench import DUPLEX, MONO, SECOND, job


def test_launch_order_feeds_the_slow_sheet_first():
    plant, work = Plant(open_machine("parc-4")), job("a", [MONO, MONO, DUPLEX])
    routing, [tray], legs = Routing(plant, Policy()), plant.machine.trays, []
    for routes in map(routing.routes, work.sheets):
        terms, table = routing.guide(routes, (parse_objective("time"), ()), frozenset())
        legs.append(Leg(routes, terms, table, tray, routing.shortest(routes, frozenset())[tray]))
    plans = LaunchOrder(plant).attempt(plant.new_schedule(), legs, {tray: (0, 19 * SECOND)}, 0, NEVER, lambda: False)
    validate(plant.machine, [work], [("a", seq, plan) for seq, plan in enumerate(plans, 1)])
    assert plans[2].start < plans[1].start
    assert possible_gain(legs, plans, plans[2].start) == 0
    beam = Beam(plant)
    beam.adopt(plant.new_schedule(), plans)
    assert beam.release(3, 0) == plans


@pytest.mark.parametrize(
    ("use", "successor"),
    [
        (lambda: planner.search.HORIZON, "Task.coming"),
        (lambda: planner.search.LaunchOrder, "Policy.effort"),
        (lambda: Controller(open_machine("press")).floor, "Controller.hardware"),
        (lambda: Commit(0, unblocking={"a": True}), "Commit.instructions"),
    ],
)
def test_a_superseded_name_tells_its_user_what_replaces_it(use, successor):
    with pytest.warns(DeprecationWarning, match=f"is superseded by {successor}") as caught:
        use()
    assert [warning.filename for warning in caught] == [__file__]
