"""How a decoder tells the estimator which shots are near to failing, and where."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from vibe_sinter.arrays import Bits, Floats


class Scores(NamedTuple):
    """Of a batch of shots. Each shot's must depend on that shot alone.

    Attributes:
        gaps: the true class's lead in nats, which is finite, and 0 for a shot that is likely to
            fail. A minus sign marks a shot that the decoder may get wrong despite that lead.
        lengths: how many of `operators` belong to each shot. It may be none.
        operators: end to end, the columns of the logical operator that leads to the nearest rival.
    """

    gaps: Floats
    lengths: NDArray[np.integer]
    operators: NDArray[np.integer]


Score = Callable[[Bits, csr_matrix], Scores]
"""From bit-packed events, and a row of each shot's faults.

It is of use only if it is much cheaper than decoding a close call.
"""
