"""A reader can tell which curve is which, how far to trust each point, and what the axes say."""

import itertools

import numpy as np
import pytest
from analysis.made_up import estimate, exact_curve, row, true_rate
from figures.test_crowding import boxes_of
from figures.test_drawing import build, footnote, legend_of, names_on
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from vibe_sinter import plot_footprint, plot_lambda
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.figures import style, ticks
from vibe_sinter.plugin.registry import DECODERS

PLUS = {"decoder": "vibelsd-plus", "rev": DECODERS["vibelsd-plus"].revision}
MATCHING = {"decoder": "pymatching-correlated", "c": "surface"}


def difference(one, other):
    """In CIELAB, where it is about proportional to what the eye sees."""
    to_xyz = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    linear = ((np.array([to_rgb(one), to_rgb(other)]) + 0.055) / 1.055) ** 2.4
    x, y, z = np.subtract(*np.cbrt(linear @ to_xyz.T))
    return np.linalg.norm([116 * y, 500 * (x - y), 200 * (y - z)])


def test_no_two_colours_look_alike():
    assert difference("#0072B2", "#3FA0D8") < 30  # two blues that a reader confuses
    tables = style.DECODER_COLOURS, style.FAMILY_COLOURS, style.distance_colours([3])
    for colours in (style.PALETTE, *(table.values() for table in tables)):
        assert min(itertools.starmap(difference, itertools.combinations(colours, 2))) > 30


def test_every_family_and_decoder_has_a_fixed_look_of_its_own():
    assert style.FAMILY_COLOURS.keys() == FAMILIES.keys()
    assert style.DECODER_COLOURS.keys() == DECODERS.keys()
    looks = style.circuit_styles([*FAMILIES, "mine", "yours"])
    assert len({look["marker"] for look in looks.values()}) == len(looks)
    assert all(style.circuit_styles([family]) == {family: looks[family]} for family in FAMILIES)


def test_a_decoder_has_one_colour_on_every_circuit_in_every_panel_and_figure():
    circuits = {0.002: ("superdense", "xyz"), 0.001: ("bell_flagged",)}
    rows = [
        each
        for p, own in circuits.items()
        for labels in (MATCHING, *(PLUS | {"c": c} for c in (*own, "surface")))
        for each in exact_curve((3, 5), p=p, **labels)
    ]
    alone = (plot(rows[:8], Figure().add_subplot()) for plot in (plot_footprint, plot_lambda))
    for axes in (*build("footprint", rows).axes, *alone):
        lines = {line.get_label(): line for line in axes.lines if line.get_label()[0] != "_"}
        assert len(lines) > 2
        for name, line in lines.items():
            decoder = (PLUS if "plus" in name else MATCHING)["decoder"]
            assert line.get_color() == style.DECODER_COLOURS[decoder]
            assert (line.get_linestyle() == "--") == name.startswith("Surface")
        marked = {(x.get_color(), x.get_marker()) for x in axes.lines if len(x.get_xdata()) == 1}
        assert len(marked) == len(lines)


def test_a_decoders_other_settings_do_not_take_the_colour_of_another_decoder():
    names = names_on(build("footprint", [row(), row(settings={"seed": 1})]).axes[0])
    assert names["VibeLSD"].get_color() == style.DECODER_COLOURS["vibelsd"]
    assert names["VibeLSD (seed=1)"].get_color() not in style.DECODER_COLOURS.values()


def test_the_circuits_of_a_single_decoder_keep_their_colours_across_panels():
    rows = [row(c=c, p=p) for c in ("superdense", "mine") for p in (0.001, 0.002)]
    first, second = map(names_on, build("footprint", [*rows, row(c="a", p=0.002)]).axes)
    assert len({text.get_color() for text in first.values()}) == 3
    assert all(first[name].get_color() == second[name].get_color() for name in second)


def test_names_keep_clear_of_lines_and_point_to_curves_that_share_a_colour():
    sizes = range(3, 13, 2)
    rows = exact_curve(sizes, slope=1.2, **PLUS) + exact_curve(sizes, slope=1.12, **MATCHING)
    rows += exact_curve(sizes, slope=1.16, c="surface", **PLUS)
    rows += exact_curve(slope=1.1) + exact_curve(sizes, slope=0.9, c="xyz", decoder="chromobius")
    figure = build("footprint", rows, noise=("si1000",), p=(0.001, 0.0001))
    boxes, axes = boxes_of(figure), figure.axes[0]
    assert {"Colour code", "Surface code"} <= set(legend_of(figure))
    strokes = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    for name, text in names_on(axes).items():
        leaders = [
            other.arrow_patch.get_transform().transform_path(other.arrow_patch.get_path())
            for other in axes.texts
            if other is not text and other.arrow_patch.get_visible()
        ]
        near = boxes[text].padded(3)
        assert not any(path.intersects_bbox(near, filled=False) for path in strokes + leaders), name
        assert text.arrow_patch.get_visible() or "plus" not in name


def test_no_line_joins_a_point_of_few_failures():
    figure = build("rates", [row(5, n, p=p) for n, p in ((9, 0.001), (10, 0.002), (99, 0.003))])
    (axes,) = figure.axes
    assert list(axes.lines[-1].get_xdata()) == [0.003, 0.002]
    assert [list(x.get_xdata()) for x in axes.lines if x.get_alpha() == 0.4] == [[0.001]]
    assert "Under 10 failures" in legend_of(figure)


@pytest.mark.parametrize("guess", [None, 1e-30])
def test_an_unreliable_estimate_is_in_view_even_if_its_bounds_say_nothing(guess):
    figure = build("footprint", [*exact_curve(), estimate(9, guess, 1e3, "collapsed")])
    (axes,) = figure.axes
    (mark,) = (line for line in axes.lines if line.get_marker() is style.QUERY["marker"])
    assert axes.bbox.contains(*mark.get_transform().transform(mark.get_xydata())[0])
    assert "Unreliable estimate" in legend_of(figure)
    assert ("no usable rate" in footnote(figure)) == bool(guess)
    assert guess or mark.get_ydata()[0] == pytest.approx(true_rate(121))


def test_points_that_no_line_fits_are_joined():
    rows = [row(d, 1000, 10**n) for d, n in ((3, 4), (5, 7), (7, 7), (9, 10), (11, 10))]
    figure = build("footprint", rows)
    assert list(figure.axes[0].lines[-1].get_xdata()) == [13, 37, 73, 121, 181]
    assert "joined, not fitted" in footnote(figure)


@pytest.mark.parametrize("span", [1.2, 2, 4, 9, 30, 99, 900, 1e6, 1e30])
def test_a_logarithmic_axis_has_at_least_three_numbers_and_none_touch(span):
    axes = Figure(figsize=(4.4, 3.8)).add_subplot(xscale="log", yscale="log")
    axes.set(xlim=(0.0011 / span, 0.0011), ylim=(0.09 / span, 0.09))
    ticks.number_log_axis(axes.xaxis, ".3g")
    ticks.number_log_axis(axes.yaxis)
    boxes = boxes_of(axes.figure)
    for axis in (axes.xaxis, axes.yaxis):
        labels = [text for text in axis.get_ticklabels() if text in boxes]
        assert len({text.get_text() for text in labels}) == len(labels) >= 3
        assert not any(boxes[a].overlaps(boxes[b]) for a, b in itertools.pairwise(labels))


def test_a_rate_between_two_powers_of_ten_is_written_in_full():
    assert ticks.scientific(1e-12) == "10⁻¹²"
    assert ticks.scientific(0.0025) == "2.5\N{MULTIPLICATION SIGN}10⁻³"
