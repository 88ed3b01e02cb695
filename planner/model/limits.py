"""Bounds on a machine, far above any real one. machine-file.md and module-language.md in docs/integrator list them."""

FLAT_BYTES = 64 << 20
NUMBER = 2**50
"""Sums of thousands of times still fit in 64 bits."""
NAME_LENGTH = 200
ACTIONS = 100_000
ACTIONS_OF_A_STEP = 1_000
"""Actions that share both name and `from`. Telling them apart takes quadratic time."""
RESOURCES = 100_000
USES_OF_AN_ACTION = 64
DOWN_TIMES = 256
ATTRIBUTES = 32
VALUES = 64
STOCKS = 1_000
FINISHINGS = 100

FILES = 64
NESTING = 16
PARTS = 20_000
"""Modules and groups, once every repeat is expanded."""
PORTS = 200_000
EXPRESSION_LENGTH = 200
LAYOUTS = 16
WORK = 1_000_000
"""Terms of expressions, rules and allocations that one compilation works out."""

SURVEY = 500_000
"""Steps that `sheetpath check` tries in search of everything that a machine can make."""
MISTAKES = 20
"""Reported at once."""
