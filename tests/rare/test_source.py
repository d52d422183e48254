import itertools

import numpy as np
import pytest

from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.probing import Prober
from vibe_sinter.rare.source import FaultSource

# The last column has no detector, and the last detector no column.
CHECKS = np.array([[1, 1, 0, 0, 1, 0], [0, 1, 1, 0, 1, 0], [0, 0, 1, 1, 1, 0], [0] * 6])
OBSERVABLES = np.array([[1, 0, 0, 0, 0, 1]])
PRIORS = np.array([0.3, 0.02, 0.1, 0.004, 0.05, 0.01])


def source_of(priors=PRIORS):
    return FaultSource(ErrorModel.from_check_matrix(CHECKS, priors, OBSERVABLES))


def as_lists(sets):
    return [sorted(sets.faults[sets.owners == index]) for index in range(sets.count)]


def multiplicities(sets):
    counts = np.zeros((sets.count, len(PRIORS)), dtype=int)
    np.add.at(counts, (sets.owners, sets.faults), 1)
    return counts


def parities(sets):
    return multiplicities(sets) % 2


def test_fault_sets_behave_like_lists():
    first = FaultSets.of_sizes(np.array([2, 0, 3]), np.array([5, 1, 2, 2, 4]))
    second = FaultSets.of_rows(np.array([[7], [8], [9]]))
    both = first.plus(second)
    assert as_lists(both) == [[1, 5, 7], [8], [2, 2, 4, 9]]
    assert as_lists(both.take(np.array([2, 1, 2]))) == [[2, 2, 4, 9], [8], [2, 2, 4, 9]]
    assert as_lists(both.where(np.array([False, True, True]))) == [[8], [2, 2, 4, 9]]
    assert as_lists(first.replaced(np.array([True, True, False]), second)) == [[7], [8], [2, 2, 4]]
    assert as_lists(FaultSets.stack([second, first])) == [[7], [8], [9], [1, 5], [], [2, 2, 4]]
    assert both.columns(2).tolist() == [4, 9]


def test_shots_are_the_matrix_products_and_columns_have_their_priors():
    source = source_of()
    sets = source.plain(200_000, 1, np.random.default_rng(0))
    errors = parities(sets)
    for packed, matrix in zip(source.shots(sets), (CHECKS, OBSERVABLES), strict=True):
        assert np.array_equal(packed, np.packbits(errors @ matrix.T % 2, 1, bitorder="little"))
    assert (abs(errors.mean(axis=0) - PRIORS) < 4 * np.sqrt(PRIORS / sets.count)).all()


def test_hops_move_faults_and_keep_their_distribution():
    source, rng = source_of(), np.random.default_rng(1)
    before = source.likely.anywhere(200_000, rng)
    after = source.hop(source.hop(before, rng), rng)
    expected = source.means / source.total * len(before)
    assert (after != before).mean() > 0.1
    assert (abs(np.bincount(after) - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("kind", ["likely", "even"])
def test_enrichment_is_the_sum_over_orders(kind):
    source = source_of()
    weights = source.means if kind == "likely" else np.ones(len(PRIORS))

    def beside(parent, child):
        places = CHECKS[CHECKS[:, parent] == 1] if CHECKS[:, parent].any() else np.ones((1, 6))
        return np.mean(places[:, child] * weights[child] / (places @ weights))

    def ratio(order):
        chance = weights[order[0]] / weights.sum()
        for grown in range(1, len(order)):
            chance *= np.mean([beside(parent, order[grown]) for parent in order[:grown]])
        return chance / source.means[list(order)].prod()

    lists = [[0, 1, 1, 3, 5], [], [0, 3], [4, 2, 0, 3]]
    sets = FaultSets.of_sizes(np.array([5, 0, 2, 4]), np.concatenate(lists).astype(np.int64))
    expected = [
        [sum(map(ratio, itertools.permutations(faults, size))) for size in range(1, 5)]
        for faults in lists
    ]
    assert np.allclose(getattr(source, kind).enrichment(sets, source.means, 4), expected)


@pytest.mark.parametrize("scale", [0.01, 1.5])
def test_weighted_probes_give_the_chance_of_every_number_of_errors(scale):
    priors = PRIORS * scale
    prober = Prober(source_of(priors))
    sets = prober.draw(4000, np.random.default_rng(2))
    # Weighing is slow, and most probes repeat a set.
    _, firsts, copies = np.unique(multiplicities(sets), True, True, axis=0)
    distinct = sets.where(np.isin(np.arange(sets.count), firsts))
    weights = 1 / prober.visibility(distinct)[firsts.argsort().argsort()][copies.ravel()]
    errors = parities(sets).sum(axis=1)
    exact = np.ones(1)
    for prior in priors:
        exact = np.convolve(exact, [1 - prior, prior])
    found = np.bincount(errors, weights)[:5] / sets.count
    spread = np.sqrt(np.bincount(errors, weights**2)[:5]) / sets.count
    assert (abs(found - exact[:5]) < 3.5 * spread).all()
    assert (spread < 0.15 * exact[:5]).all()
