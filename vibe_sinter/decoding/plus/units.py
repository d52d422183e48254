"""The fixed-point costs that both searches use."""

COST_UNIT = 64
"""Costs are int16, in this many steps to a nat."""

MOST_COST = 64 * COST_UNIT
"""No column costs more."""

FAR = 32767
"""Out of reach."""
