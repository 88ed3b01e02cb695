"""The manager's tuned constants. None is needed for a correct plan: each trades time or paper against something else.

Times are in microseconds. The search has its own constants, in `planner/search/tuning.py`.
"""

# The queue

MAX_LAG = 32
"""A job that has fallen behind the others may catch up by this many of its sheets. More would stall them."""
TURN_WINDOWS = 3
"""A job keeps its turn while its last plan lies within this many windows. New sheets of another job can push that plan
out of the first window again and again, which would starve it. A job that is further out is slow by itself."""
LONG_JOB = 8
"""A job of fewer sheets is over too soon to be worth a slower tray that is out of the other jobs' way."""
DETOUR = 1.15
"""A tray draws on the modules of every route that is at most this much longer than its shortest."""
ALIKE = 0.25
"""Trays whose shares of contested modules differ by less than this are left for the search to choose from."""
SAMPLE = 48
"""A job's next sheets from which its rate and changeovers are estimated. They are within what is read ahead."""
LONGEST_MERGE = 200
"""Sheets of one job that are set beside another job's sample, if they take no longer."""
SHARING_GAIN = 0.35
"""Jobs share the machine if their further changeovers take at most this share of their time. On generated pairs
of jobs, sharing began to lose from 0.5 on; the planner saves some changeovers by running sheets in small batches."""
GROUP_REACH = 200
"""Waiting jobs among which one with the present set-up is looked for. The bound keeps a long queue cheap."""

# Tracking

MOST_LOOSE = 1000
"""No finisher holds a larger set. Such a set counts as stacked, so that a job's record stays small."""
MOST_PILES = 50
"""Piles that a job's record names. Older ones were carried away long ago."""

# Feeding

READ_AHEAD = 64
"""Sheets that are read from the backlog at a time, so that one query serves many searches."""
COLOUR_LOOK_AHEAD = 6
"""Sheets whose needs bear on the choice of engine for a back. Each one more multiplies the cases to cache."""
MAX_UNSENT = 2000
"""Plans in the window, however long it is. Every draft holds them all, so this bounds time and memory."""
FEW_SHEETS, SPARSE_WINDOWS = 40, 2
"""A window with fewer sheets may grow to so many times its length, which lets sheets take longer routes. With more
sheets, the searches get so hard that the schedule is the worse for it."""

# The governor

GAUGED_SHEETS, MANY_LOSSES = 32, 14
"""The recent sheets by which the next one's effort is chosen, and how many of them must have lost time for the full
effort. They span the bursts in which a duplex loop delivers. So many at each end of the work always get that effort."""
CALM_SHEETS = 8
"""In long work, the effort stops once so many sheets in a row have lost no time."""
IDLE_GRAIN = 100
"""Less than this is no loss."""
FORESEEN = 16
"""A new kind of sheet gets effort from so many sheets before it."""
FEWEST_RAISED = 16
"""For work of no more sheets, the usual effort seldom leaves anything to gain."""
RAISED_SHEETS = 64
"""The effort rises only while that can be kept up for so many sheets, or to the end."""
SAVED_SHARE, MOST_SAVED = 0.02, 600
"""This share of the effort that a sheet does without is kept for others, up to that of so many sheets."""

# Improving the unsent plans

ROUND_SHEETS, LIGHT_ROUND_SHEETS = 4, 12
"""In virtual time, a round waits until so many sheets have earned it nodes, since beginning one has a cost. The second
figure is for sheets with less than the usual effort."""
LAST_ROUND = 5
"""After the last sheet, each unsent one earns its nodes so many times again. No later sheet will fill their gaps."""
TRIES_A_SHEET = 8
PATIENCE_DIVISOR = 4
"""A success allows the square of the number of unsent sheets, divided by this, in further tries. Where nothing is
gained, as in a job of like sheets, only the few tries for each new sheet remain."""
LIVE_PATIENCE = 16
"""Where the clock moves, it allows so many times as many. Nobody waits for them, and `spare_share` bounds the cost."""
SLICE_DIVISOR = 8
"""A try is cut off after one part in this many of the time budget, so that news of a jam need not wait for it."""
ROUND_SLICES = 50
"""A round keeps its plans clear of the time that so many slices take, or it would have to begin again after each."""
SHORT_RUN = 1000
"""Up to so many sheets, off-line planning above the default effort keeps the best of several runs. Over more sheets,
luck evens out."""
CLOSE_RACE = 1.04
"""A run with no cycle that comes within this factor of one with a cycle might win, if its effort were raised too."""
NEXT_EFFORT_COST = 6
"""One more run with the highest effort is taken to need this many times the nodes of a run with a raised one."""

# Cycles for repeating work

LONGEST_MOTIF, MOTIF_KINDS = 16, 5
"""For a longer motif, the cycles that are found lose to planning sheet by sheet. Tables grow with the kinds squared."""
FEWEST_REPEATING, MOST_REPEATING = 48, 1000
"""Sheets that are unrolled at once. With fewer, the two ends lose what the cycle gains. More cost only memory."""
FEWEST_TIMED, MOST_TIMED = 4, 96
"""Sheets from which the pitch of planning one by one is estimated. It takes a windowful, if that has more than four."""
GUESSED_PITCH = 1.25
"""Before a job's turn, its pitch is taken to be this many times its bound."""
DOUBT = 0.995
"""A cycle must take less than this share of the time that the estimate gives."""
CLEAR_GAIN, TRUST = 0.99, 1.04
"""The end that a job's first windowful promises can be wrong by a twentieth. So a cycle whose pitch is below the first
share of the estimate may then take up to the second share of that time."""
LOOK_AGAIN = 16
"""Sheets between two looks for a cycle. They double each time that the sheets repeat, and no cycle wins."""
CYCLE_SHARE, EARNING_SHEETS = 0.6, 400
"""The search for a cycle gets this share of the nodes that its sheets earn for improving, up to so many sheets."""
LEAD_IN, LIVE_LEAD_IN, LEAD_OUT = 30, 90, 30
"""The two ends of a row of repeats get the nodes of so many sheets. In the daemon, sheets have been sent by the time
that the cycle is found, and it is harder to lead in from those."""
MICROS_A_NODE, LONGEST_UNROLLING = 2, 3_000_000
"""Where the clock moves, unrolling is allowed this long for each node, and gets fewer nodes rather than take longer in
all. The plans that fall due meanwhile stay as they are."""
CYCLE_WINDOW = 1.25
"""The window while a job follows a cycle, in durations of its longest course."""
OPENING_SHARE, LONGEST_OPENING = 0.03, 2_000_000
"""An idle machine waits for a job's cycle for this share of the job's time, and no longer than this. A cycle that is
there from the first sheet often gains twice that share."""
OPENING_UNROLLING, OPENING_STEP = 1_000_000, 100_000
"""The longest that it then waits for the unrolling, and by how much the first sheet is put off at a time."""
AHEAD_SHARE = 8
"""In place of `CYCLE_SHARE`, before the job's turn."""
KEPT_CYCLES = 32
"""Motifs whose searches are remembered."""

# Lead times

BACK_OFF = 20_000
"""The wait after a second rejection in a row, about one round trip to a controller. It doubles with each further."""
MAX_BACK_OFF = 2_000_000
"""A controller that has recovered waits no longer than this for a proposal."""
MAX_REROUTE_BACK_OFF = 40_000
"""The same for sheets in flight, which cannot wait."""
MAX_EXTRA_LEAD = 2_000_000
"""The most by which proposals are sent earlier after `late`. Sent plans cannot give way, so more would cost paper."""
EXTRA_LEAD_DECAY = 16
"""Each acceptance takes back one part in this many of that lead."""
SEARCHES_A_RELEASE = 8
"""A proposal takes the plans that fall due within so many searches, which leaves the planner time between releases."""
OPENING_SHEETS = 16
"""On an idle machine, this many sheets get planned before the first is released, so that they can overtake it."""
TRANSIT_DIVISOR = 12
"""A line is allowed one part in this many of the shorter lead to reach the controller: 5 ms by default."""
CLOCK_DOUBT = 2_000_000
"""A sheet that seems to lie this much further in the future than it can was timed by another clock."""
HALT_LAG = 500_000
"""A sheet that is reported as broken this shortly before a halt, with no module, was stopped by that halt."""
RECENT_SHEETS = 200
"""Sheets that are remembered after they have stopped, for reports that come late. A full machine has fewer."""

# Finishers

COUNT_TRANSIT = 100_000
"""A count of loose sheets that gives no time of its own was taken at most this long before it arrived."""
CLOCK_LAG = 5_000
"""And at most this long after, since the estimate of the controller's clock runs a little behind."""
BINDING = 5_000_000
"""A set may lie in its finisher for this long after its last sheet has been reported."""
LATE_COUNT_SHEETS = 32
"""A count that gives its time can be judged even if so many sheets have landed since."""
GREETING_TAIL = 1_000_000
"""Counts that come this soon after READY are taken to belong to the handshake."""
OPERATOR_LAG = 1_000_000
"""An operator's word that a finisher is empty does not cover a sheet that landed less than this long before."""

# Recovery

MOST_GAPS = 32
"""A job's sheets circle in the machine for at most this many that the job before it has yet to feed."""
REROUTE_BUDGETS = 3
"""A round of rerouting may take as long as this many searches for new sheets. Sheets move on meanwhile."""
TRIES_EACH = 6
"""Plans that one sheet may try while it still displaces others. After that, one of the rivals gives up its goal."""
LATE_TOLLS = 3
"""To land after the next sheet in line counts as meeting it so many times, since more sheets may have to wait."""
LANDING_SLACK = 750_000
"""A sheet may land this long after its turn has come. A closer fit takes far more nodes, and leaves no room to give."""
HORIZON_ROUTES = 3
"""Once the machine is empty, a sheet lands within so many of its longest routes, with a wait at each down time."""
REROUTE_EXTRA_NODES = 1000
"""A reroute gets half the node budget and these, so that a tiny budget for new sheets costs no sheet in flight."""
REROUTE_EXACT_DIVISOR = 8
"""For a sheet that clashes with itself, the search is exact for one part in this many of those nodes."""
