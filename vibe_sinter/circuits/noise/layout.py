"""The noise keys `layout` and `place`: a chip's qubits and couplers, and where a circuit may go."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits.noise.uneven import Part, described, in_order, part_of

MAX_QUBITS = 4096
AS_WRITTEN, BY_COORDINATES = "as_written", "by_coordinates"
_MAX_INDEX = 100_000

Place = str | tuple[tuple[int, str], ...] | frozenset[str]
"""One of the two words above, some circuit qubits with their chip qubits, or a region."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """`qubits` pairs each name with its coordinates, which may be empty. All is sorted."""

    qubits: tuple[tuple[str, tuple[float, ...]], ...]
    couplers: tuple[Part, ...]
    dead: tuple[Part, ...]
    place: Place

    @classmethod
    def of(cls, layout: object, place: object) -> "Layout":
        if not isinstance(layout, Mapping) or not isinstance(layout.get("qubits"), Mapping):
            raise ValueError("The noise key 'layout' must be a table such as load_device gives.")
        for key in layout:
            check_choice("key of the layout", key, ("qubits", "couplers", "dead"))
        if len(layout["qubits"]) > MAX_QUBITS:
            raise ValueError(f"The chip has more qubits than the limit of {MAX_QUBITS:,}.")
        qubits = {
            _qubit(name): tuple(check_number("A coordinate", x, -1e9, 1e9) for x in _list(position))
            for name, position in layout["qubits"].items()
        }
        couplers, dead = (
            tuple(sorted(set(map(part_of, _list(layout.get(key, ()))))))
            for key in ("couplers", "dead")
        )
        if any(len(part) != 2 for part in couplers):
            raise ValueError('Each of the layout\'s couplers must be two qubits, such as "3-4".')
        chip = cls(tuple((name, qubits[name]) for name in in_order(qubits)), couplers, dead, ())
        for part in (*((name,) for pair in couplers for name in pair), *dead):
            chip.check_has(part)
        return dataclasses.replace(chip, place=chip._read_place(place))

    @functools.cached_property
    def indices(self) -> dict[str, int]:
        """Each qubit's index in a circuit: its name if all are numbers, and else its position."""
        names = [name for name, _ in self.qubits]
        are_numbers = all(name.isdecimal() and int(name) <= _MAX_INDEX for name in names)
        return {name: int(name) if are_numbers else at for at, name in enumerate(names)}

    @functools.cached_property
    def parts(self) -> set[Part]:
        return {*self.couplers, *((name,) for name in self.indices)}

    def check_has(self, part: Part) -> None:
        if part not in self.parts:
            raise ValueError(f"The chip has no {described(part)}.")

    def _read_place(self, place: object) -> Place:
        if isinstance(place, str):
            return check_choice("place", place, (AS_WRITTEN, BY_COORDINATES))
        names = list(map(_qubit, place.values() if isinstance(place, Mapping) else _list(place)))
        for name in names:
            self.check_has((name,))
        if not isinstance(place, Mapping):
            return frozenset(names)
        if not all(str(qubit).isdecimal() for qubit in place) or len(set(names)) < len(names):
            raise ValueError("place must take qubit indices of the circuit to different qubits.")
        return tuple(sorted(zip(map(int, place), names, strict=True)))

    def canonical(self) -> dict[str, Any]:
        layout = {
            "qubits": {name: list(position) for name, position in self.qubits},
            "couplers": ["-".join(part) for part in self.couplers],
            "dead": ["-".join(part) for part in self.dead],
        }
        place: Any = self.place
        if not isinstance(place, str):
            place = sorted(place) if isinstance(place, frozenset) else {str(q): n for q, n in place}
        return {"layout": layout, "place": place}


def _qubit(given: object) -> str:
    if len(part := part_of(given)) == 2:
        raise ValueError(f"Expected a qubit, not the {described(part)}.")
    return part[0]


def _list(given: object) -> list[Any]:
    if not isinstance(given, list | tuple | range | set | frozenset):
        raise ValueError(f"Expected a list in the chip's layout or place, not {given!r:.60}.")
    return list(given)
