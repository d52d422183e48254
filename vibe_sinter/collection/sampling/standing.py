"""How far an experiment's points have come, and what finishing them would cost."""

import dataclasses
from collections.abc import Iterable, Sequence

import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.forecast import forecast, group_neighbours


@dataclasses.dataclass(frozen=True)
class Standing:
    """`seconds_to_go` is None while neither the point nor any neighbour has been sampled."""

    point: Point
    stats: sinter.AnonTaskStats
    seconds_to_go: float | None

    @property
    def state(self) -> str:
        if self.point.is_done(self.stats):
            return "done"
        return "started" if self.stats.shots else "missing"


def standings(points: Sequence[Point], rows: Iterable[sinter.TaskStats]) -> list[list[Standing]]:
    """Each point's standing, grouped by circuit, basis, noise model and decoder."""
    saved = {row.strong_id: row.to_anon_stats() for row in rows}
    groups = []
    for indices in group_neighbours(points):
        members = [points[index] for index in indices]
        stats = [saved.get(point.strong_id, sinter.AnonTaskStats()) for point in members]
        measured = any(own.shots for own in stats)
        groups.append(
            [
                Standing(point, own, outlook.seconds_to_finish(point, own) if measured else None)
                for point, own, outlook in zip(
                    members, stats, forecast(members, stats), strict=True
                )
            ]
        )
    return groups
