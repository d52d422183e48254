"""Logical circuits on colour code patches, with transversal gates and lattice surgery."""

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
from vibe_sinter.circuits.logic.surgery import Merge, count_seam_qubits
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import Noise

_PATCHES = {name: family.patch for name, family in FAMILIES.items() if family.patch}
_FLOORS = {name: family.floor for name, family in FAMILIES.items() if family.floor}

MAX_QUBIT_LAYERS = 250_000  # physical qubits times logical layers


@dataclasses.dataclass(frozen=True)
class LogicalPlan:
    """The size of the circuit that `logical_circuit` would build.

    Attributes:
        qubits: physical qubits, over all patches and seams.
        gate_layers: the layers that do more than reset and read out.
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
    """The physical circuit that runs a logical one: a patch for each qubit, in a row.

    Gates are transversal. MXX and MZZ are lattice surgery: the two patches are merged for `rounds`
    rounds, and split in one more.

    Every independent deterministic parity of the logical measurements is an observable. Any that
    `circuit` declares keep their indices. The rest follow in the order of their last measurements.

    Args:
        circuit: has only R, RX, M, MX, MR, MRX, CX, CZ, one-qubit Cliffords, and MXX and MZZ on
            qubits whose indices differ by 1. A layer ends at TICK; gates that share a qubit with
            no TICK between them are packed into layers.
        family: "superdense", or "off_the_hook" for a circuit without MXX and MZZ.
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
    patch, seams = _PATCHES[family](int(distance)), plan.program.seams
    floor = (
        _FLOORS[family](int(distance), plan.patches, seams)
        if seams
        else patch.in_a_row(plan.patches)
    )
    register = Register(patch, floor)
    for layer in plan.program.layers:
        for each in layer.readouts:
            (qubit,) = each.qubits
            time = 0.5 if qubit in layer.live else 1  # before the patch's next round
            register.measure(
                qubit,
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
        merges = []
        for each in layer.merges:
            left, _ = each.qubits
            merges.append(
                Merge(left, floor.seams[left], each.basis, each.observables, each.inverted)
            )
        if layer.live:
            register.run_rounds(
                layer.live, resolve_rounds(rounds, distance), observed=layer.observed, merges=merges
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
    if program.seams and family not in _FLOORS:
        raise ValueError(
            f"{family} has no lattice surgery, which MXX and MZZ need. "
            f"Allowed: {', '.join(_FLOORS)}."
        )
    layers, distance = program.layers, int(distance)
    # A round has two detectors a face, and a readout one. After a collapse, one check is random.
    total = per_face = 0
    for layer in layers:
        its_rounds = layer_rounds * bool(layer.live) + bool(layer.merges)
        measured = {readout.qubits[0] for readout in layer.readouts}
        collapsed = (measured | layer.resets.keys()).intersection(layer.live)
        total += its_rounds
        per_face += 2 * its_rounds * len(layer.live) + len(measured) - len(collapsed)
    check_integer("rounds over all layers", total, 1, MAX_ROUNDS)
    # A seam's face has a flag and a check, which starts random. A bridge makes two checks one.
    per_merge = (2 * layer_rounds - 1) * (distance + 1) // 2 - (layer_rounds + 1) * (distance // 2)
    return LogicalPlan(
        qubits=patch_qubits * program.qubits + count_seam_qubits(distance) * len(program.seams),
        patches=program.qubits,
        gate_layers=sum(layer.has_gate_time or bool(layer.merges) for layer in layers),
        rounds=total,
        detectors=per_face * 3 * (distance**2 - 1) // 8
        + per_merge * sum(len(layer.merges) for layer in layers),
        observables=program.observables,
        program=program,
    )
