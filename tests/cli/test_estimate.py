import re

import pytest

from vibe_sinter.cli.main import main
from vibe_sinter.rare.estimator import Estimator

MODEL = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\n"  # fails with probability 0.028
CIRCUIT = """X_ERROR(0.1) 0 1 2
M 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def estimate(tmp_path, text, *flags, encoding="utf-8", name="input"):
    (path := tmp_path / name).write_text(text, encoding=encoding)
    return main(["estimate", str(path), "--decoder", "pymatching", "--seed", "1", *flags])


@pytest.mark.parametrize(("text", "encoding"), [(MODEL, "utf-8"), (CIRCUIT, "utf-16")])
def test_it_prints_rates_faults_and_progress(tmp_path, capsys, text, encoding):
    flags = ["--rounds", "2", "--relative_error", "0.03"]
    assert estimate(tmp_path, text, *flags, encoding=encoding) == 0
    out, err = capsys.readouterr()
    rates = [float(rate) for rate in re.findall(r"^(\S+) per (?:shot|round)", out, re.MULTILINE)]
    assert rates == pytest.approx([0.028, 0.0142], rel=0.1)
    assert "Fewest faults seen to fail: 2" in out
    assert ("from X_ERROR" in out) == (text == CIRCUIT)
    assert "replica 1:" in err


def test_the_rounds_can_come_from_the_files_name(tmp_path, capsys):
    assert estimate(tmp_path, MODEL, name="d=3,r=2.dem") == 0
    [rate] = re.findall(r"^(\S+) per round", capsys.readouterr().out, re.MULTILINE)
    assert float(rate) == pytest.approx(0.0142, rel=0.25)


@pytest.mark.parametrize("finished", [0, 2])
def test_ctrl_c_prints_what_has_been_measured(tmp_path, capsys, monkeypatch, finished):
    run = Estimator.run

    def interrupted(self, seed, **options):
        if len(options["earlier"]) == finished:
            raise KeyboardInterrupt
        return run(self, seed, **options)

    monkeypatch.setattr(Estimator, "run", interrupted)
    assert estimate(tmp_path, MODEL, "--relative_error", "0.001") == 130
    out, err = capsys.readouterr()
    if finished:
        assert float(out.partition(" per shot")[0]) == pytest.approx(0.028, rel=0.2)
    else:
        assert (out, "before the first replica" in err) == ("", True)


def test_an_unreliable_estimate_gives_bounds_and_status_1(tmp_path, capsys):
    assert estimate(tmp_path, "error(0.1) D0 L0") == 1
    assert re.match(r"between 0.* Unreliable: .*never seen to fail", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("", [], "is empty"),
        ("hello", [], "neither a Stim circuit nor"),
        ("error(0.1) D0", [], "no observable"),
        (MODEL, ["--rounds", "0"], "--rounds"),
        (MODEL, ["--settings", "colour=1"], "colour"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, text, flags, cause):
    assert estimate(tmp_path, text, *flags) == 2
    assert cause in capsys.readouterr().err
