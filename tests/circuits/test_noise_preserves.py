"""At p = 0 the noise pass changes no result, detector or observable, whatever the gates."""

import numpy as np
import pytest
import stim

from vibe_sinter.circuits import NOISE_MODELS, add_noise

QUBITS = 4
GATES = [
    gate
    for gate in stim.gate_data().values()
    if gate.is_unitary or gate.is_reset or (gate.produces_measurements and gate.name[0] == "M")
]
# These are what the transpiler moves and merges, so they come more often.
COMMON = [stim.gate_data(name) for name in ["H", "S", "CX", "CZ", "M", "MX", "R", "RX", "MR"]]
FEEDBACK = ["CX c q", "CY c q", "CZ c q", "CZ q c", "XCZ q c", "YCZ q c", "CX c q r s", "CZ c k"]


def random_gate(rng):
    gate = rng.choice(GATES if rng.random() < 0.4 else COMMON)
    name = gate.name + rng.choice([""] * 8 + ["[a \\C tag]", "[noiseless-virtual]"])

    def mark():
        return "!" * int(gate.produces_measurements and rng.random() < 0.15)

    qubits = rng.permutation(QUBITS)
    if gate.name == "MPAD":
        return f"{name} {qubits[0] % 2} {qubits[1] % 2}"
    if gate.takes_pauli_targets:
        weight = rng.integers(1, QUBITS + 1 if gate.name == "MPP" else 3)
        return f"{name} {mark()}" + "*".join(f"{rng.choice([*'XYZ'])}{q}" for q in qubits[:weight])
    count = rng.integers(1, 3) * (1 + gate.is_two_qubit_gate)
    return " ".join([name, *(f"{mark()}{qubit}" for qubit in qubits[:count])])


def random_lines(rng, depth=0):
    for _ in range(rng.integers(0, 6) if depth else rng.integers(4, 16)):
        kind, record = rng.random(), f"rec[-{rng.integers(1, 4)}]"
        if kind < 0.58:
            yield random_gate(rng)
        elif kind < 0.66:
            control = rng.choice(["rec[-1]", "rec[-2]", "sweep[0]"])
            name, *words = rng.choice(FEEDBACK).split()
            values = dict(
                zip("ckqrs", [control, "rec[-3]", *rng.permutation(QUBITS)], strict=False)
            )
            yield " ".join([name, *(str(values[word]) for word in words)])
        elif kind < 0.76:
            yield f"DETECTOR{rng.choice(['', '[t]'])}({rng.random()}, 1) {record}"
        elif kind < 0.82:
            pauli = f"{rng.choice([*'XYZ'])}{rng.integers(QUBITS)}"
            yield f"OBSERVABLE_INCLUDE({rng.integers(2)}) {rng.choice([record, record, pauli])}"
        elif kind < 0.88:
            yield rng.choice(["SHIFT_COORDS(0, 1)", "I_ERROR[t] 2"])
        elif depth < 2:
            yield from [f"REPEAT {rng.integers(1, 6)} {{", *random_lines(rng, depth + 1), "}"]
        if rng.random() < 0.5:
            yield "TICK"


def behaviour(circuit):
    """All that a circuit shows: the distribution of its results, and what is made of them."""
    flat, results, parts = circuit.flattened(), 0, []
    probed = stim.Circuit()  # with each Pauli observable measured, and the sweep bit a result
    for op in flat:
        targets = op.targets_copy()
        if op.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            terms = [results + t.value if t.is_measurement_record_target else t for t in targets]
            parts.append((op.name, op.tag, op.gate_args_copy(), terms))
            if targets[0].pauli_type != "I":
                probed += stim.Circuit(f"C{targets[0].pauli_type} 4 {targets[0].value}")
        else:
            probed += stim.Circuit(str(op).replace("sweep[0]", "5"))
        results += op.num_measurements
    probed = stim.Circuit("RX 4 5") + probed + stim.Circuit("MX 4\nM 5")
    samples = np.packbits(probed.compile_sampler(seed=1).sample(probed.num_measurements + 40), 1)
    return affine_span(samples), parts, circuit.get_final_qubit_coordinates()


def affine_span(samples):
    """A stabiliser circuit's results are uniform over an affine space: its reduced basis."""
    basis = []
    for row in samples:
        vector = 2 * int.from_bytes(row.tobytes(), "big") + 1
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis = [min(other, other ^ vector) for other in basis] + [vector]
    return sorted(basis)


@pytest.mark.parametrize("noise", ["uniform", "si1000"])  # one keeps the gates, and one transpiles
def test_random_circuits_behave_the_same(noise):
    rng = np.random.default_rng(NOISE_MODELS.index(noise))
    for _ in range(250):
        ending = rng.choice(["M 0 1 2 3", "MX 0 1 2 3", "MY 0 1 2 3", ""])
        circuit = stim.Circuit(
            "\n".join(["M 0 1 2", "QUBIT_COORDS(2, 3) 1", *random_lines(rng), ending])
        )
        assert behaviour(add_noise(circuit, noise=noise, p=0)) == behaviour(circuit), circuit


@pytest.mark.parametrize(
    "text",
    [
        "M 0\nDETECTOR(1) rec[-1]\nTICK\nR 0\nDETECTOR(2) rec[-1]",
        "R 0\nTICK\nREPEAT 5 {\nH 0\nTICK\nH 0\nTICK\n}\nM 0",
        "M 0\nREPEAT 3 {\nREPEAT 4 {\nTICK\n}\n}",
        "M 0\nREPEAT 4 {\nCZ 1 rec[-1]\nCZ 0 1\n}\nMX 1",
        "M 0\nTICK\nREPEAT 5 {\nM !0\nTICK\n}\nM 0",
        "REPEAT 4 {\nM 0\nTICK\nREPEAT 4 {\nR 0\nTICK\nX 0\nTICK\n}\n}",
        "REPEAT 5 {\nSHIFT_COORDS(1)\nM 0\nDETECTOR(0) rec[-1]\nSHIFT_COORDS(2)\nTICK\n}",
    ],
)
def test_circuits_that_a_transpiler_may_get_wrong(text):
    circuit = stim.Circuit(text)
    assert behaviour(add_noise(circuit, noise="si1000", p=0)) == behaviour(circuit)
