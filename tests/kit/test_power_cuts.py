"""The kit against the daemon's core, with the power cut at each write. What counts is what lies on the tray."""

from contextlib import suppress

from protocol import decode_to_submitter
from protocol import messages as m
from tests.daemon.rig import Rig
from tests.daemon.samples import SECOND, whole_job
from tests.kit.press import Disk, Press, model_of

SHEETS = 3


class PowerCut(Exception):  # noqa: N818
    pass


class FailingDisk(Disk):
    """The power fails just before or just after a write. Each write has two such moments."""

    def __init__(self, moment):
        super().__init__()
        self.moments_left = moment

    def write(self, data):
        self._pass_moment()
        super().write(data)
        self._pass_moment()

    def _pass_moment(self):
        self.moments_left -= 1
        if self.moments_left == 0:
            raise PowerCut


class MutePress(Press):
    """Nothing that it says after READY reaches the daemon: the worst that a link can do just before a cut."""

    def take_output(self):
        return b"".join(
            line for line in super().take_output().splitlines(True) if line.startswith((b"HELLO", b"READY"))
        )


def good_sheets(folder, moment, kind):
    """Those that lie on the tray, less those that an operator was told to take out. None if the cut never came."""
    folder.mkdir()
    rig, disk = Rig(folder), FailingDisk(0)

    def power_on(kind):
        rig.simulator = kind(model_of(rig.machine), disk, clock=lambda: rig.local)
        return rig.simulator

    # An earlier job, so that the stored id is no 0, which would warn the daemon.
    power_on(Press)
    submitter = rig.submitter()
    submitter.write(*whole_job("earlier", 1))
    rig.run(3 * SECOND)
    rig._link.hang_up()
    first = power_on(kind)
    disk.moments_left = moment
    submitter.write(*whole_job("a", SHEETS))
    with suppress(PowerCut):
        rig.run(3 * SECOND)
        rig.journal.close()
        return None
    rig._link.hang_up()
    second = power_on(Press)
    rig.until(lambda: b"FINISHED job=a" in submitter.inbound and not second.sheets)
    rig.journal.close()
    events = map(decode_to_submitter, submitter.take().splitlines())
    spoiled = {event.plan for event in events if isinstance(event, m.Spoiled)}
    return [sheet.seq for sheet in (*first.trays, *second.trays) if sheet.plan not in spoiled and sheet.tray != "bin"]


def outcomes(folder, kind):
    found = []
    while (sheets := good_sheets(folder / f"{kind.__name__}{len(found)}", len(found) + 1, kind)) is not None:
        found.append(sheets)
    return found


def test_each_sheet_lies_there_once_wherever_the_power_fails(tmp_path):
    for kind in (Press, MutePress):
        found = outcomes(tmp_path, kind)
        assert len(found) >= 4
        assert found == [[1, 2, 3]] * len(found)


def test_an_id_that_is_stored_only_with_the_next_report_doubles_a_sheet(tmp_path):
    class Lazy(MutePress):
        def _store_acceptance(self):
            self._memory.accepted = self._link_end.link.proposal
            return True

    assert good_sheets(tmp_path / "lazy", 1, Lazy) == [1, 1, 2, 3]
