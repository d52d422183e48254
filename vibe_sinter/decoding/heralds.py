"""Finds a model's heralds, and turns them into priors by shot on a model without them.

In Stim's model a herald is a detector with up to four columns, one for each of I, X, Y and Z. Stim
makes them independent, but just one happens if the herald fires, and none if it is silent. A
column's *effect* is what it flips besides the herald. Effects are numbered from 0 for none to 3, so
that the number of a product is the XOR of its factors' numbers.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, hstack

from vibe_sinter.arrays import Bits, Floats, Integers
from vibe_sinter.decoding.model import ErrorModel, symptom_keys
from vibe_sinter.decoding.priors import (
    LAST_RESORT,
    Priors,
    either,
    entries_of,
    ones_at,
    pair,
    places_among,
)
from vibe_sinter.decoding.shots import packed_rows, parities, sparse_rows

_NONE = -1
_FIRED = 4  # beside an effect's number
_CROWD = 3
_SIGNS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])


def find_heralds(model: ErrorModel) -> tuple[Integers, Integers]:
    """Their detectors, and each one's columns by effect, with -1 for one that is missing.

    The edge of a plain code can look just like a herald. So a model has heralds only if they
    outnumber its other detectors, or if three that have every effect flip one detector.
    """
    checks = model.check_matrix
    degrees = np.bincount(checks.indices, minlength=model.num_detectors)
    rows = np.flatnonzero((degrees > 0) & (degrees <= 4))
    columns = np.full((len(rows), 4), _NONE)
    if len(rows) < 2:
        return rows[:0], columns[:0]
    owners, members = entries_of(checks[rows].tocsr())
    columns[owners, np.arange(len(owners)) - np.searchsorted(owners, owners)] = members
    effects = np.where(columns == _NONE, 0, _effect_keys(model, rows, columns))
    order = np.lexsort((effects, columns == _NONE))
    # Without a column for no effect, it takes three that are closed under products.
    is_bare = np.take_along_axis(effects, order, 1)[:, :1] == 0
    order = np.where(is_bare, order, np.roll(order, 1, axis=1))
    columns, effects = (np.take_along_axis(each, order, 1) for each in (columns, effects))
    is_closed = np.bitwise_xor.reduce(effects, axis=1) == 0
    fits = (effects[:, 0] == 0) & (is_closed | (is_bare[:, 0] & (columns[:, 3] == _NONE)))
    fits &= ((effects[:, 1:] != effects[:, :-1]) | (columns[:, 1:] == _NONE)).all(axis=1)
    uses = np.bincount(columns[fits].ravel() + 1, minlength=checks.shape[1] + 1)
    fits &= ((uses[columns + 1] == 1) | (columns == _NONE)).all(axis=1)
    rows, columns = rows[fits], columns[fits]

    sizes = np.where(columns == _NONE, 0, np.diff(checks.indptr)[columns])[:, 1:]
    is_typical = (sizes[:, 0] > 1) & (sizes != 1).all(axis=1)  # its effects flip detectors
    whole = columns[is_typical & (sizes[:, 2] > 0), 1:]
    owners = ones_at(whole.ravel(), np.arange(whole.size) // 3, (checks.shape[1], len(whole)))
    is_crowded = (checks @ owners).getnnz(1).max() >= _CROWD
    are_most = is_typical.sum() > model.num_detectors - len(rows)
    return (rows, columns) if is_crowded or are_most else (rows[:0], columns[:0])


def _effect_keys(model: ErrorModel, rows: Integers, columns: Integers) -> Integers:
    return model.column_keys()[columns] ^ symptom_keys(model.num_detectors)[rows, None]


class Heralds:
    """`model` has the other detectors and columns, and then each effect that was no column."""

    def __init__(self, model: ErrorModel, rows: Integers, columns: Integers) -> None:
        self._usual, self._columns = model.priors, columns
        self._checks = np.setdiff1d(np.arange(model.num_detectors), rows)
        self._numbers = np.empty(model.num_detectors, dtype=np.int64)  # a herald's is inverted
        self._numbers[self._checks] = np.arange(len(self._checks))
        self._numbers[rows] = ~np.arange(len(rows))
        self._plain = np.setdiff1d(np.arange(len(model.priors)), columns)
        self._places = places_among(self._plain, len(model.priors))

        effects = np.where(columns == _NONE, 0, _effect_keys(model, rows, columns))[:, 1:]
        effects[:, 2] = (effects[:, 0] ^ effects[:, 1]) * (effects[:, 1] != 0)
        keys = np.concatenate((model.column_keys()[self._plain], effects.ravel()))
        _, firsts, alike = np.unique(keys, return_index=True, return_inverse=True)
        new = np.sort(firsts[(firsts >= len(self._plain)) & (keys[firsts] != 0)])
        sources = np.concatenate((np.arange(len(self._plain)), new))
        targets = np.searchsorted(sources, firsts[alike[len(self._plain) :]]).reshape(-1, 3)
        self._targets = np.where(effects == 0, _NONE, targets)
        herald, effect = np.divmod(new - len(self._plain), 3)
        self._makers = np.stack((herald, effect + 1))

        made = self._in_columns(np.arange(len(new)), herald, effect + 1, len(new))
        checks, observables = (
            hstack([matrix[:, self._plain], parities(matrix @ made.T)], format="csc")
            for matrix in (model.check_matrix[self._checks], model.observables_matrix)
        )
        priors = np.append(model.priors[self._plain], np.full(len(new), LAST_RESORT))
        self.model = ErrorModel(checks.sorted_indices(), observables, priors)
        self._longest = np.diff(checks.indptr)[self._targets].argmax(axis=1)
        self._chances = _given_that_it_fired(np.append(model.priors, 0)[columns], self._longest)

    @classmethod
    def of(cls, model: ErrorModel) -> "Heralds | None":
        rows, columns = find_heralds(model)
        return cls(model, rows, columns) if len(rows) else None

    def reduce(
        self, events: Bits, priors: Priors
    ) -> tuple[Bits, Priors, Callable[[csr_matrix], csr_matrix]]:
        """The shots as those of `model`, and a function that takes their corrections back."""
        shots, rows = entries_of(sparse_rows(events, len(self._numbers)))
        numbers = self._numbers[rows]
        shape = len(events), len(self._checks)
        reduced = packed_rows(ones_at(shots[numbers >= 0], numbers[numbers >= 0], shape))
        shots, fired = shots[numbers < 0], ~numbers[numbers < 0]
        chances, is_plain = self._chances[fired], self._places[priors.columns] != _NONE
        if not is_plain.all():
            columns = self._columns[fired]
            given = priors.at(shots[:, None], columns, self._usual)
            chances = _given_that_it_fired(
                np.where(columns == _NONE, 0, given), self._longest[fired]
            )
        plain = priors.where(is_plain)
        plain = plain._replace(columns=self._places[plain.columns])

        causes = np.flatnonzero(chances > 0)
        effects = Priors(
            shots[causes // 3], self._targets[fired].ravel()[causes], chances.ravel()[causes]
        )
        keys = pair(effects.shots, effects.columns)
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        biases = np.multiply.reduceat(1 - 2 * effects.values[order], firsts)
        effects, causes = effects.where(order[firsts]), causes[order[firsts]]
        own = plain.at(effects.shots, effects.columns, self.model.priors)
        effects = effects._replace(values=either((1 - biases) / 2, own))

        def lift(corrections: csr_matrix) -> csr_matrix:
            """A column goes to a herald that fired, if any has that effect."""
            owners, columns = entries_of(corrections)
            found = effects.find(owners, columns)
            is_heralded = found != _NONE
            is_own = ~is_heralded & (columns < len(self._plain))
            is_new = ~is_heralded & ~is_own
            cause, effect = np.divmod(causes[found[is_heralded]], 3)
            parts = (
                (shots, fired, np.full(len(fired), _FIRED)),
                (shots[cause], fired[cause], effect + 1),
                (owners[is_new], *self._makers[:, columns[is_new] - len(self._plain)]),
            )
            places, heralds, factors = map(np.concatenate, zip(*parts, strict=True))
            lifted = self._in_columns(places, heralds, factors, len(events))
            return lifted + ones_at(owners[is_own], self._plain[columns[is_own]], lifted.shape)

        return reduced, effects.over(plain), lift

    def _in_columns(
        self, shots: Integers, heralds: Integers, effects: Integers, height: int
    ) -> csr_matrix:
        """The heralds' own columns that have the product of these effects in each shot."""
        keys = pair(shots, heralds)
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        products = np.bitwise_xor.reduceat(effects[order], firsts)
        shots, columns = shots[order[firsts]], self._columns[heralds[order[firsts]]]
        taken = np.arange(4) == products[:, None] % _FIRED
        taken[:, 0] ^= products < _FIRED  # a second column keeps the herald silent
        taken ^= (taken & (columns == _NONE)).any(axis=1, keepdims=True)  # all four do nothing
        return ones_at(shots[np.nonzero(taken)[0]], columns[taken], (height, len(self._usual)))


def _given_that_it_fired(shares: Floats, longest: Integers) -> Floats:
    """Independent probabilities of the three effects, from how often each of the four happens.

    Where no independent ones are exact, each effect gets its odds against the likeliest.
    """
    likeliest = shares.argmax(axis=1)[:, None]
    shares = np.take_along_axis(shares, np.arange(4) ^ likeliest, axis=1)
    shares = shares / shares.sum(axis=1, keepdims=True).clip(LAST_RESORT)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = shares @ _SIGNS.T  # each is the product of 1 - 2p over the other two effects
        exact = (1 - np.sqrt(means.prod(axis=1, keepdims=True)) / means) / 2
        chances = np.nan_to_num(shares[:, 1:] / (shares[:, :1] + shares[:, 1:]))
    is_exact = ((exact > 0) & (exact <= 0.5)).all(axis=1, keepdims=True)
    chances = np.where(is_exact & (shares > 0).all(axis=1, keepdims=True), exact, chances)
    chances = np.where(np.arange(1, 4) == likeliest, 1 - chances, chances)
    # Two free effects make the third free too, so the longest can be left out.
    erasures = np.flatnonzero((chances == 0.5).all(axis=1))
    chances[erasures, longest[erasures]] = 0
    return chances
