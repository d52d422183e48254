"""Patches side by side: transversal operations, merges, rounds of checks, and their detectors."""

from collections.abc import Iterable, Mapping, Sequence

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.flows import OTHER_BASIS
from vibe_sinter.circuits.geometry import Face, Position
from vibe_sinter.circuits.logic import cliffords
from vibe_sinter.circuits.logic.patch import Patch, Step, total
from vibe_sinter.circuits.logic.surgery import Floor, Merge

Gate = tuple[str, tuple[int, ...]]  # a name, and the patches that it acts on
Observed = Mapping[tuple[int, str], Sequence[int]]


class Register:
    """Writes the physical circuit. A patch must run a round between any two other operations.

    A detector compares one result with what earlier results predict for it. It is therefore of one
    basis and on one patch when it is read, and is wider only before a gate that it crosses, or
    where a merge joins two faces.
    """

    def __init__(self, patch: Patch, floor: Floor) -> None:
        self._patch = patch
        self._at = floor.placements
        self._steps = [[step.placed(place) for place in self._at] for step in patch.steps]
        qubits = [qubit for place in self._at for qubit in place(patch.qubits)]
        self._builder = Builder(qubits + [q for seam in floor.seams.values() for q in seam.qubits])
        # For each patch, what a check must read next, as a parity of results. Absent if random.
        self._expected: list[dict[tuple[str, Face], set[int]]] = [{} for _ in self._at]
        self._is_measuring = False  # whether the open layer is a round's last

    def reset(self, index: int, basis: str) -> None:
        self._end_round()
        self._builder.reset(basis, self._at[index](self._patch.data))
        self._expected[index] = {(basis, face): set() for face in self._patch.faces[basis]}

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
        builder.measure(basis, self._at[index](self._patch.data), inverted=inverted)
        readings = {}
        for check in self._patch.checks:
            if check.basis == basis:
                key = basis, check.face
                readings[key] = builder.latest(self._at[index](check.face.qubits))
                results = readings[key] ^ self._expected[index][key]
                (position,) = self._at[index]([check.ancilla])
                builder.detector(results, position, basis, check.face.colour, time=time)
        self._expected[index] = readings
        self._include(builder.latest(self._at[index](self._patch.logicals[basis])), observables)

    def apply(self, gates: Iterable[Gate]) -> None:
        """One layer of transversal Cliffords."""
        self._end_round()
        data, main = self._patch.data, self._patch.main_sublattice
        for name, indices in gates:
            if len(indices) == 2:
                pairs = zip(*(self._at[index](data) for index in indices), strict=True)
                self._builder.gate(name, (qubit for pair in pairs for qubit in pair))
            else:
                # The conjugate on every other qubit keeps the sign of each check and of logical Y.
                self._builder.gate(name, self._at[indices[0]](q for q in data if q in main))
                others = self._at[indices[0]](q for q in data if q not in main)
                self._builder.gate(cliffords.conjugate(name), others)
            slots = [(index, basis) for index in indices for basis in "XZ"]
            before = {index: dict(self._expected[index]) for index in indices}
            for (index, basis), terms in zip(slots, cliffords.sources(name), strict=True):
                sources = [slots[term] for term in terms]
                for face in self._patch.faces[basis]:
                    parities = (before[i][its_basis, face] for i, its_basis in sources)
                    self._expected[index][basis, face] = total(parities)
        self._builder.tick()

    def run_rounds(
        self,
        indices: Sequence[int],
        rounds: int,
        *,
        observed: Observed,
        merges: Sequence[Merge] = (),
    ) -> None:
        """Runs the patches' checks. If bridges merge any, one more round follows to split them.

        `observed` gives, for a patch and a basis, the observables that hold that logical operator.
        """
        builder = self._builder
        seam_values: dict[Position, set[int]] = {}  # as `_expected`, by a seam face's ancilla
        bridged = [merge for merge in merges if merge.seam.bridges]

        def write_round(index: int) -> None:
            for merge in merges if index == 0 else ():
                builder.reset(OTHER_BASIS[merge.basis], merge.seam.data)
            self._write_round(indices, observed, joined=merges, active=merges)
            for merge in merges:
                self._write_seam_detectors(merge, seam_values)
                if index == 0:
                    checks = (face.ancillas[merge.basis] for face in merge.seam.faces)
                    self._include(builder.latest(checks), merge.observables)

        def move_logicals() -> None:
            """Only along a bridged seam does the other basis's joint operator commute with it."""
            for merge in bridged:
                other = OTHER_BASIS[merge.basis]
                self._include(self._moved_to_seam(merge, other), observed[merge.left, other])

        for merge in merges:
            self._include(self._moved_to_seam(merge, merge.basis), merge.observables)
        move_logicals()
        self._end_round()
        builder.write_rounds(rounds, write_round)
        for merge in merges:
            self._read_out_seam(merge, observed)
        if bridged:
            builder.end_round()
            self._write_round(indices, observed, joined=merges, active=())
        move_logicals()
        self._is_measuring = True

    def circuit(self) -> stim.Circuit:
        return self._builder.circuit()

    def _write_round(
        self,
        indices: Sequence[int],
        observed: Observed,
        *,
        joined: Sequence[Merge],
        active: Sequence[Merge],
    ) -> None:
        """The seams of `active` run. Across those of `joined`, only products of faces are known."""
        products = []
        for merge in joined:
            basis = OTHER_BASIS[merge.basis]
            for bridge in merge.seam.bridges:
                slots = [(self._expected[i], (basis, f)) for i, f in merge.by_patch(bridge.faces)]
                products.append((bridge, basis, slots, total(own.pop(key) for own, key in slots)))
        for steps in self._steps:
            if steps is not self._steps[0]:
                self._builder.tick()
            self._write_step({index: steps[index] for index in indices}, active)
        for bridge, basis, slots, before in products:
            results = before ^ total(own[key] for own, key in slots)
            self._builder.detector(results, bridge.qubit, basis, bridge.faces[0].colour)

        logical_z = dict.fromkeys(indices, self._patch.logicals["Z"])
        for merge in joined:
            logical_z.update(merge.by_patch(merge.seam.sides) if merge.basis == "X" else ())
        for index in indices if self._patch.by_products else []:
            for face, ancillas in self._patch.face_flippers.items():
                self._expected[index]["Z", face] ^= self._builder.latest(self._at[index](ancillas))
            self._include(self._by_products(index, logical_z[index]), observed[index, "Z"])

    def _write_step(self, steps: Mapping[int, Step], merges: Sequence[Merge]) -> None:
        """`steps` has the same step of each patch that runs."""
        builder = self._builder
        checks = [check for step in steps.values() for check in step.checks]
        ancillas = {basis: [c.ancilla for c in checks if c.basis == basis] for basis in "XZ"}
        inverted: dict[str, list[Position]] = {"X": [], "Z": []}
        for merge in merges:
            ancillas[merge.basis] += [bridge.qubit for bridge in merge.seam.bridges]
            for face in merge.seam.faces:
                for basis, ancilla in face.ancillas.items():
                    # Inverting one check in every round inverts the joint result and no detector.
                    inverts = (
                        merge.inverted and basis == merge.basis and face is merge.seam.faces[0]
                    )
                    (inverted if inverts else ancillas)[basis].append(ancilla)
        for basis in "XZ":
            builder.reset(basis, ancillas[basis] + inverted[basis])
        builder.tick()
        for time, layers in enumerate(zip(*(step.layers for step in steps.values()), strict=True)):
            builder.gate("CX", [qubit for layer in layers for pair in layer for qubit in pair])
            builder.cx_layer(pair for m in merges for pair in m.seam.layers[m.basis][time])
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])
            builder.measure(basis, inverted[basis], inverted=True)
        for index, step in steps.items():
            expected = self._expected[index]
            for check in step.checks:
                key, result = (check.basis, check.face), builder.latest([check.ancilla])
                if (before := expected.get(key)) is not None:
                    builder.detector(result ^ before, check.ancilla, check.basis, check.face.colour)
                expected[key] = result

    def _write_seam_detectors(self, merge: Merge, values: dict[Position, set[int]]) -> None:
        """A seam's check is flipped by the results of the bridges beside it.

        A round collects Z parities first. So the bridges of an XX merge act before its checks are
        read, and those of a ZZ merge after.
        """
        builder, basis, other = self._builder, merge.basis, OTHER_BASIS[merge.basis]
        for face in merge.seam.faces:
            check, flag = face.ancillas[basis], face.ancillas.get(other)
            result, flips = builder.latest([check]), builder.latest(face.bridges)
            if basis == "X":
                before, after = result ^ flips, result
            else:
                flips ^= total(self._by_products(*each) for each in merge.by_patch(face.data))
                flips ^= builder.latest(a for b in face.bridges for a in merge.seam.by_products[b])
                before, after = result, result ^ flips
            if check in values:
                builder.detector(before ^ values[check], check, basis, face.colour)
            values[check] = after
            if flag is not None:
                builder.detector(builder.latest([flag]), flag, other, face.colour)

    def _read_out_seam(self, merge: Merge, observed: Observed) -> None:
        """Measures its data beside the last round's ancillas, and takes it out of the checks."""
        builder, seam, other = self._builder, merge.seam, OTHER_BASIS[merge.basis]
        builder.measure(other, seam.data)
        for index, faces in merge.by_patch(seam.widened):
            for face, qubits in faces.items():
                self._expected[index][other, face] ^= builder.latest(qubits)
        self._include(builder.latest(seam.data[:1]), observed[merge.left, other])

    def _moved_to_seam(self, merge: Merge, basis: str) -> set[int]:
        """The results by which the two logical operators on the seam differ from the usual ones."""
        return total(
            self._expected[index][basis, face]
            for index, side in merge.by_patch(merge.seam.sides)
            for face in self._patch.faces_between(basis, side)
        )

    def _by_products(self, index: int, qubits: Iterable[Position]) -> set[int]:
        """The latest results whose by-products flip the Z parity of `qubits`."""
        return self._builder.latest(self._at[index](self._patch.flippers(qubits)))

    def _include(self, results: set[int], observables: Iterable[int]) -> None:
        for observable in observables if results else ():
            self._builder.include_in_observable(results, observable)

    def _end_round(self) -> None:
        if self._is_measuring:
            self._builder.end_round()
            self._is_measuring = False
