"""All input and output: connections, the planner worker, the journal, metrics, settings and commands."""

__version__ = "0.3.0"
"""Of all of Sheetpath. The package's metadata takes it from here."""
