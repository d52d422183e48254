"""Patches side by side: transversal operations, rounds of checks, and the detectors they imply."""

import functools
from collections.abc import Iterable, Mapping, Sequence

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.geometry import Face, Position
from vibe_sinter.circuits.logic import cliffords
from vibe_sinter.circuits.logic.patch import Patch, Step

Gate = tuple[str, tuple[int, ...]]  # a name, and the patches that it acts on

_GAP = 3  # between neighbouring patches, in x


class Register:
    """Writes the physical circuit. A patch must run a round between any two other operations.

    A detector compares one result with what earlier results predict for it. It is therefore of one
    basis and on one patch when it is read, and is wider only before a gate that it crosses.
    """

    def __init__(self, patch: Patch, count: int) -> None:
        self._patch = patch
        columns = [x for x, _ in patch.qubits]
        self._pitch = int(max(columns) - min(columns)) + _GAP
        self._builder = Builder(q for index in range(count) for q in self._at(index, patch.qubits))
        # For each patch, what a check must read next, as a parity of results. Absent if random.
        self._expected: list[dict[tuple[str, Face], set[int]]] = [{} for _ in range(count)]
        self._is_measuring = False  # whether the open layer is a round's last

    def reset(self, index: int, basis: str) -> None:
        self._end_round()
        self._builder.reset(basis, self._at(index, self._patch.data))
        self._expected[index] = {(basis, face): set() for face in self._patch.faces}

    def measure(
        self,
        index: int,
        basis: str,
        *,
        observables: Iterable[int],
        inverted: bool = False,
        time: float = 1,
    ) -> None:
        """Reads a patch out, beside the last round's ancillas, and adds that to `observables`."""
        builder = self._builder
        builder.measure(basis, self._at(index, self._patch.data), inverted=inverted)
        readings = {}
        for check in self._patch.checks:
            if check.basis == basis:
                key = basis, check.face
                readings[key] = builder.latest(self._at(index, check.face.qubits))
                results = readings[key] ^ self._expected[index][key]
                (position,) = self._at(index, [check.ancilla])
                builder.detector(results, position, basis, check.face.colour, time=time)
        self._expected[index] = readings
        logical = builder.latest(self._at(index, self._patch.logical))
        for observable in observables:
            builder.include_in_observable(logical, observable)

    def apply(self, gates: Iterable[Gate]) -> None:
        """One layer of transversal Cliffords."""
        self._end_round()
        data, main = self._patch.data, self._patch.main_sublattice
        for name, indices in gates:
            if len(indices) == 2:
                pairs = zip(*(self._at(index, data) for index in indices), strict=True)
                self._builder.gate(name, (qubit for pair in pairs for qubit in pair))
            else:
                # The conjugate on every other qubit keeps the sign of each check and of logical Y.
                self._builder.gate(name, self._at(indices[0], (q for q in data if q in main)))
                others = self._at(indices[0], (q for q in data if q not in main))
                self._builder.gate(cliffords.conjugate(name), others)
            for face in self._patch.faces:
                slots = [(self._expected[i], (basis, face)) for i in indices for basis in "XZ"]
                before = [expected[key] for expected, key in slots]
                for (expected, key), terms in zip(slots, cliffords.sources(name), strict=True):
                    expected[key] = functools.reduce(set.__xor__, (before[t] for t in terms))
        self._builder.tick()

    def run_rounds(
        self, indices: Sequence[int], rounds: int, *, observed: Mapping[int, Sequence[int]]
    ) -> None:
        """`observed` gives, for a patch, the observables that its logical X would now flip."""

        def write_round(_: int) -> None:
            for step in self._patch.steps:
                if step is not self._patch.steps[0]:
                    self._builder.tick()
                self._write_step(indices, step)
            for index in indices if self._patch.by_products else []:
                for face in self._patch.faces:
                    self._expected[index]["Z", face] ^= self._by_products(index, face.qubits)
                flips = self._by_products(index, self._patch.logical)
                for observable in observed.get(index, ()):
                    self._builder.include_in_observable(flips, observable)

        self._end_round()
        self._builder.write_rounds(rounds, write_round)
        self._is_measuring = True

    def circuit(self) -> stim.Circuit:
        return self._builder.circuit()

    def _write_step(self, indices: Sequence[int], step: Step) -> None:
        builder = self._builder

        def everywhere(qubits: list[Position]) -> list[Position]:
            return [qubit for index in indices for qubit in self._at(index, qubits)]

        ancillas = {b: everywhere([c.ancilla for c in step.checks if c.basis == b]) for b in "XZ"}
        for basis in "XZ":
            builder.reset(basis, ancillas[basis])
        builder.tick()
        for layer in step.layers:
            builder.gate("CX", everywhere([qubit for pair in layer for qubit in pair]))
            builder.tick()
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])
        for index in indices:
            expected = self._expected[index]
            for check in step.checks:
                (ancilla,) = self._at(index, [check.ancilla])
                key, result = (check.basis, check.face), builder.latest([ancilla])
                if key in expected:
                    builder.detector(
                        result ^ expected[key], ancilla, check.basis, check.face.colour
                    )
                expected[key] = result

    def _by_products(self, index: int, qubits: Iterable[Position]) -> set[int]:
        """The latest results whose by-products flip the Z parity of `qubits`."""
        ancillas: set[Position] = set()
        for qubit in qubits:
            ancillas ^= set(self._patch.by_products.get(qubit, ()))
        return self._builder.latest(self._at(index, ancillas))

    def _end_round(self) -> None:
        if self._is_measuring:
            self._builder.end_round()
            self._is_measuring = False

    def _at(self, index: int, qubits: Iterable[Position]) -> list[Position]:
        shift = index * self._pitch
        return [(x + shift, y) for x, y in qubits]
