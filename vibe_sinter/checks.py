"""Argument checks shared by every layer. Each error names the value and what is allowed."""

import difflib
import numbers
from collections.abc import Iterable


def check_choice(what: str, value: object, allowed: Iterable[str]) -> str:
    """Returns `value` if it is one of `allowed`; otherwise suggests the nearest and lists all."""
    names = list(allowed)
    if isinstance(value, str) and value in names:
        return value
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    raise ValueError(f"Unknown {what} {value!r}.{hint} Allowed: {', '.join(names) or 'none'}.")


def check_flag(what: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{what} must be true or false, not {value!r}.")
    return value


def check_integer(what: str, value: object, low: int, high: int) -> int:
    """Returns `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        whole = int(value)
        if low <= whole <= high:
            return whole
    raise ValueError(f"{what} must be a whole number from {low} to {high}, not {value!r}.")


def check_number(what: str, value: object, low: float, high: float) -> float:
    """Returns `value` as a float if it is a number from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high:
            return number
    raise ValueError(f"{what} must be a number from {low:g} to {high:g}, not {value!r}.")
