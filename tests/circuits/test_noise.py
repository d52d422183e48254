import math
import re

import pytest
import stim
import stimflow

from vibe_sinter.circuits import NOISE_MODELS, add_noise, memory_circuit
from vibe_sinter.circuits.layers import gate_qubits


def error_probabilities(circuit):
    dem = circuit.without_tags().detector_error_model(flatten_loops=True)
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


def test_native_si1000_keeps_the_gates_and_their_layers():
    circuit = stim.Circuit("RX 0\nTICK\nCX 0 1\nTICK\nMR 1")
    assert add_noise(circuit, noise="si1000-native", p=0.01) == stim.Circuit("""
        RX 0
        Z_ERROR(0.02) 0
        DEPOLARIZE1(0.001) 1
        DEPOLARIZE1(0.02) 1
        TICK
        CX 0 1
        DEPOLARIZE2(0.01) 0 1
        TICK
        MR(0.05) 1
        X_ERROR(0.02) 1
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


@pytest.mark.parametrize("family", ["superdense", "surface", "midout"])
def test_the_models_are_stimflows(family):
    circuit = memory_circuit(family, distance=3, rounds=6)
    model = stimflow.NoiseModel.uniform_depolarizing(1 / 300)
    if "MR" not in str(circuit):  # to which it gives no reset noise
        assert add_noise(circuit, noise="uniform", p=1 / 300) == model.noisy_circuit(circuit)
    transpiled = add_noise(circuit, noise="si1000", p=0).without_noise()
    theirs = stimflow.NoiseModel.si1000(1 / 300).noisy_circuit(transpiled)
    assert add_noise(circuit, noise="si1000", p=1 / 300) == theirs


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_feedback_stays_and_is_noiseless(noise):
    circuit = stim.Circuit("RX 0\nTICK\nM 0\nXCZ 0 rec[-1]\nTICK\nM 0\nDETECTOR rec[-1]")
    assert not add_noise(circuit, noise=noise, p=0).compile_sampler().sample(64)[:, 1].any()
    folded = add_noise(
        stim.Circuit("RX 0\nTICK\nM 0\nTICK\nM 0\nDETECTOR rec[-1] rec[-2]"), noise=noise, p=0.01
    )
    noisy = add_noise(circuit, noise=noise, p=0.01)
    assert error_probabilities(noisy) == pytest.approx(error_probabilities(folded))


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize(
    ("text", "layered"),
    [
        ("R 0 1 2\nCX 1 0 2 0\nH 1\nM 0", "R 0 1 2\nTICK\nCX 1 0\nTICK\nCX 2 0\nH 1\nTICK\nM 0"),
        ("H 0\nM 0 1", "H 0\nTICK\nM 0 1"),  # M 1 could go first, but results keep their order
        ("R 0\nREPEAT 5 {\nM 0\n}", "R 0\nTICK\nREPEAT 5 {\nM 0\nTICK\n}"),
    ],
)
def test_missing_ticks_are_supplied(text, layered, noise):
    given, wanted = (add_noise(stim.Circuit(t), noise=noise, p=0.01) for t in (text, layered))
    assert given == wanted


def test_a_layer_written_a_qubit_at_a_time_gets_the_same_noise():
    start = "RX 0 2\nR 1 3 4\nTICK\n"
    singly = start + "".join(f"MR{b} {q}\nDETECTOR rec[-1]\n" for q, b in enumerate("XZXZ"))
    whole = start + "MX 0\nM 1\nMX 2\nM 3\nTICK\nRX 0 2\nR 1 3\n"
    whole += "".join(f"DETECTOR rec[{-back}]\n" for back in (4, 3, 2, 1))
    given, wanted = (
        add_noise(stim.Circuit(f"{text}TICK\nM 4\nDETECTOR rec[-1]"), noise="si1000", p=0.01)
        for text in (singly, whole)
    )
    assert given.num_ticks == wanted.num_ticks
    assert error_probabilities(given) == error_probabilities(wanted)
    with_feedback = stim.Circuit("".join(f"M {q}\nCX rec[-1] {q}\n" for q in range(5)))
    assert add_noise(with_feedback, noise="si1000", p=0.01).num_ticks == 0


def test_rules_for_products_and_other_two_qubit_gates():
    circuit = stim.Circuit("ISWAP 0 1\nCXSWAP[slow] 2 3\nTICK\nMPP !X0*Y1*Z2\nMPAD 1")
    assert add_noise(circuit, noise="uniform", p=0.01) == stim.Circuit("""
        ISWAP 0 1
        CXSWAP[slow] 2 3
        DEPOLARIZE2(0.01) 0 1 2 3
        TICK
        MPP(0.01) !X0*Y1*Z2
        MPAD 1
        DEPOLARIZE1(0.01) 0 1 2 3
    """)
    assert add_noise(circuit, noise="si1000", p=0.01) == stim.Circuit("""
        ISWAP 0 1
        CXSWAP[slow] 2 3
        DEPOLARIZE2(0.01) 0 1 2 3
        TICK
        MPP(0.05) !X0*Y1*Z2
        DEPOLARIZE1(0.01) 0 1 2
        DEPOLARIZE1(0.001) 3
        DEPOLARIZE1(0.02) 3
        TICK
        MPAD 1
        DEPOLARIZE1(0.001) 0 1 2 3
    """)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_tags_inversions_and_padding_change_no_noise(noise):
    plain = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=8)
    text = re.sub(r"\b(CX|H|MR|DETECTOR)\b", r"\1[a tag]", str(plain)).replace("MX ", "MX !")
    marked = add_noise(stim.Circuit(text + "\nMPAD 1"), noise=noise, p=0.01)
    assert error_probabilities(marked) == error_probabilities(add_noise(plain, noise=noise, p=0.01))


def test_qubits_that_only_noise_touches_are_not_counted():
    text = "R 0 5\nDEPOLARIZE1(0.1) 1 2\nHERALDED_ERASE(0.1) 3\nCX rec[-1] 4 5 6\nMPP X7*Z80"
    assert gate_qubits(stim.Circuit(text)) == {0, 5, 6, 7, 80}


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X_ERROR(0.1) 0", "line 1.*already has noise.*without_noise"),
        ("REPEAT 2 {\nM(0.1) 0\nTICK\n}", r"line 2, `M\(0.1\) 0`.*already has noise"),
        ("MPAD(0.1) 0", "already has noise"),
        ("REPEAT 2 {\nH 0\n}\nSPP X0*X1*X2", "line 4.*no rule for SPP"),
        ("M 0\nREPEAT 1000000000 {\nDETECTOR rec[-1]\n}", "no gate and no TICK"),
    ],
)
def test_circuits_that_cannot_take_noise_are_told_why(text, noise, message):
    with pytest.raises(ValueError, match=message):
        add_noise(stim.Circuit(text), noise=noise, p=0.01)


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
def test_an_instruction_with_no_targets_changes_no_noise(noise):
    text = "RX 0\nR 1\n{}\nTICK\nMX 0\n{}\nDETECTOR rec[-1]\nTICK\nM 1"
    wanted = add_noise(stim.Circuit(text.format("", "")), noise=noise, p=0.01)
    for gate in stim.gate_data().values():
        if gate.name not in ("REPEAT", "TICK", "DETECTOR") and 0 in gate.num_parens_arguments_range:
            circuit = stim.Circuit(text.format(gate.name, f"{gate.name}[note]"))
            given = add_noise(circuit, noise=noise, p=0.01)
            assert error_probabilities(given) == error_probabilities(wanted), gate.name


@pytest.mark.parametrize("gates", ["native", "cz"])
@pytest.mark.parametrize(
    ("text", "faults"),
    [
        ("R 0 1\nTICK\nCZ 0 1\nOBSERVABLE_INCLUDE(0) Z0", [0.03, 0.03 * 8 / 15]),
        ("R 0 1\nTICK\nM 1\nOBSERVABLE_INCLUDE(0) Z0\nTICK\nR 0", [0.03, 0.03 * 2 / 3]),
        ("R 0\nH[noiseless-virtual] 0\nOBSERVABLE_INCLUDE(0) X0", [0.03]),
        ("R 0\nM[noiseless-virtual] 0\nOBSERVABLE_INCLUDE(0) rec[-1]", [0.03]),
        ("OBSERVABLE_INCLUDE(0) X0\nCZ 0 1\nOBSERVABLE_INCLUDE(0) X0 Z1", [0.03 * 8 / 15]),
    ],
)
def test_what_takes_no_time_sees_the_noise_of_the_gates_before_it(text, faults, gates):
    noise = {"reset": 0.03, "two_qubit": 0.03, "idle": 0.03, "gates": gates}
    (flip,) = error_probabilities(add_noise(stim.Circuit(text), noise=noise)).values()
    assert 1 - 2 * flip == pytest.approx(math.prod(1 - 2 * fault for fault in faults))
