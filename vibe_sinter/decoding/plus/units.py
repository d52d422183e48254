"""The fixed-point costs that both searches use."""

from vibe_sinter.decoding.graph import WEIGHT_UNIT

COST_UNIT = 64
"""Costs are int16, in this many steps to a nat."""

WEIGHTS_TO_A_COST = WEIGHT_UNIT // COST_UNIT

MOST_COST = 64 * COST_UNIT
"""No column costs more."""

FAR = 32767
"""Out of reach."""

BUCKET_SHIFT = 4
"""Priority queues do not tell apart costs that differ only in this many low bits."""

ROOM = 32
"""A list of unknown length has this many entries a row or state. Searches stop at its end."""

SCRAMBLE = 0x2545F4914F6CDD1D
"""Multiplying by this mixes an integer's bits."""
