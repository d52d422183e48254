"""Logical circuits on patches of a code, with transversal gates and lattice surgery."""

import dataclasses
import functools

import stim

from vibe_sinter.checks import check_choice, check_integer
from vibe_sinter.circuits.families.registry import (
    FAMILIES,
    MAX_ROUNDS,
    check_memory_arguments,
    count_qubits,
    resolve_rounds,
)
from vibe_sinter.circuits.layers import check_circuit
from vibe_sinter.circuits.logic.allowed import check_instructions
from vibe_sinter.circuits.logic.program import Program, read_program
from vibe_sinter.circuits.logic.register import Register
from vibe_sinter.circuits.logic.surgery import Merge
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import Noise

_PATCHES = {
    name: functools.lru_cache(8)(family.patch) for name, family in FAMILIES.items() if family.patch
}
_SURGERIES = {name: family.surgery for name, family in FAMILIES.items() if family.surgery}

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
    """The physical circuit that runs a logical one: a patch for each qubit.

    Gates are transversal. MXX and MZZ are lattice surgery: the two patches are merged for `rounds`
    rounds. Colour code patches take one more round to split.

    Every independent deterministic parity of the logical measurements is an observable. Any that
    `circuit` declares keep their indices. The rest follow in the order of their last measurements.

    Args:
        circuit: has only R, RX, M, MX, MR, MRX, CX, CZ, one-qubit Cliffords, and MXX and MZZ on
            qubits whose indices differ by 1. A layer ends at TICK; gates that share a qubit with
            no TICK between them are packed into layers.
        family: "superdense", "off_the_hook" or "surface". "off_the_hook" has no MXX and MZZ.
            The gates of "surface" are CX and the Paulis, and two of its patches can have MXX or
            MZZ but not both.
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
    >>> merge = stim.Circuit("R 0 1\\nMZZ 0 1")
    >>> logical_circuit(merge, family="surface", distance=3).num_qubits  # two patches and a seam
    41
    """
    plan = plan_logical_circuit(
        circuit, family=family, distance=distance, rounds=rounds, noise=noise, p=p
    )
    patch, seams = _PATCHES[family](int(distance)), plan.program.seams
    floor = (
        _SURGERIES[family].floor(int(distance), plan.patches, seams)
        if seams
        else patch.in_a_row(plan.patches)
    )
    # Repeated merges make many observables wait side by side, and each would take in every round's
    # by-products. Other circuits keep the usual operators, which users' stored shots depend on.
    if any(len(bases) > 1 for bases in seams.values()):
        patch = patch.with_steady_logicals()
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
    distance, layer_rounds = int(distance), resolve_rounds(rounds, distance)
    patch, patch_qubits = _PATCHES[family](distance), count_qubits(family, distance)
    check_instructions(check_circuit(circuit), family, is_self_dual=patch.is_self_dual)
    program = read_program(circuit, max_cells=MAX_QUBIT_LAYERS // patch_qubits)
    # A round has a detector for each check, and a readout for half. A collapse makes half random.
    total = halves = on_seams = 0
    for layer in program.layers:
        its_rounds = layer_rounds * bool(layer.live)
        if layer.merges:
            its_rounds += _SURGERIES[family].splitting_rounds
            on_seams += len(layer.merges) * _SURGERIES[family].count_detectors(
                distance, layer_rounds
            )
        measured = {readout.qubits[0] for readout in layer.readouts}
        collapsed = (measured | layer.resets.keys()).intersection(layer.live)
        total += its_rounds
        halves += 2 * its_rounds * len(layer.live) + len(measured) - len(collapsed)
    check_integer("rounds over all layers", total, 1, MAX_ROUNDS)
    seam_qubits = sum(_SURGERIES[family].count_qubits(distance) for _ in program.seams)
    return LogicalPlan(
        qubits=program.qubits * patch_qubits + seam_qubits,
        patches=program.qubits,
        gate_layers=sum(layer.has_gate_time or bool(layer.merges) for layer in program.layers),
        rounds=total,
        detectors=halves * len(patch.checks) // 2 + on_seams,
        observables=program.observables,
        program=program,
    )
