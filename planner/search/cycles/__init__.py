"""Plans for work that repeats, such as copies. A good cycle is found once, and then unrolled for all the repeats.

The sheets that repeat are the motif. Each takes one of a few `courses`. `cycle_search` looks for the best cycle, and
`unrolling` leads into it from the sheets that are already in the machine, and out of it at the end.

Both are generators that pause every so often, so that the daemon can attend to other things.
"""
