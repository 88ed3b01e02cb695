"""The firmware kit, rule by rule, through bench.c. Its delay is 100, and it has room for three plans."""

import struct
import zlib

import pytest

from planner.model.digest import model_digest
from tests.firmware.tools import Program

WELCOME = "WELCOME version=1 machine=odd"
BLANK = "plain,y,front,none,0"
"""The attributes of a blank sheet."""


class Bench:
    def __init__(self, program):
        self._program = program
        self._proposals = 0
        self.all("!begin")

    def all(self, *lines):
        """What the kit says, and what its hooks hear."""
        return [said for line in lines for said in self._program.ask(f"{line}\n".encode("latin-1"), ".")[:-1]]

    def wire(self, *lines):
        return [said for said in self.all(*lines) if said == "!false" or not said.startswith("!")]

    def hooks(self, *lines):
        return [said for said in self.all(*lines) if said.startswith("!") and not said.startswith(("!stored", "!log"))]

    def proposal(self, *lines):
        self._proposals += 1
        return (f"PROPOSE id={self._proposals} lines={len(lines)}", *lines)

    def propose(self, *lines):
        """`ACCEPT`, or the reason."""
        [answer] = self.wire(*self.proposal(*lines))
        verb, number, *reason = answer.split(" ", 2)
        assert number == f"id={self._proposals}"
        return reason[0].removeprefix("reason=").strip('"') if reason else verb

    def handshake(self):
        """What the kit says after the WELCOME of a new link."""
        return self.wire("!disconnect", "!connect", WELCOME)[1:]


@pytest.fixture(scope="module")
def program(bench_program):
    program = Program(bench_program)
    yield program
    program.close()


@pytest.fixture
def kit(program):
    bench = Bench(program)
    assert bench.wire("!connect", WELCOME) == ["HELLO version=1 now=0 delay=100", "READY accepted=0 active="]
    return bench


def plan(number, start=1000, keys=""):
    names = ("in.feed", "drum.print", "gate.move", "gate.move")
    steps = ",".join(f"{name}@{start + 100 * i}" for i, name in enumerate(names))
    return f"PLAN plan={number} job=a seq={number} {keys} steps={steps} end={start + 400}"


def started(lines):
    return [" ".join(line.split()[1:3]) for line in lines if line.startswith("!step")]


# Plans and steps


def test_steps_come_out_at_their_times_in_order(kit):
    assert kit.propose(plan(2, 1050), plan(1)) == "ACCEPT"
    assert kit.hooks("!at|999", "!ask") == ["!leave, wake at 1000"]
    assert kit.hooks("!at|1000") == [f"!step 1 in.feed 1000-1100 {BLANK}"]
    assert started(kit.hooks("!at|1200")) == ["2 in.feed", "1 drum.print", "2 drum.print", "1 gate.move"]
    assert kit.hooks("!at|1300")[-1] == "!step 1 gate.move 1300-1400 plain,y,front,front,0 top"
    assert kit.wire("!at|1400", "!delivered|1|top|1399") == ["DELIVERED plan=1 tray=top at=1399"]


def test_attributes_and_images_reach_the_integrator(kit):
    line = (
        'plan\tEND=1300  Steps="in.feed@1000,drum.pass@1100,gate.move@1100,2-way.*/.go??/@1200" side-up=* ID=1 seq=7 '
        'media="a \\"b\\" \\\\c" image.back="b \\"1\\"" image.front=/f/1,2 new.key="x y" job=a-long-name plan=9\r'
    )
    assert kit.hooks(*kit.proposal(line)) == [
        '!planned 9 a-long- 7 [/f/1,2] [b "1"] a "b" \\c,y,*,none,1 '
        "in.feed@1000 drum.pass@1100 gate.move@1100 2-way.*/.go??/@1200 1300"
    ]
    assert kit.wire("!delivered|9|side tray??/") == ['DELIVERED plan=9 tray="side tray??/" at=0']
    assert kit.hooks(*kit.proposal(plan(10)))[0].startswith(f"!planned 10 a 10 [] [] {BLANK} ")


def test_namesakes_are_told_apart_by_the_sheet(kit):
    """Printing a back needs a setup of 2000, and a front only 400."""

    def duplex(at):
        steps = f"in.feed@{at - 300},drum.print@{at - 200},gate.turn@{at - 100},drum.print@{at},gate.purge@{at + 100}"
        return f"PLAN plan=1 job=a seq=1 steps={steps} end={at + 200}"

    assert kit.propose(duplex(1999)) == "late"
    assert kit.propose(duplex(2000)) == "ACCEPT"
    assert kit.hooks("!at|2100")[-1] == "!step 1 gate.purge 2100-2200 plain,y,back,back,0 bin"


def test_a_lead_hands_steps_out_early_and_fixes_them(kit):
    kit.all("!power_on|0|100")
    kit.handshake()
    kit.propose(plan(1))
    assert started(kit.hooks("!at|900")) == ["1 in.feed"]
    assert kit.propose("REVOKE plan=1") == "late"


@pytest.mark.parametrize("start", [-(2**56), 2**56 + 123456789])
def test_times_of_any_size(kit, start):
    kit.all(f"!power_on|{start - 1000}")
    assert kit.wire("!connect", WELCOME)[0] == f"HELLO version=1 now={start - 1000} delay=100"
    assert kit.propose(plan(2**63 - 1, start)) == "ACCEPT"
    assert kit.wire(f"!delivered|{2**63 - 1}|top|{start}") == [f"DELIVERED plan={2**63 - 1} tray=top at={start}"]


# Proposals


@pytest.mark.parametrize(
    ("line", "now", "answer"),
    [
        ("PLAN plan=2 job=a seq=2 steps=in.feed@900,drum.pass@1000,gate.purge@1000 end=1100", 800, "ACCEPT"),
        ("PLAN plan=2 job=a seq=2 steps=in.feed@900,drum.pass@1000,gate.purge@1000 end=1100", 801, "late"),
        (plan(2, 900), 600, "ACCEPT"),
        (plan(2, 900), 601, "late"),
        ("REVOKE plan=1", 900, "ACCEPT"),
        ("REVOKE plan=1", 901, "late"),
        ("ROUTE plan=1 steps=gate.purge@1200 end=1300", 1100, "ACCEPT"),
        ("ROUTE plan=1 steps=gate.purge@1200 end=1300", 1101, "late"),
        ("ROUTE plan=1 steps=gate.purge@1300 end=1400", 1000, "ACCEPT"),
        ("ROUTE plan=1 steps=gate.purge@1300 end=1400", 1001, "late"),
        ("ROUTE plan=1 steps=drum.print@1100,gate.purge@1200 end=1300", 1000, "ACCEPT"),
        ("ROUTE plan=1 steps=in.feed@1000,drum.print@1101,gate.purge@1201 end=1301", 900, "late"),
    ],
)
def test_delay_binds_each_change_and_setup_each_new_step(kit, line, now, answer):
    kit.propose(plan(1))
    kit.all(f"!at|{now}")
    assert kit.propose(line) == answer


def test_a_proposal_arrives_with_its_last_line(kit):
    head, first, last = kit.proposal(plan(1), plan(2, 5000))
    assert kit.wire(head, first, "!at|950", last) == ["REJECT id=1 reason=late"]


def test_route_and_revoke_take_effect_together(kit):
    kit.propose(plan(1), plan(2, 2000))
    assert kit.hooks(*kit.proposal("REVOKE plan=2", "ROUTE plan=1 steps=gate.purge@1200 end=1350")) == [
        f"!planned 1 a 1 [] [] {BLANK} in.feed@1000 drum.print@1100 gate.purge@1200 1350",
        "!dropped 2 revoked",
    ]
    assert started(kit.hooks("!at|9000")) == ["1 in.feed", "1 drum.print", "1 gate.purge"]
    assert kit.handshake() == ["READY accepted=2 active=1"]


def test_a_route_among_steps_of_no_length_begins_at_its_place(kit):
    kit.propose("PLAN plan=1 job=a seq=1 steps=in.feed@1000,drum.pass@1100,gate.move@1100,gate.move@1100 end=1200")
    assert kit.propose("ROUTE plan=1 steps=gate.turn@1100,drum.pass@1200,gate.purge@1300 end=1400") == "ACCEPT"
    assert started(kit.hooks("!at|1100")) == ["1 in.feed", "1 drum.pass", "1 gate.turn"]


LOOP = "gate.turn@1200,drum.pass@1300,gate.turn@1400,drum.pass@1500,gate.purge@1600 end=1700"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (plan(4, 50), "late"),
        ("REVOKE plan=9", "stale"),
        ("ROUTE plan=9 steps=gate.purge@1200 end=1300", "stale"),
        ("REVOKE plan=1", "plan named twice"),
        (plan(1), "plan number in use"),
        ("ROUTE plan=2 steps=gate.purge@1201 end=1300", "invalid route"),
        ("ROUTE plan=2 steps=gate.move@1200 end=1300", "invalid route"),
        ("ROUTE plan=2 steps=gate.purge@1200 end=1199", "invalid route"),
        ("ROUTE plan=2 steps=2-way.*/.go??/@1300 end=1400", "invalid route"),
        ("ROUTE plan=2 steps=gate.fly@1200 end=1300", "unknown step"),
        (plan(4, keys="media=silk"), "unknown value"),
        (plan(4, keys="media=*"), "unknown value"),
        (plan(4, keys="ink=none INK=none"), "invalid line"),
        (plan(4, keys="seq=1"), "invalid line"),
        (plan(4, keys='x="open'), "invalid line"),
        (plan(4, keys="x=\0"), "invalid line"),
        (plan(2**63), "invalid line"),
        ("ROUTE plan=2 steps= end=1300", "invalid line"),
        ("ROUTE plan=2 steps=gate.purge@1200", "invalid line"),
        (f"ROUTE plan=2 steps=gate.purge@1200 end={'0' * 420}13000", "invalid line"),
        (plan(4, keys=f"image.back={'x' * 16}"), "no room: SP_IMAGE_SIZE"),
        (f"ROUTE plan=2 steps={LOOP}", "no room: SP_STEPS"),
        (f"PLAN plan=4 job=a seq=4 steps=in.feed@1000,drum.pass@1100,{LOOP}", "no room: SP_STEPS"),
    ],
    ids=lambda text: text[:30],
)
def test_one_bad_line_rejects_all_and_changes_nothing(kit, line, reason):
    kit.propose(plan(1), plan(2))
    assert kit.propose("ROUTE plan=1 steps=gate.purge@1200 end=1300", line) == reason
    assert kit.handshake() == ["READY accepted=1 active=1,2"]
    assert started(kit.hooks("!at|1200"))[-2:] == ["1 gate.move", "2 gate.move"]


def test_a_sheet_that_jams_within_a_proposal_makes_it_stale(kit):
    kit.propose(plan(1))
    head, first, last = kit.proposal("ROUTE plan=1 steps=gate.purge@1200 end=1300", plan(2))
    assert kit.wire(head, first, "!jammed|1", last) == ["BROKEN plans=1", "REJECT id=2 reason=stale"]


def test_a_hook_may_halt_the_machine_within_a_proposal(kit):
    kit.propose(plan(1))
    assert kit.wire("!in_hook|halt|door", *kit.proposal("REVOKE plan=1", plan(2), plan(3))) == [
        "ACCEPT id=2",
        "HALT reason=door",
        "BROKEN plans=2 unfed=2",
        "BROKEN plans=3 unfed=3",
    ]


def test_unknown_and_long_lines_are_skipped(kit):
    head, line = kit.proposal(plan(1, keys=f"later={'x' * 100_000} {'k' * 1000}=1"))
    assert kit.wire(head, "", "# PLAN plan=1", f'NEWS "{"y" * 100_000}', "PONG", line) == ["ACCEPT id=1"]


# The link


def test_half_a_proposal_is_dropped_with_its_link(kit):
    kit.all(*kit.proposal(plan(1), plan(2))[:2])
    assert kit.handshake() == ["READY accepted=0 active="]
    assert kit.propose(plan(1), plan(2), plan(3)) == "ACCEPT"


def test_ready_tells_an_answer_that_was_lost(kit):
    kit.all("!stall", *kit.proposal(plan(1)), "!disconnect", "!stall")
    assert kit.handshake() == ["READY accepted=1 active=1"]


def test_reports_are_kept_until_their_ack(kit):
    kit.propose(plan(1), plan(2), plan(3))
    assert kit.wire("!delivered|2|top|5", "!jammed|1|drum", "ACK plan=3", "!disconnect", "!unfed|3") == [
        "DELIVERED plan=2 tray=top at=5",
        "BROKEN plans=1 modules=drum",
    ]
    jam = ["BROKEN plans=1", "MODULE name=drum state=off from=0"]
    ready = "READY accepted=1 active="
    assert kit.handshake() == ["DELIVERED plan=2 tray=top at=5", *jam, "BROKEN plans=3 unfed=3", ready]
    assert kit.wire("ACK plan=2", "ACK plan=3", "!on|drum") == ["MODULE name=drum state=on"]
    kit.all("!at|1")
    assert kit.handshake() == ["BROKEN plans=1", ready]


def test_pings_and_silence(kit):
    assert kit.all("!ask", "!at|499999") == ["!leave, wake at 500000"]
    assert kit.wire("!at|500000", "PONG", "!at|10499999") == ["PING now=500000", "PING now=10499999"]
    assert kit.all("!at|10500000", "!ask") == ["!log hung up: the daemon is silent", "!close, wake at 10500000"]


def test_the_pause_grows_while_the_daemon_turns_it_away(kit):
    pauses = []
    for _ in range(7):
        pauses += kit.all("!disconnect", "!ask")
        assert kit.all("!connect", 'ERROR code=busy message="not now"')[1] == "!log daemon error: not now"
    assert pauses == [f"!leave, wake at {tenths}00000" for tenths in (1, 2, 4, 8, 16, 32, 32)]
    kit.handshake()
    assert kit.all("!disconnect", "!at|100000", "!ask") == ["!open, wake at 100000"]


@pytest.mark.parametrize(
    "lines", [[WELCOME], ["REVOKE plan=1"], ["PROPOSE id=1"], ["PROPOSE id=1 lines=1", "PROPOSE id=2 lines=1"]]
)
def test_a_line_out_of_turn_ends_the_link(kit, lines):
    assert kit.hooks(*lines, "!ask") == ["!close, wake at 0"]


def test_another_version_ends_the_link(kit):
    assert kit.hooks("!connect", "WELCOME version=2 machine=odd", "!ask") == ["!close, wake at 0"]


def test_another_model_is_told(kit, odd_machine):
    assert kit.all(f"MACHINE name=odd digest={model_digest(odd_machine)} next=1") == []
    assert kit.all("MACHINE name=odd digest=1") == ["!log other model: 1"]


def test_the_token_and_the_config(kit):
    assert kit.all("!other_sizes") == ["!false"]
    kit.all(f'!power_on|7|0|{"t" * 399}"')
    assert kit.wire("!connect") == [f'HELLO version=1 now=7 delay=100 token="{"t" * 399}\\""']
    kit.all(f"!power_on|8|0|{'t' * 401}", "!power_on|8|101")
    assert kit.wire("!connect")[0].startswith("HELLO version=1 now=7 ")


# Modules, halts and paper


def test_no_step_starts_in_a_module_that_is_off(kit):
    kit.propose(plan(1), plan(2, 1100), plan(3, 1300))
    kit.all("!at|1100")
    assert kit.wire("!off|drum|print|1101|too hot", "!off|in||1300") == [
        'MODULE name=drum state=off capability=print from=1101 reason="too hot"',
        "MODULE name=in state=off from=1300",
    ]
    assert kit.propose("ROUTE plan=2 steps=gate.purge@1300 end=1400") == "off"
    said = kit.all("!at|1300")
    assert started(said) == ["1 gate.move", "1 gate.move"]
    assert [line for line in said if line.startswith(("!dropped", "BROKEN"))] == [
        "!dropped 2 blocked",
        "!dropped 3 blocked",
        "BROKEN plans=2",
        "BROKEN plans=3 unfed=3",
    ]


def test_an_announced_break_binds_only_its_span(kit):
    announcement = ["MODULE name=drum state=off from=2000 reason=cleaning", "MODULE name=drum state=on from=3000"]
    assert kit.wire("!off|drum||2000|cleaning", "!on|drum||3000") == announcement
    assert [kit.propose(plan(n, at - 100)) for n, at in enumerate((1999, 2000, 2999, 3000), 1)] == [
        *("ACCEPT", "off", "off", "ACCEPT")
    ]
    assert kit.handshake()[:-1] == announcement
    kit.all("!at|3000")
    assert kit.handshake() == ["READY accepted=4 active=1,4"]


def test_a_module_that_is_off_stays_so_when_a_break_is_announced(kit):
    assert kit.wire("!off|drum", "!off|drum||5000")[-1] == "MODULE name=drum state=off from=0"
    assert kit.propose(plan(1)) == "off"


def test_a_module_and_its_capability_have_separate_switches(kit):
    kit.all("!off|drum|print", "!off|drum", "!on|drum", "!at|1")
    assert kit.propose(plan(1)) == "off"
    assert kit.propose("PLAN plan=2 job=a seq=2 steps=in.feed@900,drum.pass@1000,gate.purge@1000 end=1100") == "ACCEPT"


def test_a_halt_stops_all_and_is_said_again(kit):
    kit.propose(plan(1), plan(2, 2000))
    kit.all("!at|1000")
    stopped = ['HALT reason="door open" until=9000', "BROKEN plans=1", "BROKEN plans=2 unfed=2"]
    assert kit.wire("!halt|door open|9000") == stopped
    assert kit.propose(plan(3, 5000)) == "halted"
    assert kit.handshake()[:-1] == stopped
    assert kit.hooks("!at|9500") == []
    assert kit.wire("!run", "!run", "ACK plan=1", "ACK plan=2") == ["RUN"]
    assert kit.handshake() == ["READY accepted=1 active="]


def test_a_suspect_sheet_is_said_again_and_lands_bad(kit):
    kit.propose(plan(1))
    suspect = 'SUSPECT plan=1 reason="double \\"feed\\"??"'
    assert kit.wire('!suspect|1|double "feed"\t\xe9', "!seen|1|2|7") == [suspect, "SEEN plan=1 step=2 at=7"]
    assert kit.handshake() == [suspect, "READY accepted=1 active=1"]
    kit.all("!delivered|1|bin")
    assert kit.handshake()[:-1] == ['DELIVERED plan=1 tray=bin at=0 bad="double \\"feed\\"??"']


def test_counts_are_asked_for_and_never_repeated(kit):
    assert kit.wire(
        "!feeder|in|20|plain", "!feeder|in|-1|x y", "!tray|top|3", "!tray|top|4|loose", "!finisher|top|1"
    ) == [
        "FEEDER name=in stock=plain sheets=20",
        'FEEDER name=in stock="x y"',
        "TRAY name=top sheets=3 finisher=no",
        "TRAY name=top sheets=4",
        "FINISHER tray=top sheets=1 at=0",
    ]
    kit.all("!on_count|finisher|top|2", "!delta_e|drum|gate|1250", "!delta_e|gate|drum|5")
    assert kit.handshake()[:-1] == ["DELTAE a=gate b=drum value=0.05", "FINISHER tray=top sheets=2"]


def test_a_hand_in_a_finisher_is_kept_until_a_later_ack(kit):
    kit.propose(plan(1), plan(2))
    kit.all("!delivered|1|top", *["!finisher|top|0|hand"] * 9, "!delivered|2|top", "ACK plan=1")
    assert kit.handshake()[:-1] == ["FINISHER tray=top sheets=0 at=0", "DELIVERED plan=2 tray=top at=0"]
    kit.all("ACK plan=2")
    assert kit.handshake()[:-1] == []


@pytest.mark.parametrize(
    "call",
    [
        "delivered|2|top",
        "delivered|1|3",
        "jammed|1|4",
        "unfed|2",
        "suspect|2",
        "seen|1|4",
        "off|in|print",
        "on|4",
        "feeder|4|1",
        "feeder|in|-2",
        "tray|top|-1",
        "finisher|top|1000000001",
        "delta_e|in|in|1",
    ],
)
def test_a_wrong_call_does_nothing(kit, call):
    kit.propose(plan(1))
    assert kit.all(f"!{call}") == ["!false"]
    assert kit.handshake() == ["READY accepted=1 active=1"]


# Running out of room


def test_a_plan_takes_room_until_its_ack(kit):
    kit.propose(plan(1), plan(2), plan(3))
    assert kit.propose("ROUTE plan=1 steps=gate.purge@1200 end=1300") == "ACCEPT"
    kit.all("!delivered|1|bin")
    assert kit.propose(plan(4)) == "no room: SP_PLANS"
    kit.all("ACK plan=1")
    assert kit.propose(plan(4)) == "ACCEPT"


def test_a_link_that_takes_nothing_is_ended_and_no_report_is_lost(kit):
    kit.propose(plan(1))
    assert kit.all("!stall", *["!seen|1|0"] * 20, "!delivered|1|top", "!tray|top|1", "!tray|top|2") == []
    assert kit.all("!tray|top|3", "!stall") == ["!log hung up: no room: SP_WAITING", "!stored"]
    assert kit.handshake() == ["DELIVERED plan=1 tray=top at=0", "READY accepted=1 active="]


def test_the_machine_halts_if_what_is_off_cannot_be_kept(kit):
    kit.propose(plan(1))
    kit.all("!off|gate|turn", "!off|gate|purge", "!off|drum|pass", "!off|2-way.*/")
    assert kit.wire("!off|drum") == ["!false", 'HALT reason="no room: SP_KEPT"', "BROKEN plans=1 unfed=1"]
    assert kit.handshake()[-1] == "READY accepted=1 active="
    assert kit.wire("!on|gate|turn", "!at|1", "!off|drum", "!run") == [
        "MODULE name=gate state=on capability=turn",
        "MODULE name=drum state=off from=1",
        "RUN",
    ]


# Power cuts


def test_an_id_is_stored_before_its_accept_and_before_its_first_step(kit):
    assert kit.all(*kit.proposal(plan(1)))[1:] == ["!stored", "ACCEPT id=1"]
    assert kit.all("!stall", *kit.proposal(plan(2, 900)), "!at|900")[1:] == [
        "!stored",
        f"!step 2 in.feed 900-1000 {BLANK}",
    ]


@pytest.mark.parametrize(("clock", "shift"), [(9000, 0), (500, 1500)])
def test_what_survives_a_power_cut(kit, clock, shift):
    kit.propose(plan(1), plan(2), plan(3))
    kit.all("!at|2000", "!delivered|1|top|1400|torn", "!finisher|top|0|hand", "!jammed|2|drum", "!halt|door")
    assert kit.wire(f"!power_on|{clock}") == []
    assert kit.handshake() == [
        f"DELIVERED plan=1 tray=top at={1400 - shift} bad=bad",
        f"FINISHER tray=top sheets=0 at={2000 - shift}",
        "BROKEN plans=2",
        f"MODULE name=drum state=off from={2000 - shift}",
        'HALT reason="halted before a power cut"',
        "BROKEN plans=3",
        "READY accepted=1 active=",
    ]
    kit.all("!run", "ACK plan=1", "ACK plan=2", "ACK plan=3")
    assert kit.propose(plan(4, 20_000)) == "off"
    kit.all("!on|drum", f"!at|{clock}", "!power_on|0")
    assert kit.handshake() == ["READY accepted=1 active="]


def test_a_block_with_any_damaged_byte_is_forgotten_whole(kit):
    kit.propose(plan(1))
    kit.all("!delivered|1|top")
    for position in range(23 + 21):
        assert kit.wire(f"!damage|{position}", "!power_on|0", f"!damage|{position}") == ["!false"]
        assert kit.handshake() == ["READY accepted=0 active="]
    assert kit.wire("!power_on|0") == []


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        (
            [(0, 2, 0, 5, 60), (5, 1, 0xFFFF, 2**63 - 1, 70)],
            ["DELIVERED plan=5 tray=bin at=60", "MODULE name=drum state=off from=70"],
        ),
        ([(0, 2, 0, 5, 60), (0, 3, 0, 6, 60)], None),
        ([(0, 2, 0, 5, 60), (99, 0, 0, 6, 60)], None),
        ([(0, 2, 0, number, 60) for number in range(4)], None),
    ],
    ids=["sound", "no such tray", "no such kind", "no room"],
)
def test_a_block_of_format_1_is_restored_whole_or_not_at_all(kit, odd_machine, entries, said):
    block = struct.pack("<BHqq", 1, len(entries), 80, 7) + b"".join(struct.pack("<BHHqq", *entry) for entry in entries)
    block += struct.pack("<I", zlib.crc32(model_digest(odd_machine).encode() + block))
    assert kit.wire(f"!block|{block.hex()}", "!power_on|90") == ([] if said else ["!false"])
    assert kit.handshake() == ([*said, "READY accepted=7 active="] if said else ["READY accepted=0 active="])
