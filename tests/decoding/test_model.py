import numpy as np
import pytest
import stim
from decoding import plain
from hypothesis import given, settings
from hypothesis import strategies as st

from vibe_sinter.decoding.model import ErrorModel

TAGS = st.sampled_from(["", "", "[error(1) D0 L1]", "[repeat 2 {]", "[}\\C\\n#é]"])
TARGETS = st.lists(st.sampled_from(["D0", "D1", "D2", "D300", "L0", "L1", "L260"]), max_size=4)
PRIORS = st.sampled_from([0, 1, 0.5, 1e-300, 0.1]) | st.floats(1e-9, 1)
LINES = st.one_of(
    st.builds(
        lambda tag, p, parts: f"error{tag}({p!r}) " + " ^ ".join(" ".join(t) for t in parts if t),
        TAGS,
        PRIORS,
        st.lists(TARGETS, max_size=3),
    ),
    st.builds(
        "shift_detectors{}{} {}".format, TAGS, st.sampled_from(["", "(-1, 2.5)"]), st.integers(0, 3)
    ),
    st.builds("detector{}{} D7".format, TAGS, st.sampled_from(["", "(-3, -1e30)"])),
    st.builds("logical_observable{} L2".format, TAGS),
)


def blocks(lines):
    return st.lists(lines, max_size=5).map("\n".join)


def loops(lines):
    return st.builds("repeat{} {} {{\n{}\n}}".format, TAGS, st.integers(0, 3), blocks(lines))


def assert_read_plainly(dem):
    model = ErrorModel.from_detector_error_model(dem)
    matrices = model.check_matrix, model.observables_matrix
    rows = [
        [tuple(m.indices[a:b]) for a, b in zip(m.indptr, m.indptr[1:], strict=False)]
        for m in matrices
    ]
    assert [*zip(zip(*rows, strict=True), model.priors, strict=True)] == plain.read_errors(dem)
    assert (model.num_detectors, model.num_observables) == (dem.num_detectors, dem.num_observables)
    assert all(m.dtype == np.uint8 and m.format == "csc" and (m.data == 1).all() for m in matrices)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(blocks(LINES | loops(LINES | loops(LINES))))
def test_any_model_reads_as_it_does_target_by_target(text):
    assert_read_plainly(stim.DetectorErrorModel(text))


@pytest.mark.parametrize("options", [{}, {"decompose_errors": True}, {"flatten_loops": True}])
def test_a_circuits_model_reads_as_it_does_target_by_target(options):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=12, after_clifford_depolarization=0.01
    )
    assert_read_plainly(circuit.detector_error_model(**options))


@pytest.mark.parametrize(("outer", "body"), [(1, "shift_detectors 0"), (0, "error(0.1) D0")])
def test_a_loop_that_adds_no_errors_is_not_unrolled(outer, body):
    loop = f"repeat {outer} {{\nrepeat 1000000000000000 {{\n{body}\n}}\n}}"
    text = f"error(0.1) D0 L0\n{loop}\nerror(0.2) D1"
    model = ErrorModel.from_detector_error_model(stim.DetectorErrorModel(text))
    assert model.check_matrix.toarray().tolist() == [[1, 0], [0, 1]]


def test_a_model_in_use_is_not_read_again_unless_it_has_changed():
    dem = stim.DetectorErrorModel("error(0.125) D0 L0")
    model = ErrorModel.from_detector_error_model(dem)
    assert ErrorModel.from_detector_error_model(dem.copy()) is model
    dem.append("error", 0.25, [stim.target_relative_detector_id(0)])
    assert ErrorModel.from_detector_error_model(dem).priors.tolist() == [0.25, 0.125]


def test_errors_that_differ_only_in_their_last_targets_are_sorted_and_merged():
    rng, start = np.random.default_rng(0), [f"D{4000 * k}" for k in range(24)]
    ends = ["D99998", "D99999", "L0", "L1"]
    lines = ([*start[: rng.integers(25)], *rng.choice(ends, rng.integers(3))] for _ in range(400))
    text = "\n".join(f"error({rng.random() / 4}) {' '.join(line)}" for line in lines)
    assert_read_plainly(stim.DetectorErrorModel(text))
