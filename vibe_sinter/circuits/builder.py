"""Writes a noiseless Stim circuit in terms of qubit positions instead of indices."""

from collections.abc import Callable, Iterable

import stim

from vibe_sinter.circuits.geometry import Position

DISCARD_MARK = -9  # the last coordinate of a detector whose event discards the shot


class Builder:
    """Collects lines of Stim text, which parse far faster than `stim.Circuit.append` runs."""

    def __init__(self, qubits: Iterable[Position]) -> None:
        self._index = {qubit: index for index, qubit in enumerate(sorted(set(qubits)))}
        self._lines = [f"QUBIT_COORDS({x}, {y}) {index}" for (x, y), index in self._index.items()]
        self._results: dict[Position, list[int]] = {qubit: [] for qubit in self._index}
        self._num_results = 0

    def gate(self, name: str, qubits: Iterable[Position], *, inverted: bool = False) -> None:
        mark = "!" * inverted
        targets = " ".join(f"{mark}{self._index[qubit]}" for qubit in qubits)
        if targets:
            self._lines.append(f"{name} {targets}")

    def tick(self) -> None:
        self._lines.append("TICK")

    def end_round(self) -> None:
        self._lines.append("SHIFT_COORDS(0, 0, 1)")
        self.tick()

    def cx_layer(self, pairs: Iterable[tuple[Position, Position]]) -> None:
        """A whole layer of CX gates, each given as (control, target)."""
        self.gate("CX", (qubit for pair in pairs for qubit in pair))
        self.tick()

    def reset(self, basis: str, qubits: Iterable[Position]) -> None:
        self.gate(f"R{basis}", qubits)

    def measure(
        self, basis: str, qubits: Iterable[Position], *, reset: bool = False, inverted: bool = False
    ) -> None:
        measured = list(qubits)
        self.gate(f"MR{basis}" if reset else f"M{basis}", measured, inverted=inverted)
        for qubit in measured:
            self._results[qubit].append(self._num_results)
            self._num_results += 1

    def measure_product(self, basis: str, qubits: Iterable[Position]) -> set[int]:
        """Returns its result, as `latest` would."""
        self._lines.append("MPP " + "*".join(f"{basis}{self._index[qubit]}" for qubit in qubits))
        self._num_results += 1
        return {self._num_results - 1}

    def latest(self, qubits: Iterable[Position], *, skip: int = 0) -> set[int]:
        """Each qubit's latest result, or the one `skip` before it. Combine these with `^`."""
        return {self._results[qubit][-1 - skip] for qubit in qubits}

    def detector(
        self, results: set[int], position: Position, basis: str, colour: int, *, time: float = 0
    ) -> None:
        """A detector at (x, y, t, k), where k is Chromobius's code for its basis and colour."""
        x, y = position
        k = colour + 3 * (basis == "Z")
        self._lines.append(f"DETECTOR({x}, {y}, {time}, {k}) {self._lookbacks(results)}")

    def marked_detector(self, results: set[int], position: Position) -> None:
        """One to discard on. Its k is -1, which Chromobius ignores."""
        x, y = position
        self._lines.append(f"DETECTOR({x}, {y}, 0, -1, {DISCARD_MARK}) {self._lookbacks(results)}")

    def include_in_observable(self, results: set[int], index: int = 0) -> None:
        if results:
            self._lines.append(f"OBSERVABLE_INCLUDE({index}) {self._lookbacks(results)}")

    def write_rounds(
        self, rounds: int, write_round: Callable[[int], None], *, period: int = 1, opening: int = 1
    ) -> None:
        """Calls `write_round(index)` for the `opening` rounds, the last and enough between.

        Those between go in a REPEAT block, so they must repeat with `period` and look back no
        more than `opening` rounds. A round leaves its last layer open; this closes all but one.
        """

        def write(indices: Iterable[int]) -> None:
            for index in indices:
                write_round(index)
                if index < rounds - 1:
                    self.end_round()

        repeats = (rounds - opening - 1) // period
        if repeats < 2:
            write(range(rounds))
            return
        write(range(opening))
        self._lines.append(f"REPEAT {repeats} {{")
        write(range(opening, opening + period))
        self._lines.append("}")
        write(range(opening + repeats * period, rounds))

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self._lines))

    def _lookbacks(self, results: set[int]) -> str:
        return " ".join(f"rec[{result - self._num_results}]" for result in sorted(results))
