"""Every example in the README and the docs runs, and every link leads somewhere."""

import functools
import json
import re
from pathlib import Path

import numpy as np
import pytest
import sinter
from matplotlib import pyplot
from matplotlib.figure import Figure
from reader import ROOT, Reader, check_benchmark, recipe, shrunk

from vibe_sinter import running

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
IN_FULL = {"README.md": {"renders": True, "starts_workers": True}, "tutorial.md": {"renders": True}}


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    @functools.cache
    def follow(page):
        with Reader(tmp_path_factory.mktemp(page.stem), **IN_FULL.get(page.name, {})) as reader:
            reader.follow(page)
        return reader

    return follow


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, followed):
    followed(page)


@pytest.mark.parametrize(
    "block",
    [
        "python\nimport vibe_sinter\nvibe_sinter.memory_circuit('none', distance=3)",
        "sh\nvibe-sinter status absent.toml",
        "sh\npython benchmarks/speed.py absent",
        "toml\n[[grid]]\nfamilies = 'surface'",
        "bash\ntrue",
    ],
)
def test_a_faulty_example_is_noticed(block, tmp_path):
    (tmp_path / "page.md").write_text(f"```{block}\n```\n")
    with Reader(tmp_path) as reader, pytest.raises((AssertionError, ValueError)):
        reader.follow(tmp_path / "page.md")


def test_budgets_shrink_and_other_numbers_stay():
    before = 'shots = 1e8, "seconds": 60, --max_shots 10_000, failures=5, distance=99999'
    assert (
        shrunk(before) == 'shots = 1000, "seconds": 0.2, --max_shots 32, failures=5, distance=99999'
    )


def shows_curves(path):
    """Axes and their labels are black or grey, and our decoders' curves have colour."""
    return (np.ptp(pyplot.imread(path)[..., :3], axis=2) > 0.2).sum() > 200


@pytest.mark.parametrize("rates", [[], [0.1, 0.01]])
def test_empty_axes_do_not_pass_for_a_figure(rates, tmp_path):
    figure = Figure()
    figure.subplots().plot(rates)
    figure.savefig(tmp_path / "figure.png")
    assert shows_curves(tmp_path / "figure.png") == bool(rates)


def test_the_readme_gives_a_table_figures_and_sinter_rows(followed):
    reader = followed(ROOT / "README.md")
    paths = re.findall(r"^(?:Results|Figure): (.*)$", reader.printed, re.MULTILINE)
    assert {Path(path).suffix for path in paths} == {".csv", ".png", ".pdf"}
    is_sound = {
        ".csv": sinter.read_stats_from_csv_files,
        ".png": shows_curves,
        ".pdf": lambda path: path.read_bytes().startswith(b"%PDF"),
    }
    for path in paths:
        assert path.startswith("out/") and is_sound[Path(path).suffix](reader.folder / path)
    assert "superdense" in reader.printed
    rows = sinter.read_stats_from_csv_files(reader.folder / "stats.csv")
    assert len(rows) == 2 * len(list(reader.folder.glob("circuits/*.stim"))) > 0


def test_the_tutorial_ends_with_every_size_sampled_and_a_figure(followed):
    reader = followed(ROOT / "docs" / "tutorial.md")
    results = reader.names["results"]
    assert results.q.tolist() == [2 * d * d - 1 for d in range(3, 15, 2)]
    [axes] = reader.figures["footprint.png"].axes
    drawn = [tuple(point) for line in axes.lines for point in line.get_xydata()]
    assert pytest.approx((results.q[0], results.rate_per_round[0]), abs=0) in drawn
    assert pyplot.imread(reader.folder / "footprint.png").std() > 0.01


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def test_make_figures_draws_every_figure_and_counts_every_row(followed):
    folder = followed(ROOT / "docs" / "paper.md").folder
    drawn, kept = ({p.name for p in root.glob("results/figures/*.p??")} for root in (folder, ROOT))
    assert drawn == kept
    rendered = [path for path in folder.glob("results/figures/*.png") if is_png(path)]
    assert rendered and all(map(shows_curves, rendered))
    assert recipe("figures").endswith("python -m benchmarks.paper\n")
    rows = sinter.read_stats_from_csv_files(ROOT / "results" / "stats.csv")
    assert f"| {sum(row.shots for row in rows):,} " in (ROOT / "docs/paper.md").read_text("utf-8")


def test_make_collect_samples_a_removed_row_again_and_loses_none(tmp_path):
    path, collect = tmp_path / "results" / "stats.csv", running.collect

    def until_it_is_back(*arguments, **options):
        done = {"time_limit": 60, "should_stop": lambda: removed.strong_id in path.read_text()}
        return collect(*arguments, **options | done)

    with Reader(tmp_path) as reader:
        kept = sinter.read_stats_from_csv_files(path)
        kept.remove(
            removed := min(kept, key=lambda row: (row.decoder != "pymatching", row.seconds))
        )
        path.write_text("\n".join([sinter.CSV_HEADER, *map(str, kept), ""]))
        reader.patch.setattr(running, "collect", until_it_is_back)
        reader.shell("make collect")
    assert re.search(r"^[1-9]\d* of \d+ points have met", reader.printed, re.MULTILINE)
    assert "Results: results/stats.csv" in reader.printed
    shots = {row.strong_id: row.shots for row in sinter.read_stats_from_csv_files(path)}
    assert shots[removed.strong_id] > 0
    assert all(shots[row.strong_id] >= row.shots for row in kept)


def text_of(page):
    if page.suffix == ".ipynb":
        cells = json.loads(page.read_text("utf-8"))["cells"]
        return "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    return page.read_text("utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda page: page.name
)
def test_links_and_the_commands_in_the_text_exist(page):
    text = text_of(page)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
    for target in re.findall(r"`make ([a-z]+)", text):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    for program, sections in re.findall(r"`python (benchmarks/\S+\.py)([^`]*)`", text):
        check_benchmark(program, sections.split())


def test_the_readme_lists_every_page_and_docs_holds_no_program():
    readme = text_of(ROOT / "README.md")
    assert not [page for page in PAGES[1:] if f"](docs/{page.name})" not in readme]
    assert not list((ROOT / "docs").rglob("*.py"))
