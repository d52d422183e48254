"""What a curve is, for every table, fit and figure, and what a fit along one may not assume."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from vibe_sinter.analysis.measurements import Measurement, grouped

Size = tuple[int, int]  # a distance and its rounds

IRREGULAR = "varying"
TWINS = "different circuits have the same labels"

# The circuit distance of these rises in uneven steps, so their rates zigzag with d.
_ZIGZAGGING = ("midout",)
_KINK = math.log(1.2)  # between two steps of a curve, for a turn to count


def curves_of(points: Iterable[Measurement], *, across_p: bool = False) -> list[list[Measurement]]:
    """Points that differ only in size, or also in p. Each is given its curve's `round_rule`.

    With one number of rounds at each size they are one curve, however those grow. With several,
    there is a curve for each rule, and a point that follows two rules is on both.
    """
    curves, places = [], {point: place for place, point in enumerate(points)}
    for own in grouped(places, lambda p: (p.series, across_p or p.p, not _rounds(p))).values():
        for name, sizes in _rules(set(map(_size, own))):
            on_it = (point for point in own if _size(point) in sizes)
            curves.append([dataclasses.replace(point, round_rule=name) for point in on_it])
    return sorted(curves, key=lambda curve: places[curve[0]])


def sweeps_of_rounds(points: Iterable[Measurement]) -> list[list[Measurement]]:
    """Memories that differ only in their rounds, of which each has several."""
    memories = (point for point in points if point.rounds and not point.logic)
    alike = grouped(memories, lambda point: dataclasses.replace(point, rounds=None, twin=""))
    sweeps = [own for own in alike.values() if len({point.rounds for point in own}) > 1]
    return sorted(sweeps, key=lambda own: (own[0].series, own[0].p or 0, own[0].distance or 0))


def _rounds(point: Measurement) -> int:
    """For a logical circuit, those after each layer."""
    return (point.layer_rounds if point.logic else point.rounds) or 0


def _size(point: Measurement) -> Size:
    """Where there is no distance, the qubits stand in for it, negated so that no rule has d."""
    return point.distance or -(point.qubits or 0), _rounds(point)


def _rules(sizes: set[Size]) -> Iterator[tuple[str, set[Size]]]:
    """Rows record rounds but not the rule behind them, so this finds few rules that cover them."""
    distances = set(dict(sizes))
    lines = (
        (_name(a, b), {(d, a * d + b) for d in distances} & sizes) for a, b in _lines_through(sizes)
    )
    followers = dict(sorted(lines, key=lambda pair: -len(pair[1])))
    ruled = {size for own in followers.values() if len(own) == len(distances) for size in own}

    def covering(part: set[Size]) -> tuple[str, set[Size]]:
        return next((pair for pair in followers.items() if part <= pair[1]), (IRREGULAR, part))

    left, parts = set(sizes), list(followers.values())
    # While some distance has several numbers of rounds, or whole rules can take all that is left.
    while len(dict(left)) < len(left) or (left and left <= ruled):
        if not (parts := [part for own in parts if len(part := own & left) > 1]):
            yield from (covering({size}) for size in sorted(left))
            return
        # A rule that some size needs goes first, or a sweep would be cut along its diagonals.
        longest = grouped(parts, len)[max(map(len, parts))]
        choices = collections.Counter(size for part in longest for size in part)
        most = min(longest, key=lambda part: min(choices[size] for size in part))
        yield covering(most)
        left -= most
    if left:
        yield covering(left)


def _lines_through(sizes: set[Size]) -> list[tuple[int, int]]:
    """Each (a, b) of a rule a d + b, the most usual first.

    Any two sizes lie on a line, so an unusual one needs three, unless two are all there are.
    """
    lines = {(0, rounds) for _, rounds in sizes}
    lines |= {((r - b) // d, b) for d, r in sizes for b in (0, 1, -1) if 0 < d <= r - b}
    pairs = itertools.combinations(sorted(sizes), 2)
    slopes = ((d, r, divmod(s - r, e - d)) for (d, r), (e, s) in pairs if 0 < d < e and r < s)
    times = collections.Counter((a, r - a * d) for d, r, (a, rest) in slopes if not rest)
    lines |= {line for line in times if times[line] > 1 or len(sizes) == 2}
    return sorted(lines, key=lambda line: (line[1] != 0, line[0] != 0, abs(line[1]), line))


def _name(a: int, b: int) -> str:
    if not a:
        return str(b or "")
    return f"{a if a > 1 else ''}d" + (f" {'+' if b > 0 else '-'} {abs(b)}" if b else "")


def distance_step(point: Measurement) -> int:
    """Only distances that differ by a multiple of this can be expected to lie on one line."""
    return 4 if point.family in _ZIGZAGGING else 2


def distance_class(point: Measurement) -> int:
    return (point.distance or 0) % distance_step(point)


def departures(curve: Sequence[Measurement]) -> Iterator[str]:
    """How a curve is not the smooth one that a fit assumes."""
    sized = [point for point in curve if point.distance]
    if len({(point.distance or 0) % 2 for point in sized}) > 1:
        yield "even and odd distances are mixed, and they seldom lie on one line"
    elif len(set(map(distance_class, sized))) > 1 or zigzags(sized):
        yield "the rates zigzag, so that only every other distance lies on one line"
    if curve[0].round_rule == IRREGULAR:
        yield "the rounds follow no rule, so preparation and readout weigh unevenly in the rates"


def zigzags(curve: Sequence[Measurement]) -> bool:
    """Whether, at some p, the log of the rate clearly turns one way and then the other."""
    for own in grouped((p for p in curve if p.has_rate and not p.twin), lambda p: p.p).values():
        rates = {point.distance or 0: point.rate(None) for point in own}
        steps = [
            [2 * math.log(rates[d][end] / rates[e][2 - end]) / (e - d) for end in (0, 2)]
            for d, e in itertools.pairwise(sorted(rates))
        ]
        turns = [
            (after[0] > before[1] + _KINK) - (after[1] < before[0] - _KINK)
            for before, after in itertools.pairwise(steps)
        ]
        if any(first * second < 0 for first, second in itertools.pairwise(turns)):
            return True
    return False
