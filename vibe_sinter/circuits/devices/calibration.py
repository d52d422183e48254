"""What a calibration file says, in our terms, and the noise dict that follows from it."""

import collections
import dataclasses
import math
import statistics
from typing import Any

from vibe_sinter.circuits.noise.models import STRENGTHS
from vibe_sinter.circuits.noise.uneven import Part, described

_MOST_TYPICAL = 0.1  # no code works with such errors, so a median above it is in percent
_USELESS = 0.5
_LEAST_BIAS = 0.05  # at T2 = 2 T1, Stim could not take the three Paulis for independent errors
_PERCENT = "Are these percentages or fidelities? Give error probabilities, as in 0.003 for 0.3%."


class Device(dict[str, Any]):
    """A noise dict for a chip. `assumptions` lists what its file left open."""

    assumptions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        counts = "{} qubits, {} couplers, {} dead".format(*map(len, self["layout"].values()))
        return "\n".join([f"Device {self.get('name')!r}: {counts}", *self.assumptions])


@dataclasses.dataclass
class Calibration:
    """`values` has Pauli error probabilities, by noise key and part, and the idle biases."""

    qubits: dict[str, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    couplers: set[Part] = dataclasses.field(default_factory=set)
    dead: set[Part] = dataclasses.field(default_factory=set)
    values: dict[str, dict[Part, float]] = dataclasses.field(
        default_factory=lambda: collections.defaultdict(dict)
    )
    assumptions: list[str] = dataclasses.field(default_factory=list)

    def add(self, part: Part) -> None:
        for name in part:
            self.qubits.setdefault(name, ())
        if len(part) == 2:
            self.couplers.add(part)

    def set_error(self, key: str, part: Part, error: float, factor: float = 1.0) -> None:
        """`factor` converts the file's figure. A figure of 1 is the usual mark of a dead part."""
        if not 0 <= error <= 1:
            hint = _PERCENT if error > 1 else "It must be from 0 to 1."
            raise ValueError(f"The {key} error of {described(part)} is {error:g}. {hint}")
        self.add(part)
        self.values[key][part] = min(1.0, error * factor)

    def set_readout(self, qubit: Part, false_one: float, false_zero: float) -> None:
        for error in (false_one, false_zero, (false_one + false_zero) / 2):  # checks each
            self.set_error("measure", qubit, error)

    def set_idling(self, qubit: Part, t1: float, t2: float, gate: float, measure: float) -> None:
        """Pauli-twirled relaxation, in a layer of gates and in one of measurements."""
        if not (t1 > 0 and t2 > 0):
            raise ValueError(f"The coherence times of {described(qubit)} must be above zero.")

        def twirled(time: float) -> tuple[float, float]:
            x_or_y = -math.expm1(-time / t1) / 2
            return x_or_y, -math.expm1(-time / min(t2, 2 * t1)) / 2 - x_or_y / 2

        self.set_error("idle", qubit, sum(twirled(gate)))
        self.set_error("idle_while_measuring", qubit, sum(twirled(max(0, measure - gate))))
        x_or_y, z = twirled(max(gate, measure))
        self.values["idle_bias"][qubit] = max(z / x_or_y, _LEAST_BIAS)

    def device(self, name: str) -> Device:
        if not self.couplers:
            raise ValueError("It lists no coupler, so no code could run on the chip.")
        coupled = {name for pair in self.couplers for name in pair}
        if alone := [name for name in self.qubits if name not in coupled]:
            self.assumptions.append(f"{alone[0]!r} is taken for a qubit, though it has no coupler.")
        for key in STRENGTHS:
            self._set_dead_aside(key)
        noise = Device(name=name, gates="cz")
        for key in (*STRENGTHS, "idle_bias"):
            if self.values[key]:
                noise[key] = self._filled(key)
        if missing := [key for key in STRENGTHS if key not in noise]:
            self.assumptions.append(f"It has no figures for {', '.join(missing)}, taken as zero.")
        noise["layout"] = {
            "qubits": {_key((name,)): position for name, position in self.qubits.items()},
            "couplers": list(map(_key, sorted(self.couplers))),
            "dead": list(map(_key, sorted(self.dead))),
        }
        noise.assumptions = tuple(self.assumptions)
        return noise

    def _set_dead_aside(self, key: str) -> None:
        errors = self.values[key]
        below_one = [error for error in errors.values() if error < 1] or list(errors.values())
        if errors and (typical := statistics.median_low(below_one)) > _MOST_TYPICAL:
            raise ValueError(f"The median {key} error is {typical:g}. {_PERCENT}")
        self.dead.update(part for part, error in errors.items() if error >= _USELESS)

    def _filled(self, key: str) -> dict[Any, float]:
        """To six digits, so that results keep their identity from one machine to another."""
        parts = sorted(self.couplers) if key == "two_qubit" else [(name,) for name in self.qubits]
        working = [p for p in parts if not self.dead & {p, *((name,) for name in p)}]
        known = {part: self.values[key][part] for part in working if part in self.values[key]}
        median = statistics.median(known.values() or [0])
        if (lacking := [part for part in working if part not in known]) and key != "idle_bias":
            more = f" and {len(lacking) - 1} more" if lacking[1:] else ""
            self.assumptions.append(
                f"It has no {key} error for {described(lacking[0])}{more}. "
                f"The median, {median:.3g}, stands in."
            )
        return {_key(part): float(f"{known.get(part, median):.6g}") for part in working}


def _key(part: Part) -> Any:
    """As a user would write it in Python."""
    names = tuple(int(name) if name.isdecimal() else name for name in part)
    return names if len(names) == 2 else names[0]
