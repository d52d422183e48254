import subprocess
import sys

import pytest
import sinter

from vibe_sinter.collection.config.experiment import bundled_experiments, load_experiment
from vibe_sinter.figures.panels import parse_figures
from vibe_sinter.figures.spec import FigureSpec

RATES = {"kind": "rates", "name": "a"}
LATTICE = {"kind": "lattice", "name": "a", "families": "superdense", "distances": 5}


def test_a_lone_value_stands_for_a_list():
    table = RATES | {"p": 0.001, "distances": [3, 5], "published": "baireuther"}
    assert parse_figures([table]) == [
        FigureSpec(kind="rates", name="a", p=(0.001,), distances=(3, 5), published=("baireuther",))
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "a"}, "'kind' is missing"),
        ({"kind": "rates"}, "name must be given"),
        ({"knd": "rates"}, "Did you mean 'kind'"),
        (RATES | {"kind": "footprints"}, "Did you mean 'footprint'"),
        (RATES | {"decoder": "vibelsd"}, "Did you mean 'decoders'"),
        (RATES | {"decoders": "vibelsdd"}, "Did you mean 'vibelsd'"),
        (RATES | {"published": "bairuther"}, "Did you mean 'baireuther'"),
        (RATES | {"best_circuit": True}, "Unknown rates figure key 'best_circuit'"),
        (RATES | {"kind": "footprint", "best_circuit": "yes"}, "true or false"),
        (RATES | {"sum_bases": True, "bases": "X"}, "leave bases out"),
        (RATES | {"name": "../a"}, "file name"),
        (RATES | {"name": "a\n"}, "file name"),
        (RATES | {"name": "FIRST"}, "already has the name"),
        (RATES | {"title": 3}, "title must be text"),
        (RATES | {"p": "0.001"}, "p must be a number"),
        (RATES | {"distances": [3, True]}, "distances must be a whole number"),
        (RATES | {"families": []}, "families is an empty list"),
        (RATES | {"noise": [["si1000"]]}, "noise must hold names"),
        (RATES | {"side_by_side": ["vibelsd", "bplsd"]}, "a list of decoders for each panel"),
        (RATES | {"side_by_side": [["vibelsd"], []]}, "a list of decoders for each panel"),
        (RATES | {"side_by_side": True}, "a list of decoders for each panel"),
        (RATES | {"side_by_side": [["vibelsdd"]]}, "Did you mean 'vibelsd'"),
        (RATES | {"compare": "vibelsdd"}, "Did you mean 'vibelsd'"),
        (RATES | {"kind": "footprint", "target": 0}, "target must be a number"),
        (LATTICE | {"distances": [3, 5]}, "one value each"),
        (LATTICE | {"distances": 4}, "odd"),
        (LATTICE | {"families": "surface"}, "not a colour code"),
        (LATTICE | {"kind": "tanner", "distances": 7}, "from 3 to 5"),
    ],
)
def test_a_mistake_is_reported_with_its_table(table, message):
    with pytest.raises(ValueError, match=rf"\[\[figure\]\] 2: .*{message}"):
        parse_figures([RATES | {"name": "first"}, table])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"families": "superdens"}, "Did you mean 'superdense'"),
        ({"p": 0.01}, "no grid has it"),
        ({"side_by_side": [["vibelsd"], ["bposd"]]}, "side_by_side .no grid has it"),
    ],
)
def test_a_filter_must_match_the_grids(change, message):
    with pytest.raises(ValueError, match=message):
        parse_figures([RATES | change], load_experiment("quick").points)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ({"kind": "rates", "families": "surface", "decoders": "vibelsd"}, "passes all its filters"),
        ({"kind": "clusters"}, "count_clusters = true"),
        ({"kind": "logic"}, "a logical circuit"),
        ({"kind": "footprint"}, "needs 3 panels, so it fills 2 files"),
        ({"kind": "rates"}, None),
    ],
)
def test_what_drawing_would_find_is_said_before_sampling(table, warning, caplog, monkeypatch):
    monkeypatch.setattr("vibe_sinter.figures.panels.PANELS_PER_FILE", 2)
    parse_figures([RATES | table], load_experiment("quick").points)
    assert warning in caplog.text if warning else not caplog.text


def test_a_figure_may_name_a_decoder_of_the_user_s():
    grid = {
        "families": "surface",
        "distances": 3,
        "noise": "uniform",
        "p": 0.01,
        "decoders": "Mine",
    }
    custom = {"Mine": sinter.BUILT_IN_DECODERS["vacuous"]}
    experiment = load_experiment({"budget": {"shots": 1}, "grid": grid}, custom_decoders=custom)
    (spec,) = parse_figures([RATES | {"decoders": "Mine"}], experiment.points)
    assert spec.decoders == ("Mine",)


def test_bundled_experiments_have_valid_figures_with_distinct_names():
    names = []
    for name in bundled_experiments():
        experiment = load_experiment(name)
        specs = parse_figures(experiment.figures, experiment.points)
        assert bool(specs) == (name != "claims")  # which only feeds the tables of docs/paper.md
        names += [spec.name for spec in specs]
    assert len(names) == len(set(names))


def test_checking_figures_does_not_load_the_drawing_code():
    code = "import sys, vibe_sinter.figures.panels; sys.exit('matplotlib.figure' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
