"""How far an experiment's points have come, and what finishing them would cost."""

import dataclasses
from collections.abc import Sequence

import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.forecast import Forecast, forecast, group_neighbours
from vibe_sinter.collection.schedule.remaining import Course, course_of
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results


@dataclasses.dataclass(frozen=True)
class Standing:
    """A point's finished work. It is `measured` if it or any neighbour has some."""

    point: Point
    stats: sinter.AnonTaskStats
    stored: StoredEstimate
    outlook: Forecast
    course: Course
    measured: bool

    @property
    def seconds(self) -> float:
        return float(self.stats.seconds + self.stored.seconds)

    @property
    def state(self) -> str:
        if self.course.is_done:
            return "done"
        return "started" if self.stats.shots or self.stored.replicas else "missing"


def standings(points: Sequence[Point], results: Results) -> list[list[Standing]]:
    """Each point's standing, grouped by circuit, basis, noise model and decoder."""
    counts = {row.strong_id: row.to_anon_stats() for row in results.counts}
    estimates = {estimate.strong_id: estimate for estimate in results.estimates}
    groups = ([points[index] for index in indices] for indices in group_neighbours(points))
    return [
        group_standings(
            group,
            [counts.get(point.strong_id, sinter.AnonTaskStats()) for point in group],
            [estimates.get(point.strong_id) or StoredEstimate.of(point) for point in group],
        )
        for group in groups
    ]


def group_standings(
    points: Sequence[Point],
    stats: Sequence[sinter.AnonTaskStats],
    estimates: Sequence[StoredEstimate],
) -> list[Standing]:
    counted = any(own.shots for own in stats)
    return [
        Standing(
            point,
            own,
            stored,
            outlook,
            course_of(point, own, stored, outlook),
            measured=counted or bool(stored.replicas),
        )
        for point, own, stored, outlook in zip(
            points, stats, estimates, forecast(points, stats), strict=True
        )
    ]
