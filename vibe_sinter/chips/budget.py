"""Shares a circuit's failure rate out among its sources of noise, from one run.

The slope of ln(rate) against the logarithm of a source's strength is the number of faults that the
source causes in a failing shot, less the number that it causes in any shot.
"""

import logging

import numpy as np
import pandas
import scipy.sparse
import scipy.special
import sinter
import stim

from vibe_sinter import messages
from vibe_sinter.checks import check_choice, check_integer, check_number
from vibe_sinter.chips.channels import Channels, Site
from vibe_sinter.chips.failures import Failures, Report, find_failures
from vibe_sinter.chips.mechanisms import Mechanisms
from vibe_sinter.chips.parts import Parts
from vibe_sinter.circuits.layers import check_circuit
from vibe_sinter.circuits.noise.channels import noisy_circuit
from vibe_sinter.circuits.noise.models import Noise
from vibe_sinter.decoding.model import MAX_DETECTORS
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.problems import check_size
from vibe_sinter.plugin.sampler import error_model_of

GROUPINGS = ("source", "qubit", "coupler", "part")

Group = str | tuple[int, ...]

_log = logging.getLogger(__name__)


def error_budget(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder,
    *,
    noise: Noise | None = None,
    p: float | None = None,
    by: str = "source",
    seconds: float = 60.0,
    seed: int | None = None,
) -> pandas.DataFrame:
    """Says how much each source of noise adds to the failure rate. See docs/chips.md.

    Args:
        circuit: with `noise`, a noiseless one, and the sources are the keys of the noise dict.
            Without, any noisy one, and the sources come from its tags or its instructions.
        decoder: a name such as "vibelsd-plus" or "pymatching", or any `sinter.Decoder`.
        noise, p: as for `add_noise`.
        by: "source"; "qubit", which gets half of each of its couplers too; "coupler"; or "part",
            which has each coupler and each qubit's own noise.
        seconds: the time to sample for, on one core. It stops early at 100,000 failures.
        seed: fixes the random numbers. How many shots there is time for still follows the clock.

    Returns:
        A row for each `source`, largest first. Its `sensitivity` is the percentage by which the
        rate falls if that noise falls by 1%, and its `share` is that over the sum for all the
        noise. Each has a 95% interval, in columns that end in `_low` and `_high`. Rows of qubits
        and couplers also have `qubits`. `.attrs` has the `rate` per shot, and the `method`.

    Raises:
        ValueError: failures are too rare both to count and to estimate in the time.

    >>> from vibe_sinter import memory_circuit
    >>> noise = {"two_qubit": 0.03, "measure": 0.002}
    >>> circuit = memory_circuit("surface", distance=3)
    >>> error_budget(circuit, "pymatching", noise=noise, seconds=0.3).source.tolist()
    ['two_qubit', 'measure']
    """
    with messages.shown():
        return budget_with_progress(circuit, decoder, noise, p, by, seconds, seed, lambda _: None)


def budget_with_progress(
    circuit: stim.Circuit,
    decoder: str | sinter.Decoder,
    noise: Noise | None,
    p: float | None,
    by: str,
    seconds: float,
    seed: int | None,
    report: Report,
) -> pandas.DataFrame:
    check_choice("value of by", by, GROUPINGS)
    seconds = check_number("seconds", seconds, 0.001, 1e9)
    rng = np.random.default_rng(None if seed is None else check_integer("seed", seed, 0, 2**128))
    check_size(check_circuit(circuit), MAX_DETECTORS)
    if noise is not None:
        circuit = noisy_circuit(circuit, noise, p, tagged=True)
    elif p is not None:
        raise ValueError("p scales the model given as noise, and none was given.")
    channels, parts = Channels(circuit), Parts.of(circuit)
    groups, portions = _groups(channels.sites, by)
    mechanisms = Mechanisms.of(channels)
    report("Building the decoder")
    plain = circuit.without_tags()  # tags would show the decoder one error as several
    estimator = make_estimator(_whole_model(plain), decoder, assumed=error_model_of(plain))
    model = estimator.source.model
    assert (model.check_matrix != mechanisms.checks).nnz == 0
    failures = find_failures(estimator, seconds, rng, report)

    # The last column is all the noise together.
    everything = scipy.sparse.hstack([portions, np.ones((len(channels.sites), 1))], "csr")
    everything = scipy.sparse.diags(channels.elasticities()) @ everything
    table = _sensitivities(failures, mechanisms.means @ everything, model.priors)
    if by == "source":
        table.insert(0, "source", groups)
    else:
        table.insert(0, "source", [parts.label(g) for g in groups if isinstance(g, tuple)])
        table.insert(1, "qubits", groups)
    table = table.sort_values("sensitivity", ascending=False, kind="stable", ignore_index=True)
    table.attrs = {"parts": parts.as_text(), "rate": failures.rate, "method": failures.method}
    if failures.method == "counting":
        table.attrs["failures"] = len(failures.weights)
    return table


def _whole_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """To sample from. Decomposing a model can change which of its errors flip an observable."""
    try:
        return circuit.detector_error_model(flatten_loops=True)
    except ValueError:
        _log.warning(
            "The circuit has errors that exclude each other, such as erasures. The budget is that "
            "of its approximate error model, in which they are independent."
        )
        return circuit.detector_error_model(flatten_loops=True, approximate_disjoint_errors=True)


def _groups(sites: list[Site], by: str) -> tuple[list[Group], scipy.sparse.csr_matrix]:
    """The table's rows, and the portion of each site that goes to each."""
    groups: dict[Group, int] = {}
    entries = []
    for at, (source, qubits) in enumerate(sites):
        choices: dict[str, list[Group]] = {
            "source": [source],
            "qubit": [(qubit,) for qubit in qubits],
            "coupler": [qubits] * (len(qubits) == 2),
            "part": [qubits],
        }
        for group in choices[by]:
            entries.append((1 / len(choices[by]), at, groups.setdefault(group, len(groups))))
    if not entries:
        raise ValueError(f"The circuit has no noise on any {by}.")
    portions, *places = zip(*entries, strict=True)
    return list(groups), scipy.sparse.csr_matrix((portions, places), (len(sites), len(groups)))


def _sensitivities(
    failures: Failures, means: scipy.sparse.csr_matrix, priors: np.ndarray
) -> pandas.DataFrame:
    """`means` has the slope of each mechanism's mean against the log of each group's strength."""
    # The slope of a mechanism's log odds against the logarithm of each group's strength.
    slopes = scipy.sparse.diags((1 - 2 * priors) / (priors * (1 - priors))) @ means
    usual = priors @ slopes
    weights, samples = failures.weights, len(failures.weights)
    scores = (failures.faults @ slopes).tocsc()
    mean = np.ravel(scores.sum(axis=0)) / weights.sum()
    sensitivity, total = mean - usual, mean[-1] - usual[-1]

    def covariance(products: np.ndarray, other: slice) -> np.ndarray:
        """Of each group's estimate with another's, from the sums of their scores' products."""
        across = weights @ scores
        centred = products - mean * across[other] - mean[other] * across
        centred += mean * mean[other] * (weights @ weights)
        return np.asarray(centred / weights.sum() ** 2 * samples / (samples - 1))

    variance = covariance(np.ravel(scores.multiply(scores).sum(axis=0)), slice(None))
    with_total = covariance(scores[:, -1].toarray().ravel() @ scores, slice(-1, None))
    # A group that few failures happen to hold would seem to be known exactly.
    least = (priors * (1 - priors)) @ slopes.multiply(slopes) / samples
    if failures.method == "counting":
        variance = np.maximum(variance, least + (least > 0) / samples**2)
    student = scipy.special.stdtrit(samples - 1, 0.975)
    if total <= student * np.sqrt(variance[-1]):
        _log.warning("The failure rate is not seen to rise with the noise, so it has no shares.")
        total = np.nan
    share = sensitivity / total
    share_variance = (variance - 2 * share * with_total + share**2 * variance[-1]) / total**2
    columns: dict[str, np.ndarray] = {}
    for name, value, spread in (
        ("sensitivity", sensitivity, variance),
        ("share", share, share_variance),
    ):
        margin = student * np.sqrt(np.maximum(spread, 0))
        columns |= {name: value, f"{name}_low": value - margin, f"{name}_high": value + margin}
    return pandas.DataFrame(columns).iloc[:-1]
