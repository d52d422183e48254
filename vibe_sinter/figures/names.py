"""How families, decoders and conditions are written in legends, titles and tables."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from vibe_sinter import circuits
from vibe_sinter.analysis.measurements import Measurement, Variant, grouped
from vibe_sinter.analysis.scaling.trend import Trend

FAMILIES = {name: family.title for name, family in circuits.FAMILIES.items()}
DECODERS = {
    "vibelsd": "VibeLSD",
    "vibelsd-64": "VibeLSD-64",
    "vibelsd-plus": "VibeLSD-plus",
    "chromobius": "Chromobius",
    "concat-mwpm": "Concatenated MWPM",
    "bplsd": "BP+LSD",
    "bposd": "BP+OSD",
    "tesseract": "Tesseract",
    "pymatching": "PyMatching",
    "pymatching-correlated": "Correlated PyMatching",
}
_NOISE = {
    "si1000": "SI1000 noise",
    "si1000-native": "SI1000 noise on native gates",
    "uniform": "Uniform noise",
    "": "",
}
_TERMS = re.compile(", (?=[^,=]+=)")


def family_name(family: str) -> str:
    return FAMILIES.get(family, family)


def noise_name(noise: str) -> str:
    return _NOISE.get(noise, f"{noise} noise")


def memory_name(basis: str, round_rule: str) -> str:
    rounds = "1 round" if round_rule == "1" else f"{round_rule} rounds"
    return joined(basis and f"{basis} memory", round_rule and rounds)


def p_label(largest: float) -> str:
    return "Physical error rate p" if largest < 1 else "Multiplier p of the noise"


def traits(point: Measurement, variants: Mapping[Variant, str]) -> dict[str, str]:
    """All that can set one curve apart from another, as text."""
    labels = _own_labels(point.variant, variants)
    rounds = memory_name(point.basis, point.round_rule)
    return {
        "family": family_name(point.family),
        "logic": point.logic,
        "d": f"d = {point.distance}" if point.distance else "",
        "noise": noise_name(point.noise),
        "p": f"p = {point.p:g}" if point.p else "",
        "rounds": f"{rounds} per layer" if point.logic and point.round_rule else rounds,
        "decoder": variants[point.variant].removesuffix(f", {labels}"),
        "labels": labels,
    }


def trend_traits(trend: Trend, variants: Mapping[Variant, str]) -> dict[str, str]:
    """Those of its points, but for what varies among them."""
    first = trend.points[0]
    own = traits(first, variants) | {key: "" for key in ("d", "p") if key in trend.varying}
    return own | {"rounds": memory_name(first.basis, "")} if trend.symbol == "r" else own


def varying(curves: Sequence[Mapping[str, str]]) -> list[str]:
    return [key for key in curves[0] if len({curve[key] for curve in curves}) > 1] if curves else []


def title(curves: Sequence[Mapping[str, str]], varying: Sequence[str]) -> str:
    return joined(*(text for own in curves[:1] for key, text in own.items() if key not in varying))


def order(point: Measurement) -> tuple[object, ...]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", point.variant.other)
    labels = [float(part) if place % 2 else part for place, part in enumerate(parts)]  # 9, then 10
    return rank(FAMILIES, point.family), rank(DECODERS, point.variant.decoder), labels


def joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def variant_names(variants: Iterable[Variant]) -> dict[Variant, str]:
    """Distinct names, in legend order.

    A user's labels show only where they differ. So does the revision, unless it is outdated.
    """
    ordered = sorted(set(variants), key=lambda variant: (rank(DECODERS, variant.decoder), variant))
    names = {}
    for decoder, alike in grouped(ordered, lambda variant: variant.decoder).items():
        revisions_differ = len({variant.revision for variant in alike}) > 1
        for variant in alike:
            revision = f"rev {variant.revision or 'unknown'}"
            details = joined(variant.settings, revision * (revisions_differ or variant.outdated))
            name = DECODERS.get(decoder, decoder) + (f" ({details})" if details else "")
            names[variant] = joined(name, _own_labels(variant, ordered))
    return names


def _own_labels(variant: Variant, variants: Iterable[Variant]) -> str:
    """Its labels that mean nothing here, but for those that all its decoder's variants share."""
    terms = [_TERMS.split(each.other) for each in variants if each.decoder == variant.decoder]
    return joined(*(t for t in _TERMS.split(variant.other) if not all(t in own for own in terms)))


def rank(known: Iterable[str], name: str) -> tuple[int, str]:
    """A sort key: the known names in their own order, then any others."""
    order = list(known)
    return order.index(name) if name in order else len(order), name


def printable(text: str) -> str:
    """On one line, with control characters spelt out, so that none acts on a terminal."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cs") else letter
        for letter in " ".join(text.split())
    )
