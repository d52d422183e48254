"""Which of a Dask cluster's workers can take work, and what is wrong with the others."""

import logging
import math
import pkgutil
import time
from collections.abc import Container
from typing import Any

from vibe_sinter import version
from vibe_sinter.collection.workers.worker import free_decoder

# How long a run waits for a better worker, when all that it has are faulty or paused.
FAULT_SECONDS = 3.0
PAUSE_SECONDS = 60.0
_SOURCE = "vibe_sinter.version:SOURCE"
_PAUSED = (
    "it is paused, being close to its memory limit. Give each worker more memory "
    "(dask worker --memory-limit)."
)

_log = logging.getLogger(__name__)


class Roll:
    """Checks each worker as it joins, since work that it cannot unpickle would kill it.

    Attributes:
        ready: the workers that may be given work.
        holding: those that may still be running work: the ready ones, and busy ones on pause.
    """

    def __init__(self, client: Any) -> None:
        self.ready: list[str] = []
        self.holding: set[str] = set()
        self._client = client
        self._faults: dict[str, str | None] = {}
        self._reported: set[str] = set()
        self._stuck_since = math.inf

    def call(self) -> None:
        states = self._states()
        self._faults = {name: fault for name, fault in self._faults.items() if name in states}
        self._faults |= self._examine([name for name in states if name not in self._faults])
        sound = [name for name, fault in self._faults.items() if fault is None]
        self.ready = sorted(name for name in sound if states[name] == "running")
        paused = [name for name in sound if states[name] == "paused"]
        # Dask cannot spill a compiled decoder, so the worker would stay paused for ever.
        freed = self._run(paused, free_decoder)
        self.holding = {*self.ready, *(name for name in paused if freed.get(name) is False)}

        troubles = {name: fault for name, fault in self._faults.items() if fault}
        troubles |= dict.fromkeys(paused, _PAUSED)
        for name, trouble in troubles.items():
            if trouble not in self._reported:
                self._reported.add(trouble)
                _log.warning("The Dask worker at %s gets no work: %s", name, trouble)
        self._stuck_since = min(self._stuck_since, time.monotonic())
        if self.holding or not troubles:
            self._stuck_since = math.inf
        if time.monotonic() - self._stuck_since > (PAUSE_SECONDS if paused else FAULT_SECONDS):
            name, trouble = troubles.popitem()
            raise ValueError(f"No Dask worker can take work. Of the one at {name}: {trouble}")

    def free_decoders(self, busy: Container[str]) -> None:
        self._run([name for name in self.ready if name not in busy], free_decoder)

    def _states(self) -> dict[str, str]:
        try:
            about = self._client.scheduler_info(n_workers=-1)
        except TypeError:  # an older Dask, which lists them all unasked
            about = self._client.scheduler_info()
        return {name: worker.get("status", "running") for name, worker in about["workers"].items()}

    def _examine(self, names: list[str]) -> dict[str, str | None]:
        """Calls only the standard library, which a worker has whatever else it lacks."""
        faults: dict[str, str | None] = {}
        for name, answer in self._run(names, pkgutil.resolve_name, _SOURCE).items():
            if answer == version.SOURCE:
                faults[name] = None
            elif isinstance(answer, ImportError) and "vibe_sinter.version" not in str(answer):
                faults[name] = f"vibe-sinter is not installed for it ({answer})."
            elif not isinstance(answer, OSError):  # it is leaving, or will be asked again
                faults[name] = (
                    f"another version of vibe-sinter is installed for it. This is {version.VERSION}"
                    "; install the same everywhere, and restart the workers."
                )
        return faults

    def _run(self, names: list[str], function: Any, *arguments: object) -> dict[str, Any]:
        if not names:
            return {}
        return dict(self._client.run(function, *arguments, workers=names, on_error="return"))
