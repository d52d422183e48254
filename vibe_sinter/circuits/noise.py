"""The noise pass: uniform depolarising noise, or SI1000 on a circuit transpiled to CZ."""

import stim

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits.layers import (
    ANNOTATIONS,
    instructions,
    used_qubits,
    with_whole_layers_in_loops,
)

# Depolarising is complete at 3/4, and SI1000 flips a result with 5p.
_MAX_P = {"uniform": 0.75, "si1000": 0.2}

NOISE_MODELS = tuple(_MAX_P)

_CONTROLLED_PAULIS = {"CX", "CY", "CZ", "XCX", "XCY", "XCZ", "YCX", "YCY", "YCZ"}


def check_noise(noise: object, p: object) -> float:
    """Returns `p` as a float if the model exists and `p` is in its range."""
    name = check_choice("noise model", noise, NOISE_MODELS)
    return check_number(f"p for {name} noise", p, 0, _MAX_P[name])


def add_noise(circuit: stim.Circuit, *, noise: str, p: float) -> stim.Circuit:
    """Returns a noisy copy of a noiseless circuit whose layers end at TICK.

    Pauli feedback is noiseless, and is folded into the detectors and observables. Only qubits that
    some gate acts on get idling noise.

    Args:
        circuit: has no noise yet, and uses no qubit twice in a layer.
        noise: "uniform", which keeps the gates, or "si1000", which first transpiles to CZ,
            one-qubit Cliffords, R and M. SI1000 takes one-qubit operations and controlled Paulis.
        p: from 0 to 0.75 for "uniform", and to 0.2 for "si1000".

    Raises:
        ValueError: the arguments or the circuit break one of these rules.
    """
    import stimflow

    p = check_noise(noise, p)
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(f"circuit must be a stim.Circuit, not {type(circuit).__name__}.")
    has_feedback = False
    for instruction in instructions(circuit):
        _check_noiseless(instruction)
        if noise == "si1000":
            _check_transpilable(instruction)
        if instruction.name in _CONTROLLED_PAULIS:
            has_feedback |= "rec[" in str(instruction)
    if has_feedback:
        circuit = circuit.with_inlined_feedback()
    circuit = with_whole_layers_in_loops(circuit)
    qubits = used_qubits(circuit)
    try:
        if noise == "si1000":
            circuit = _transpiled(circuit)
            model = stimflow.NoiseModel.si1000(p)
        else:
            model = stimflow.NoiseModel.uniform_depolarizing(p)
            # Stimflow would treat these as plain measurements, with no flip after the reset.
            for gate, flip in (("MR", "X_ERROR"), ("MRX", "Z_ERROR"), ("MRY", "X_ERROR")):
                model.gate_rules[gate] = stimflow.NoiseRule(after={flip: p}, flip_result=p)
        return model.noisy_circuit(circuit, system_qubit_indices=qubits)
    except (NotImplementedError, ValueError) as error:
        raise ValueError(f"{noise} noise does not cover this circuit: {error}") from error


def _transpiled(circuit: stim.Circuit) -> stim.Circuit:
    import stimflow

    transpiled = stimflow.transpile_to_z_basis_interaction_circuit(circuit)
    # Its last step can strand a rotation in a layer of its own, where everything else would idle.
    layers = stimflow.LayerCircuit.from_stim_circuit(transpiled).without_empty_layers()
    return layers.with_clearable_rotation_layers_cleared().to_stim_circuit()


def _check_noiseless(instruction: stim.CircuitInstruction) -> None:
    gate = stim.gate_data(instruction.name)
    if gate.is_noisy_gate and instruction.gate_args_copy():
        raise ValueError(
            f"The circuit already has noise ({instruction.name}). "
            "Pass circuit.without_noise() to replace it."
        )


def _check_transpilable(instruction: stim.CircuitInstruction) -> None:
    """Refuses what the transpiler would leave outside the gate set, or move rotations across."""
    name = instruction.name
    if name == "OBSERVABLE_INCLUDE":
        if any(target.pauli_type != "I" for target in instruction.targets_copy()):
            raise ValueError("si1000 noise needs observables made of measurement results only.")
    elif name not in ANNOTATIONS:
        if name not in _CONTROLLED_PAULIS and not stim.gate_data(name).is_single_qubit_gate:
            raise ValueError(
                f"si1000 noise has no rule for {name}. It takes one-qubit gates, resets and "
                "measurements, and controlled Paulis such as CX and CZ."
            )
        if instruction.tag:
            raise ValueError(
                f"si1000 noise cannot transpile the tagged gate {name}[{instruction.tag}]. "
                "Pass circuit.without_tags()."
            )
