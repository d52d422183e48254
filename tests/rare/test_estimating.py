import numpy as np
import pytest
import scipy.stats
import sinter
import stim

from vibe_sinter import estimate_failure_rate, memory_circuit
from vibe_sinter.plugin.estimator import check_estimable, make_estimator
from vibe_sinter.rare.estimator import Estimator


def repetition(p, noise="X_ERROR"):
    """Five bits and perfect checks, so that matching fails on three flips or more."""
    checks = "".join(f"DETECTOR rec[-{bit}] rec[-{bit + 1}]\n" for bit in range(1, 5))
    return stim.Circuit(
        f"R 0 1 2 3 4\nTICK\n{noise}({p}) 0 1 2 3 4\nM 0 1 2 3 4\n{checks}"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )


class Constant(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, *answer):
        self.answer = np.array(answer, dtype=np.uint8)

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.tile(self.answer, (len(bit_packed_detection_event_data), 1))


def test_a_tiny_rate_is_annealed_and_its_faults_are_located(monkeypatch):
    monkeypatch.setitem(Estimator.__init__.__kwdefaults__, "probes_per_set", 50)
    result = estimate_failure_rate(repetition(1e-5), "pymatching", relative_error=0.2, seed=0)
    assert (result.method, result.reliable, result.fewest_faults) == ("annealing", True, 3)
    assert result.rate == pytest.approx(scipy.stats.binom.sf(2, 5, 1e-5), rel=0.1, abs=0)
    qubits = {fault.location.flipped_pauli_product[0].gate_target.value for fault in result.faults}
    assert len(qubits) == 3
    assert str(result.faults[0]).endswith("from X_ERROR, after 1 TICKs")


def test_a_large_rate_is_counted_and_a_seed_repeats_it():
    model = repetition(0.2).detector_error_model()
    results = [
        estimate_failure_rate(model, sinter.BUILT_IN_DECODERS["pymatching"], seed=3) for _ in "ab"
    ]
    assert (results[0].method, results[0].reliable) == ("counting", True)
    assert results[0].low < scipy.stats.binom.sf(2, 5, 0.2) < results[0].high
    assert results[0].rate == results[1].rate
    assert results[0].faults[0].location is None


def test_faults_are_drawn_from_the_whole_model_where_decomposing_changes_it():
    circuit = memory_circuit("midout_488", distance=3, noise="si1000", p=1e-3)
    errors = circuit.detector_error_model(flatten_loops=True)
    whole = [each.args_copy()[0] for each in errors if each.type == "error"]
    priors = make_estimator(circuit, "vibelsd").source.model.priors
    assert sorted(priors) == pytest.approx(sorted(whole))


def test_a_noiseless_circuit_is_called_that():
    result = estimate_failure_rate(repetition(0), "pymatching", seed=0)
    assert "no noise" in result.reason
    assert (result.replicas, result.low, result.rate, result.high) == (1, 0, 0, 0)


def test_a_decoder_that_never_fails_gets_a_bound_at_once():
    model = stim.DetectorErrorModel("error(0.01) D0\nlogical_observable L0")
    result = estimate_failure_rate(model, Constant(0), seed=0)
    assert "never seen to fail" in result.reason
    assert (result.replicas, result.low, result.fewest_faults) == (1, 0, None)
    assert 0 < result.high < 0.05


def test_a_decoder_that_always_fails_needs_no_faults():
    model = stim.DetectorErrorModel("error(0.01) D0\nlogical_observable L0")
    result = estimate_failure_rate(model, Constant(1), seed=0)
    assert (result.rate, result.high, result.fewest_faults) == (1, 1, 0)


@pytest.mark.parametrize(
    ("circuit", "decoder", "options", "cause"),
    [
        (stim.Circuit("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]"), "vibelsd", {}, "no observable"),
        (repetition(0.5), "pymatching", {}, "probability 0.5"),
        (repetition(0.9), "pymatching", {}, "probability 0.9"),
        (repetition(0.01, "HERALDED_ERASE"), "pymatching", {}, "approximation.*HERALDED_ERASE"),
        (repetition("0.1,0,0.1", "PAULI_CHANNEL_1"), "pymatching", {}, "PAULI_CHANNEL_1"),
        (repetition(0.01), Constant(0, 1), {}, "postselection"),
        (repetition(0.01), "pymatchin", {}, "Did you mean 'pymatching'"),
        ("memory.stim", "pymatching", {}, "must be a stim.Circuit"),
        (repetition(0.01), "pymatching", {"seconds": float("nan")}, "seconds"),
        (repetition(0.01), "pymatching", {"relative_error": 15}, "relative_error"),
        (repetition(0.01), "pymatching", {"seed": -1}, "seed"),
    ],
)
def test_refusals_name_their_cause(circuit, decoder, options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_failure_rate(circuit, decoder, **options)


def test_an_exact_pauli_channel_is_accepted_and_postselection_is_not():
    circuit = repetition("0.01,0.01,0.01", "PAULI_CHANNEL_1")
    check_estimable(circuit)
    with pytest.raises(ValueError, match="postselection"):
        check_estimable(circuit, postselected=True)
