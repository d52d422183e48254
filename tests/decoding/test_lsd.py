import ldpc.lsd_decoder
import numpy as np
import scipy.sparse
from decoding import plain

from vibe_sinter import VibeLSD
from vibe_sinter.decoding import lsd
from vibe_sinter.decoding.graph import build_graph
from vibe_sinter.decoding.vibelsd import run_lsd


def solver(checks):
    graph = build_graph(scipy.sparse.csc_matrix(checks), np.ones(checks.shape[1]))
    work = lsd.allocate_clusters(graph)

    def solve(syndrome, scores):
        packed = np.zeros((checks.shape[1] + 7) // 8, dtype=np.uint8)
        largest = run_lsd(graph, np.flatnonzero(syndrome), scores.astype("f4"), work, packed)
        return np.unpackbits(packed, count=checks.shape[1], bitorder="little"), largest

    return solve


def test_agrees_with_ldpc_on_a_circuit():
    dem, events, _ = plain.sampled("superdense", 5, 0.002, 200)
    model = VibeLSD.from_detector_error_model(dem, ensemble_size=1)
    checks, rng = model.check_matrix, np.random.default_rng(0)
    ours, theirs = solver(checks), ldpc.lsd_decoder.LsdDecoder(checks, lsd_order=0)
    events = events[events.any(axis=1)].astype(np.uint8)
    same = 0
    for syndrome in events:
        fired = syndrome @ checks
        scores = plain.log_odds(model.priors) + 2 * checks.getnnz(axis=0) - 6.0 * fired
        scores += rng.random(len(scores))
        correction, _ = ours(syndrome, scores)
        assert np.array_equal(checks @ correction % 2, syndrome)
        same += np.array_equal(correction, theirs.decode(syndrome, scores))
    # Clusters of equal size grow in an order that neither implementation promises.
    assert same >= 0.97 * len(events)


def test_a_lone_cluster_gives_exactly_the_answer_of_ldpc():
    rng = np.random.default_rng(1)
    checks = plain.random_checks(rng, 150, 500, (2, 3, 4))
    ours, theirs = solver(checks), ldpc.lsd_decoder.LsdDecoder(checks, lsd_order=0)
    sizes = []
    for syndrome in np.eye(150, dtype=np.uint8)[:30]:
        scores = rng.random(500)
        correction, largest = ours(syndrome, scores)
        np.testing.assert_array_equal(correction, theirs.decode(syndrome, scores))
        sizes.append(largest)
    assert max(sizes) > 64  # more than one word of the bit vectors


def test_clusters_grow_by_score_and_are_measured_in_columns():
    chain = np.eye(6, 7, dtype=np.uint8) + np.eye(6, 7, 1, dtype=np.uint8)
    correction, largest = solver(chain)(np.eye(6)[1], np.array([9, 8, 1, 2, 3, 4, 5]))
    assert correction.tolist() == [0, 0, 1, 1, 1, 1, 1]
    assert largest == 5


def test_an_unexplained_syndrome_leaves_the_workspace_usable():
    solve = solver(np.array([[1, 0], [1, 1], [0, 1]], dtype=np.uint8))
    assert solve([1, 0, 0], np.zeros(2))[1] == lsd.UNEXPLAINED
    assert solve([1, 0, 1], np.zeros(2))[0].tolist() == [1, 1]
