import numpy as np
import pytest
import sinter
import stim

import vibe_sinter
from vibe_sinter.plugin.adapter import as_decoder

# The detector tells the observable exactly, so copying it never fails.
CIRCUIT = stim.Circuit("X_ERROR(.25) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")


class Applies(sinter.Decoder, sinter.CompiledDecoder):
    def __init__(self, function):
        self.function = function

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.function(bit_packed_detection_event_data)


class CopiesFiles(sinter.Decoder):
    def decode_via_files(self, *, dem_path, dets_b8_in_path, obs_predictions_b8_out_path, **_):
        assert stim.DetectorErrorModel.from_file(dem_path).num_errors == 1
        obs_predictions_b8_out_path.write_bytes(dets_b8_in_path.read_bytes())


def sample(decoder):
    sampler = vibe_sinter.DecoderSampler(decoder)
    compiled = sampler.compiled_sampler_for_task(sinter.Task(circuit=CIRCUIT))
    compiled.reseed(1)
    total = sinter.AnonTaskStats()
    while total.shots < 2000:
        total += compiled.sample(2000 - total.shots)
    return total.errors, total.discards


def test_other_peoples_decoders_are_sampled():
    a_quarter = pytest.approx(500, abs=70)
    assert sample(Applies(np.copy)) == sample(CopiesFiles()) == (0, 0)
    assert sample(Applies(np.zeros_like)) == (a_quarter, 0)
    assert sample(Applies(lambda events: np.hstack([0 * events, events]))) == (0, a_quarter)


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        (Applies(lambda events: events.astype(bool)), "gave bool of shape"),
        (Applies(lambda events: events[:1]), r"gave uint8 of shape \(1, 1\)"),
        (Applies(lambda events: None), "gave NoneType"),
        (sinter.Decoder(), "implements neither"),
        (CopiesFiles, "must be an instance"),
        ("vibelsd", "must be an instance"),
    ],
)
def test_a_decoder_that_breaks_sinters_rules_is_refused(decoder, message):
    with pytest.raises(ValueError, match=message):
        sample(decoder)


def test_an_adapted_decoder_names_the_library_that_it_comes_from():
    built_in = as_decoder(sinter.BUILT_IN_DECODERS["vacuous"])
    assert built_in.library_version() == f"sinter {sinter.__version__}"
    assert as_decoder(CopiesFiles()).library_version() is None
