"""Numbers that the kernel's modules share. Each compiled module keeps a C copy of those that it imports."""

NEVER = 1 << 61
"""Later than any time, with room left in 64 bits to add two of them."""

ORIGIN = 0
"""The time point at time 0. A fixed time is this point with an offset."""

FINISH = 1
"""The time point that follows the end of every sheet: the paper's t7."""

FIRST_SHEET_POINT = 2

CHARGE_BITS = 12
"""A charge is a fraction, in units of 2 to the minus this."""
