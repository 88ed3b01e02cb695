"""All input and output: connections, the planner worker, the journal, metrics, settings and commands."""
