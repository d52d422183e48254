import json
import math

import pytest
import stim

from vibe_sinter.circuits import (
    FAMILIES,
    NOISE_MODELS,
    NoiseModel,
    add_noise,
    check_memory_arguments,
    logical_circuit,
    memory_circuit,
)

SI1000 = {
    "gates": "cz",
    "two_qubit": 1,
    "one_qubit": 0.1,
    "measure": 5,
    "after_measure": 1,
    "reset": 2,
    "idle": 0.1,
    "idle_while_measuring": 2,
}
STRENGTHS = [key for key in SI1000 if key != "gates"]

# Four layers. Each of the braces marks where one key's noise belongs.
SMALL = """
    RX 0
    R 1
    {reset}
    {waiting_for_resets}
    TICK
    CX 0 1
    {two_qubit}
    {waiting_for_cx}
    TICK
    H 2
    {one_qubit}
    {waiting_for_h}
    TICK
    M{measure} 1
    {after_measure}
    {waiting_for_m}
"""


class Blanks(dict):
    def __missing__(self, key):
        return ""


def small(**noise):
    return stim.Circuit(SMALL.format_map(Blanks(noise)))


@pytest.mark.parametrize("family", FAMILIES)
def test_si1000_as_a_dict_gives_the_presets_circuit(family):
    for basis, p in zip(FAMILIES[family].bases, (0.001, 0.0007), strict=False):
        options = {"distance": 3, "rounds": 5, "basis": basis, "p": p}
        preset = memory_circuit(family, noise="si1000", **options)
        assert memory_circuit(family, noise=SI1000, **options) == preset


def test_si1000_as_a_dict_gives_the_presets_logical_circuit():
    bell = stim.Circuit("RX 0\nR 1\nCX 0 1\nM 0 1")
    options = {"family": "superdense", "distance": 3, "p": 0.003}
    preset = logical_circuit(bell, noise="si1000", **options)
    assert logical_circuit(bell, noise=SI1000, **options) == preset


def test_a_tenth_of_p_is_exact():
    assert 0.1 * 0.0007 != 0.0007 / 10
    assert NoiseModel.of(SI1000).probabilities(0.0007)["idle"] == 0.0007 / 10


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("two_qubit", small(two_qubit="DEPOLARIZE2(0.25) 0 1")),
        ("one_qubit", small(one_qubit="DEPOLARIZE1(0.25) 2")),
        ("measure", small(measure="(0.25)")),
        ("after_measure", small(after_measure="DEPOLARIZE1(0.25) 1")),
        ("reset", small(reset="X_ERROR(0.25) 1\nZ_ERROR(0.25) 0")),
        (
            "idle",
            small(
                waiting_for_resets="DEPOLARIZE1(0.25) 2",
                waiting_for_cx="DEPOLARIZE1(0.25) 2",
                waiting_for_h="DEPOLARIZE1(0.25) 0 1",
                waiting_for_m="DEPOLARIZE1(0.25) 0 2",
            ),
        ),
        (
            "idle_while_measuring",
            small(waiting_for_resets="DEPOLARIZE1(0.25) 2", waiting_for_m="DEPOLARIZE1(0.25) 0 2"),
        ),
    ],
)
def test_each_strength_alone(key, expected):
    assert add_noise(small(), noise={key: 0.25}) == expected
    assert add_noise(small(), noise={key: 25}, p=0.01) == expected
    assert add_noise(small(), noise={key: 0.125}, p=2) == expected


def test_gates_alone():
    circuit = stim.Circuit("R 0 1\nTICK\nCX 0 1\nTICK\nM 1")
    assert add_noise(circuit, noise={}) == add_noise(circuit, noise={"gates": "native"}) == circuit
    with_cz = stim.Circuit("R 0 1\nTICK\nH 1\nTICK\nCZ 0 1\nTICK\nH 1\nTICK\nM 1")
    assert add_noise(circuit, noise={"gates": "cz"}) == with_cz


@pytest.mark.parametrize(
    ("bias", "channel"),
    [
        (0.5, "DEPOLARIZE1(0.25)"),
        (3, "PAULI_CHANNEL_1(0.03125, 0.03125, 0.1875)"),
        (math.inf, "PAULI_CHANNEL_1(0, 0, 0.25)"),
    ],
)
def test_the_bias_shapes_idling_and_nothing_else(bias, channel):
    noise = {"idle_while_measuring": 0.25, "one_qubit": 0.5, "idle_bias": bias}
    assert add_noise(small(), noise=noise) == small(
        waiting_for_resets=f"{channel} 2",
        one_qubit="DEPOLARIZE1(0.5) 2",
        waiting_for_m=f"{channel} 0 2",
    )


@pytest.mark.parametrize("bias", [1, 100, "inf"])
def test_stim_derives_a_biased_error_model_without_approximating(bias):
    noise = {"idle": 1e-3, "idle_while_measuring": 1e-2, "idle_bias": bias}
    circuit = memory_circuit("superdense", distance=3, noise=noise)
    assert circuit.detector_error_model().num_errors > 0


def test_a_dict_needs_no_p_in_a_logical_circuit():
    options = {"family": "off_the_hook", "distance": 3, "noise": {"measure": 0.01}}
    assert "M(0.01)" in str(logical_circuit(stim.Circuit("M 0"), **options))


def test_canonical_forms_differ_exactly_when_models_do():
    changes = [{key: math.nextafter(SI1000[key], 9)} for key in STRENGTHS]
    changes += [{key: 0} for key in STRENGTHS]
    changes += [{}, {"gates": "native"}, {"idle_bias": 10}, {"idle_bias": math.inf}]
    models = [NoiseModel.of(SI1000 | change) for change in changes]
    texts = [json.dumps(model.canonical(), allow_nan=False) for model in models]
    assert len(set(texts)) == len(set(models)) == len(changes)
    assert [NoiseModel.of(json.loads(text)) for text in texts] == models

    spelt_out = {"name": "Ours", "idle": -0.0, "idle_bias": 7, "reset": 1, "measure": 2}
    for noise in (spelt_out, {"measure": 2.0, "reset": 1.0, "gates": "native"}):
        text = json.dumps(NoiseModel.of(noise).canonical())
        assert text == '{"gates": "native", "measure": 2.0, "reset": 1.0}'


def test_a_model_knows_its_name_and_the_preset_that_it_equals():
    assert tuple(NoiseModel.of(name).preset for name in NOISE_MODELS) == NOISE_MODELS
    named = NoiseModel.of(SI1000 | {"name": "Our chip, 2nd run"})
    assert (named.name, named.preset) == ("Our chip, 2nd run", "si1000")
    assert NoiseModel.of(SI1000 | {"idle_bias": 2}).preset is None


@pytest.mark.parametrize("check", [memory_circuit, check_memory_arguments])
@pytest.mark.parametrize(
    ("noise", "p", "message"),
    [
        ({"two_qbit": 0.1}, None, "noise key 'two_qbit'. Did you mean 'two_qubit'"),
        ({3: 0.1}, None, "noise key 3"),
        ({"reset": -0.1}, None, "'reset' must be a finite number, 0 or more, not -0.1"),
        ({"reset": math.nan}, 0.1, "'reset' must be .* not nan"),
        ({"reset": math.inf}, 0, "'reset' must be .* not inf"),
        ({"reset": 10**400}, 0, "'reset' must be a finite number"),
        ({"idle": "0.1"}, None, "'idle' must be .* not '0.1'"),
        ({"idle": True}, None, "'idle' must be .* not True"),
        ({"idle": 0.8}, None, "'idle' is a probability of 0.8 with no p.*at most 0.75"),
        (SI1000, None, "'two_qubit' is a probability of 1 with no p"),
        (SI1000, 0.3, "'measure' is a probability of 1.5 at p = 0.3"),
        ({"idle": 1e300}, 1e300, "'idle' is a probability of"),
        (SI1000, -1, "p must be a number"),
        ({"gates": "cx"}, None, "'gates'.*'cx'.*Allowed: cz, native"),
        ({"idle_bias": 0.1}, None, "idle_bias must be a number from 0.5"),
        ({"name": ""}, None, "'name' must be a line"),
        ({"name": "a\nb"}, None, "'name' must be a line"),
        ({"name": "si1000", "idle": 0.1}, None, "belongs to a preset"),
        ([0.1], None, "Unknown noise model"),
    ],
)
def test_a_bad_model_is_refused_by_its_key(check, noise, p, message):
    with pytest.raises(ValueError, match=message):
        check("superdense", distance=3, noise=noise, p=p)
