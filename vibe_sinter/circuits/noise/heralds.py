"""Puts a detector on each herald, and keeps every other reference to a result on its target."""

import itertools
import re
from collections.abc import Iterable

from vibe_sinter.circuits.operations import Block, Layer, Loop, Operation, gate_data, operations_in

ERASE = "HERALDED_ERASE"

_IGNORED = -1.0  # as a fourth coordinate, it has Chromobius skip the detector
_MAX_UNROLLED = 10_000
_LOOKBACK = re.compile(r"(?<=rec\[-)\d+")


def with_herald_detectors(blocks: list[Block], coordinates: Layer) -> list[Block]:
    """`blocks` look back as if heralds had no place in the measurement record."""
    positions = {
        int(qubit): (*operation.arguments, 0.0, 0.0)[:2]
        for operation in operations_in([coordinates, *blocks])
        if operation.name == "QUBIT_COORDS"
        for qubit in operation.targets
    }
    return _Record(positions, _longest_lookback(blocks)).rewritten(blocks)


def _longest_lookback(blocks: list[Block]) -> int:
    targets = " ".join(" ".join(operation.targets) for operation in operations_in(blocks))
    return max(map(int, _LOOKBACK.findall(targets)), default=0)


class _Record:
    """Where the latest results lie in a record that has heralds too. At least `reach` are right."""

    def __init__(self, positions: dict[int, tuple[float, ...]], reach: int) -> None:
        self._positions, self._reach = positions, reach
        self._places: list[int] = []
        self._length = 0

    def rewritten(self, blocks: list[Block]) -> list[Block]:
        done: list[Block] = []
        for block in blocks:
            if isinstance(block, Loop):
                done += self._loop(block)
            else:
                done.append([new for operation in block for new in self._operation(operation)])
        return done

    def _operation(self, operation: Operation) -> Iterable[Operation]:
        if operation.name == ERASE:
            yield operation
            self._length += len(operation.targets)
            for back, qubit in enumerate(operation.qubits, -len(operation.targets)):
                place = *self._positions.get(qubit, (float(qubit), 0.0)), 0.0, _IGNORED
                yield Operation("DETECTOR", (f"rec[{back}]",), place)
            return
        yield operation.on(_LOOKBACK.sub(self._moved, " ".join(operation.targets)).split())
        if gate_data(operation.name).produces_measurements:
            results = len(operation.parts()) if operation.name != "MPAD" else len(operation.targets)
            self._places += range(self._length, self._length + results)
            self._length += results

    def _moved(self, lookback: re.Match[str]) -> str:
        if not 0 < int(lookback[0]) <= len(self._places):
            raise ValueError(f"rec[-{lookback[0]}] looks back past the first measurement.")
        return str(self._length - self._places[-int(lookback[0])])

    def _loop(self, loop: Loop) -> list[Block]:
        """Passes are written alike once they look back only into the loop itself."""
        first, reach = len(self._places), _longest_lookback(loop.body)
        passes: list[Loop] = []
        for left in range(loop.count, 0, -1):
            if len(passes) == _MAX_UNROLLED:
                raise ValueError(
                    f"With erasure, each pass of `REPEAT {loop.count}` looks back a different way, "
                    f"so it must be unrolled, and that is limited to {_MAX_UNROLLED:,} passes."
                )
            start, length = len(self._places), self._length
            body = self.rewritten(loop.body)
            if start - first >= reach or self._length == length:
                passes.append(Loop(left, body))
                self._repeat(self._places[start:], self._length - length, left - 1)
                break
            passes.append(Loop(1, body))
        blocks: list[Block] = []
        for body, alike in itertools.groupby(passes, lambda each: each.body):
            count = sum(each.count for each in alike)
            blocks += body if count == 1 else [Loop(count, body)]
        return blocks

    def _repeat(self, places: list[int], period: int, times: int) -> None:
        needed = min(times, self._reach // len(places) + 1) if places else 0
        for turn in range(times - needed + 1, times + 1):
            self._places += [place + turn * period for place in places]
        self._length += times * period
