import pytest
from analysis.made_up import row

from benchmarks.paper.rules import calls_above
from vibe_sinter.analysis.caveats import caveats
from vibe_sinter.analysis.clusters import clusters_of
from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.published import published_points
from vibe_sinter.analysis.tabulating import measurements_of


def curves(rows):
    """The (distance, rounds) of each curve's points."""
    groups = curves_of(measurements_of(rows))
    return sorted([(p.distance, p.rounds) for p in group] for group in groups)


def test_like_rows_add_up_without_their_discards():
    rows = [
        row(3, 5, 100, discards=20, counts={"lsd_calls": 2}),
        row(3, 7, 50, counts={"lsd_calls": 1}),
    ]
    (point,) = measurements_of(rows)
    assert (point.shots, point.errors, point.counts) == (130, 12, {"lsd_calls": 3})
    assert measurements_of([row(3, 0, 10, discards=10)]) == []


@pytest.mark.parametrize(
    "change",
    [
        {"decoder": "chromobius"},
        {"settings": {"seed": 1}},
        {"rev": 2},
        {"b": "Z"},
        {"noise": "uniform"},
        {"c": "midout"},
        {"circuit": 2},
        {"gates": "cz"},
    ],
    ids=str,
)
def test_unlike_rows_never_share_a_curve(change):
    assert curves([row(3), row(5), row(7, **change)]) == [[(3, 3), (5, 5)], [(7, 7)]]


def test_own_circuit_files_form_a_curve_but_two_versions_of_one_are_not_added():
    files = [row(3, circuit="a" * 16), row(5, circuit="b" * 16)]
    assert curves(files) == [[(3, 3), (5, 5)]]
    assert [p.errors for p in measurements_of([*files, row(5, circuit="c" * 16)])] == [100] * 3


def test_a_label_that_is_part_of_the_circuit_s_name_is_not_repeated():
    (point,) = measurements_of([row(c="mine,gates=cx", gates="cx", chi=4)])
    assert point.variant.other == "chi=4"


def test_without_rounds_the_rate_is_per_shot():
    (point,) = measurements_of([row(5, r=None)])
    assert point.rate().best == 0.01


@pytest.mark.parametrize("change", [{"r": "3"}, {"r": 0}, {"q": 2.5}, {"p": "low"}, {"p": 2}])
def test_bad_metadata_is_named_and_counts_as_missing(change):
    (key,) = change
    (point,) = measurements_of([row(**change)])
    assert {"r": point.rounds, "q": point.qubits, "p": point.p}[key] is None
    assert f"{key} = {change[key]!r} makes no sense" in next(caveats(point))


def test_cluster_statistics():
    counts = {"lsd_calls": 20, "lsd_cluster=100": 1, "lsd_cluster=9": 9, "lsd_cluster=20": 10}
    clusters = clusters_of(*measurements_of([row(counts=counts)]))
    assert (clusters.calls, clusters.mean, calls_above(clusters, 9)) == (20, 381 / 20, 11)
    assert [clusters.quantile(share) for share in (0.45, 0.5, 0.95, 1)] == [9, 20, 20, 100]
    assert clusters_of(*measurements_of([row(counts={"lsd_calls": 3})])) is None


def test_published_rates_are_converted_to_rounds():
    rates = {
        point.source: point.rate
        for point in published_points()
        if (point.distance, point.p) == (5, 0.001) and point.decoder != "chromobius"
    }
    expected = {"koutsioumpas": 5.44e-4, "baireuther": 20 * 1.3e-4, "chamberland": 9e-3 / 5}
    assert rates == pytest.approx(expected, rel=0.01)
