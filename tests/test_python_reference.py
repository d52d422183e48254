"""docs/python.md gives every public name with its real signature."""

import inspect
import operator
import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import stim

import vibe_sinter

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text("utf-8")
LISTED = dict(re.findall(r"^\| `([\w.]+)(\(.*?\))` \|", PAGE, re.MULTILINE))


def signature_of(name):
    real = inspect.signature(operator.attrgetter(name)(vibe_sinter))
    bare = [each.replace(annotation=each.empty) for each in real.parameters.values()]
    return str(inspect.Signature(bare)).replace("'", '"')


def test_the_page_lists_the_public_names_and_no_others():
    assert {name.partition(".")[0] for name in LISTED} == set(vibe_sinter.__all__)


@pytest.mark.parametrize("name", LISTED)
def test_a_signature_is_the_real_one(name):
    assert LISTED[name] == signature_of(name)


@pytest.fixture(scope="module")
def points():
    return vibe_sinter.load_results().query("c == 'surface' and p == 0.001 and noise == 'uniform'")


def test_the_page_lists_the_columns_of_both_tables(points):
    columns = {*vibe_sinter.footprint_table(points), *points} - {*points.attrs["labels"]}
    assert not [c for c in columns if f"`{re.sub('_(low|high)$', '', c)}`" not in PAGE]


def test_a_repeated_row_counts_once_within_a_table_and_across_two(points):
    joined, listed = map(vibe_sinter.load_results, (pandas.concat([points] * 2), [points] * 2))
    assert joined.shots.sum() == listed.shots.sum() == points.shots.sum()


def test_heralded_erasure_decodes_as_it_is():
    circuit = stim.Circuit("""
        R 0 1 2
        X_ERROR(0.001) 0 1 2
        HERALDED_ERASE(0.2) 0 1 2
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        DETECTOR rec[-1]
        M 0 1 2
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    decoder = vibe_sinter.sinter_decoders()["vibelsd-plus"].compile_decoder_for_dem(dem=model)
    # The last check fires. That is the third qubit alone, unless the first two were erased.
    events = np.array([[0b10000], [0b10011]], np.uint8)
    flips = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert flips.tolist() == [[0], [1]]
