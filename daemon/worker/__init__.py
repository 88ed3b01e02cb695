"""The planner worker: the plan manager in a process of its own, since a compiled search holds the GIL."""
