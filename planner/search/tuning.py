"""The search's tuned constants. No plan's validity depends on them: they trade time and memory for better plans.

All bounds on work are counts, so results repeat. A compiled module copies the constants that its .pxd file declares
into C variables when it is imported. So they cost nothing to read, and a new value needs no rebuild.
"""

from __future__ import annotations

from typing import NamedTuple


class Effort(NamedTuple):
    width: int
    """Drafts that stay in the beam."""
    nodes: int
    """Nodes for one sheet, beyond those of its first plan."""
    branches: int
    """Different ways in which one draft is extended."""
    improving: int
    """Nodes that each sheet earns for improving the unsent plans, where no clock bounds that."""
    window: float
    """How long plans stay flexible, in durations of the longest route that a sheet needs."""
    budget_divisor: int = 1
    """The search for a sheet's first plan gets one part in this many of the node budget."""
    read_ahead: int = 48
    """How many of a job's next sheets are looked at, to see which kinds of sheet are coming."""
    rises_to: int = 0
    """A higher effort, for sheets that are far from their bound while there is work to spare."""

    def first_plan_nodes(self, node_budget: int) -> int:
        """This effort's part of the budget. A part is never 0."""
        return node_budget if self.budget_divisor == 1 else node_budget // self.budget_divisor + 1


EFFORTS = (
    # Effort 0 is for short and even planning times.
    Effort(width=1, nodes=0, branches=1, improving=0, window=1.0, budget_divisor=3, read_ahead=1),
    Effort(width=4, nodes=500, branches=2, improving=500, window=1.25),
    Effort(width=8, nodes=1_200, branches=3, improving=1_500, window=1.25),
    Effort(width=24, nodes=3_000, branches=3, improving=3_700, window=1.25, rises_to=4),
    Effort(width=300, nodes=15_000, branches=5, improving=20_000, window=1.5),
    Effort(width=400, nodes=100_000, branches=10, improving=100_000, window=1.5),
)

# One search

EXACT_NODES = 500
"""The search for a first plan drops no node until it has used this many. One that ends sooner is exact."""
CROWD = 24
"""After that, this many nodes go on from one state and gap: see `Search._crowded`. More cost time in a full machine."""
NARROW_CROWD = 4
"""The same for searches among sheets that stay where they are. There, such nodes differ less."""
SPARE_DEPTH = 1024
DEPTH_A_STATE = 8
"""A route is given up after `SPARE_DEPTH` decisions, plus this many for each state. By then it is going in circles."""
SPARE_PERIODS = 16
"""Where price counts before time, a claim tries the windows of up time for this many periods after the machine is idle.

One period would do for one cyclic resource. The rest give several of them, with unlike periods, time to line up.
"""
CLOCK_EVERY = 128
"""Nodes between two looks at the clock, which is a call into Python and costs more than a node."""
WIDEST_INTERVAL = 4_000_000
"""Microseconds that one node of the interval search takes on. A step's work grows with the square of its clashes."""

# A sheet's first plan, when the budget has run out: see `Extension._any_plan`

SECOND_TRY_DIVISOR = 2
"""The try behind the newest sheet has fewer gaps to choose from, so it gets one part in this many of the budget."""
LAST_RESORT_NODES = 200_000
"""For the try in the empty machine, which must not fail for want of nodes, however small the budget is."""
LAST_RESORT_MARGIN = 2
"""That try allows this many times what the longest route and its waits should take, to leave room for a detour."""
FINAL_TRY_NODES = 10_000
"""For one more try without that limit. It is small, since a sheet that has no plan at all uses it up."""

# Other plans, and the choice among drafts

LEAST_WIDTH = 64
"""A beam that may be wider keeps only as many drafts beyond these as its nodes can extend."""
NODES_A_DRAFT = 2_000
"""So that one hard draft does not use up the effort's nodes, and leave the others without a plan."""
PLANS_A_BRANCH = 2
"""Plans that are taken from a draft's search for each branch wanted, since many are too like an earlier one."""
SLACK = 1 / 5
"""Other plans may end later than the best by this share of the sheet's route. Later ones seldom catch up."""
LENGTH_CHARGE = 3 / 32
"""This share of a route's duration counts as time in the search. A long way round takes room from later sheets."""
DELAY_CHARGE = 5 / 4
"""The older sheets' delay counts as time too, by this factor. Later sheets can fill the hole before one that lands
late, but nothing wins back the time by which the whole schedule was pushed."""
LENGTH_WASTE = 1 / 32
"""The share of a route's duration that stays on a draft's record. It is below the charge, as it adds up over sheets."""

# Improving the best draft. On generated jobs, no value here mattered by more than 1% over a wide range.

RETRY_SHEETS, LAST_RETRY_SHEETS = 32, 48
"""Only the newest sheets are planned again, and some more when no others are to come. Each makes a try dearer."""
FEWEST_TAKEN, MOST_TAKEN = 2, 7
"""Sheets that one try takes out. Fewer mostly fall back into their places, and more seldom all fit."""
BY_FEED = 4 / 5
"""The share of tries whose sheets are neighbours at the feeder. The others take neighbours at the tray."""
LEAST_ROOM = 1 / 2
"""A sheet that is put back ahead of its predecessors leaves them at least this share of the time that they had."""
RETRY_LENGTH_CHARGE = 1 / 32
"""As `LENGTH_CHARGE`. It also tells tries apart that leave the end where it is, as most do."""
TEMPERATURE = 1 / 128
"""On average, a try may be worse by this share of a sheet's route and still be taken."""
RETRY_NODES = 1_000
RETRY_CROWD = 12
"""For one sheet's search. The schedule is valid as it is, so a hard search just gives up."""
BOOKED_USES_A_NODE = 6
COPIED_USES_A_NODE = 24
"""So many allocations take about as long to book, and to prepare for a search, as one node takes."""

# Cycles for repeating work. Their searches count operations on a word of a mask.

WORDS_A_NODE = 400
"""So many take about as long as one node."""
WORDS_A_MOVE, WORDS_A_CHOICE, WORDS_A_CLASH = 300, 12, 40
WORDS_A_PAIR, WORDS_A_DILEMMA, WORDS_AN_ARC = 200, 2, 1
"""The other parts of that work, in the same measure."""
WORDS_A_PAUSE = 100_000
"""The searches look at the clock after so many, which take a fraction of a millisecond."""
COURSES, MOST_COURSES = 32, 62
"""The quickest routes of a kind of sheet that a cycle may use, and the most that a word has bits for."""
COURSE_NODES = 5_000
"""For listing them. Ways that end in a loop, or clash with themselves, must not keep that going for ever."""
SHORT_COURSES = 5
"""The quickest course is drawn about twice as often as the one that is so many places behind it."""
CELLS_A_SHEET = 24
"""Cells in the mean time between two landings. Finer ones waste less of a gap, but make each move dearer."""
MOST_CELLS = 2048
"""Cells in the longest course. This bounds the tables' memory."""
LONGEST_SLIDE = 7
"""Places by which a sheet that is out may move along a row of like ones."""
CYCLE_SHEETS = 12
"""A cycle takes a short motif several times, up to so many sheets. Longer cycles are too hard to find."""
CYCLE_POINTS = 64
"""Where speeds vary, it is also taken no more often than gives so many time points."""
FIRST_PITCH = 1.1
"""The first packing allows this many times the guessed pitch. Until one succeeds, each allows so much more."""
NEAR_BOUND = 1.002
"""A cycle whose pitch is within this factor of the bound ends the search."""
FIRST_FIT_WORDS, FIT_WORDS = 1_000_000, 12_000_000
"""For fitting a new packing, and for fitting known routes again."""
GUIDED_SHARE, MOST_STRAYING = 0.5, 100
"""This share of those fittings follows the best cycle. Each strays in up to so many decisions in a thousand."""
PITCH_STEP = 0.06
"""A try asks for less time than the best cycle needs, by up to this share. A few periods suit the machine's loops far
better than those around them, so failing at one says little about the next."""
MOVES_A_SHEET = 200
"""After these, a try gives up."""
FIRST_CYCLE_SHARE = 1 / 4
"""So does the search, if this share of its nodes has found no cycle within `FIRST_PITCH` of its rival."""
LENGTH_SHARES = (0.25, 0.5, 1)
"""A packing may use the courses up to one of these shares of the way from the quickest to the longest."""
COURSE_CHARGE = 0.9
"""A cycle's mean course counts as time by this share, once. Long ones lose time at both ends of the work."""
END_SHARE = 0.7
"""At each end, the sheets that land within this share of the longest course are packed anew. More seldom all fit."""
END_MOVES = 1000
"""For one such try."""
BOOKINGS_A_PAUSE = 8
"""Sheets that are moved to their earliest times between two pauses."""

# Memory

MAX_STATES = 200_000
"""For one kind of sheet. They can double with each attribute, and a request must not use up the memory."""
KEPT_NODES = 1 << 16
"""Nodes that are kept for the next search. A rare large search must not keep its memory for good."""
CACHED_ROUTES = 4096
"""Routes whose facts are remembered. Sheets take the same few again and again, but loops allow any number."""
LEAST_TABLES = 16
"""Heuristic tables that are kept however small the cache is set, so that the kinds of sheet in a job keep theirs."""
VISIT_SLOTS = 1 << 14
"""The size of the hash table that counts nodes against `CROWD`. Pairs of state and gap that collide share a count."""
STATE_HASH = 40503
GAP_HASH = 9973
"""Its two multipliers: odd and far apart, so that neighbouring states and gaps do not collide."""
