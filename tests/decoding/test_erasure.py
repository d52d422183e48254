"""Heralds and dead qubits."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse
import stim
from decoding import plain

import vibe_sinter
from vibe_sinter import VibeLSDPlus
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.circuits.noise.models import STRENGTHS
from vibe_sinter.decoding.heralds import find_heralds
from vibe_sinter.decoding.model import ErrorModel, error_model_of
from vibe_sinter.plugin.registry import DECODERS

PAULI = {"two_qubit": 0.003, "measure": 0.005}


def heralds_of(circuit):
    model = ErrorModel.from_detector_error_model(error_model_of(circuit))
    return find_heralds(model)[0].tolist()


def marked(circuit):
    return [at for at, place in circuit.get_detector_coordinates().items() if place[3] == -1]


def one_round(checks, logical, channel):
    """Erasure of data qubits and a perfect readout. The heralds are the first detectors."""
    qubits = " ".join(map(str, range(size := len(logical))))
    lines = [f"{channel} {qubits}", *(f"DETECTOR rec[{q - size}]" for q in range(size))]
    lines.append(f"M {qubits}")
    for name, row in [*(("DETECTOR", row) for row in checks), ("OBSERVABLE_INCLUDE(0)", logical)]:
        lines.append(name + "".join(f" rec[{q - size}]" for q in np.flatnonzero(row)))
    return stim.Circuit("\n".join(lines))


def colour_code(distance):
    code = vibe_sinter.lattice("superdense", distance)
    checks = np.array([[qubit in face.qubits for qubit in code.qubits] for face in code.faces])
    return checks, np.array([y == min(y for _, y in code.qubits) for _, y in code.qubits])


def coin_tosses(decoder, heralds, events):
    """Whether the effects of the heralds that fired can flip the observable alone."""
    symptoms = scipy.sparse.vstack([decoder.observables_matrix, decoder.check_matrix]).tocsc()
    bits = [sum(1 << int(row) for row in column.indices) for column in symptoms.T]
    checks = decoder.check_matrix.tocsr()
    effects = {row: [bits[c] ^ 2 << row for c in checks[row].indices] for row in heralds}
    for shot in events:
        basis = {}
        for effect in (each for row in heralds if shot[row] for each in effects[row]):
            while effect.bit_length() in basis:
                effect ^= basis[effect.bit_length()]
            basis |= {effect.bit_length(): effect} if effect else {}
        yield 1 in basis


def decoded(circuit, shots):
    decoder = VibeLSDPlus.from_detector_error_model(error_model_of(circuit))
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    report = decoder.report(events)
    assert plain.explains(decoder, report, events)
    return decoder, events, report, (report.predictions != flips).any(axis=1)


@pytest.mark.parametrize("family", FAMILIES)
def test_just_the_heralds_are_found(family):
    def circuit(noise):
        return vibe_sinter.memory_circuit(family, distance=3, noise=noise)

    for noise in ({"erasure": 0.01}, PAULI | {"erasure": 0.01, "gates": "cz"}):
        assert heralds_of(circuit(noise)) == marked(circuit(noise))
    for keys in itertools.combinations_with_replacement(STRENGTHS[:6], 2):
        assert heralds_of(circuit(dict.fromkeys(keys, 0.01))) == [], keys


@pytest.mark.parametrize("distance", [3, 5, 9])
def test_the_corners_of_plain_codes_are_not_heralds(distance):
    checks, logical = colour_code(distance)
    assert not len(find_heralds(ErrorModel.from_check_matrix(checks, 0.1, [logical]))[0])
    for task in (
        "repetition_code:memory",
        "surface_code:rotated_memory_z",
        "color_code:memory_xyz",
    ):
        noise = {"before_round_data_depolarization": 0.1}
        assert not heralds_of(stim.Circuit.generated(task, distance=distance, rounds=2, **noise))


@pytest.mark.parametrize(("distance", "rate"), [(3, 0.3), (7, 0.45), (15, 0.45)])
def test_pure_erasure_is_decided_or_called_a_coin_toss(distance, rate):
    checks, logical = colour_code(distance)
    circuit = one_round(checks, logical, f"HERALDED_ERASE({rate})")
    decoder, events, report, failed = decoded(circuit, 300)
    is_toss = np.array([*coin_tosses(decoder, range(len(logical)), events)])
    assert is_toss.sum() > 20 and not failed[~is_toss].any()
    assert report.failure_probabilities == pytest.approx(is_toss / 2, abs=1e-9)
    assert np.array_equal(report.confidences == 0, is_toss)


@pytest.mark.parametrize("family", ["superdense", "surface", "xyz"])
def test_erasure_among_pauli_noise_is_calibrated(family):
    circuit = vibe_sinter.memory_circuit(family, distance=3, noise=PAULI | {"erasure": 0.05})
    decoder, events, report, failed = decoded(circuit, 2500)
    is_toss = np.array([*coin_tosses(decoder, marked(circuit), events[:500])])
    assert is_toss.sum() > 5 and (report.failure_probabilities[:500][is_toss] == 0.5).all()
    assert not report.confidences[:500][is_toss].any()
    others = report.failure_probabilities < 0.5
    assert failed[others].sum() > 40
    assert failed[others].sum() == pytest.approx(
        report.failure_probabilities[others].sum(), rel=0.3
    )
    copy = pickle.loads(pickle.dumps(decoder))
    assert np.array_equal(copy.decode_batch(events[:200]), report.predictions[:200])


def test_erasure_that_elimination_solves_needs_no_search():
    noise = {"two_qubit": 1e-6, "measure": 1e-6, "erasure": 0.025}
    circuit = vibe_sinter.memory_circuit("superdense", distance=5, noise=noise)
    _, _, report, failed = decoded(circuit, 200)
    assert not (report.searches.any() or report.used_lsd.any())
    assert not failed[report.confidences > 0].any()


def test_a_shot_that_is_tangled_in_free_columns_gets_a_decoder_of_its_own():
    checks, logical = colour_code(15)
    rng, decoder = np.random.default_rng(0), VibeLSDPlus.from_check_matrix(checks, 0.02, [logical])
    priors = np.where(rng.random((8, len(logical))) < 0.3, 0.5, 0.02)
    events = (rng.random(priors.shape) < priors) @ checks.T.astype(int) % 2
    report = decoder.report(events, priors=priors)
    assert (report.weights > 1).sum() > 4
    for shot in np.flatnonzero(report.weights > 1):
        own = VibeLSDPlus.from_check_matrix(checks, priors[shot], [logical]).report(events[[shot]])
        assert report.failure_probabilities[shot] == own.failure_probabilities[0]


def test_silent_heralds_leave_the_pauli_noise_alone():
    pauli, erasure = (
        vibe_sinter.memory_circuit("superdense", distance=3, noise=PAULI | {"erasure": rate})
        for rate in (0, 0.3)
    )
    _, events, expected, _ = decoded(pauli, 500)
    padded = np.zeros((500, erasure.num_detectors), dtype=bool)
    padded[:, np.setdiff1d(range(erasure.num_detectors), marked(erasure))] = events
    report = VibeLSDPlus.from_detector_error_model(error_model_of(erasure)).report(padded)
    assert np.array_equal(report.predictions, expected.predictions)
    assert report.failure_probabilities == pytest.approx(expected.failure_probabilities, abs=0.01)


@pytest.mark.parametrize("shares", [(0.2, 0.05, 0, 0), (0.02, 0.1, 0.1, 0.03), (0.1, 0, 0.1, 0)])
def test_a_heralded_channel_gives_each_flip_its_share(shares):
    checks = np.array([[1, 1, 0], [0, 1, 1]])
    circuit = one_round(checks, [1, 0, 0], f"HERALDED_PAULI_CHANNEL_1{shares}")
    decoder = VibeLSDPlus.from_detector_error_model(error_model_of(circuit))
    report = decoder.report([[1, 1, 1, 1, 0], [0, 1, 1, 1, 0]])
    flip = (shares[1] + shares[2]) / sum(shares)
    assert report.failure_probabilities == pytest.approx([min(flip, 1 - flip), 0], abs=0.03)
    assert report.predictions[1, 0] == 0 and (
        flip == 0.5 or report.predictions[0, 0] == (flip < 0.5)
    )


@pytest.mark.parametrize(
    "shares", [(0.04, 0.01, 0.02, 0.01), (0.01, 0.01, 0.05, 0.015), (0, 0.03, 0.01, 0.02)]
)
def test_channels_with_all_three_effects_are_read_on_a_circuit_of_stims(shares):
    noise = {"before_round_data_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    theirs = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3, **noise)
    text = str(vibe_sinter.add_noise(theirs.without_noise(), noise=PAULI | {"erasure": 0.5}))
    circuit = stim.Circuit(text.replace("HERALDED_ERASE(0.5)", f"HERALDED_PAULI_CHANNEL_1{shares}"))
    decoder, _, report, failed = decoded(circuit, 2000)
    assert decoder._heralds and failed.sum() > 100
    assert failed.sum() == pytest.approx(report.failure_probabilities.sum(), rel=0.25)


def test_shots_of_the_approximate_model_are_explained_too():
    dem = error_model_of(vibe_sinter.memory_circuit("surface", distance=3, noise={"erasure": 0.1}))
    decoder, events = (
        VibeLSDPlus.from_detector_error_model(dem),
        dem.compile_sampler(seed=0).sample(60)[0],
    )
    assert plain.explains(decoder, decoder.report(events), events)


def test_priors_by_shot_reach_both_a_heralds_columns_and_the_others():
    circuit = stim.Circuit("X_ERROR(0.01) 0 1 2") + one_round(
        [[1, 1, 0], [0, 1, 1]], [1, 0, 0], "HERALDED_ERASE(0.1)"
    )
    decoder = VibeLSDPlus.from_detector_error_model(error_model_of(circuit))
    columns = {tuple(column.indices): at for at, column in enumerate(decoder.check_matrix.T)}
    priors = [{}, {columns[3,]: 0.6}, {columns[1, 3, 4]: 0, columns[2, 4]: 0}]
    report = decoder.report([[0, 1, 1, 1, 0]] * 3, priors=priors)
    assert report.predictions[:, 0].tolist() == [0, 1, 1]


def test_two_erased_observables_leave_one_chance_in_four():
    decoder = VibeLSDPlus.from_check_matrix(np.kron(np.eye(3), [1, 1]), 1e-6, np.eye(6)[::2])
    priors = [dict.fromkeys(range(free), 0.5) for free in (2, 4, 6)]
    report = decoder.report([[1, 0, 0]] * 3, priors=priors)
    assert report.failure_probabilities == pytest.approx([0.5, 0.75, 0.875], abs=1e-3)


@pytest.mark.parametrize(
    ("family", "dead", "shots"), [("superdense", 16, 2000), ("surface", 25, 8000)]
)
def test_a_dead_qubit_is_contracted_and_calibrated(family, dead, shots):
    noise = PAULI | {"two_qubit": {"default": 0.003, dead: 15 / 16}}
    circuit = vibe_sinter.memory_circuit(family, distance=5, noise=noise)
    decoder, events, report, failed = decoded(circuit, shots)
    assert decoder._inner.priors.max() < 0.4 < decoder.priors.max()
    assert failed.sum() > 30
    assert failed.sum() == pytest.approx(report.failure_probabilities.sum(), rel=0.3)
    # A shot with priors of its own meets the same free columns by shot.
    nudged = decoder.report(events[:600], priors=[{0: decoder.priors[0] * 1.001}] * 600)
    assert plain.explains(decoder, nudged, events[:600])
    differ = (nudged.predictions != report.predictions[:600])[:, 0]
    lost = (1 - 2 * report.failure_probabilities[:600])[differ].sum()
    assert lost < 0.25 * report.failure_probabilities[:600].sum()


@pytest.mark.parametrize("name", ["vibelsd", "pymatching", "chromobius", "bplsd"])
def test_other_decoders_say_that_they_do_not_read_heralds(name, recwarn):
    family = "surface" if name == "pymatching" else "superdense"
    circuit = vibe_sinter.memory_circuit(family, distance=3, noise=PAULI | {"erasure": 0.01})
    decoders, dem = DECODERS, error_model_of(circuit)
    decoders["vibelsd-plus"].compile_decoder_for_dem(dem=dem)
    assert not [each for each in recwarn if "herald" in str(each.message)]
    with pytest.warns(UserWarning, match=f"heralds, and {name} reads them as ordinary"):
        decoders[name].compile_decoder_for_dem(dem=dem)


def test_a_prior_on_one_shots_herald_leaves_the_other_shots_alone():
    circuit = vibe_sinter.memory_circuit("superdense", distance=3, noise=PAULI | {"erasure": 0.04})
    decoder = VibeLSDPlus.from_circuit(circuit)
    events = circuit.compile_detector_sampler(seed=1).sample(200)
    priors = [{int(decoder._heralds._columns[0, 1]): 0.02}] + [{}] * 199
    usual, changed = decoder.report(events), decoder.report(events, priors=priors)
    assert np.array_equal(usual.confidences[1:], changed.confidences[1:])
    assert (usual.corrections != changed.corrections)[1:].nnz == 0


def test_a_heralded_shot_may_not_use_an_error_that_cannot_happen():
    heralds = "".join(f"DETECTOR rec[{n - 5}]\n" for n in range(5))
    checks = "".join(f"DETECTOR rec[{n - 5}] rec[{n - 4}]\n" for n in range(4))
    text = f"HERALDED_ERASE(0.1) 0 1 2 3 4\n{heralds}M 0 1 2 3 4\n{checks}"
    decoder = VibeLSDPlus.from_circuit(stim.Circuit(text + "OBSERVABLE_INCLUDE(0) rec[-1]"))
    with pytest.raises(ValueError, match="No set of errors"):
        decoder.report([[1, 0, 0, 0, 0, 0, 1, 1, 0]])


def test_without_heralds_two_of_a_heralds_columns_are_ordinary_errors():
    circuit = vibe_sinter.memory_circuit("superdense", distance=3, noise={"erasure": 0.01})
    dem = error_model_of(circuit)
    read, unread = (VibeLSDPlus.from_detector_error_model(dem, heralds=h) for h in (True, False))
    quiet = np.zeros((1, dem.num_detectors), dtype=np.uint8)
    assert unread.report(quiet).confidences[0] < 50 < read.report(quiet).confidences[0]
    with pytest.raises(ValueError, match="heralds must be true or false"):
        VibeLSDPlus.from_detector_error_model(dem, heralds="no")


@pytest.mark.parametrize("dead", ["", "error(0.5) D1"])
@pytest.mark.parametrize("chance", [0.3, 0.5, 0.7])
def test_an_error_that_fires_nothing_bounds_the_confidence(chance, dead):
    dem = stim.DetectorErrorModel(f"error({chance}) L0\nerror(0.01) D0\n{dead}")
    report = VibeLSDPlus.from_detector_error_model(dem).report([[0] * dem.num_detectors])
    assert report.confidences[0] == pytest.approx(abs(np.log(1 / chance - 1)))
