import math

import matplotlib
import numpy as np
import pytest
from analysis.made_up import exact_curve, row, true_rate
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from vibe_sinter.analysis.measurements import measurements_of
from vibe_sinter.figures import FigureSpec, draw_figures, style
from vibe_sinter.figures.files import _with_palette, build_figure
from vibe_sinter.figures.tables import qubits_table
from vibe_sinter.plugin.registry import DECODERS


def build(kind, rows=(), **keys):
    return build_figure(FigureSpec(kind=kind, name="a", **keys), measurements_of(rows))


def drawn(axes):
    """The points of each line that has any."""
    return [line.get_xydata() for line in axes.lines if len(line.get_xydata())]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_files_are_small_and_do_not_depend_on_row_order_settings_or_date(tmp_path, monkeypatch):
    specs = [FigureSpec(kind="footprint", name="a.b")]
    rows = exact_curve() + exact_curve(c="mine", decoder="other", slope=0.4)
    first = draw_figures(specs, rows, tmp_path / "first")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1")
    with matplotlib.rc_context({"font.size": 30, "savefig.facecolor": "red"}):
        second = draw_figures(specs, rows[::-1], tmp_path / "second")
    assert [path.name for path in first] == ["a.b.png", "a.b.pdf"]
    for one, other, magic in zip(first, second, (b"\x89PNG", b"%PDF"), strict=True):
        assert one.read_bytes() == other.read_bytes()
        assert one.read_bytes().startswith(magic)
        assert one.stat().st_size < 100_000


def test_the_palette_keeps_pale_bands_exact_among_many_other_colours():
    pixels = np.random.default_rng(0).integers(0, 256, (60, 50, 3), dtype=np.uint8)
    pixels[:30] = [[(230, 240, 220 + band)] for band in range(30)]
    reduced = np.asarray(_with_palette(Image.fromarray(pixels)).convert("RGB"))
    assert (reduced[:30] == pixels[:30]).all()
    assert np.abs(reduced.astype(int) - pixels).mean() < 10


def test_rates_are_per_round_with_a_band():
    rows = [row(5, 100), row(5, 900, p=0.002)]
    (axes,) = build("rates", rows).axes
    rates = [point.rate() for point in measurements_of(rows)]
    assert drawn(axes)[0].tolist() == [[0.001, rates[0].best], [0.002, rates[1].best]]
    heights = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (rates[0].low, rates[1].high)


@pytest.mark.parametrize(("kind", "factor"), [("rates", 1000), ("footprint", 100)])
def test_a_point_without_failures_is_an_arrow_from_its_upper_bound(kind, factor):
    figure = build(kind, [row(5, 0, 10**6)])
    heights = np.concatenate(drawn(figure.axes[0]))[:, 1]
    assert heights == pytest.approx(np.log(factor) / 5e6, rel=1e-4)
    assert "No failures: upper bound" in legend_of(figure)


def test_a_fit_is_dashed_from_the_last_point_with_failures():
    (axes,) = build("footprint", [*exact_curve(), row(9, 0, 10)]).axes
    within, beyond = (line for line in axes.lines if len(line.get_xdata()) > 2)
    assert (within.get_linestyle(), beyond.get_linestyle()) == ("-", "--")
    assert within.get_xdata()[[0, -1]] == pytest.approx([13, 73])
    assert beyond.get_xdata()[0] == pytest.approx(73)
    assert beyond.get_ydata()[-1] == pytest.approx(true_rate(beyond.get_xdata()[-1]), rel=0.02)


def test_each_fit_carries_its_number_from_the_legend_clear_of_the_others():
    slopes = {"vibelsd": 0.55, "vibelsd-64": 0.55, "chromobius": 0.3}
    rows = [r for name, slope in slopes.items() for r in exact_curve(slope=slope, decoder=name)]
    figure = build("footprint", [*rows, row(decoder="bplsd")])
    assert legend_of(figure)[:4] == [
        "1: Superdense, VibeLSD",
        "2: Superdense, VibeLSD-64",
        "3: Superdense, Chromobius",
        "Superdense, BP+LSD",
    ]
    (axes,) = figure.axes
    tags = {text.get_text(): text.get_position() for text in axes.texts}
    for number, slope in zip("123", slopes.values(), strict=True):
        qubits, rate = (axes.transScale + axes.transLimits).inverted().transform(tags[number])
        assert rate == pytest.approx(true_rate(qubits, slope), rel=0.05)
        assert all(0 < share < 1 for share in tags[number])
    assert math.dist(tags["1"], tags["2"]) > 0.04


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
    assert [sum(line.get_mfc() == "none" for line in a.lines) for a in figure.axes] == [2, 1, 0]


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
    assert [title.split(", ", 2)[2].replace("\n", " ") for title in titles(figure)] == [
        "X memory, 4d rounds",
        "X memory, d rounds",
        "Z memory, d rounds",
    ]
    labels = [label[label.index("(") :] for label in legend_of(figure) if "VibeLSD" in label]
    assert sorted(labels) == ["(rev 1)", "(rev 2)", "(seed=4, rev 1)"]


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


def test_published_points_are_hollow_credited_and_only_for_x_memories():
    figure = build("rates", [row(5), row(5, b="Z")], published=("koutsioumpas",), distances=(5,))
    hollow = [[line for line in axes.lines if line.get_mfc() == "none"] for axes in figure.axes]
    assert [len(lines) for lines in hollow] == [2, 0]
    assert "VibeLSD, Koutsioumpas et al." in legend_of(figure)


def test_rows_that_cannot_be_placed_are_counted_in_the_note():
    figure = build("rates", [row(3), row(5, p=None), row(7, p=0)])
    assert figure.legends[0].get_title().get_text().endswith(" 2.")


@pytest.mark.parametrize("kind", ["rates", "footprint", "clusters"])
def test_users_text_stays_text_and_on_the_page(kind):
    name = r"_$\oops$ " + "long " * 30
    rows = [row(c=name, decoder=name, counts={"lsd_cluster=4": 2})]
    figure = build(kind, rows, title=name)
    FigureCanvasAgg(figure).draw()  # mathtext would raise here
    box = figure.get_tightbbox()
    assert box.x0 >= 0 and box.x1 <= figure.get_figwidth()
    labels = legend_of(figure) + [text.get_text() for text in figure.axes[0].get_xticklabels()]
    assert any(label.startswith(r"_$\oops$") for label in labels)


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


def test_the_table_rounds_up_marks_extrapolation_and_explains_refusals():
    rows = [*exact_curve((3, 9, 17), errors=10**5), row(c="a|b")]
    fitted, refused = qubits_table(measurements_of(rows)).splitlines()[2:]
    cells = [cell.strip() for cell in fitted.split("|")]
    assert cells[4] == "3 sizes, to 433 qubits (100,000 failed)"
    assert cells[5:7] == ["337 (337 to 337), d = 15", "~937 (937 to 937), d = 25"]
    assert r"a\|b" in refused and "no fit: fewer than two distances" in refused
