"""However many curves a figure has, each can be told from the rest and no two texts overlap."""

import itertools

import pytest
from analysis.made_up import estimate, row, shot_rate
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from vibe_sinter import load_results, plot_footprint, plot_rates
from vibe_sinter.analysis.frames import frame_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.figures import style
from vibe_sinter.figures.files import build_figures
from vibe_sinter.figures.spec import FigureSpec


def crowd(count, ps=(0.001,), first=0, **labels):
    """Curves that nearly coincide, and differ in a label of the user's."""
    return [
        row(
            d,
            1000,
            round(1 / p / shot_rate(d, 0.55 + n / 1000)),
            p=p,
            q=90 * d * d,
            pad=n,
            **labels,
        )
        for n in range(first, first + count)
        for d in (3, 5, 7)
        for p in ps
    ]


def boxes_of(figure):
    """Of each text that is really drawn: names, titles, ticks and legends."""
    boxes = {}
    draw = Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = Text.get_window_extent(text, renderer)  # without a name's leader

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noting)
        FigureCanvasAgg(figure).draw()
    return boxes


def look_of(line):
    return to_hex(line.get_color()), line.get_marker()


def check_readable(figure, curves):
    boxes = boxes_of(figure)
    assert len({text.get_text() for text in boxes if "pad=" in text.get_text()}) == curves
    pairs = itertools.combinations(boxes, 2)
    assert not [(a, b) for a, b in pairs if boxes[a].overlaps(boxes[b])]
    assert all(figure.bbox.contains(*corner) for box in boxes.values() for corner in box.corners())


def on_command_line(kind, rows):
    (figure,) = build_figures(FigureSpec(kind=kind, name="a"), measurements_of(rows))
    return figure


@pytest.fixture(autouse=True)
def _closing_figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize(
    ("route", "curves"), [("panels", 13), ("footprint", 12), ("footprint", 30), ("rates", 30)]
)
def test_no_two_texts_overlap(route, curves):
    rows = crowd(curves)
    if route == "panels":
        figure = on_command_line("footprint", rows + crowd(curves - 1, [0.002], first=1))
    else:
        table = frame_of(measurements_of([*rows, estimate(9, q=7290, pad=0)]))
        figure = {"footprint": plot_footprint, "rates": plot_rates}[route](table).figure
    check_readable(figure, curves)


def test_long_names_in_small_panels_go_in_the_legend():
    rows = [
        each for n in range(9) for each in crowd(1, (0.001, 0.002), n, c=f"a long name {n} " * 3)
    ]
    check_readable(on_command_line("footprint", rows), 9)


def test_names_keep_apart_after_a_second_plot_and_a_new_size():
    ax = Figure(figsize=(9, 7), layout="constrained").add_subplot()
    plot_footprint(crowd(5), ax)
    plot_footprint(crowd(5, first=5), ax)
    check_readable(ax.figure, 10)
    ax.texts[0].set_position((1000, 1e-3))
    ax.figure.set_size_inches(5.6, 3.5)
    ax.set_ylim(1e-6, 0.1)
    check_readable(ax.figure, 10)
    assert ax.texts[0].get_position() == (1000, 1e-3)


def test_each_entry_has_a_look_of_its_own_which_is_its_curves_in_every_panel():
    figure = on_command_line("footprint", crowd(20, [0.002]) + crowd(20, first=10))
    (legend,) = figure.legends
    entries = zip(legend.get_texts(), legend.get_lines(), strict=True)
    looks = {text.get_text(): look_of(line) for text, line in entries}
    assert len(set(looks.values())) == len(looks) == 30
    assert list(looks) == [f"pad={n}" for n in range(30)]
    for axes in figure.axes:
        fits = {line.get_label(): line for line in axes.lines if line.get_label() in looks}
        assert all(look_of(line)[0] == looks[label][0] for label, line in fits.items())
        marked = {look_of(line) for line in axes.lines if len(line.get_xdata()) == 1}
        assert marked == {looks[label] for label in fits} and len(fits) == 20


def test_line_styles_do_not_repeat():
    rows = [row(decoder=name) for name in "abcdefghijklmnopqrstuvwxyz"]
    points = measurements_of(rows + [row(settings={"seed": n}) for n in range(30)])
    for looks in (
        list(style.variant_styles(point.variant for point in points).values()),
        list(map(style.numbered_style, range(100))),
        list(map(style.numbered_look, range(300))),
    ):
        assert len(set(map(str, looks))) == len(looks) > 50


def test_a_label_is_not_shown_as_a_decoders_setting():
    ax = plot_footprint(load_results(crowd(2, chi=4, settings={"seed": 1})))
    assert {text.get_text() for text in ax.texts} == {"pad=0", "pad=1"}
    assert ax.get_title("left").replace("\n", " ").endswith("VibeLSD (seed=1)")
