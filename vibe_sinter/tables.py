"""Results as pandas tables."""

from collections.abc import Mapping

import pandas

from vibe_sinter import messages
from vibe_sinter.analysis.frames import frame_of
from vibe_sinter.analysis.sources import Source, bundled_results, read_points


def load_results(
    source: Source | None = None, *, keys: Mapping[str, str] | None = None
) -> pandas.DataFrame:
    """A row for each point, counted or estimated.

    Args:
        source: a results folder, a sinter CSV file, a file of estimates, `sinter.TaskStats`, a
            table from this function, or a list of any of those. By default, the project's own.
        keys: where the metadata has other names than ours, such as `{"p": "error_rate"}`.

    Returns:
        The metadata keys, `decoder`, `shots`, `failures`, `discards`, `rate_per_shot`,
        `rate_per_round`, `seconds_per_shot`, `method` ("counted" or "estimated"), `reliable`,
        `library` and `note`. Logical circuits add `rate_per_layer`. Each rate has a 95% interval,
        in columns that end in `_low` and `_high`, and is NaN where it is unknown.

    Raises:
        ValueError: a file is missing or damaged, or two hold the same samples.
    """
    with messages.shown():
        return frame_of(read_points(bundled_results() if source is None else source, keys))
