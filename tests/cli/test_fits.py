"""The commands and plots of the three fits, on a CSV file as sinter would write it."""

import io

import numpy as np
import pandas
import pytest
import sinter
from analysis.test_scaling import falling, growing, swept, textbook
from matplotlib.figure import Figure
from matplotlib.text import Text

import vibe_sinter
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.main import main
from vibe_sinter.figures.files import build_figures
from vibe_sinter.figures.panels import parse_figures

THEIRS = {"c": "=$their code$", "rev": None, "q": None, "decoder": "theirs"}
CASES = {
    "lambda": (falling([4, 4], (3, 5, 7), **THEIRS), "lambda", 4, "Λ is 4.000 ("),
    "threshold": (swept(textbook, **THEIRS), "threshold", 0.103, "the threshold is 0.103"),
    "rounds": (growing(**THEIRS), "fitted_rate_per_round", 0.002, "a round adds 0.002000 ("),
}


@pytest.mark.parametrize("kind", CASES)
def test_a_command_prints_the_fit_and_draws_it(kind, tmp_path, capsys):
    rows, column, truth, words = CASES[kind]
    text = "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)])
    (path := tmp_path / "theirs.csv").write_text(text.replace('""p""', '""rate""'))
    command = [kind, str(path), "--out", str(tmp_path), "--key", "p=rate"]

    assert main([*command, "--format", "csv", "--no-figures"]) == 0
    table = pandas.read_csv(io.StringIO(capsys.readouterr().out))
    assert table[column].tolist() == pytest.approx([truth], rel=0.002)
    assert table.c.tolist() == ["'=$their code$"] and not (tmp_path / "figures").exists()

    assert main(command) == 0
    assert words in capsys.readouterr().out
    assert (tmp_path / "figures" / f"theirs-{kind}.png").stat().st_size


def test_the_threshold_command_takes_the_unit(tmp_path, capsys):
    rows = swept(textbook, r=None)
    (tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *map(str, rows)]))
    assert main(["threshold", "--out", str(tmp_path), "--per", "round"]) == 2
    assert "rounds 'r'" in capsys.readouterr().err


@pytest.mark.parametrize("kind", CASES)
def test_a_plot_has_the_number_and_a_curve_through_the_points(kind):
    rows, _, _, words = CASES[kind]
    ax = Figure().add_subplot()
    assert getattr(vibe_sinter, f"plot_{kind}")(rows, ax) is ax
    texts = [text.get_text() for text in ax.findobj(Text)]
    assert words in " ".join(" ".join(texts).split())
    curves = [line.get_xydata() for line in ax.lines if len(line.get_xydata()) > 2]
    markers = [line.get_xydata()[0] for line in ax.lines if len(line.get_xydata()) == 1]
    assert len(markers) == len(rows)
    for x, rate in markers:
        assert min(abs(np.interp(x, *curve.T) / rate - 1) for curve in curves) < 0.01
        assert ax.get_xlim()[0] < x < ax.get_xlim()[1] and rate < ax.get_ylim()[1]


def test_an_experiments_figure_has_a_panel_for_each_threshold():
    (spec,) = parse_figures([{"kind": "threshold", "name": "t", "per": "round", "noise": "Chip"}])
    rows = [
        row
        for idle in (1, 2)
        for row in swept(textbook, r=1, noise="Chip", noise_strengths={"idle": idle})
    ]
    (figure,) = build_figures(spec, measurements_of(rows))
    titles = [" ".join(axes.get_title("left").split()) for axes in figure.axes]
    assert [f"(idle={n})" in title for n, title in enumerate(titles, 1)] == [True, True]
    assert figure.axes[0].get_ylabel().endswith("per round")
