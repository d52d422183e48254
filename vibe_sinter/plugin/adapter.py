"""Makes anybody's sinter decoder behave like one from the registry."""

import dataclasses
import functools
import importlib.metadata
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import sinter
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder, installed_version
from vibe_sinter.plugin.problems import MAX_DETECTORS


def as_decoder(decoder: object) -> Decoder:
    """One of our decoders as it is, or any other `sinter.Decoder` adapted."""
    if isinstance(decoder, Decoder):
        return decoder
    # Libraries written in C++ often have sinter's methods without its base class.
    methods = ("compile_decoder_for_dem", "decode_via_files")
    if isinstance(decoder, type) or not any(hasattr(decoder, method) for method in methods):
        raise ValueError(
            f"decoder must be an instance of sinter.Decoder, with {' or '.join(methods)}, "
            f"not {decoder!r}."
        )
    return AdaptedDecoder(inner=decoder)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AdaptedDecoder(Decoder):
    """Calls `inner` as sinter would, and checks what comes back."""

    inner: Any

    max_detectors = MAX_DETECTORS

    def library_version(self) -> str | None:
        package = type(self.inner).__module__.partition(".")[0]
        distributions = _distributions_by_package().get(package)
        return installed_version(distributions[0]) if distributions else None

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        name = type(self.inner).__name__
        kind = type(self.inner)
        inherited = sinter.Decoder.decode_via_files  # which only tries to compile
        has_files = getattr(kind, "decode_via_files", inherited) is not inherited
        unwritten = sinter.Decoder.compile_decoder_for_dem
        if hasattr(self.inner, "compile_decoder_for_dem"):
            try:
                return _Checked(name, self.inner.compile_decoder_for_dem(dem=dem), dem)
            except NotImplementedError:
                if not has_files and getattr(kind, unwritten.__name__, None) is not unwritten:
                    raise
        if not has_files:
            raise ValueError(
                f"{name} implements neither compile_decoder_for_dem nor decode_via_files."
            )
        return _Checked(name, _ViaFiles(self.inner, dem), dem)


_distributions_by_package = functools.cache(importlib.metadata.packages_distributions)


class _Checked(CompiledDecoder):
    def __init__(self, name: str, compiled: Any, dem: stim.DetectorErrorModel) -> None:
        self._name = name
        self._compiled = compiled
        self._width = (dem.num_observables + 7) // 8

    def answer(self, packed_events: Bits) -> Answers:
        shots, width = len(packed_events), self._width
        if shots == 0:
            return Answers(np.zeros((0, width), dtype=np.uint8))
        # A copy, since other decoders may write to their input or misread another memory order.
        events = np.array(packed_events, dtype=np.uint8, order="C")
        given = self._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        is_array = isinstance(given, np.ndarray)
        if is_array and given.dtype == np.uint8:
            if given.shape == (shots, width):
                return Answers(given)
            if given.shape == (shots, width + 1):  # sinter's way to ask for a discard
                return Answers(given[:, :width], discards=given[:, width] != 0)
        found = f"{given.dtype} of shape {given.shape}" if is_array else type(given).__name__
        raise ValueError(
            f"{self._name} must predict a bit-packed uint8 array of shape {(shots, width)}, "
            f"but it gave {found}."
        )


class _ViaFiles(sinter.CompiledDecoder):
    def __init__(self, decoder: Any, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem = dem

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory(prefix="vibe-sinter-") as name:
            model, events, answers, scratch = (
                Path(name, part) for part in ("model.dem", "events.b8", "answers.b8", "scratch")
            )
            scratch.mkdir()
            self._dem.to_file(model)
            bit_packed_detection_event_data.tofile(events)
            self._decoder.decode_via_files(
                num_shots=shots,
                num_dets=self._dem.num_detectors,
                num_obs=self._dem.num_observables,
                dem_path=model,
                dets_b8_in_path=events,
                obs_predictions_b8_out_path=answers,
                tmp_dir=scratch,
            )
            if not answers.exists():
                raise ValueError(f"{type(self._decoder).__name__} wrote no predictions.")
            written = np.fromfile(answers, dtype=np.uint8)
        return written if len(written) % shots else written.reshape(shots, len(written) // shots)
