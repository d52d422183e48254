"""Fits a factor on each site's noise to the cumulants, under a log-normal prior."""

import dataclasses

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from vibe_sinter.arrays import Floats, Mask
from vibe_sinter.chips.cumulants import Cumulants
from vibe_sinter.chips.parities import Parities

_REWEIGHTINGS = 4
_MAX_STEPS = 200
_TOLERANCE = 1e-3  # of a step in the logarithms


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """For each site.

    Attributes:
        logs: the logarithm of its factor.
        below, above: how far its 95% interval reaches from that.
        is_seen: whether it fires any detector.
        is_confounded: whether other sites could make up for a change in it exactly.
        may_be_dead: whether every detector that it fires is random, so that nothing bounds it.
    """

    logs: Floats
    below: Floats
    above: Floats
    is_seen: Mask
    is_confounded: Mask
    may_be_dead: Mask


def logs_of(rates: Floats, shots: int) -> Floats:
    """The w of parities that are odd at these rates. NaN where they look random, or inverted."""
    biases = 1 - 2 * rates
    return -np.log(np.where(biases > 3 / np.sqrt(shots), biases, np.nan)) / 2


def fit_factors(cumulants: Cumulants, parities: Parities) -> Fit:
    """Weighted least squares. Cumulants are correlated, so intervals come from blocks of shots."""
    observed = cumulants.from_logs @ logs_of(parities.rates, parities.shots)
    is_usable = np.isfinite(observed)
    is_seen = cumulants.design.getnnz(axis=0) > 0
    design, count = cumulants.design[:, is_seen], int(is_seen.sum())
    # Each logarithm has a width of 1 about a common one, which has a width of 1 too.
    prior = np.eye(count) - 1 / (count + 1)

    logs = np.zeros(count)
    for _ in range(_REWEIGHTINGS):
        variances = cumulants.variances(design @ np.exp(logs)) + 1e-15
        weighted = (scipy.sparse.diags(is_usable * parities.shots / variances) @ design).T.tocsr()
        normal = (weighted @ design).toarray()
        scatter = weighted @ _block_deviations(cumulants, parities)
        logs = _most_likely(normal, weighted @ np.nan_to_num(observed), prior, logs)

    factors = np.exp(logs)
    inverse = scipy.linalg.inv(normal * np.outer(factors, factors) + prior)
    from_shots = np.square(inverse @ (factors[:, None] * scatter)).sum(axis=1)
    from_prior = ((inverse @ prior) * inverse).sum(axis=1)
    student = scipy.special.stdtrit(np.count_nonzero(parities.block_shots) - 1, 0.975)
    margins = np.sqrt(student**2 * from_shots + 1.96**2 * from_prior)
    zeros = np.zeros(len(is_seen))
    may_be_dead = is_seen & (is_usable @ cumulants.design == 0)
    fit = Fit(zeros, zeros + 1.96, zeros + 1.96, is_seen, np.zeros_like(is_seen), may_be_dead)
    fit.logs[is_seen], fit.above[is_seen] = logs, margins
    fit.below[is_seen] = _reach_below(margins, prior @ logs)
    fit.above[may_be_dead] = np.inf
    fit.is_confounded[is_seen] = _is_confounded(design)
    return fit


def _reach_below(margins: Floats, pulls: Floats) -> Floats:
    """The data's errors are normal in a factor, not in its logarithm, so small ones are plausible.

    This is where the log posterior has fallen by 1.96² / 2. `pulls` are the prior's slopes.
    """
    steps = margins[:, None] * np.linspace(1, 4, 61)
    precisions = np.maximum((1.96 / margins[:, None]) ** 2 - 1, 0)
    changes = np.expm1(-steps)
    falls = precisions * changes**2 + steps**2 - 2 * pulls[:, None] * (changes + steps)
    return np.asarray(steps[np.arange(len(steps)), (falls[:, :-1] < 1.96**2).sum(axis=1)])


def _block_deviations(cumulants: Cumulants, parities: Parities) -> Floats:
    """(sets, blocks). Their outer products add up to the covariance of the cumulants."""
    rates, shares = parities.rates[:, None], parities.block_shots / parities.shots
    deviations = parities.of_sets / parities.shots - rates * shares
    deviations /= np.maximum(1 - 2 * rates, 1e-3) * np.sqrt(1 - shares @ shares)
    return np.asarray(cumulants.from_logs @ deviations)


def _most_likely(normal: Floats, target: Floats, prior: Floats, logs: Floats) -> Floats:
    """Newton's method, without the negative curvature, and with steps halved until they help."""

    def cost(logs: Floats) -> float:
        factors = np.exp(logs)
        return float(factors @ (normal @ factors / 2 - target) + logs @ prior @ logs / 2)

    for _ in range(_MAX_STEPS):
        factors = np.exp(logs)
        slope = factors * (normal @ factors - target)
        curvature = normal * np.outer(factors, factors) + prior + np.diag(np.maximum(slope, 0))
        step = -scipy.linalg.cho_solve(scipy.linalg.cho_factor(curvature), slope + prior @ logs)
        step /= max(1, np.abs(step).max())
        before = cost(logs)
        while np.abs(step).max() > _TOLERANCE and cost(logs + step) > before:
            step /= 2
        logs = logs + step
        if np.abs(step).max() <= _TOLERANCE:
            break
    return logs


def _is_confounded(design: scipy.sparse.csr_matrix) -> Mask:
    """Whether a site has a part in the null space of the design."""
    products = (design.T @ design).toarray()
    lengths = np.sqrt(np.diag(products))
    values, vectors = scipy.linalg.eigh(products / np.outer(lengths, lengths))
    return np.asarray(np.square(vectors[:, values < 1e-9]).sum(axis=1) > 1e-4)
