"""Which instructions a logical circuit may have on a family's patches."""

from collections.abc import Iterator

import stim

from vibe_sinter.circuits.families.registry import FAMILIES
from vibe_sinter.circuits.layers import numbered_operations, where
from vibe_sinter.circuits.logic.program import GATES, MEASUREMENTS, RESETS
from vibe_sinter.circuits.operations import ANNOTATIONS, Operation

_MERGES = ("MXX", "MZZ")
_ALLOWED = {*RESETS, *MEASUREMENTS, *GATES, *ANNOTATIONS} - {"MPAD"}
_BASIS_CHANGES = GATES - {"I", "X", "Y", "Z", "CX"}


def check_instructions(circuit: stim.Circuit, family: str, *, is_self_dual: bool) -> None:
    """Raises a ValueError that names the first instruction that cannot be run, and says why."""
    merges: dict[int, str] = {}
    for line, operation in numbered_operations(circuit):
        reason = _objection(operation, family, is_self_dual)
        if not reason and operation.name in _MERGES:
            reason = next(_objections_to_merging(operation, family, merges), None)
        if reason:
            raise ValueError(f"In the logical circuit at {where(line, operation)}: {reason}.")


def _objection(operation: Operation, family: str, is_self_dual: bool) -> str | None:
    name = operation.name
    gates = "CX, CZ and one-qubit Cliffords" if is_self_dual else "CX, I, X, Y and Z"
    allowed = f"Allowed: R, RX, M, MX, MR, MRX, MXX, MZZ, {gates}"
    if operation.is_noise or (name in MEASUREMENTS and operation.arguments):
        return "it must have no noise. Pass circuit.without_noise()"
    if name not in _ALLOWED:
        return f"{name} is not allowed. {allowed}"
    if operation.is_feedback:
        return "feedback is not allowed. Leave it out: the observables take its results in"
    if name == "OBSERVABLE_INCLUDE" and operation.qubits:
        return "an observable must be made of measurement results"
    if name in _BASIS_CHANGES and not is_self_dual:
        return (
            f"{name} is not transversal on {family} patches, because it mixes X with Z, and their "
            f"X and Z checks lie on different faces. {allowed}"
        )
    return None


def _objections_to_merging(
    operation: Operation, family: str, earlier: dict[int, str]
) -> Iterator[str]:
    """`earlier` keeps the first merge of each patch with the next."""
    surgery = FAMILIES[family].surgery
    if surgery is None:
        others = ", ".join(name for name, other in FAMILIES.items() if other.surgery)
        yield f"{family} has no lattice surgery, which MXX and MZZ need. Allowed: {others}"
        return
    for a, b in (part.qubits for part in operation.parts()):
        if abs(a - b) != 1:
            yield (
                f"patches {a} and {b} are not neighbours. Lattice surgery joins two patches whose "
                "indices differ by 1"
            )
        first = earlier.setdefault(min(a, b), operation.name)
        if first != operation.name and not surgery.has_both_bases:
            yield (
                f"patches {a} and {b} are already merged by {first}. Two {family} patches face "
                "each other with their X sides or with their Z sides, so they can have MXX or "
                "MZZ but not both"
            )
