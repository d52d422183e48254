"""A noise key's values by qubit and by coupler, and how those parts are named."""

import dataclasses
import functools
import numbers
import re
from collections.abc import Callable, Iterable, Mapping

Part = tuple[str, ...]
"""The name of a qubit, or the names of a coupler's two in a fixed order."""

DEFAULT = "default"


def part_of(given: object) -> Part:
    """Reads 3, "3" or "q3" as a qubit, and (3, 4), "3-4", "3 4" or "3,4" as a coupler."""
    words: Iterable[object] = [given]
    if isinstance(given, str):
        words = re.split(r"\s*[-,\s]\s*", given.strip())
    elif isinstance(given, tuple | list | frozenset):
        words = given
    names = [str(word) if isinstance(word, str | numbers.Integral) else "" for word in words]
    if all(re.fullmatch(r"\w{1,40}", name) for name in names):
        names = [str(int(name)) if name.isdecimal() else name for name in names]
        if len(names) == len(set(names)) in (1, 2):
            return in_order(names)
    raise ValueError(
        f"{given!r} is neither a qubit nor a coupler. A qubit's name has only letters, digits and "
        'underscores, and a coupler is two different qubits, such as "3-4".'
    )


def in_order(names: Iterable[str]) -> Part:
    return tuple(sorted(names, key=lambda name: (len(name), name)))


def described(part: Part) -> str:
    return f"{'coupler' if len(part) == 2 else 'qubit'} {'-'.join(part)}"


@dataclasses.dataclass(frozen=True)
class Uneven:
    """The values of `key` on the listed parts, sorted, and on the rest if there is a default."""

    key: str
    listed: tuple[tuple[Part, float], ...]
    default: float | None

    @functools.cached_property
    def _values(self) -> dict[Part, float]:
        return dict(self.listed)

    def on(self, names: Iterable[str]) -> float:
        """A coupler that is not listed takes the largest value listed for its qubits."""
        part = in_order(names)
        if part in self._values:
            return self._values[part]
        own = [self._values[name,] for name in part if (name,) in self._values]
        if (value := max(own, default=self.default)) is None:
            raise ValueError(
                f"The noise key {self.key!r} has no value for {described(part)}. List it, or give "
                f"the rest a value under {DEFAULT!r}."
            )
        return value

    def mapped(self, change: Callable[[float], float]) -> "Uneven":
        listed = tuple((part, change(value)) for part, value in self.listed)
        return Uneven(self.key, listed, None if self.default is None else change(self.default))

    def canonical(self) -> dict[str, float]:
        rest = {} if self.default is None else {DEFAULT: self.default}
        return rest | {"-".join(part): value for part, value in self.listed}


Value = float | Uneven


def read_value(key: str, given: object, check: Callable[[Part, object], float]) -> Value:
    """A number or a table. `check` takes each number with its part, which is empty for the rest."""
    if not isinstance(given, Mapping):
        return check((), given)
    default = check((), given[DEFAULT]) if DEFAULT in given else None
    listed: dict[Part, float] = {}
    for name in given.keys() - {DEFAULT}:
        part = part_of(name)
        if listed.setdefault(part, value := check(part, given[name])) != value:
            raise ValueError(f"The noise key {key!r} has two values for {described(part)}.")
    if default is not None and set(listed.values()) <= {default}:
        return default
    return Uneven(key, tuple(sorted(listed.items())), default)


def value_on(value: Value, names: Iterable[str]) -> float:
    return value.on(names) if isinstance(value, Uneven) else value


def largest(value: Value) -> float:
    return max(value.canonical().values(), default=0.0) if isinstance(value, Uneven) else value
