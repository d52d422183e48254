"""What makes two stored rows the same point: a decoder's name and the metadata."""

import dataclasses
import functools
import hashlib
import json
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeVar

import sinter

# Keys of `json_metadata` that a run works out, so a user's labels cannot have these names.
RESERVED_LABELS = (
    *("rev", "settings", "circuit", "observables", "postselect"),
    *("logic", "layers", "layer_rounds", "decoder"),
)
_USUAL_LABELS = ("c", "logic", "d", "r", "b", "noise", "p")

# These came later, so a user's label may have the same name.
NOISE_STRENGTHS = "noise_strengths"  # a noise dict, whose name is in `noise`
DECODE_WITH = "decode_with"  # in `settings`: the name of the model that the decoder was given
DECODER_MODEL = "decoder_model"  # that model's strengths, or the digest of its file


@dataclasses.dataclass(frozen=True, eq=False)
class Identity:
    """What a point's results are stored under.

    Attributes:
        decoder: the decoder's registry name.
        metadata: the row's `json_metadata`.
        former_metadata: what version 0.1.0 wrote for this point, if that differs.
        adds_noise: whether the noise that `metadata` names is added to a user's circuit.
        former_settings: those that version 0.2.0 recorded of a user's decoder, if they were fewer.
    """

    decoder: str
    metadata: Mapping[str, Any]
    former_metadata: Mapping[str, Any] | None = dataclasses.field(default=None, repr=False)
    adds_noise: bool = False
    former_settings: Mapping[str, Any] | None = dataclasses.field(default=None, repr=False)

    @functools.cached_property
    def strong_id(self) -> str:
        return strong_id_of(self.decoder, self.metadata)

    @property
    def decoder_label(self) -> str:
        settings = self.metadata.get("settings")
        if not settings or not isinstance(settings, dict):
            return self.decoder
        changes = ",".join(f"{key}={json.dumps(value)}" for key, value in settings.items())
        return f"{self.decoder}({changes})"

    @property
    def own_labels(self) -> dict[str, Any]:
        """The labels that mean something to the user alone."""
        known = [*_USUAL_LABELS, "q", *RESERVED_LABELS]
        known += [NOISE_STRENGTHS] if isinstance(self.metadata.get(NOISE_STRENGTHS), dict) else []
        known += [DECODER_MODEL] if has_other_model(self.metadata) else []
        return {key: value for key, value in self.metadata.items() if key not in known}

    def __str__(self) -> str:
        usual = {key: self.metadata[key] for key in _USUAL_LABELS if key in self.metadata}
        labels = ",".join(f"{key}={value}" for key, value in (usual | self.own_labels).items())
        return f"{labels} {self.decoder_label}".lstrip()

    def row(self, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
        return sinter.TaskStats(self.strong_id, self.decoder, dict(self.metadata), **vars(stats))


class Stored(Protocol):
    """A row of counts, or an estimate."""

    @property
    def strong_id(self) -> str: ...

    @property
    def decoder(self) -> str: ...

    @property
    def json_metadata(self) -> Any: ...


Row = TypeVar("Row", bound=Stored)


def describe(stored: Stored) -> str:
    labels = stored.json_metadata
    return str(Identity(stored.decoder, labels if isinstance(labels, dict) else {}))


def strong_id_of(decoder: str, metadata: object) -> str:
    """Unlike sinter's, this hashes nothing that Stim wrote, so it outlasts Stim's versions.

    Every results file depends on these exact bytes: they must never change.
    """
    text = json.dumps([decoder, metadata], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def id_without(keys: Sequence[str], decoder: str, metadata: Mapping[str, Any]) -> str:
    """The same for all points that differ only in these keys."""
    return strong_id_of(decoder, {key: v for key, v in metadata.items() if key not in keys})


def is_ours(stored: Stored) -> bool:
    """Whether a run wrote it, and nobody has edited its labels."""
    labels = stored.json_metadata
    return (
        isinstance(labels, dict)
        and isinstance(labels.get("rev"), int)
        and stored.strong_id == strong_id_of(stored.decoder, labels)
    )


def is_hash(value: Any) -> bool:
    """As the label `circuit` of a user's circuit is."""
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{8,}", value) is not None


def has_other_model(labels: Mapping[str, Any]) -> bool:
    """Whether it was decoded with `decode_with`. In a table, `settings` is text."""
    return DECODER_MODEL in labels and DECODE_WITH in str(labels.get("settings"))


def largest_p(labels: Mapping[str, Any]) -> float:
    """Beside a noise dict, p is a multiplier. A file's name shows the dict only by its digest."""
    has_digest = re.search("-[0-9a-f]{8}$", str(labels.get("noise")))
    return sys.float_info.max if has_digest or labels.get(NOISE_STRENGTHS) else 1


def check_same_point(first: Stored, other: Stored, what: str) -> None:
    """For two `what` with one id, before they are added up."""
    if (other.decoder, other.json_metadata) != (first.decoder, first.json_metadata):
        raise ValueError(
            f"Two {what} share the strong_id {first.strong_id} but describe different points: "
            f"{first.decoder} {first.json_metadata} and {other.decoder} {other.json_metadata}."
        )
