"""Random levels of drawers and trays, and what people do to them unasked."""

from collections import Counter
from random import Random

from daemon.simulator import Scenario, faults
from daemon.simulator.timing import Timing
from protocol import messages as m


def random_paper(machine, random, span, surprises):
    """Without `surprises`, every count is right, and nobody takes paper away or puts any on a tray."""
    feeders = sorted({action.module for action in machine.actions if action.origin == machine.source})
    stocks, small = [*machine.stocks] or [None], sorted(machine.tray_capacity)

    def paper():
        return {"stock": random.choice(stocks), "sheets": random.choice([0, 1, 3, 6, 10, 500])}

    def some(tray):
        return random.randint(0, machine.tray_capacity[tray])

    drawers = {feeder: faults.DrawerContents(**paper()) for feeder in feeders if random.random() < 0.6}
    trays = {tray: some(tray) for tray in small if random.random() < 0.4}
    changes = []
    for _ in range(random.choice([0, 1, 3])):
        at, feeder, tray = random.randrange(span * 3 // 2), random.choice(feeders), random.choice(small or [None])
        choices = [faults.Unload(at=at, tray=tray)] if tray else []
        if surprises:
            choices += [faults.Load(at=at, module=feeder, **paper())]
            choices += [faults.Miscount(at=at, module=feeder, sheets=random.choice([1, 2, 500]))]
        if surprises and tray:
            choices += [faults.Unload(at=at, tray=tray, sheets=some(tray)), faults.Miscount(at=at, tray=tray, sheets=2)]
        changes += random.sample(choices, min(1, len(choices)))
    return Scenario(drawers=drawers, trays=trays, fault=changes)


def late_jams(machine, random, span):
    """Random jams mostly strike early in a route. These strike in or behind a finisher, when a set is half gathered."""
    finishing = [action for action in machine.actions if machine.set_end in action.when]
    behind = [action for action in machine.actions if action.origin in {step.target for step in finishing}]
    return tuple(
        faults.Jam(
            module=random.choice(finishing + behind).module,
            seq=random.randint(2, 5),
            within=span * 3 // 2,
            lasts=span // 4,
        )
        for _ in range(random.randint(1, 2) if finishing else 0)
    )


def hands_and_power_cuts(machine, seed, span, sensor):
    """People reach into a finisher at any time, if a `sensor` can tell. The controller forgets, or repeats itself."""
    random, upsets = Random(f"hands {seed}"), []
    for _ in range(random.choice([0, 2, 4, 8]) if machine.set_end and sensor else 0):
        tray, sheets = random.choice(machine.trays), random.choice([None, None, 1])
        upsets.append(faults.ReachIn(at=(at := random.randrange(span * 2)), tray=tray, sheets=sheets))
        if random.random() < 0.2:
            upsets.append(faults.Drop(at=max(0, at - span // 20), lasts=span // 3))
    for _ in range(random.choice([0, 0, 1, 2])):
        at = random.randrange(span * 3 // 2)
        # Sheets land while the link is down, so that there are reports to forget.
        down_at = max(0, at - random.randrange(span // 4))
        upsets.append(faults.Drop(at=down_at, lasts=span // 4, unanswered=random.random() < 0.3))
        upsets.append(faults.Reboot(at=at, lasts=random.randrange(span // 4), forgets=True))
    return (*upsets, *(faults.Repeat(at=random.randrange(span * 2)) for _ in range(random.choice([0, 3]))))


def doors_and_bad_sheets(machine, seed, span):
    """Doors that open, sheets that are fed double, and a module that pauses to clean itself."""
    random, upsets = Random(f"doors {seed}"), []

    def when():
        return random.randrange(span * 3 // 2)

    upsets += [faults.Door(at=when(), lasts=random.randrange(span // 2)) for _ in range(random.choice([0, 0, 1, 4]))]
    upsets += [
        faults.DoubleFeed(at=when(), unnoticed=random.random() < 0.5) for _ in range(random.choice([0, 0, 1, 3]))
    ]
    if random.random() < 0.2:
        module, notice = random.choice(machine.actions).module, random.randrange(span // 2)
        upsets.append(faults.Off(at=when() // 2, module=module, notice=notice, lasts=span // 3, announced=True))
    return tuple(upsets)


def imperfect_time(machine, seed):
    """Modules that are slow, fast or wearing, and jitter. Sheets go right up to the tolerance, and never beyond."""
    if not machine.greatest_tolerance:
        return None
    random = Random(f"timing {seed}")
    return Timing(
        scatter=random.choice(["0%", "1%", "3%", "20%"]),
        jitter=random.choice([0, 1000, machine.tolerance]),
        modules={random.choice(machine.modules): {"wear": random.choice(["0%", "30%", "-30%"])}},
        sensors=random.choice(["all", (), tuple(random.sample(machine.modules, 2))]),
        bound="tolerance",
    )


def keep_hands_from_closing_sets(hardware):
    """No count can tell a hand from a set that leaves its finisher, if the two lie within the tolerance."""
    reach_in = hardware.reach_in

    def careful(tray, sheets, clock):
        machine = hardware.machine
        closing = (sheet for sheet in hardware.sheets.values() if sheet.ends_set(machine))
        ends = (sheet.itinerary.times[step + 1] for sheet in closing for step in hardware.finishers.steps(sheet))
        near = clock is not None and any(abs(end - clock) < machine.greatest_tolerance for end in ends)
        return [] if near else reach_in(tray, sheets, clock)

    hardware.reach_in = careful


def repeat_jams_once_mended(simulator):
    """The worst moment for a repeat: a daemon that believes it takes the module for off again, and for good."""
    link_end, jams = simulator._link_end, {}
    say = link_end.say

    def say_and_repeat(line):
        say(line)
        if isinstance(line, m.Broken) and link_end.greeted:
            jams.update(dict.fromkeys(line.modules, line))
        elif isinstance(line, m.Module) and line.state == "on" and line.name in jams:
            say(jams.pop(line.name))

    link_end.say = say_and_repeat


def repeat_levels_only_in_doubt(simulator, audit):
    """A controller that tells its levels at every reconnect would hide a daemon that loses count in a crash.

    The daemon has stored a level once it has told of a sheet that landed later.
    """
    every_line = simulator.hardware.levels.lines

    def lines(clock):
        later = audit.recorded[audit.recorded_at_level_news :]
        if any(isinstance(line, m.Delivered) and line.plan in audit.fates for line in later):
            return []
        audit.recorded_at_level_news = len(audit.recorded)
        return every_line(clock)

    simulator.hardware.levels.lines = lines


def sheets_put_on(scenario):
    """By people, on each tray."""
    sheets = Counter(scenario.trays)
    for fault in scenario.fault:
        if getattr(fault, "tray", None) and fault.sheets:
            sheets[fault.tray] += fault.sheets
    return sheets
