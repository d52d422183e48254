"""What Clifford gates do to Paulis, by gate name. Paulis are numbered X0, Z0, X1, Z1."""

import functools

import stim

ONE_QUBIT_GATES = tuple(
    name for name, gate in stim.gate_data().items() if gate.is_unitary and gate.is_single_qubit_gate
)


@functools.cache
def sources(name: str) -> tuple[tuple[int, ...], ...]:
    """For each Pauli after the gate, the Paulis before it whose product it is, up to a sign."""
    inverse = stim.Tableau.from_named_gate(name).inverse()
    products = [f(q) for q in range(len(inverse)) for f in (inverse.x_output, inverse.z_output)]
    return tuple(
        tuple(
            2 * qubit + is_z
            for qubit in range(len(inverse))
            for is_z, bits in enumerate(product.to_numpy())
            if bits[qubit]
        )
        for product in products
    )


@functools.cache
def conjugate(name: str) -> str:
    """The one-qubit gate whose matrix is the complex conjugate: S_DAG for S, and H for H."""
    tableau = stim.Tableau.from_named_gate(name)
    x, z = (
        -pauli if str(pauli).endswith("Y") else pauli
        for pauli in (tableau.x_output(0), tableau.z_output(0))
    )
    wanted = stim.Tableau.from_conjugated_generators(xs=[x], zs=[z])
    return next(gate for gate in ONE_QUBIT_GATES if stim.Tableau.from_named_gate(gate) == wanted)
