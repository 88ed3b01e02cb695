"""What every check raises."""

from planner.errors import SheetpathError


class ViolationError(SheetpathError):
    """A plan breaks a rule of the machine, of its job or of the protocol."""
