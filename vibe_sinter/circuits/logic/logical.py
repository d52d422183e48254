"""Logical circuits on colour code patches, with transversal gates."""

import dataclasses

import stim

from vibe_sinter.checks import check_choice, check_integer
from vibe_sinter.circuits.families.registry import (
    FAMILIES,
    MAX_ROUNDS,
    check_memory_arguments,
    count_qubits,
    resolve_rounds,
)
from vibe_sinter.circuits.logic.program import Program, read_program
from vibe_sinter.circuits.logic.register import Register
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import Noise

_PATCHES = {name: family.patch for name, family in FAMILIES.items() if family.patch}

MAX_QUBIT_LAYERS = 250_000  # physical qubits times logical layers


@dataclasses.dataclass(frozen=True)
class LogicalPlan:
    """The size of the circuit that `logical_circuit` would build.

    Attributes:
        qubits: physical qubits, over all patches.
        gate_layers: the layers that do more than reset and measure.
        rounds: rounds of checks, over all layers.
    """

    qubits: int
    patches: int
    gate_layers: int
    rounds: int
    detectors: int
    observables: int
    program: Program = dataclasses.field(repr=False)


def logical_circuit(
    circuit: stim.Circuit,
    *,
    family: str,
    distance: int,
    rounds: int | str | None = None,
    noise: Noise | None = None,
    p: float | None = None,
) -> stim.Circuit:
    """The physical circuit that runs a logical one: a patch for each qubit, and transversal gates.

    Every independent deterministic parity of the logical measurements is an observable. Any that
    `circuit` declares keep their indices. The rest follow in the order of their last measurements.

    Args:
        circuit: has only R, RX, M, MX, MR, MRX, CX, CZ and one-qubit Cliffords. A layer ends at
            TICK; gates that share a qubit with no TICK between them are packed into layers.
        family: "superdense" or "off_the_hook".
        distance: the code distance, odd, from 3.
        rounds: rounds of checks after each layer, or a multiple of the distance such as "2d";
            by default, "d".
        noise: "uniform", "si1000", "si1000-native", a dict of strengths as for `add_noise`, or
            None for a noiseless circuit.
        p: multiplies the noise's strengths. Without it, a dict's strengths are probabilities.

    Raises:
        ValueError: an argument or a gate is not allowed, nothing is deterministic, or physical
            qubits times logical layers pass 250,000.

    >>> bell = stim.Circuit("RX 0\\nR 1\\nCX 0 1\\nM 0 1")
    >>> physical = logical_circuit(bell, family="off_the_hook", distance=3, rounds=1)
    >>> physical.num_qubits, physical.num_observables
    (20, 1)
    """
    plan = plan_logical_circuit(
        circuit, family=family, distance=distance, rounds=rounds, noise=noise, p=p
    )
    register = Register(_PATCHES[family](int(distance)), plan.patches)
    for layer in plan.program.layers:
        for each in layer.measurements:
            time = 0.5 if each.qubit in layer.live else 1  # before the patch's next round
            register.measure(
                each.qubit,
                each.basis,
                observables=each.observables,
                inverted=each.inverted,
                time=time,
            )
        if layer.has_gate_time:
            register.apply(layer.gates)
        for qubit, basis in layer.resets.items():
            if qubit in layer.live:
                register.reset(qubit, basis)
        if layer.live:
            register.run_rounds(
                layer.live, resolve_rounds(rounds, distance), observed=layer.observed
            )
    physical = register.circuit()
    if physical.num_observables < plan.observables:  # the last was declared with no results
        physical.append("OBSERVABLE_INCLUDE", [], plan.observables - 1)
    return physical if noise is None else add_noise(physical, noise=noise, p=p)


def plan_logical_circuit(
    circuit: stim.Circuit,
    *,
    family: str,
    distance: int,
    rounds: int | str | None = None,
    noise: Noise | None = None,
    p: float | None = None,
) -> LogicalPlan:
    """Raises the ValueError that `logical_circuit` would, without building anything."""
    check_choice("family for logical circuits", family, _PATCHES)
    check_memory_arguments(family, distance=distance, rounds=rounds, noise=noise, p=p)
    patch_qubits, layer_rounds = count_qubits(family, distance), resolve_rounds(rounds, distance)
    program = read_program(circuit, max_cells=MAX_QUBIT_LAYERS // patch_qubits)
    layers = program.layers
    total = layer_rounds * sum(bool(layer.live) for layer in layers)
    check_integer("rounds over all layers", total, 1, MAX_ROUNDS)
    # A round has two detectors a face, and a readout one. After a collapse, one check is random.
    per_face = 0
    for layer in layers:
        measured = {measurement.qubit for measurement in layer.measurements}
        collapsed = (measured | layer.resets.keys()).intersection(layer.live)
        per_face += 2 * layer_rounds * len(layer.live) + len(measured) - len(collapsed)
    return LogicalPlan(
        qubits=patch_qubits * program.qubits,
        patches=program.qubits,
        gate_layers=sum(layer.has_gate_time for layer in layers),
        rounds=total,
        detectors=per_face * 3 * (int(distance) ** 2 - 1) // 8,
        observables=program.observables,
        program=program,
    )
