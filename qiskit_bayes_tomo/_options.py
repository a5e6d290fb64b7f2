"""Checks on arguments, with messages that name the argument."""

import math
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from qiskit_bayes_tomo._errors import DataError

Seed = int | np.random.Generator | None
_Choice = TypeVar("_Choice")


def check_integer(name: str, value: object, *, low: int, high: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number and (high is None or number <= high):
            return number
    expected = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise DataError(f"{name} must be an integer {expected}, got {value!r}")


def check_real(
    name: str, value: object, *, low: float = 0.0, high: float = math.inf, strict: bool = True
) -> float:
    """A finite number between `low` and `high`, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    expected = f"({low:g}, {high:g})" if strict else f"[{low:g}, {high:g}]"
    raise DataError(f"{name} must be a finite number in {expected}, got {value!r}")


def check_choice(name: str, value: _Choice, choices: tuple[_Choice, ...]) -> _Choice:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r:.60}")
    return value


def check_up_to(up_to: str | None) -> bool:
    """Whether a fidelity is to be taken up to a Z rotation of each qubit."""
    return check_choice("up_to", up_to, (None, "local_z")) is not None


def as_seed(seed: Seed) -> int:
    """An integer, so that every result can say which seed repeats it."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return check_integer("seed", seed, low=0)


def is_instance_of(value: object, class_name: str) -> bool:
    """`isinstance`, for a class whose package is optional or slow to import."""
    return any(kind.__name__ == class_name for kind in type(value).__mro__)
