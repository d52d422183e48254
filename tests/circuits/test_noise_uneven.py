"""Values by qubit and coupler, and placing circuits on chips."""

import itertools
import json
import pickle

import numpy as np
import pytest
import stim

from vibe_sinter import add_noise, logical_circuit, memory_circuit
from vibe_sinter.circuits import NoiseModel
from vibe_sinter.circuits.noise import embedding
from vibe_sinter.circuits.noise.models import PRESETS, STRENGTHS

SMALL = stim.Circuit("R 0 1 2 3\nTICK\nCZ 0 1 3 2\nTICK\nH 0 1\nTICK\nM 1 !0")


def grid(rows, columns, dead=(), **noise):
    places = list(itertools.product(range(rows), range(columns)))
    pairs = itertools.combinations(enumerate(places), 2)
    couplers = [(a, b) for (a, x), (b, y) in pairs if abs(x[0] - y[0]) + abs(x[1] - y[1]) == 1]
    layout = {"qubits": dict(enumerate(places)), "couplers": couplers, "dead": list(dead)}
    return {"two_qubit": 0.01, "layout": layout} | noise


def pairs_in(circuit):
    gates = (op for op in circuit.flattened() if op.name in ("CX", "CZ"))
    return {tuple(sorted(t.value for t in pair)) for op in gates for pair in op.target_groups()}


def test_each_key_takes_values_by_part_and_p_scales_them():
    noise = {
        "reset": {"default": 1, 2: 3, "3": 0},
        "two_qubit": {"default": 1, "2-3": 4},
        "one_qubit": {0: 1, 1: 2},
        "measure": {"default": 0, np.int64(0): 5},
        "after_measure": {"default": 1, 1: 2},
        "idle_while_measuring": {"default": 2, 3: 4},
        "idle_bias": {"default": 0.5, 3: "inf"},
    }
    assert add_noise(SMALL, noise=noise, p=1 / 64) == stim.Circuit("""
        R 0 1 2 3
        X_ERROR(0.015625) 0 1
        X_ERROR(0.046875) 2
        TICK
        CZ 0 1 3 2
        DEPOLARIZE2(0.015625) 0 1
        DEPOLARIZE2(0.0625) 3 2
        TICK
        H 0 1
        DEPOLARIZE1(0.015625) 0
        DEPOLARIZE1(0.03125) 1
        TICK
        M 1
        M(0.078125) !0
        DEPOLARIZE1(0.015625) 0
        DEPOLARIZE1(0.03125) 1 2
        PAULI_CHANNEL_1(0, 0, 0.0625) 3
    """)


def test_a_coupler_that_is_not_listed_takes_its_worse_qubits_value():
    noise = {"two_qubit": {"default": 0.5, 0: 0.125, 1: 0.25, 2: 0.25, (3, 2): 0.0625}}
    lines = str(add_noise(SMALL, noise=noise)).splitlines()
    assert {"DEPOLARIZE2(0.25) 0 1", "DEPOLARIZE2(0.0625) 3 2"} <= set(lines)


def test_a_table_of_equal_values_gives_the_even_error_model():
    even = PRESETS["si1000"]
    tables = {key: dict.fromkeys(range(13), even[key]) for key in STRENGTHS}
    first, second = (
        memory_circuit("superdense", distance=3, noise=noise, p=0.001).detector_error_model()
        for noise in (even, even | tables)
    )
    assert first.approx_equals(second, atol=1e-15)


def test_canonical_forms_differ_exactly_when_chips_do():
    changes = [{}, {"dead": [0]}, {"place": [0, 1]}, {"place": {0: 1}}, {"place": "as_written"}]
    changes += [{"measure": {"default": 0.1, q: 0.2}} for q in (0, 1)]
    changes += [{"dead": ["0-1"]}, {"dead": ["0-1"], "dead_couplers": 0.5}]
    models = [NoiseModel.of(grid(2, 2, **change)) for change in changes]
    texts = [json.dumps(model.canonical()) for model in models]
    assert len(set(texts)) == len(changes)
    assert [NoiseModel.of(json.loads(text)) for text in texts] == models
    spellings = [(3, 10), (10, 3), "10-3", "3, 10", "03 10"]
    assert len({NoiseModel.of({"two_qubit": {part: 0.1}}) for part in spellings}) == 1
    assert NoiseModel.of({"idle": {"default": 0.1, 4: 0.1}}) == NoiseModel.of({"idle": 0.1})


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ({"reset": {0: 0.1}}, "no value for qubit 1.*'default'"),
        ({"reset": {"rest": 0.1}}, "qubit rest. Name qubits by their indices"),
        ({"reset": {(0, 1): 0.1}}, "takes values by qubit"),
        ({"reset": {-1: 0.1}}, "neither a qubit nor a coupler"),
        ({"reset": {0: -0.1}}, "'reset' on qubit 0 must be"),
        ({"measure": {"default": 0.5, 0: 2}}, "percentage"),
        ({"two_qubit": {(0, 1): 0.1, (1, 0): 0.2}}, "two values for coupler 0-1"),
        ({"place": [0]}, "needs a chip"),
        (grid(2, 2, reset={7: 0.1}), "The chip has no qubit 7"),
        (grid(2, 2, place={0: 1, 2: 1}), "different qubits"),
        (grid(2, 2, place={9: 1}), "qubit 9, which no gate"),
        (grid(1, 3), "4 qubits, and the chip has 3"),
        (grid(2, 2, place={0: 0, 1: 3}), "needs coupler 0-3, which the chip lacks"),
        (grid(2, 2, [2], place="as_written"), "the chip has 3 that work"),
        (grid(2, 2, ["2-3"], place="as_written"), "coupler 2-3, which is dead"),
        (grid(1, 4, ["0-1"]), "every place for it has a dead part, and one has coupler 0-1"),
        (grid(1, 5, place=[0, 2, 3, 4]), "fits elsewhere"),
        (grid(2, 2, place="by_coordinates"), r"qubit at \(\), which the chip lacks"),
    ],
)
def test_a_mistake_is_named(noise, message):
    with pytest.raises(ValueError, match=message):
        add_noise(SMALL, noise=noise)


def test_a_part_that_the_circuit_lacks_is_pointed_out(caplog):
    add_noise(SMALL, noise={"two_qubit": {"default": 0.1, (1, 2): 0.2, (0, 1): 0.2}})
    assert "lists coupler 1-2, which" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_the_place_is_the_best_of_all(seed):
    rng, chip = np.random.default_rng(seed), grid(2, 4, dead=[seed, "5-6"])
    chip["two_qubit"] = links = {pair: rng.uniform(0, 0.02) for pair in chip["layout"]["couplers"]}
    chip["measure"] = reads = dict(enumerate(rng.uniform(0, 0.1, 8)))
    circuit = stim.Circuit("REPEAT 5 {\nCZ 0 1\nTICK\n}\nCZ 1 2\nTICK\nM 0 3")

    def faults(a, b, c, d):
        first, second = (links.get(tuple(sorted(pair)), np.inf) for pair in ((a, b), (b, c)))
        is_dead = seed in (a, b, c, d) or {5, 6} in ({a, b}, {b, c})
        return np.inf if is_dead else 5 * first + second + reads[a] + reads[d]

    noisy = add_noise(circuit, noise=chip).flattened()
    total = sum(sum(op.gate_args_copy()) * len(op.target_groups()) for op in noisy[4:])
    assert total == pytest.approx(min(faults(*at) for at in itertools.permutations(range(8), 4)))


@pytest.mark.parametrize("family", ["superdense", "surface", "midout", "bell_flagged"])
def test_a_code_keeps_its_errors_and_uses_only_working_couplers(family):
    even = {"two_qubit": 0.01, "measure": 0.02, "idle": 0.001, "gates": "cz"}
    chip = grid(7, 7, dead=[8, "17-24"], **even)
    placed, plain = (memory_circuit(family, distance=3, noise=noise) for noise in (chip, even))
    assert placed.detector_error_model().approx_equals(plain.detector_error_model(), atol=1e-15)
    assert pairs_in(placed) <= {c for c in chip["layout"]["couplers"] if 8 not in c} - {(17, 24)}
    assert all(at == [*divmod(q, 7)] for q, at in placed.get_final_qubit_coordinates().items())


def test_the_user_can_choose_the_place():
    circuit = stim.Circuit("QUBIT_COORDS(2, 1) 0\nQUBIT_COORDS(2, 2) 1\nCZ 0 1")
    chip = grid(3, 3, two_qubit={"default": 0.1, (3, 4): 0.001, (2, 5): 0.01})
    places = [{}, "as_written", "by_coordinates", {1: 2}, [1, 2, 4, 5]]
    found = [pairs_in(add_noise(circuit, noise=chip | {"place": place})) for place in places]
    assert found == [{(3, 4)}, {(0, 1)}, {(7, 8)}, {(2, 5)}, {(2, 5)}]


def test_products_feedback_and_virtual_qubits_move_too():
    circuit = stim.Circuit("""
        R 10 20
        H[noiseless-virtual] 0
        MPP !Z10*Z20
        MPAD 1
        CX rec[-2] 20
        OBSERVABLE_INCLUDE(0) Z10 Z20 X0
    """)
    placed = add_noise(circuit, noise=grid(1, 3, measure=0.125, place={10: 2}))
    assert {"MPP(0.125) !Z2*Z1", "MPAD 1", "CX rec[-2] 1"} <= set(str(placed).splitlines())
    assert str(placed).endswith("OBSERVABLE_INCLUDE(0) Z2 Z1 X3")


def test_a_dead_coupler_is_used_only_on_request():
    noisy = add_noise(SMALL, noise=grid(1, 4, ["0-1"], dead_couplers=0.5, place="as_written"))
    assert "DEPOLARIZE2(0.5) 0 1" in str(noisy)


def test_a_code_that_is_too_large_is_told_the_largest_distance():
    with pytest.raises(ValueError, match=r"161 qubits.* 81 .*largest distance that fits is 5\."):
        memory_circuit("surface", distance=9, rounds=1, noise=grid(9, 9))
    with pytest.raises(ValueError, match=r"pattern.*largest distance that fits is 3\."):
        logical_circuit(stim.Circuit("M 0"), family="superdense", distance=5, noise=grid(7, 7))
    with pytest.raises(ValueError, match=r"to 6 others, and the chip to at most 4.*no smaller"):
        memory_circuit("xyz", distance=5, noise=grid(7, 7))
    assert pickle.loads(pickle.dumps(memory_circuit)) is memory_circuit


def test_a_search_that_is_cut_short_says_so(monkeypatch, caplog):
    monkeypatch.setattr(embedding, "_MAX_CANDIDATES", 50)
    chain = stim.Circuit("CZ 0 1 2 3 4 5\nTICK\nCZ 1 2 3 4")
    assert len(pairs_in(add_noise(chain, noise=grid(5, 5)))) == 5
    assert "A better place may exist" in caplog.text
