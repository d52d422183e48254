"""Chooses the chip's qubit for each of a circuit's, or says why there is no place for it."""

import functools
import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
import stim

from vibe_sinter.circuits.layers import qubit_names
from vibe_sinter.circuits.noise.embedding import Embedding, cheapest_embedding
from vibe_sinter.circuits.noise.layout import AS_WRITTEN, Layout
from vibe_sinter.circuits.noise.uneven import Value, described, in_order, value_on

Uses = Mapping[tuple[str, tuple[int, ...]], int]
"""How often a shot meets each key's noise on each qubit or pair."""

Builder = TypeVar("Builder", bound=Callable[..., stim.Circuit])

_NO_DISTANCE = "The code has no smaller distance that fits."

_log = logging.getLogger(__name__)


class DoesNotFit(ValueError):
    """The circuit has no place on the chip."""


def place_on_chip(
    circuit: stim.Circuit, uses: Uses, strengths: Mapping[str, Value], chip: Layout
) -> dict[int, str]:
    """The place with the fewest expected faults in a shot."""
    qubits = sorted({qubit for _, part in uses for qubit in part})
    pairs: list[tuple[int, ...]] = sorted({part for _, part in uses if len(part) == 2})
    names = list(chip.indices)
    if len(qubits) > (working := sum((name,) not in chip.dead for name in names)):
        raise _misfit(f"it has {len(qubits)} qubits, and the chip has {working} that work")
    pins = _pins(circuit, qubits, chip)
    _check_pins(pins, pairs, chip)
    region = chip.place if isinstance(chip.place, frozenset) else frozenset(names)
    allowed = np.array([[pins.get(q, n) == n and n in region for n in names] for q in qubits])

    site, node = {n: at for at, n in enumerate(names)}, {q: at for at, q in enumerate(qubits)}

    def search(allowed: Any, dead: tuple[Any, ...], noise: Mapping[str, Value]) -> Embedding:
        is_alive = np.array([(name,) not in dead for name in names])
        node_costs = np.where(allowed & is_alive, 0.0, np.inf) + np.zeros((len(qubits), 1))
        on_sites = functools.cache(
            lambda key: [value_on(noise.get(key, 0), [n]) for n in np.array(names)[is_alive]]
        )
        edges = {(node[a], node[b]): 1e-9 for a, b in pairs}  # not 0, which would hide an infinity
        for (key, part), times in uses.items():
            if key == "two_qubit":
                edges[node[part[0]], node[part[1]]] += times
            else:
                for qubit in part:
                    node_costs[node[qubit], is_alive] += np.multiply(
                        on_sites(key), times / len(part)
                    )
        links = np.full((len(names), len(names)), np.inf)
        for a, b in set(chip.couplers).difference(dead):
            if is_alive[site[a]] and is_alive[site[b]]:
                cost = value_on(noise.get("two_qubit", 0), (a, b))
                links[site[a], site[b]] = links[site[b], site[a]] = cost
        return cheapest_embedding(node_costs, edges, links)

    if not qubits:
        return {}
    sites, is_exact = search(allowed, chip.dead, strengths)
    if sites is not None:
        if not is_exact:
            _log.warning("The circuit fits in too many ways to try all. A better place may exist.")
        return {qubit: names[site] for qubit, site in zip(qubits, sites, strict=True)}
    if not is_exact:
        raise _misfit("none of the ways tried fits, and there are too many to try. Choose a place")
    if (sites := search(allowed, (), {}).sites) is not None:
        at = {qubit: names[site] for qubit, site in zip(qubits, sites, strict=True)}
        used = {in_order(at[q] for q in part) for part in (*pairs, *((q,) for q in qubits))}
        dead = ", ".join(described(part) for part in chip.dead if part in used)
        raise _misfit(
            f"every place for it has a dead part, and one has {dead}. To use dead couplers all "
            "the same, give their error as the noise key 'dead_couplers'"
        )
    if not allowed.all() and search(True, chip.dead, {}).sites is not None:
        raise _misfit("it fits elsewhere, but not at the place that was chosen")
    needed, offered = (
        int(np.unique(each, return_counts=True)[1].max(initial=0))
        for each in (np.ravel(pairs), np.ravel(chip.couplers))
    )
    if needed > offered:
        raise _misfit(f"it couples a qubit to {needed} others, and the chip to at most {offered}")
    raise _misfit("no part of the chip has couplers in the pattern of its two-qubit gates")


def _misfit(reason: str) -> DoesNotFit:
    return DoesNotFit(f"The circuit does not fit the chip: {reason}.")


def _pins(circuit: stim.Circuit, qubits: list[int], chip: Layout) -> dict[int, str]:
    """The qubits whose place the user chose."""
    if not isinstance(chip.place, str):
        pins = {} if isinstance(chip.place, frozenset) else dict(chip.place)
        if unused := pins.keys() - set(qubits):
            raise ValueError(f"place names qubit {min(unused)}, which no gate of the circuit uses.")
        return pins
    if chip.place == AS_WRITTEN:
        tags = qubit_names(circuit)
        return {qubit: tags.get(qubit, str(qubit)) for qubit in qubits}
    names = {position: name for name, position in chip.qubits if position}
    positions = circuit.get_final_qubit_coordinates()
    places = {qubit: tuple(positions.get(qubit, ())) for qubit in qubits}
    return {qubit: names.get(at, f"at {at}") for qubit, at in places.items()}


def _check_pins(pins: dict[int, str], pairs: list[tuple[int, ...]], chip: Layout) -> None:
    for qubits in (*((qubit,) for qubit in pins), *pairs):
        if all(qubit in pins for qubit in qubits):
            part = in_order(pins[qubit] for qubit in qubits)
            if part in chip.dead or part not in chip.parts:
                state = "is dead" if part in chip.dead else "the chip lacks"
                raise _misfit(f"the place that was chosen needs {described(part)}, which {state}")


def naming_largest_fit(build: Builder) -> Builder:
    """Adds the largest distance that fits to the error of a code that is too large for a chip."""

    @functools.wraps(build)
    def built(*arguments: Any, **options: Any) -> stim.Circuit:
        try:
            return build(*arguments, **options)
        except DoesNotFit as error:
            largest = None
            for distance in range(3, options["distance"], 2):
                try:
                    build(*arguments, **options | {"distance": distance})
                    largest = distance
                except DoesNotFit:
                    break
                except ValueError:  # the family lacks this distance
                    continue
            hint = f"The largest distance that fits is {largest}." if largest else _NO_DISTANCE
            raise DoesNotFit(f"{error} {hint}") from None

    built.__module__ = "vibe_sinter"  # where pickle finds it
    return cast(Builder, built)
