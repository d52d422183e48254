"""A circuit as plain Python, in layers and loops.

Targets stay as Stim's text, which it prints and parses far faster than it appends.
"""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping

import stim

ANNOTATIONS = frozenset(
    {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK", "MPAD"}
)
CONTROLLED_PAULIS = frozenset({"CX", "CY", "CZ", "XCX", "XCY", "XCZ", "YCX", "YCY", "YCZ"})

_NOISELESS_TAG = "[noiseless-virtual]"  # stimflow's mark for a gate done in software
_INSTRUCTION = re.compile(r"\w+(\[[^\]]*\])?(?:\([^)]*\))?(.*)", re.DOTALL)
_QUBIT = re.compile(r"(?<![\d\[-])\d+")

gate_data = functools.cache(stim.gate_data)


@dataclasses.dataclass(frozen=True)
class Operation:
    """One instruction. `tag` has its brackets; a target is a word such as "!3" or "X0*Z1"."""

    name: str
    targets: tuple[str, ...] = ()
    arguments: tuple[float, ...] = ()
    tag: str = ""

    @classmethod
    def of(cls, instruction: stim.CircuitInstruction) -> "Operation":
        parts = _INSTRUCTION.fullmatch(str(instruction))
        assert parts is not None
        arguments = tuple(instruction.gate_args_copy())  # Stim's text rounds them
        return cls(instruction.name, tuple(parts[2].split()), arguments, parts[1] or "")

    def on(self, targets: Iterable[str]) -> "Operation":
        return Operation(self.name, tuple(targets), self.arguments, self.tag)

    @functools.cached_property
    def qubits(self) -> list[int]:
        """The qubits that it names, in order. A qubit comes once for each target that names it."""
        if self.name in ANNOTATIONS and self.name != "OBSERVABLE_INCLUDE":
            return []
        if gate_data(self.name).takes_pauli_targets:
            words = (dict.fromkeys(_QUBIT.findall(word)) for word in self.targets)
            return [int(qubit) for word in words for qubit in word]
        return list(map(int, _QUBIT.findall(" ".join(self.targets))))

    @property
    def is_noise(self) -> bool:
        data = gate_data(self.name)
        measures = data.produces_measurements and not self.name.startswith("HERALDED")
        return bool(data.is_noisy_gate and not measures)

    @functools.cached_property
    def is_feedback(self) -> bool:
        """Whether a result or a sweep bit controls it."""
        return self.name in CONTROLLED_PAULIS and "[" in "".join(self.targets)

    @property
    def takes_time(self) -> bool:
        """Whether a machine has to do it. Only such operations get noise."""
        virtual = self.is_feedback or self.tag == _NOISELESS_TAG
        return not (self.name in ANNOTATIONS or self.is_noise or virtual)

    def parts(self) -> list["Operation"]:
        """An operation for each gate that it applies."""
        if self.name in ANNOTATIONS:
            return [self]
        width = 2 if gate_data(self.name).is_two_qubit_gate else 1
        return [self.on(self.targets[i : i + width]) for i in range(0, len(self.targets), width)]

    def moved(self, places: Mapping[int, int]) -> "Operation":
        """The same operation on other qubits."""
        if not self.qubits:
            return self
        targets = _QUBIT.sub(lambda qubit: str(places[int(qubit[0])]), " ".join(self.targets))
        return self.on(targets.split())

    def __str__(self) -> str:
        arguments = f"({', '.join(map(repr, self.arguments))})" if self.arguments else ""
        return " ".join([f"{self.name}{self.tag}{arguments}", *self.targets])


Layer = list[Operation]


@dataclasses.dataclass(frozen=True)
class Loop:
    count: int
    body: list["Layer | Loop"]


Block = Layer | Loop


def operations_in(blocks: list[Block]) -> Iterator[Operation]:
    """Every operation as written: the body of a loop comes once."""
    for block in blocks:
        yield from operations_in(block.body) if isinstance(block, Loop) else block


def with_layers(blocks: list[Block], change: Callable[[Layer], Layer]) -> list[Block]:
    """The same loops, with each layer changed."""
    return [
        Loop(block.count, with_layers(block.body, change))
        if isinstance(block, Loop)
        else change(block)
        for block in blocks
    ]


def counted_layers(blocks: list[Block], times: int = 1) -> Iterator[tuple[Layer, int]]:
    """Each layer as written, with the number of times that it runs."""
    for block in blocks:
        if isinstance(block, Loop):
            yield from counted_layers(block.body, times * block.count)
        else:
            yield block, times


def as_circuit(blocks: list[Block]) -> stim.Circuit:
    """The layers with TICKs between them."""
    lines = list(_lines(blocks))
    return stim.Circuit("\n".join(lines[:-1] if lines[-1:] == ["TICK"] else lines))


def _lines(blocks: list[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Loop):
            yield from (f"REPEAT {block.count} {{", *_lines(block.body), "}")
        else:
            yield from (*map(str, block), "TICK")
