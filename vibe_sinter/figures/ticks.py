"""Where the numbers on an axis go. They are chosen at drawing time, when its length is known."""

import decimal
import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis, XAxis

_DIGIT_INCHES = 0.088
_LINE_INCHES = 0.17
_MULTIPLES = ((1,), (1, 3), (1, 2, 5))  # of each power of ten
_ENOUGH_ACROSS, _ENOUGH_UP = 5, 4
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number_log_axis(axis: Axis, form: str = "") -> None:
    """`form` is a format, such as ".3g". By default, numbers are written with powers of ten."""
    axis.set_major_locator(_LogTicks())
    axis.set_major_formatter(lambda value, _: _plain(value, form) if form else scientific(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float, form: str) -> str:
    """Python would put 5e-05 next to 0.0001."""
    text = format(value, form)
    return format(decimal.Decimal(text), "f") if 1e-6 <= value < 1 else text


def scientific(value: float) -> str:
    digits, power = f"{value:.3e}".split("e")
    times = "" if float(digits) == 1 else f"{float(digits):g}\N{MULTIPLICATION SIGN}"
    return f"{times}10{str(int(power)).translate(_SUPERSCRIPTS)}"


class _LogTicks(ticker.Locator):
    """The roundest numbers of which there are enough, as long as they do not touch."""

    def __call__(self) -> Sequence[float]:
        assert self.axis
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = self.nonsingular(vmin, vmax)
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        choices = [[m * 10.0**power for power in powers for m in each] for each in _MULTIPLES]
        choices += [list(ticker.MaxNLocator(bins).tick_values(low, high)) for bins in (3, 4, 6)]
        decades, *finer = (
            [tick for tick in each if low * 0.9999 <= tick <= high * 1.0001] for each in choices
        )
        span = math.log(high / low)
        thinned = (decades[::-step][::-1] for step in range(1, len(decades) + 1))
        best = next((ticks for ticks in thinned if self._have_room(ticks, span)), [])
        enough = _ENOUGH_ACROSS if isinstance(self.axis, XAxis) else _ENOUGH_UP
        for ticks in finer:
            if len(best) < min(len(ticks), enough) and self._have_room(ticks, span):
                best = ticks
        return best

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return (v0, v1) if 0 < v0 < v1 < math.inf else ticker.LogLocator().nonsingular(v0, v1)

    def _have_room(self, ticks: Sequence[float], span: float) -> bool:
        axis = self.axis
        assert isinstance(axis, Axis)
        is_across = isinstance(axis, XAxis)
        inches = axis.axes.bbox.size[0 if is_across else 1] / axis.axes.figure.dpi
        gaps = np.diff(np.log(ticks)) / span * inches
        if not is_across:
            return bool((gaps > _LINE_INCHES).all())
        digits = np.array([len(axis.get_major_formatter()(tick)) for tick in ticks])
        return bool((gaps > _DIGIT_INCHES * (digits[1:] + digits[:-1]) / 2).all())


class RootTicks(ticker.FixedLocator):
    """For a square-root scale. It leaves out those whose numbers would touch."""

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        axes = self.axis.axes
        low, high = np.sqrt(np.maximum(axes.get_xlim(), 0))
        inches_a_root = axes.bbox.width / axes.figure.dpi / abs(high - low)
        ticks: list[float] = []
        for tick in self.tick_values(low**2, high**2):
            gap = (math.sqrt(tick) - math.sqrt(ticks[-1])) * inches_a_root if ticks else math.inf
            if gap > _DIGIT_INCHES * (len(f"{tick:.0f}") + 0.5):
                ticks.append(tick)
        return ticks
