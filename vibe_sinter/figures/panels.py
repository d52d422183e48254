"""Which points go in which panel. This needs only their labels, so it can run before sampling."""

import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from vibe_sinter.analysis import postselection
from vibe_sinter.analysis.clusters import clusters_of
from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.footprint.curves import has_footprint, why_no_footprint
from vibe_sinter.analysis.measurements import Measurement, Variant, grouped, text_of
from vibe_sinter.analysis.published import PublishedPoint, published_points
from vibe_sinter.analysis.scaling import kinds
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.figures import names
from vibe_sinter.figures.spec import FigureSpec, allows, parse_tables
from vibe_sinter.plugin.sampler import KEPT_AT
from vibe_sinter.storage.identity import Identity

PANELS_PER_FILE = 36
MAX_FILES = 10
_ANY = Variant("")

# What a point must have to appear in each kind of figure.
NEEDS = {
    "rates": "a 'p' above zero",
    "footprint": "a memory circuit with qubits 'q' and rounds 'r'",
    "logic": "a logical circuit with a layer of gates",
    "gates": kinds.NEEDS_GATE,
    "clusters": "LSD calls counted with count_clusters = true",
    "postselection": postselection.NEEDS,
    **kinds.NEEDS,
}

_log = logging.getLogger(__name__)


class Panel(NamedTuple):
    """What a panel's points have in common. The rest is left empty."""

    family: str = ""
    logic: str = ""
    distance: int = 0
    noise: str = ""
    p: float = 0
    basis: str = ""
    round_rule: str = ""
    variant: Variant = _ANY
    decoders: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return names.joined(
            names.family_name(self.family),
            self.logic,
            f"d = {self.distance}" if self.distance else "",
            names.noise_name(self.noise),
            f"p = {self.p:g}" if self.p else "",
            names.memory_name(self.basis, self.round_rule),
        )


Panels = dict[Panel, list[Measurement]]


def panel_of(kind: str, point: Measurement) -> Panel | None:
    """None if the point lacks what this kind of figure needs."""
    panel = Panel(noise=point.noise, basis=point.basis, round_rule=point.round_rule)
    p, family = point.p or 0, point.family
    if kind == "rates" and p:
        return panel._replace(family=family, logic=point.logic)
    if kind == "footprint" and has_footprint(point):
        return panel._replace(p=p)
    if kind == "logic" and point.logic and point.layers and point.distance:
        return panel._replace(family=family, p=p)
    if kind == "gates" and point.gate:
        return panel._replace(logic=point.logic, p=p)
    if kind == "lambda" and point.distance:
        return panel._replace(logic=point.logic, p=p)
    if kind == "threshold" and point.distance and p:
        return panel._replace(family=family, logic=point.logic, variant=point.variant)
    if kind == "rounds" and point.rounds and not point.logic:
        return panel._replace(family=family, p=p)
    if kind == "postselection" and postselection.has_cuts(point):
        return Panel(noise=point.noise, p=p)
    if kind == "clusters" and clusters_of(point):
        rounds = str(point.rounds or "")
        return Panel(family, point.logic, point.distance or 0, point.noise, p, point.basis, rounds)
    return None


def panels_of(spec: FigureSpec, points: Iterable[Measurement]) -> Panels:
    """Of the chosen points, in order. A panel that the figure names stays even with no data."""
    chosen = [point for point in points if panel_of(spec.kind, point)]
    if spec.kind not in ("clusters", "rounds", "postselection"):
        curves = curves_of(chosen, across_p=spec.kind in ("rates", "threshold"))
        chosen = [point for curve in curves for point in curve]
    by_panel = grouped(chosen, lambda point: panel_of(spec.kind, point))
    panels = {panel: own for panel, own in by_panel.items() if panel is not None}
    drawn = [point for own in panels.values() for point in own]
    if spec.kind == "rates":
        present = {(text_of(point.metadata.get("c")), _noise_of(point)) for point in drawn}
        named = itertools.product(spec.families, spec.noise)
        panels |= {
            Panel(family=c, noise=noise): [] for c, noise in named if (c, noise) not in present
        }
    if spec.kind == "footprint":
        settings = {(_noise_of(point), point.p) for point in drawn}
        wanted = itertools.product(spec.noise, spec.p)
        panels |= {Panel(noise=noise, p=p): [] for noise, p in wanted if (noise, p) not in settings}
    order = sorted(
        panels or [Panel()],
        key=lambda panel: (
            names.rank(spec.families or names.FAMILIES, panel.family),
            names.rank(spec.noise, panel.noise),
            -panel.p,
            panel,
        ),
    )
    return {
        panel._replace(decoders=decoders): [
            point for point in panels.get(panel, []) if allows(decoders, point.variant.decoder)
        ]
        for panel in order
        for decoders in spec.side_by_side or [()]
    }


def _noise_of(point: Measurement) -> str:
    """As a filter names it, which two models may share."""
    return text_of(point.metadata.get("noise"))


def published_in(spec: FigureSpec, panel: Panel) -> list[PublishedPoint]:
    """A footprint's panel has one p and every family, and a panel of rates the reverse."""
    return [
        point
        for point in published_points()
        if point.source in spec.published and panel.basis in ("X", "")
        if (point.p == panel.p if spec.kind == "footprint" else point.family == panel.family)
        if point.noise == panel.noise
        if allows(spec.distances, point.distance) and allows(spec.p, point.p)
        if point.decoder not in names.DECODERS or allows(panel.decoders, point.decoder)
    ]


def pages_of(spec: FigureSpec, panels: Panels) -> list[Panels]:
    """The panels of each file, with rows of `side_by_side` kept whole."""
    row = len(spec.side_by_side) or 1
    size, items = max(row, PANELS_PER_FILE // row * row), list(panels.items())
    count = math.ceil(len(items) / size)
    if count > 1:
        fate = f"{min(count, MAX_FILES)} files" + ", and the rest is left out" * (count > MAX_FILES)
        _log.warning(
            "The figure %s needs %d panels, so it fills %s. Filters would narrow it.",
            *(spec.name, len(items), fate),
        )
    return [dict(items[page * size : (page + 1) * size]) for page in range(min(count, MAX_FILES))]


def parse_figures(
    tables: Sequence[Mapping[str, Any]], planned: Sequence[Identity] = ()
) -> list[FigureSpec]:
    """Refuses a faulty table, and warns of one that `planned` would leave empty or overfill."""
    specs = parse_tables(tables, planned)
    if not (planned and specs):
        return specs

    def stand_in(point: Identity) -> Measurement:
        settings = point.metadata.get("settings", {})
        made_by = {"lsd_cluster=1": "count_clusters", f"{KEPT_AT}=0": "count_confidences"}
        counts = {key: 1 for key, setting in made_by.items() if settings.get(setting)}
        return Measurement(point.decoder, point.metadata, 1, counts=counts)

    points = measurements_of(map(stand_in, planned))
    for spec in (spec for spec in specs if spec.kind in NEEDS):
        panels = panels_of(spec, chosen := spec.chosen(points))
        pages_of(spec, panels)
        if not chosen:
            _log.warning("The figure %s will be empty: no point passes all its filters.", spec.name)
        elif not any(panels.values()):
            _log.warning("The figure %s will be empty: it needs %s.", spec.name, NEEDS[spec.kind])
    return specs


def default_figures(name: str, points: Sequence[Measurement]) -> list[FigureSpec]:
    """NAME-rates, NAME-footprint and so on, as far as the points allow."""
    no_footprint = why_no_footprint(points)
    if no_footprint and len({point.qubits for point in points if not point.logic}) > 1:
        _log.warning("%s has no footprint figure: %s.", name, no_footprint)
    supported = {
        "rates": any(p.p and not panel_of("logic", p) for p in points),
        "footprint": not no_footprint,
        "logic": any(panel_of("logic", point) for point in points),
        "gates": any(panel_of("gates", point) for point in points),
        "clusters": any(panel_of("clusters", point) for point in points),
        "postselection": any(panel_of("postselection", point) for point in points),
    }
    return [FigureSpec(kind=kind, name=f"{name}-{kind}") for kind in supported if supported[kind]]


def why_nothing(name: str, points: Sequence[Measurement]) -> str:
    if not points:
        return f"There is nothing to draw for {name}: no row has any shots."
    return (
        f"There is nothing to draw for {name}: rates need 'p' in the rows' metadata, and "
        "footprints need 'r' and several values of 'q'. With circuit files named like "
        "d=5,r=5,p=0.001,q=37.stim, `sinter collect --metadata_func auto` records them, and "
        "`plot --key p=NAME` reads one from another key."
    )
