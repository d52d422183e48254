import pytest
import stim
from logical_oracle import deterministic_parities

from vibe_sinter.circuits import logical_circuit

BELL_MEASUREMENT = """
MZZ 0 1
TICK
MXX 0 1
TICK
"""
CX_BY_SURGERY = """
RX 1
MZZ 0 1
MXX 1 2
M 1
TICK
"""


def growth(text_of, family):
    """What the second 12 repeats add, over what the first 12 do: in instructions, and in words."""
    sizes = []
    for count in (4, 16, 28):
        logical = stim.Circuit(text_of(count))
        circuit = logical_circuit(logical, family=family, distance=3, rounds=1)
        sizes.append((len(circuit), len(str(circuit).split())))
    return [
        (large - middle) / (middle - small) for small, middle, large in zip(*sizes, strict=True)
    ]


@pytest.mark.parametrize("family", ["superdense", "surface"])
@pytest.mark.parametrize(
    ("before", "body", "after"),
    [
        ("RX 0 1", "MZZ 0 1", "MX 0 1"),
        ("R 0 1", "MZZ 0 1", "M 0 1"),
        ("R 0 1", "MXX 0 1", "M 0 1"),
        ("RX 0 1 2", "MZZ 0 1\nTICK\nMZZ 1 2", "MX 0 1 2"),
        ("R 0 2", CX_BY_SURGERY, "M 0 2"),
    ],
)
def test_a_circuit_grows_linearly_in_its_merges(family, before, body, after):
    def text_of(count):
        return f"{before}\nTICK\nREPEAT {count} {{\n{body}\nTICK\n}}\n{after}"

    assert growth(text_of, family) == [1, 1]


def test_merges_in_both_bases_grow_linearly_if_each_is_compared_with_the_one_before():
    def text_of(count):
        compared = (
            f"OBSERVABLE_INCLUDE({2 * k}) rec[-2] rec[-4]\n"
            f"OBSERVABLE_INCLUDE({2 * k + 1}) rec[-1] rec[-3]"
            for k in range(count)
        )
        return "RX 0\nR 1" + BELL_MEASUREMENT + "".join(BELL_MEASUREMENT + c for c in compared)

    assert growth(text_of, "superdense") == [1, 1]


@pytest.mark.parametrize("distance", [3, 5, 7, 9])
def test_repeated_merges_keep_the_rule_for_observables_and_every_sign(distance):
    # Each later MZZ is compared with the first. Then the gates take XX to -XX, by way of Y.
    text = "RX 0 1\nMZZ 0 1\nX 0\nMZZ 0 1\nMZZ 0 1\nC_XYZ 0\nS 0\nMXX 0 1\nH 0 1\nM 0 1"
    logical = stim.Circuit(text)
    circuit = logical_circuit(logical, family="superdense", distance=distance, rounds=1)
    circuit.detector_error_model()
    detectors, observables = circuit.reference_detector_and_observable_signs()
    assert not detectors.any()
    assert observables.tolist() == deterministic_parities(logical) == [1, 1, 1, 1]
