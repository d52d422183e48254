"""The pairs of columns that make strings, against trying every pair."""

import itertools

import numpy as np
import pytest

from vibe_sinter.decoding.model import matrix_of_columns
from vibe_sinter.decoding.plus.strings import _PARTNERS, _pairs


@pytest.mark.parametrize("seed", range(5))
def test_pairs_are_those_that_differ_in_at_most_two_rows(seed):
    rng = np.random.default_rng(seed)
    columns = [sorted(rng.choice(12, rng.integers(1, 7), replace=False)) for _ in range(60)]
    used = rng.permutation(60)[:50]
    expected = [
        [one, other]
        for one, other in itertools.combinations(sorted(used), 2)
        if len({*columns[one]} ^ {*columns[other]}) <= 2
        and max(len(columns[one]), len(columns[other])) > 2
    ]
    assert expected
    assert _pairs(matrix_of_columns(columns, 12), used).tolist() == expected


def test_a_crowd_on_the_same_rows_pairs_only_with_its_lightest():
    count = _PARTNERS + 4
    checks = matrix_of_columns([[0, 1, 2 + column] for column in range(count)], 2 + count)
    lightest_first = np.arange(count)[::-1]
    expected = [
        [*pair]
        for pair in itertools.combinations(range(count), 2)
        if {*pair} & {*lightest_first[:_PARTNERS]}
    ]
    assert _pairs(checks, lightest_first).tolist() == expected
