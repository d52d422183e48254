import codecs
import math

import pytest
import stim

from vibe_sinter.circuits import memory_circuit
from vibe_sinter.collection.config.experiment import bundled_experiments, load_experiment
from vibe_sinter.collection.points import Budget, circuit_of

STUDY = """
[budget]
shots = 1000
failures = 10

[[grid]]
families = ["superdense", "surface"]
distances = [3, 5]
noise = "si1000"
p = [0.001, 0.002]
decoders = "vibelsd"
"""
OWN = '[budget]\nshots = 10\n[[grid]]\ndecoders = "vibelsd"\n'
NOISY = str(
    stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, before_measure_flip_probability=0.1
    )
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_experiment(path)

    return load


def summary(experiment):
    return [(point.strong_id, point.budgets) for point in experiment.points]


def test_a_grid_is_every_combination(load):
    experiment = load(STUDY + '[[figure]]\nkind = "rates"')
    assert (experiment.name, experiment.figures) == ("study", [{"kind": "rates"}])
    assert len(experiment.points) == 8
    assert experiment.points[-1].metadata == {
        "c": "surface", "d": 5, "r": 5, "b": "X", "noise": "si1000", "p": 0.002, "q": 49,
        "rev": experiment.points[-1].sampler.decoder.revision,
    }  # fmt: skip
    assert experiment.points[0].budgets == (Budget(shots=1000, failures=10),)


def test_rounds_are_numbers_or_multiples_of_the_distance(load):
    points = load(STUDY + 'rounds = [2, "d", "4d", 3]').points
    rounds = {(point.metadata["d"], point.metadata["r"]) for point in points}
    assert rounds == {(3, 2), (3, 3), (3, 12), (5, 2), (5, 5), (5, 20), (5, 3)}
    assert len(points) == 7 * 4


def test_a_point_in_two_grids_appears_once_with_both_budgets(load):
    again = STUDY[STUDY.index("[[grid]]") :].replace("[3, 5]", "3")
    points = load(STUDY + again + "budget = { failures = inf, seconds = 2.5 }").points
    assert len(points) == 8
    assert points[0].budgets == (Budget(1000, 10), Budget(1000, math.inf, 2.5))
    assert points[2].budgets == (Budget(1000, 10),)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("1000\n", "1E+03\n").replace("0.001", "1E-03"),
        lambda text: text.replace("[[grid]]", "[grid]"),
    ],
)
def test_it_reads_the_same_however_it_was_saved(load, resave):
    assert summary(load(resave(STUDY))) == summary(load(STUDY))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "distances",
            "distance",
            r"\[\[grid\]\] 1: Unknown key 'distance'. Did you mean 'distances",
        ),
        ("[budget]", "[Budget]", "Unknown key 'Budget'. Did you mean 'budget'"),
        ("failures", "failure", r"\[budget\]: Unknown key 'failure'. Did you mean 'failures'"),
        ('"superdense"', '"superdence"', "families: .*Did you mean 'superdense'"),
        ('"si1000"', '"SI1000"', "noise: .*Did you mean 'si1000'"),
        ('"vibelsd"', '"vibe-lsd"', "decoders: .*Did you mean 'vibelsd'"),
        ('"vibelsd"', '{ name = "vibelsd", ensemble = 4 }', "Did you mean 'ensemble_size'"),
        ('"vibelsd"', '{ name = "vibelsd", ensemble_size = 0 }', "decoders: ensemble_size must"),
        ('"vibelsd"', "{ ensemble_size = 4 }", "'name' is missing"),
        ('"vibelsd"', "[[1]]", "Unknown decoder"),
        ('noise = "si1000"', "", "'noise' is missing"),
        ("[3, 5]", "[3, 4]", "distances = 4.*odd"),
        ("[3, 5]", "[]", "distances: The list is empty"),
        ("[3, 5]", "3.5", "distances: .*whole number"),
        ("[3, 5]", "true", "distances: .*whole number"),
        ("[3, 5]", "3\nrounds = '__import__(\"os\")'", "rounds: Expected"),
        ("0.002]", "nan]", "p: .*from 0 to 1"),
        ("0.002]", "0.9]", "p for si1000"),
        ("[0.001, 0.002]", "0,001", "line 10.*decimals with a point"),
        ('"si1000"', "\u201csi1000\u201d", "straight quotes"),
        ("shots = 1000", "", "Set shots or seconds"),
        ("shots = 1000", "shots = -1", "shots must be a whole number"),
        ("[budget]", "format = 2\nnew_key = 1\n[budget]", "format is 2"),
        ("[budget]", "figure = 3\n[budget]", r"\[\[figure\]\] table"),
        ("[3, 5]", "[" * 5000, "nest too deeply"),
        ("[3, 5]", f"3\nrounds = {list(range(1, 6000))}", "limit of 20000 points"),
        ("[budget]", "#" * 10**6 + "\n[budget]", "limit of 1 MB"),
        (STUDY, "", r"no \[\[grid\]\]"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named(load, old, new, message):
    with pytest.raises(ValueError, match=rf"study\.toml.*{message}"):
        load(STUDY.replace(old, new))


def test_a_legacy_code_page_is_refused_with_its_line(load):
    with pytest.raises(ValueError, match="line 1: this is not UTF-8"):
        load(("# für später" + STUDY).encode("cp1252"))


def test_bundled_experiments_load_by_name():
    assert "quick" in bundled_experiments()
    assert load_experiment("quick").points
    with pytest.raises(ValueError, match="Did you mean 'quick'"):
        load_experiment("quik")
    with pytest.raises(ValueError, match="no experiment file"):
        load_experiment("nowhere/quick.toml")


def test_own_circuits_are_labelled_by_table_then_name_then_content(load, tmp_path):
    for name in ("c=rep,d=3,r=2,p=1e-1,gates=cz.stim", "plain [1].stim"):
        (tmp_path / name).write_text(NOISY)
    entries = '["c=*.stim", "plain [1].stim", { file = "c=*.stim", c = "mine", r = 7 }]'
    points = load(f"{OWN}circuits = {entries}").points
    labels = [{k: v for k, v in p.metadata.items() if k not in ("rev", "circuit")} for p in points]
    assert labels == [
        {"c": "rep,gates=cz", "d": 3, "r": 2, "p": 0.1, "q": 5, "gates": "cz", "observables": 1},
        {"c": "plain [1]", "q": 5, "observables": 1},
        {"c": "mine", "d": 3, "r": 7, "p": 0.1, "q": 5, "gates": "cz", "observables": 1},
    ]
    assert circuit_of(points[0]) == stim.Circuit(NOISY)


def test_noise_can_be_added_to_a_noiseless_file(load, tmp_path):
    memory_circuit("surface", distance=3).to_file(tmp_path / "clean.stim")
    points = load(f'{OWN}circuits = "clean.stim"\nnoise = "uniform"\np = [0.01, 0.02]').points
    expected = memory_circuit("surface", distance=3, noise="uniform", p=0.02)
    assert circuit_of(points[1]) == expected


@pytest.mark.parametrize(
    ("circuit", "keys", "message"),
    [
        (NOISY, 'circuits = "other*.stim"', "No file matches"),
        (NOISY, 'circuits = "a.stim"\ndistances = 3', "'distances' does not apply"),
        (NOISY, 'circuits = "a.stim"\nnoise = "uniform"\np = 0.1', "already noisy"),
        (NOISY, 'circuits = { file = "a.stim", r = 0 }', "r must be a whole number"),
        (NOISY, "circuits = { d = 3 }", "Expected file ="),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", 'circuits = "a.stim"', "has no noise"),
        ("M(0.1) 0", 'circuits = "a.stim"', "no OBSERVABLE_INCLUDE"),
        ("NONSENSE 0", 'circuits = "a.stim"', r"a\.stim: .*NONSENSE"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_about_own_circuits_is_named(load, tmp_path, circuit, keys, message):
    (tmp_path / "a.stim").write_text(circuit)
    with pytest.raises(ValueError, match=message):
        load(OWN + keys)
