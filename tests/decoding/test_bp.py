import itertools

import ldpc
import numpy as np
import pytest
import scipy.sparse
from decoding import plain

from vibe_sinter.decoding import bp, lanes
from vibe_sinter.decoding.graph import MESSAGE_CAP, MESSAGE_UNIT, build_graph
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.schedule import build_schedule


@entry
def sweep(width, schedule, scale, state, fresh, keep):
    if width == lanes.WIDE:
        return bp.sweep(lanes.wide_zeros(), schedule, scale, state, fresh, keep)
    return bp.sweep(lanes.narrow_zeros(), schedule, scale, state, fresh, keep)


def kernel_iterations(checks, fixed_priors, syndromes, order, scaling=1.0):
    """Yields the posteriors, (lanes, columns), and the unconverged mask of each iteration."""
    graph = build_graph(scipy.sparse.csc_matrix(checks), fixed_priors / MESSAGE_UNIT)
    schedule, state = build_schedule(graph, order), bp.allocate_messages(graph)
    width = len(syndromes)
    state.syndrome[:] = 2 ** np.arange(width) @ syndromes
    for fresh in itertools.chain([-1], itertools.repeat(0)):
        _, unconverged = sweep(width, schedule, round(scaling * 2**15), state, fresh, True)
        by_step = state.posteriors[: width * len(order)].reshape(-1, width)
        yield by_step[np.argsort(schedule.columns)].T, unconverged


@pytest.mark.parametrize("width", [lanes.NARROW, lanes.WIDE])
@pytest.mark.parametrize(
    ("rows", "columns", "weights", "scaling"),
    [
        (12, 40, (1, 2, 3, 4), 1.0),
        (12, 40, (1, 2, 3, 4), 0.625),
        (30, 20, (1, 2), 1.0),  # checks of degree one and zero
        (34, 12, (2, 30), 1.0),  # sums that saturate
    ],
)
def test_every_lane_equals_algorithm_1(width, rows, columns, weights, scaling):
    rng = np.random.default_rng(rows + width)
    checks = plain.random_checks(rng, rows, columns, weights)
    priors, order = rng.integers(1, 400, columns), rng.permutation(columns)
    syndromes = plain.random_syndromes(rng, checks, width, 0.12)
    slow = plain.min_sum_iterations(checks, priors, syndromes, order, scaling)
    fast = kernel_iterations(checks, priors, syndromes, order, scaling)
    for posteriors, unconverged in itertools.islice(fast, 6):
        expected = next(slow)
        np.testing.assert_array_equal(posteriors, expected)
        unsatisfied = ((expected <= 0) @ checks.T.astype(int) % 2 != syndromes).any(axis=1)
        assert unconverged == 2 ** np.arange(width) @ unsatisfied
    assert 30 not in weights or np.abs(expected).max() >= 32767


def test_posteriors_equal_those_of_ldpc_below_the_cap():
    rng = np.random.default_rng(0)
    checks = plain.random_checks(rng, 20, 120, (2, 3, 4))
    priors, order = rng.integers(30, 200, 120), rng.permutation(120)
    syndromes = plain.random_syndromes(rng, checks, lanes.WIDE, 0.06)
    ours = list(itertools.islice(kernel_iterations(checks, priors, syndromes, order), 5))
    theirs = ldpc.BpDecoder(
        checks,
        error_channel=list(1 / (1 + np.exp(priors / MESSAGE_UNIT))),
        bp_method="minimum_sum",
        ms_scaling_factor=1.0,
        schedule="serial",
        serial_schedule_order=order.tolist(),
        max_iter=5,
    )
    iterations = set()
    for lane, syndrome in enumerate(syndromes):
        theirs.decode(syndrome)
        assert np.abs(theirs.log_prob_ratios).max() * MESSAGE_UNIT < MESSAGE_CAP
        posteriors, _ = ours[theirs.iter - 1]
        np.testing.assert_allclose(
            posteriors[lane] / MESSAGE_UNIT, theirs.log_prob_ratios, atol=1e-9
        )
        iterations.add(theirs.iter)
    assert 5 in iterations
