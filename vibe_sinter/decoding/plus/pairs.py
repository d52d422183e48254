"""Finds every explanation of a shot by one or two columns, however unlikely BP thinks them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import Graph
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus.answers import TRIAL, Answers, offer_trial, toggle
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.split import random_keys, xor_by_column


class Symptoms(NamedTuple):
    """A hash table from a set of detectors to the columns that fire just those."""

    most_fired: int
    row_keys: NDArray[np.int64]
    column_keys: NDArray[np.int64]
    bucket_starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]


def index_symptoms(graph: Graph) -> Symptoms:
    row_keys = random_keys(len(graph.row_starts) - 1, 0).detectors
    keys = xor_by_column(graph.column_starts, row_keys[graph.rows])
    size = 4 << len(keys).bit_length()
    buckets = keys & (size - 1)
    return Symptoms(
        most_fired=2 * int(np.diff(graph.column_starts).max(initial=0)),
        row_keys=row_keys,
        column_keys=keys,
        bucket_starts=np.searchsorted(np.sort(buckets), np.arange(size + 1)).astype(np.uint32),
        columns=np.argsort(buckets, kind="stable").astype(np.uint32),
    )


@kernel
def offer_pairs(plan: Plan, symptoms: Symptoms, fired: NDArray[np.int64], answers: Answers) -> None:
    if not 0 < len(fired) <= symptoms.most_fired:
        return
    key = 0
    for row in fired:
        key ^= symptoms.row_keys[row]
    graph = plan.whole
    for first in graph.columns[graph.row_starts[fired[0]] : graph.row_starts[fired[0] + 1]]:
        rest = key ^ symptoms.column_keys[first]
        if rest == 0:
            toggle(plan, answers, TRIAL, first)
            offer_trial(plan, answers)
        bucket = rest & (len(symptoms.bucket_starts) - 2)
        for entry in range(symptoms.bucket_starts[bucket], symptoms.bucket_starts[bucket + 1]):
            if symptoms.column_keys[symptoms.columns[entry]] == rest:
                toggle(plan, answers, TRIAL, first)
                toggle(plan, answers, TRIAL, symptoms.columns[entry])
                offer_trial(plan, answers)
