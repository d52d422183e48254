"""Sorts a noisy circuit's channels into sites: one kind of noise on one qubit or coupler."""

import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import stim

from vibe_sinter.arrays import Floats
from vibe_sinter.circuits.operations import Layer, Operation, gate_data

# The probability at which a channel has nothing left to randomise. It is 1/2 for the others.
_LIMITS = {
    **dict.fromkeys(("DEPOLARIZE1", "PAULI_CHANNEL_1"), 3 / 4),
    **dict.fromkeys(("DEPOLARIZE2", "PAULI_CHANNEL_2"), 15 / 16),
    **dict.fromkeys(("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1"), 1.0),
}
_JOINT = ("E", "ELSE_CORRELATED_ERROR")  # all the targets are one channel


class Site(NamedTuple):
    source: str
    qubits: tuple[int, ...]


class _Channel(NamedTuple):
    """`role` tells it from other uses of its instruction. It runs `times` in a shot."""

    operation: Operation
    role: str
    times: int


class Channels:
    """A circuit, with the noise of each site ready to be scaled.

    A channel's source is its tag, or else its instruction. An instruction that has several roles
    in the circuit is a source for each, such as "DEPOLARIZE1 after gate" and "DEPOLARIZE1 idle".
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        self._lines = list(_lines(circuit, 1))
        self._channels = [line for line in self._lines if isinstance(line, _Channel)]
        if not self._channels:
            raise ValueError("The circuit has no noise. Give it some with add_noise.")
        roles = collections.defaultdict(set)
        for operation, role, _ in self._channels:
            roles[operation.name, operation.tag].add(role)

        def site(operation: Operation, role: str) -> Site:
            source = _text_of(operation.tag) if operation.tag else operation.name
            if not operation.tag and len(roles[operation.name, ""]) > 1:
                source += f" {role}"
            return Site(source, tuple(sorted(set(operation.qubits))))

        sites = [site(operation, role) for operation, role, _ in self._channels]
        self.sites = sorted(set(sites))
        numbers = {site: number for number, site in enumerate(self.sites)}
        self._numbers = [numbers[site] for site in sites]

    def numbered(self) -> stim.Circuit:
        """With the index of its site as each channel's tag."""
        return self._changed(lambda op, site: dataclasses.replace(op, tag=f"[{site}]"))

    def scaled(self, factors: Floats) -> stim.Circuit:
        def scale(operation: Operation, site: int) -> Operation:
            ratio = _scaled(operation, float(factors[site])) / sum(operation.arguments)
            arguments = tuple(argument * ratio for argument in operation.arguments)
            return dataclasses.replace(operation, arguments=arguments)

        return self._changed(scale)

    def strengths(self, factors: Floats) -> Floats:
        """The mean probability of each site's channels, once they are scaled."""
        times = np.array([channel.times for channel in self._channels], dtype=float)
        pairs = zip(self._channels, factors[self._numbers], strict=True)
        each = [_scaled(channel.operation, factor) for channel, factor in pairs]
        return np.bincount(self._numbers, times * each) / np.bincount(self._numbers, times)

    def elasticities(self) -> Floats:
        """For each site, the slope of the logarithm of its factor against that of its strength."""
        step = np.full(len(self.sites), 1.001)
        rises = np.log(self.strengths(step) / self.strengths(1 / step))
        return np.asarray(np.log(step**2) / np.maximum(rises, 1e-12))

    def _changed(self, change: Callable[[Operation, int], Operation]) -> stim.Circuit:
        sites = iter(self._numbers)
        lines = (
            line if isinstance(line, str) else str(change(line.operation, next(sites)))
            for line in self._lines
        )
        return stim.Circuit("\n".join(lines))


def _scaled(channel: Operation, factor: float) -> float:
    """The probability of `factor` such channels in a row. It scales each mechanism's mean."""
    limit, probability = _LIMITS.get(channel.name, 1 / 2), sum(channel.arguments)
    if probability >= limit:
        return probability
    return -limit * math.expm1(factor * math.log1p(-probability / limit))


@functools.lru_cache(maxsize=1024)
def _text_of(tag: str) -> str:
    return str(stim.Circuit(f"TICK{tag}")[0].tag)


def _lines(circuit: stim.Circuit, times: int) -> Iterator[str | _Channel]:
    layer: Layer = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from _layer_lines(layer, times)
            tag = Operation.of(stim.CircuitInstruction("TICK", tag=item.tag)).tag
            yield f"REPEAT{tag} {item.repeat_count} {{"
            yield from (*_lines(item.body_copy(), times * item.repeat_count), "}")
            layer = []
            continue
        layer.append(Operation.of(item))
        if item.name == "TICK":
            yield from _layer_lines(layer, times)
            layer = []
    yield from _layer_lines(layer, times)


def _layer_lines(layer: Layer, times: int) -> list[str | _Channel]:
    gates = [operation for operation in layer if operation.takes_time]
    roles = {q: f"before {_kind(gate, False)}" for gate in reversed(gates) for q in gate.qubits}
    collapses = any(not gate_data(gate.name).is_unitary for gate in gates)
    lines: list[str | _Channel] = []
    waits: dict[tuple[int, ...], tuple[int, Operation]] = {}  # each idle qubit's last channel
    for operation in layer:
        if operation.takes_time:
            roles.update(dict.fromkeys(operation.qubits, f"after {_kind(operation, True)}"))
        if not _is_channel(operation):
            lines.append(str(operation))
            continue
        for part in [operation] if operation.name in _JOINT else operation.parts():
            has_role = operation.is_noise and part.qubits
            role = roles.get(part.qubits[0], "idle") if has_role else ""
            if role == "idle" and collapses:
                waits[tuple(part.qubits)] = len(lines), part
            lines.append(_Channel(part, role, times))
    for at, part in waits.values():
        lines[at] = _Channel(part, "idle while measuring", times)
    return lines


def _kind(gate: Operation, at_its_end: bool) -> str:
    data = gate_data(gate.name)
    if data.is_reset and (at_its_end or not data.produces_measurements):
        return "reset"
    return "measurement" if data.produces_measurements else "gate"


def _is_channel(operation: Operation) -> bool:
    is_noisy = gate_data(operation.name).is_noisy_gate or operation.name == "MPAD"
    does_nothing = operation.name in ("I_ERROR", "II_ERROR") or not operation.targets
    return is_noisy and not does_nothing and any(operation.arguments)
