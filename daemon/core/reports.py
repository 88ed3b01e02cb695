"""Log what the controller reports, and keep from the manager what it could not use or store."""

from __future__ import annotations

from collections.abc import Collection

import structlog
from msgspec.structs import replace

from daemon.core.planning import Planning
from daemon.core.translation import Report
from planner.errors import suggest
from planner.manager.constraints.finishers import Finishers
from planner.model import Machine
from protocol import messages as m
from protocol.errors import excerpt

_log = structlog.get_logger()

_LOGGED_LENGTH = 200
"""Characters of the controller's own text that reach the log, since a line may be far longer."""
_LOGGED_ITEMS = 50
"""Items of one list that reach the log, for the same reason."""
_UNKNOWN_TRAYS = 16
"""Names of unknown trays that are passed on. The manager stores a count under each, so further ones share a name."""
_SET_ASIDE = 1000
"""Reports on unknown parts that are kept for the next machine."""

_Count = m.Feeder | m.Tray | m.Finisher | m.DeltaE


class Reports:
    def __init__(self, machine: Machine, planning: Planning) -> None:
        self._planning = planning
        self._unknown_trays: set[str] = set()
        self._set_aside: dict[tuple[str, ...], _Count] = {}
        self._reported: set[int] = set()
        """Plans that were reported on this link, while the manager's records still have them in the machine."""
        self.adopt(machine)

    def adopt(self, machine: Machine) -> None:
        self._engines = machine.engines
        self._trays = {*machine.trays, *machine.purge}
        self._stocks = machine.stocks
        self._feeders = machine.feeders
        self._with_finisher = Finishers(machine).before
        self._capabilities: dict[str, set[str]] = {}
        for action in machine.actions:
            self._capabilities.setdefault(action.module, set()).add(action.capability)

    def forget_link(self) -> None:
        self._set_aside.clear()
        self._reported.clear()

    def take_set_aside(self) -> list[Report]:
        """The latest counts and distances of parts that the machine lacked. A new machine may have them."""
        reports = self._set_aside
        self._set_aside = {}
        return list(reports.values())

    def vet(self, report: Report) -> Report | None:
        """What the manager is to hear of the report, if anything."""
        match report:
            case m.Ready(accepted, active):
                _log.info("controller ready", accepted=accepted, active=len(active))
                self._check_plans(active)
            case m.Reject(number, reason, module):
                shown = module and excerpt(module)
                _log.info("proposal rejected", proposal=number, reason=reason[:_LOGGED_LENGTH], module=shown)
                _check("module", module, self._capabilities)
            case m.Delivered(plan, tray):
                self._check_plans([plan])
                self._is_repeat([plan])
                if not _check("tray", tray, self._trays):
                    return replace(report, tray=self._unknown_tray(excerpt(tray)))
            case m.Broken(plans) if self._is_repeat(plans):
                # Its modules may have been mended since.
                _log.info("a jam is reported again", plans=list(plans[:_LOGGED_ITEMS]))
                return replace(report, modules=())
            case m.Broken(plans, modules):
                names = list(map(excerpt, modules[:_LOGGED_ITEMS]))
                _log.warning("jam", plans=list(plans[:_LOGGED_ITEMS]), modules=names)
                self._check_plans(plans)
                for name in modules[:_LOGGED_ITEMS]:
                    _check("module", name, self._capabilities)
            case m.Suspect(plan, reason):
                _log.warning("sheet suspect", plan=plan, reason=reason[:_LOGGED_LENGTH])
                self._check_plans([plan])
            case m.Halt(reason, until):
                (_log.warning if until is None else _log.info)("machine halted", reason=reason[:_LOGGED_LENGTH])
            case m.Run():
                _log.info("machine running")
            case m.Module(name, state, capability, since, why):
                if _check("module", name, self._capabilities) and _check(
                    "capability", capability, self._capabilities[name]
                ):
                    _log.info(
                        f"module {state}", module=name, capability=capability, since=since, reason=why and excerpt(why)
                    )
            case m.DeltaE(a, b, value):
                if not (_check("engine", a, self._engines) and _check("engine", b, self._engines)):
                    self._keep(("engines", *sorted((a, b))), report)
                    return None
                _log.info("colour distance changed", a=a, b=b, value=value)
            case m.Feeder():
                return self._vet_feeder(report)
            case m.Tray(name, sheets):
                if not _check("tray", name, self._trays):
                    self._keep(("tray", name), report)
                    return None
                _log.info("tray counted", tray=name, sheets=sheets, by="controller")
            case m.Finisher(tray, sheets):
                if not _check("tray with a finisher", tray, self._with_finisher):
                    self._keep(("finisher", tray), replace(report, at=None))
                    return None
                _log.debug("finisher counted", tray=tray, sheets=sheets, by="controller")
        return report

    def _is_repeat(self, plans: Collection[int]) -> bool:
        """Whether each of these plans was reported before. From now on they all were."""
        planning = self._planning
        live = {plan for plan, flight in planning.flights.items() if flight.stopped is None}
        live.update(planning.proposed, planning.unknown_plans)
        self._reported &= live
        issued = planning.ledger.last_plan
        repeat = all(plan in self._reported or (0 < plan <= issued and plan not in live) for plan in plans)
        self._reported.update(live.intersection(plans))
        return repeat and bool(plans)

    def _vet_feeder(self, report: m.Feeder) -> m.Feeder | None:
        if not _check("feeder", report.name, self._feeders):
            if isinstance(old := self._set_aside.get(key := ("feeder", report.name)), m.Feeder):
                no_news = report.sheets is None and report.stock in (None, old.stock)
                report = old if no_news else replace(report, stock=report.stock or old.stock)
            self._keep(key, report)
            return None
        if report.stock is not None and not _check("stock", report.stock, self._stocks):
            # Paper that we do not know suits no sheet, so the feeder rests. With no stocks, the word means nothing.
            report = replace(report, stock=excerpt(report.stock) if self._stocks else None)
        _log.info("feeder counted", feeder=report.name, stock=report.stock, sheets=report.sheets, by="controller")
        return report

    def _keep(self, key: tuple[str, ...], report: _Count) -> None:
        if key in self._set_aside or len(self._set_aside) < _SET_ASIDE:
            self._set_aside[key] = report

    def _unknown_tray(self, name: str) -> str:
        if len(self._unknown_trays) < _UNKNOWN_TRAYS:
            self._unknown_trays.add(name)
        return name if name in self._unknown_trays else "unknown tray"

    def _check_plans(self, plans: Collection[int]) -> None:
        planning = self._planning
        proposed = planning.proposed
        for plan in [plan for plan in plans if plan not in planning.flights and plan not in proposed][:_LOGGED_ITEMS]:
            # An issued number whose flight is forgotten is a report repeated after a lost ACK.
            if 0 < plan <= planning.ledger.last_plan:
                _log.info("the controller names a plan that is settled", plan=plan)
            else:
                _log.warning("the controller names an unknown plan", plan=plan)


def _check(kind: str, name: str | None, known: Collection[str]) -> bool:
    if name is None or name in known:
        return True
    _log.warning(f"the controller names an unknown {kind}", name=name[:_LOGGED_LENGTH], hint=suggest(name, known))
    return False
