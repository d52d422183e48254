"""A sinter Sampler for any decoder: it sizes its own batches and keeps custom counts."""

import collections
import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sinter
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.checks import check_flag, check_number
from vibe_sinter.decoding.model import error_model_of
from vibe_sinter.plugin.adapter import as_decoder
from vibe_sinter.plugin.base import Decoder
from vibe_sinter.plugin.problems import Problem, check_size

SAMPLER_OPTIONS = ("min_confidence", "count_clusters", "count_observables", "count_confidences")

# Custom counts, as NAME=N: shots whose confidence is N nats, rounded down, and their failures.
KEPT_AT, FAILED_AT = "kept_confidence", "failed_confidence"
TOP_CONFIDENCE = 100  # which stands for any higher one too

_FIRST_BATCH = 8
_BATCH_SECONDS = 3.0  # long enough to keep vector lanes full, short enough to report often
_MAX_GROWTH = 8
_MAX_BATCH_BYTES = 1 << 24
_MAX_BATCH_SHOTS = 1 << 18


class Masks(NamedTuple):
    """Sinter's two masks for postselection, bit packed."""

    detectors: Bits | None
    observables: Bits | None


@dataclasses.dataclass(frozen=True)
class DecoderSampler(sinter.Sampler):
    """Samples a task's circuit with Stim and decodes it with `decoder`.

    Shots on which LSD ran are counted in `custom_counts["lsd_calls"]`.

    Attributes:
        decoder: one of `sinter_decoders()`, the same class with other settings, or any other
            `sinter.Decoder`.
        min_confidence: discard shots whose confidence, in nats, is below this.
        count_clusters: also count shots by LSD's largest cluster, as `lsd_cluster=<columns>`.
        count_observables: also count each observable's failures, as `failed_observable=<index>`.
        count_confidences: also count shots and failures by confidence, for `postselection_table`.
            The counts are taken after the masks, and before `min_confidence`.

    Examples:
        The detector cannot tell these two errors apart, so a sampler that wants some confidence
        discards the shots in which it fires.

        >>> import sinter, stim, vibe_sinter
        >>> circuit = stim.Circuit('''
        ...     X_ERROR(0.4) 0 1
        ...     M 0 1
        ...     DETECTOR rec[-1] rec[-2]
        ...     OBSERVABLE_INCLUDE(0) rec[-1]
        ... ''')
        >>> decoder = vibe_sinter.VibeLSDPlusDecoder()
        >>> sampler = vibe_sinter.DecoderSampler(decoder, min_confidence=0.5)
        >>> compiled = sampler.compiled_sampler_for_task(sinter.Task(circuit=circuit))
        >>> compiled.reseed(1)
        >>> stats = compiled.sample(8)
        >>> 0 < stats.discards < stats.shots
        True
    """

    decoder: Decoder
    _: dataclasses.KW_ONLY
    min_confidence: float = 0.0
    count_clusters: bool = False
    count_observables: bool = False
    count_confidences: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "decoder", as_decoder(self.decoder))
        check_number("min_confidence", self.min_confidence, 0, math.inf)
        for option in ("count_clusters", "count_observables", "count_confidences"):
            check_flag(option, getattr(self, option))
        name = type(self.decoder).__name__
        for option in ("min_confidence", "count_confidences"):
            if getattr(self, option) and not self.decoder.reports_confidence:
                raise ValueError(f"{option} needs a confidence, and {name} gives none.")
        if self.count_clusters and not self.decoder.reports_clusters:
            raise ValueError(f"count_clusters needs LSD clusters, and {name} reports none.")

    def compiled_sampler_for_task(self, task: sinter.Task) -> "CompiledDecoderSampler":
        masks = Masks(task.postselection_mask, task.postselected_observables_mask)
        return CompiledDecoderSampler(self, task.circuit, masks, task.detector_error_model)


class CompiledDecoderSampler(sinter.CompiledSampler):
    """Samples `problem`, and decodes with `dem` if there is one."""

    def __init__(
        self,
        options: DecoderSampler,
        problem: Problem,
        masks: Masks,
        dem: stim.DetectorErrorModel | None,
    ) -> None:
        check_size(problem, options.decoder.max_detectors)
        self._options = options
        self._problem = problem
        self._masks = masks
        self._decoder = options.decoder.compile_decoder_for_dem(
            dem=error_model_of(problem) if dem is None else dem
        )
        self._source = _shots_of(problem, None)
        self._batch = max(_FIRST_BATCH, options.decoder.least_batch)
        shot_bytes = problem.num_detectors // 8 + 1
        self._max_batch = max(1, min(_MAX_BATCH_SHOTS, _MAX_BATCH_BYTES // shot_bytes))

    def handles_throttling(self) -> bool:
        return True

    def reseed(self, seed: int) -> None:
        """Draws later shots from `seed` instead of system entropy."""
        self._source = _shots_of(self._problem, seed)

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        """Samples at most `suggested_shots` shots, and a few seconds' worth if it can."""
        start = time.monotonic()
        shots = max(1, min(suggested_shots, self._batch))
        errors, discards, counts = self._sample_exactly(shots)
        seconds = time.monotonic() - start
        affordable = int(shots * _BATCH_SECONDS / max(seconds, 1e-6))
        wanted = max(self._options.decoder.least_batch, affordable)
        self._batch = min(wanted, self._batch * _MAX_GROWTH, self._max_batch)
        return sinter.AnonTaskStats(
            shots=shots, errors=errors, discards=discards, seconds=seconds, custom_counts=counts
        )

    def _sample_exactly(self, shots: int) -> tuple[int, int, collections.Counter[str]]:
        events, flips = self._source(shots)
        if self._masks.detectors is not None:
            quiet = ~(events & self._masks.detectors).any(axis=1)
            events, flips = events[quiet], flips[quiet]
        is_quick = not (self._options.min_confidence or self._options.count_confidences)
        answers = self._decoder.quick_answer(events) if is_quick else self._decoder.answer(events)
        mistakes = answers.predictions ^ flips

        kept = np.ones(len(events), dtype=np.bool_)
        if self._masks.observables is not None:
            kept &= ~(mistakes & self._masks.observables).any(axis=1)
        if answers.discards is not None:
            kept &= ~answers.discards
        counts: collections.Counter[str] = collections.Counter()
        if answers.confidences is not None:
            if self._options.count_confidences:
                nats = answers.confidences.clip(0, TOP_CONFIDENCE).astype(np.int64)
                for name, chosen in (KEPT_AT, kept), (FAILED_AT, kept & mistakes.any(axis=1)):
                    totals = np.bincount(nats[chosen]).tolist()
                    counts.update({f"{name}={at}": total for at, total in enumerate(totals)})
            kept &= answers.confidences >= self._options.min_confidence

        if answers.lsd_clusters is not None:
            sizes = answers.lsd_clusters[answers.lsd_clusters > 0]
            counts["lsd_calls"] = len(sizes)
            if self._options.count_clusters:
                counts.update(f"lsd_cluster={size}" for size in sizes)
        failures = mistakes[mistakes.any(axis=1) & kept]
        if self._options.count_observables:
            totals = np.unpackbits(failures, axis=1, bitorder="little").sum(axis=0)
            for index in np.flatnonzero(totals):
                counts[f"failed_observable={index}"] = int(totals[index])
        return len(failures), shots - int(np.count_nonzero(kept)), +counts


def _shots_of(problem: Problem, seed: int | None) -> Callable[[int], tuple[Bits, Bits]]:
    """Draws that many bit-packed detection events and observable flips."""
    if isinstance(problem, stim.DetectorErrorModel):
        model_sampler = problem.compile_sampler(seed=seed)
        return lambda shots: model_sampler.sample(shots, bit_packed=True)[:2]
    sampler = problem.compile_detector_sampler(seed=seed)
    return functools.partial(sampler.sample, bit_packed=True, separate_observables=True)
