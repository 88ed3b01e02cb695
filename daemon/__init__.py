"""All input and output: connections, the planner worker, the journal, metrics, settings and commands."""


def __getattr__(name: str) -> str:
    """`__version__` is the protocol package's, which a child process that reads a PDF need not load."""
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from protocol import __version__

    return __version__
