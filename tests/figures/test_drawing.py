import itertools
import re
import warnings

import matplotlib
import numpy as np
import pytest
from analysis.made_up import estimate, exact_curve, row, true_rate
from matplotlib.backends.backend_agg import FigureCanvasAgg

from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.figures import style
from vibe_sinter.figures.files import build_figures, write_figure
from vibe_sinter.figures.panels import default_figures
from vibe_sinter.figures.qubit_table import qubits_table
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.plugin.registry import DECODERS


def draw_figures(specs, points, folder):
    return [path for spec in specs for path in write_figure(spec, points, folder)]


def build(kind, rows=(), **keys):
    (figure,) = build_figures(FigureSpec(kind=kind, name="a", **keys), measurements_of(rows))
    return figure


def drawn(axes):
    """The points of each line that has any."""
    return [line.get_xydata() for line in axes.lines if len(line.get_xydata())]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def names_on(axes):
    return {text.get_text().replace("\n", " "): text for text in axes.texts}


def footnote(figure):
    return figure.legends[0].get_title().get_text().replace("\n", " ")


def arrows(axes):
    return [tuple(line.get_xydata()[0]) for line in axes.lines if line.get_markersize() == 20]


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_files_are_small_and_do_not_depend_on_row_order_settings_or_date(tmp_path, monkeypatch):
    specs = [FigureSpec(kind="footprint", name="a.b")]
    rows = exact_curve() + exact_curve(c="mine", decoder="other", slope=0.4)
    first = draw_figures(specs, measurements_of(rows), tmp_path / "first")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1")
    with matplotlib.rc_context({"font.size": 30, "savefig.facecolor": "red"}):
        second = draw_figures(specs, measurements_of(rows[::-1]), tmp_path / "second")
    assert [path.name for path in first] == ["a.b.png", "a.b.pdf"]
    for one, other, magic in zip(first, second, (b"\x89PNG", b"%PDF"), strict=True):
        assert one.read_bytes() == other.read_bytes()
        assert one.read_bytes().startswith(magic)
        assert one.stat().st_size < 150_000


def test_rates_are_per_round_with_a_band():
    rows = [row(5, 100), row(5, 900, p=0.002)]
    (axes,) = build("rates", rows).axes
    rates = [point.rate() for point in measurements_of(rows)]
    assert drawn(axes)[-1].tolist() == [[0.002, rates[1].best], [0.001, rates[0].best]]
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (rates[0].low, rates[1].high)


@pytest.mark.parametrize(("kind", "factor"), [("rates", 1000), ("footprint", 100)])
def test_a_point_without_failures_is_an_arrow_from_its_upper_bound(kind, factor):
    figure = build(kind, [row(5, 0, 10**6)])
    heights = np.concatenate(drawn(figure.axes[0]))[:, 1]
    assert heights == pytest.approx(np.log(factor) / 5e6, rel=1e-4)
    assert "Bound" in legend_of(figure)


def test_upper_bounds_that_say_nothing_are_left_out():
    figure = build(
        "footprint", [*exact_curve(), row(9, 0, 10**7), row(11, 0, 10**6), row(13, 0, 9)]
    )
    assert [qubits for qubits, _ in arrows(figure.axes[0])] == [121]
    assert figure.axes[0].get_xlim()[1] < 181
    assert "say nothing are left out" in footnote(figure)


@pytest.mark.parametrize(
    ("other", "shown"),
    [
        (row(3, 100, 10**8), False),
        (row(3, 100, 10**4), True),
        (row(7, 100, 10**8), True),
        (row(3, 100, 10**8, p=0.0005), True),
        (row(3, 100, 10**8, decoder="other"), True),
    ],
)
def test_an_upper_bound_above_a_smaller_codes_rate_is_left_out(other, shown):
    figure = build("rates", [row(5, 0, 10**5), other])
    assert sum(len(arrows(axes)) for axes in figure.axes) == shown
    assert ("say nothing are left out" in footnote(figure)) != shown


def test_measured_points_fill_the_frame_unless_there_is_a_target():
    (axes,) = build("footprint", exact_curve()).axes
    assert axes.get_xlim()[1] < 100 and axes.get_ylim()[0] > true_rate(73) / 30
    (axes,) = build("footprint", exact_curve(), target=1e-12).axes
    within, beyond = (line for line in axes.lines if len(line.get_xdata()) > 2)
    assert (within.get_linestyle(), beyond.get_linestyle()) == ("-", "--")
    assert within.get_xdata()[[0, -1]] == pytest.approx([13, 73])
    assert beyond.get_xdata()[0] == pytest.approx(73)
    assert beyond.get_ydata()[-1] == pytest.approx(1e-12, rel=0.02, abs=0)
    assert axes.get_ylim()[0] < 1e-12 and axes.get_xlim()[1] > beyond.get_xdata()[-1]


def test_curves_have_their_own_looks_and_names_that_do_not_overlap():
    slopes = {"vibelsd": 0.55, "vibelsd-64": 0.55, "bposd": 0.56, "chromobius": 0.3, "mine": 0.54}
    rows = [r for name, slope in slopes.items() for r in exact_curve(slope=slope, decoder=name)]
    figure = build("footprint", rows + exact_curve(c="xyz"), compare=("mine", "bposd"))
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    names = names_on(axes)
    assert {"Superdense, VibeLSD-64", "Superdense, mine", "XYZ, VibeLSD"} < names.keys()
    assert len({text.get_color() for text in names.values()}) == 5
    points = [line for line in axes.lines if len(line.get_xdata()) == 1]
    assert len({(line.get_color(), line.get_marker()) for line in points}) == 6
    assert names["Superdense, Chromobius"].xy == pytest.approx((73, true_rate(73, 0.3)), rel=0.01)
    boxes = [text.get_bbox_patch().get_window_extent() for text in names.values()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert len(axes.collections) == 2
    assert not build("footprint", rows).axes[0].collections


@pytest.mark.parametrize("kind", ["rates", "footprint"])
def test_estimates_are_hollow_and_unreliable_ones_are_bounds(kind):
    figure = build(kind, [row(3), estimate(9), estimate(11, spread=3, doubt="collapsed")])
    (axes,) = figure.axes
    (hollow,) = (line for line in axes.lines if line.get_markerfacecolor() == "white")
    assert hollow.get_ydata()[0] == pytest.approx(true_rate(121))
    ends = [rate for _, rate in arrows(axes)]
    assert ends == pytest.approx([true_rate(181) / 3, true_rate(181) * 3], rel=0.01)
    assert {"Estimated, not counted", "Bound"} <= set(legend_of(figure))


def test_an_estimate_s_bar_is_its_own_interval():
    figure = build("footprint", [estimate(9, spread=2)])
    assert drawn(figure.axes[0])[0][:, 1] / true_rate(121) == pytest.approx([0.5, 2], rel=0.01)
    assert "its 95% interval" in footnote(figure)


def test_a_figure_adds_x_and_z_and_is_empty_until_it_has_both():
    rows = [row(3, 100, b="X", r=1), row(3, 300, b="Z", r=1), row(5, b="X", r=1)]
    (axes,) = build("footprint", rows, sum_bases=True).axes
    assert drawn(axes)[1:] == [pytest.approx(np.array([[13, 0.04]]))]
    assert not drawn(build("footprint", rows[:1], sum_bases=True).axes[0])


def test_logical_gates_are_drawn_per_layer_and_stay_out_of_footprints():
    def gate(name, d, between, observables):
        labels = {"logic": name, "layers": 10, "layer_rounds": between, "observables": observables}
        return row(d, 100, 10**d, b=None, r=12 * between, circuit=name.encode().hex() * 8, **labels)

    gates = {"H": 1, "CX": 2}
    rows = [gate(name, d, n, k) for name, k in gates.items() for d in (3, 5) for n in (1, d)]
    figure = build("logic", [*rows, row()])
    assert [title.replace("\n", " ").split(", ")[3] for title in titles(figure)] == [
        "1 round per layer",
        "d rounds per layer",
    ]
    for axes in figure.axes:
        assert names_on(axes).keys() == gates.keys()
        assert names_on(axes)["H"].xy == pytest.approx((5, 1e-4), rel=0.01)
        assert axes.get_ylabel().endswith("per layer of gates")
    assert not drawn(build("footprint", rows).axes[0])
    assert [spec.kind for spec in default_figures("a", measurements_of(rows))] == ["logic"]


def test_an_earlier_revision_and_mixed_libraries_are_said(monkeypatch):
    monkeypatch.setattr(type(DECODERS["vibelsd"]), "revision", 7)
    figure = build("footprint", [row(counts={"library=a 1": 5, "library=a 2": 5})])
    assert list(names_on(figure.axes[0])) == ["VibeLSD (rev 1)"]
    assert "earlier revision" in footnote(figure) and "mix a 1 and a 2" in footnote(figure)


def test_too_many_panels_go_on_further_files(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("vibe_sinter.figures.panels.PANELS_PER_FILE", 1)
    points = measurements_of([row(c="a"), row(c="b")])
    paths = draw_figures([FigureSpec(kind="rates", name="n")], points, tmp_path)
    assert [path.name for path in paths] == ["n.png", "n.pdf", "n+2.png", "n+2.pdf"]
    assert "needs 2 panels" in caplog.text


def test_letters_come_from_any_font_that_has_them_and_the_rest_get_one_warning(tmp_path, caplog):
    title = "\N{MATHEMATICAL FRAKTUR SMALL A} \U000f1234"  # only in matplotlib's STIX; in no font
    spec = FigureSpec(kind="rates", name="a", title=title)
    with warnings.catch_warnings(action="error"):
        draw_figures([spec], [], tmp_path)
    assert len(build("rates", title=title).texts[0].get_fontfamily()) > 1
    assert "No installed font has \U000f1234," in caplog.text


def test_side_by_side_gives_each_circuit_a_row_and_each_group_of_decoders_a_column():
    errors = {"vibelsd": 100, "chromobius": 200, "vibelsd-plus": 50, "bplsd": 400}
    rows = [row(5, n, decoder=name, c=c) for name, n in errors.items() for c in ("midout", "xyz")]
    groups = (("vibelsd", "chromobius"), ("vibelsd",), ("vibelsd-plus",))
    figure = build("rates", rows, side_by_side=groups)
    markers = [{line.get_marker() for line in axes.lines} - {"None"} for axes in figure.axes]
    assert markers == [{"o", "^"}, {"o"}, {"D"}] * 2
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 3)
    assert "BP+LSD" not in legend_of(figure)


def test_side_by_side_keeps_published_points_with_their_decoder():
    groups = (("vibelsd", "chromobius"), ("vibelsd",), ("vibelsd-plus",))
    figure = build(
        "rates", [row(5)], published=("koutsioumpas",), distances=(5,), side_by_side=groups
    )
    assert [sum(line.get_marker() in ("x", "+") for line in a.lines) for a in figure.axes] == [
        2,
        1,
        0,
    ]


def test_a_refused_fit_draws_no_line():
    (axes,) = build("footprint", [row(3, 100), row(5, 400)]).axes
    assert all(len(set(line[:, 0])) == 1 for line in drawn(axes))


@pytest.mark.parametrize("kind", ["rates", "footprint"])
def test_bases_and_round_rules_get_panels_and_variants_get_labels(kind):
    rows = [
        row(3),
        row(5),
        row(3, rev=2),
        row(3, settings={"seed": 4}),
        row(3, b="Z"),
        row(3, r=12),
    ]
    figure = build(kind, rows)
    memories = [
        re.search(r"\w memory, \w+", title.replace("\n", " "))[0] for title in titles(figure)
    ]
    assert memories == ["X memory, 4d", "X memory, d", "Z memory, d"]
    labels = [*legend_of(figure), *names_on(figure.axes[1])]
    details = [label[label.index("(") :] for label in labels if "VibeLSD" in label]
    assert sorted(details) == ["(rev 1)", "(rev 2)", "(seed=4, rev 1)"]


@pytest.mark.parametrize(
    "keys",
    [
        {"families": ("xyz",)},
        {"distances": (5,)},
        {"bases": ("Z",)},
        {"noise": ("uniform",)},
        {"p": (0.1,)},
        {"decoders": ("bplsd",)},
    ],
    ids=str,
)
def test_each_filter_removes_rows(keys):
    assert not drawn(build("rates", [row()], **keys).axes[0])


@pytest.mark.parametrize("kind", ["rates", "footprint", "clusters"])
def test_a_figure_without_data_says_so(kind):
    (axes,) = build(kind).axes
    assert "yet" in axes.texts[0].get_text()


def test_a_named_panel_without_data_keeps_its_place():
    figure = build("footprint", [row()], noise=("uniform", "si1000"), p=(0.001,))
    assert [bool(drawn(axes)) for axes in figure.axes] == [False, True]


def test_published_points_are_crosses_credited_and_only_for_x_memories():
    figure = build("rates", [row(5), row(5, b="Z")], published=("koutsioumpas",), distances=(5,))
    crosses = [
        [line for line in axes.lines if line.get_marker() in ("x", "+")] for axes in figure.axes
    ]
    assert [len(lines) for lines in crosses] == [2, 0]
    assert "VibeLSD, Koutsioumpas et al." in legend_of(figure)


def test_rows_that_cannot_be_placed_are_counted_in_the_note():
    figure = build("rates", [row(3, c={"a": [1]}), row(5, p=None), row(7, p=0)])
    assert footnote(figure).endswith("above zero: 2.")


@pytest.mark.parametrize("kind", ["rates", "footprint", "clusters"])
def test_users_text_stays_text_and_on_the_page(kind):
    name = r"_$\oops$ " + "long " * 30
    rows = [row(c=name, decoder=name, counts={"lsd_cluster=4": 2})]
    figure = build(kind, rows, title=name)
    FigureCanvasAgg(figure).draw()  # mathtext would raise here
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= figure.get_figwidth()
    assert r"_$\oops$" in titles(figure)[0]


def test_every_decoder_has_a_line_style_of_its_own():
    lines = style.variant_styles(
        p.variant for p in measurements_of(row(decoder=d) for d in DECODERS)
    )
    assert len({line["linestyle"] for line in lines.values()}) == len(DECODERS)


def test_clusters_get_a_point_for_each_call():
    counts = {"lsd_calls": 4, "lsd_cluster=30": 1, "lsd_cluster=2": 3}
    (axes,) = build("clusters", [row(counts=counts)]).axes
    dots, mean, _ = drawn(axes)
    assert (dots[:, 1].tolist(), mean[0, 1]) == ([2, 2, 2, 30], 9)
    assert "4 calls in 10,000 shots" in axes.get_xticklabels()[0].get_text()


@pytest.mark.parametrize("family", ["tri_optimal", "midout_488"])
def test_a_lattice_has_every_face_and_qubit_in_a_place_of_its_own(family):
    (axes,) = build("lattice", families=(family,), distances=(7,)).axes
    assert (len(axes.patches), len(np.unique(drawn(axes)[-1], axis=0))) == (18, 37)


def test_the_tanner_graph_of_the_steane_code_has_twelve_edges():
    figure = build("tanner", families=("bell_flagged",), distances=(3,))
    assert len(figure.axes[0].collections[0].get_segments()) == 12
    assert [len(points) for points in drawn(figure.axes[1])] == [503, 36]


def test_the_table_gives_the_interval_then_the_real_code_and_explains_refusals():
    rows = [*exact_curve((3, 9, 17), errors=10**5), row(c="*a*|<b>_c_d\x1b[0m")]
    fitted, refused = qubits_table(measurements_of(rows)).splitlines()[2:]
    cells = [cell.strip() for cell in fitted.split("|")]
    assert cells[4] == "3 sizes, 13 to 433 qubits (100,000 failed)"
    assert cells[5] == "324 (323 to 325); d = 15 has 337"
    assert re.fullmatch(r"~934 \(\d+ to [\d,]+\); d = 25 has 937", cells[6])
    assert r"\*a\*\|\<b\>\_c_d\\x1b\[0m" in refused
    assert "no fit: fewer than two distances" in refused


def test_a_lower_bound_far_under_the_trend_is_left_out():
    figure = build("footprint", [*exact_curve(), estimate(9, spread=100, doubt="collapsed")])
    assert not arrows(figure.axes[0]) and "Bound" not in legend_of(figure)
    assert "Unreliable estimates" in footnote(figure)
