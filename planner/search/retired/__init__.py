"""Names that were released, and that the planner no longer uses. They stay for programs that import them."""

HORIZON = 32
ENDGAME = 12
"""Numbers of coming sheets below which the search once acted differently. It now asks only whether any is coming."""
