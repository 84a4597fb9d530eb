"""Checks of single arguments."""

from numbers import Integral, Real
from typing import Any


def one_of(value: object, name: str, choices: tuple[str | None, ...]) -> None:
    if not (isinstance(value, str | None) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def as_count(value: Any, name: str, least: int = 1) -> int:
    if not (isinstance(value, Integral) and least <= int(value) < 2**63):
        raise ValueError(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def as_number(value: Any, name: str) -> float:
    if not (isinstance(value, Real) and float(value) >= 0):
        raise ValueError(f"{name} must be a number from 0 up, not {value!r}")
    return float(value)
