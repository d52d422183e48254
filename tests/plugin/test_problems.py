"""Every entry point refuses an oversized circuit before Stim works on it."""

import pytest
import sinter
import stim

from vibe_sinter import DecoderSampler, run_experiment, sinter_decoders
from vibe_sinter.cli.main import main
from vibe_sinter.collection.config.labels import rounds_in_name
from vibe_sinter.plugin.problems import read_problem

END = "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
TOO_LARGE = {
    "detectors": "REPEAT 1000000000 {\nX_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n}\n" + END,
    "observables": "X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(2000000000) rec[-1]",
    "measurements": "REPEAT 1000000000 {\nX_ERROR(0.1) 0\nM 0\n}\n" + END,
    "instructions": "REPEAT 1000000 {\nREPEAT 1000000 {\nX_ERROR(0.1) 0\n}\n}\n" + END,
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_the_same_limits_hold_everywhere(what, tmp_path, capsys, monkeypatch):
    monkeypatch.delattr(stim.Circuit, "detector_error_model")
    (path := tmp_path / "large.stim").write_text(TOO_LARGE[what])
    assert main(["decode", "--circuit", str(path)]) == 2
    assert f" {what}" in capsys.readouterr().err
    grid = {"circuits": path, "decoders": "pymatching", "budget": {"shots": 1}}
    with pytest.raises(ValueError, match=f" {what}.*the limit is"):
        run_experiment({"grid": grid}, out=tmp_path)
    task = sinter.Task(circuit=stim.Circuit(TOO_LARGE[what]), skip_validation=True)
    with pytest.raises(ValueError, match=f" {what}.*the limit is"):
        DecoderSampler(sinter_decoders()["bplsd"]).compiled_sampler_for_task(task)


def test_a_file_is_read_as_whichever_it_holds(tmp_path):
    (path := tmp_path / "file").write_bytes(b"# Z\xfcrich\nerror(0.1) D0 D5")
    assert read_problem(path) == stim.DetectorErrorModel("error(0.1) D0 D5")
    with pytest.raises(ValueError, match="The model has 6 detectors; the limit is 5"):
        read_problem(path, max_detectors=5)


@pytest.mark.parametrize(
    ("stem", "rounds"), [("d=3,r=9", 9), ("mine,rounds=4,p=low", 4), ("order=5", None)]
)
def test_rounds_in_a_files_name(stem, rounds):
    assert rounds_in_name(stem) == rounds
