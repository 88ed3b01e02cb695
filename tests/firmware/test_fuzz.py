"""A short seeded run of the firmware kit on mangled scripts, under the sanitizers. scripts/fuzz.py has the long one."""

import re
import subprocess
from collections import Counter
from random import Random

from planner.model import make_request
from planner.validate import Routes
from protocol import ProtocolError, decode_from_controller, decode_to_controller
from tests.firmware.tools import HERE

SCRIPT = (HERE / "conversation.txt").read_bytes().splitlines()
NASTY = [b'"', b"\\", b"=", b",", b"@", b" ", b"\t", b"\0", b"\xff", b"-", b"*", b"0", b"9" * 19, b"x" * 500, b""]


def mangled(line, random):
    start = random.randint(0, len(line))
    words = re.split(rb"([ ,=@|])", line)
    words[random.randrange(len(words))] = random.choice([*NASTY, *re.split(rb"[ ,=@|]", random.choice(SCRIPT))])
    cut = line[:start] + random.choice(NASTY) + line[start + random.choice([0, 1, 1, 20]) :]
    return random.choice([cut, b"".join(words)])


def run(program, lines):
    """What each line has caused."""
    done = subprocess.run([program], input=b"\n".join([*lines, b""]), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return re.split(rb"(?m)^\.\n", done.stdout)[:-1]


def test_whatever_comes_in_the_kit_says_only_sound_lines(bench_program):
    random = Random(1)
    lines = []
    for _ in range(1000):
        script = SCRIPT.copy()
        for _ in range(random.randint(1, 6)):
            place = random.randrange(len(script))
            script[place : place + 1] = random.choice(
                [[mangled(script[place], random)], [random.choice(SCRIPT)] * random.randint(1, 6), []]
            )
        lines += [b"!begin", *script]
    said = Counter(line for output in run(bench_program, lines) for line in output.splitlines())
    verbs = {type(decode_from_controller(line)).__name__ for line in said if not line.startswith(b"!")}
    assert len(verbs) == 16, "the run must reach every line that the kit can say"


def test_a_plan_that_it_accepts_means_the_same_to_the_python_codec(bench_program, odd_machine):
    random = Random(2)
    plans = [mangled(random.choice(SCRIPT[5:8]), random) for _ in range(5000)]
    opening = [b"!begin", b"!connect", b"WELCOME version=1", b"PROPOSE id=1 lines=1"]
    outputs = run(bench_program, [line for plan in plans for line in (*opening, plan)])[4::5]
    accepted = {plan: output.decode() for plan, output in zip(plans, outputs, strict=True) if b"\nACCEPT" in output}
    assert 100 < len(accepted) < 2500
    lenient = set()
    for line, output in accepted.items():
        try:
            plan = decode_to_controller(line)
        except ProtocolError as error:
            lenient.add(error.message.split(";")[0])
            continue
        known = {name.lower() for name in odd_machine.attributes}
        request = make_request(odd_machine, {key: value for key, value in plan.attributes if key in known})
        Routes(odd_machine).resolve("the sheet", request, plan.steps, plan.end)
        wanted = {name: attribute.default for name, attribute in odd_machine.attributes.items()} | dict(request)
        assert output.splitlines()[0] == (
            f"!planned {plan.plan} {plan.job[:7]} {plan.seq} [{plan.image_front or ''}] [{plan.image_back or ''}] "
            f"{','.join(wanted.values())} {' '.join(f'{name}@{start}' for name, start in plan.steps)} {plan.end}"
        )
    # The kit only passes these values on.
    empty = {f"{key}: the value is empty" for key in ("job", "image.front", "image.back")}
    assert lenient <= {*empty, "seq: sheets count from 1, so there is no sheet 0"}
