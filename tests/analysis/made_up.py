"""Made-up result rows, with known rates, for the analysis and figure tests."""

import collections
import math

import sinter

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.storage.identity import strong_id_of

DEFAULTS = {"c": "superdense", "b": "X", "noise": "si1000", "p": 0.001, "rev": 1}


def qubits(distance):
    return (3 * distance**2 - 1) // 2


def row(d=3, errors=100, shots=10_000, decoder="vibelsd", discards=0, counts=(), **labels):
    """A label set to None is left out."""
    labels = DEFAULTS | {"d": d, "r": d, "q": d and qubits(d)} | labels
    labels = {key: value for key, value in labels.items() if value is not None}
    return sinter.TaskStats(
        strong_id=strong_id_of(decoder, labels),
        decoder=decoder,
        json_metadata=labels,
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=1.0,
        custom_counts=collections.Counter(dict(counts)),
    )


def true_rate(q, slope=0.55):
    return 0.02 * math.exp(-slope * math.sqrt(q))


def true_qubits(rate, slope=0.55):
    return (math.log(0.02 / rate) / slope) ** 2


def shot_rate(d, slope=0.55):
    return -math.expm1(d * math.log1p(-2 * true_rate(qubits(d), slope))) / 2


def exact_curve(distances=(3, 5, 7), errors=1000, slope=0.55, **labels):
    """Rows that lie on the true line."""
    return [row(d, errors, round(errors / shot_rate(d, slope)), **labels) for d in distances]


def estimate(d, rate=None, spread=1.2, doubt="", **labels):
    """By default, on the true line. Its 95% interval is a factor of `spread` to each side."""
    rate, labelled = rate or shot_rate(d), row(d, **labels)
    why = Doubt(Cause.QUOTED, (doubt,)) if doubt else None
    found = FailureRate(rate=rate, low=rate / spread, high=rate * spread, doubt=why)
    return Measurement(labelled.decoder, labelled.json_metadata, estimate=found)
