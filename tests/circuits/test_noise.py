import pytest
import stim

from vibe_sinter.circuits import NOISE_MODELS, add_noise


def error_probabilities(circuit):
    dem = circuit.detector_error_model(flatten_loops=True)
    return {str(e.targets_copy()): e.args_copy()[0] for e in dem if e.type == "error"}


def test_uniform_rules():
    circuit = stim.Circuit("RX 0\nR 1\nTICK\nCX 0 1\nH 5\nTICK\nMR 1\nMX 0")
    assert add_noise(circuit, noise="uniform", p=0.01) == stim.Circuit("""
        RX 0
        R 1
        X_ERROR(0.01) 1
        Z_ERROR(0.01) 0
        DEPOLARIZE1(0.01) 5
        TICK
        CX 0 1
        H 5
        DEPOLARIZE1(0.01) 5
        DEPOLARIZE2(0.01) 0 1
        TICK
        MR(0.01) 1
        MX(0.01) 0
        DEPOLARIZE1(0.01) 0
        X_ERROR(0.01) 1
        DEPOLARIZE1(0.01) 5
    """)


def test_si1000_rules():
    circuit = stim.Circuit("R 0 1\nTICK\nCX 0 1\nTICK\nM 1")
    assert add_noise(circuit, noise="si1000", p=0.01) == stim.Circuit("""
        R 0 1
        X_ERROR(0.02) 0 1
        TICK
        H 1
        DEPOLARIZE1(0.001) 1 0
        TICK
        CZ 0 1
        DEPOLARIZE2(0.01) 0 1
        TICK
        H 1
        DEPOLARIZE1(0.001) 1 0
        TICK
        M(0.05) 1
        DEPOLARIZE1(0.01) 1
        DEPOLARIZE1(0.001) 0
        DEPOLARIZE1(0.02) 0
    """)


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize(
    "task", ["repetition_code:memory", "surface_code:rotated_memory_x", "color_code:memory_xyz"]
)
def test_a_loop_gets_the_noise_of_its_unrolled_form(task, noise):
    circuit = stim.Circuit.generated(task, distance=3, rounds=8)
    looped = add_noise(circuit, noise=noise, p=1e-3)
    unrolled = add_noise(circuit.flattened(), noise=noise, p=1e-3)
    assert "REPEAT" in str(looped)
    # Transpiling cannot move the last rotations into a loop, which leaves one more layer of p/10.
    tolerance = 0.01 if noise == "si1000" else 1e-9
    assert error_probabilities(looped) == pytest.approx(error_probabilities(unrolled), tolerance)


def test_nested_loops_keep_their_layers():
    circuit = stim.Circuit("R 0 1\nREPEAT 3 {\nREPEAT 2 {\nTICK\nS 0\n}\nM 1\nDETECTOR rec[-1]\n}")
    looped = add_noise(circuit, noise="uniform", p=0.01).flattened()
    assert looped == add_noise(circuit.flattened(), noise="uniform", p=0.01)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_feedback_is_folded_into_detectors(noise):
    circuit = stim.Circuit("RX 0\nTICK\nM 0\nCX rec[-1] 0\nTICK\nM 0\nDETECTOR rec[-1]")
    noisy = add_noise(circuit, noise=noise, p=0.01)
    assert "CX" not in str(noisy) and "CZ" not in str(noisy)
    assert "DETECTOR rec[-2] rec[-1]" in str(noisy)


@pytest.mark.parametrize(
    ("text", "noise", "message"),
    [
        ("X_ERROR(0.1) 0", "uniform", "already has noise.*without_noise"),
        ("REPEAT 2 {\nM(0.1) 0\nTICK\n}", "si1000", "already has noise"),
        ("H 0\nCX 0 1", "uniform", "qubit 0 a second time"),
        ("CX 0 1 1 2", "si1000", "qubit 1 a second time"),
        ("H 0\nREPEAT 2 {\nS 0\nTICK\n}", "uniform", "qubit 0 a second time"),
        ("REPEAT 2 {\nH 0\n}", "uniform", "no TICK"),
        ("ISWAP 0 1", "si1000", "no rule for ISWAP"),
        ("CX[slow] 0 1", "si1000", "without_tags"),
        ("H 0\nOBSERVABLE_INCLUDE(0) X0", "si1000", "measurement results only"),
        ("MPP X0*X1*X2", "uniform", "does not cover"),
    ],
)
def test_circuits_that_cannot_take_noise_are_told_why(text, noise, message):
    with pytest.raises(ValueError, match=message):
        add_noise(stim.Circuit(text), noise=noise, p=0.01)
