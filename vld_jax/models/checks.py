"""Checks that the models' settings share. Each error names the setting."""

import math
from collections.abc import Sequence

from vld_jax.support.errors import InputError


def require(condition: bool, name: str, value: object, requirement: str) -> None:
    if not condition:
        raise InputError(f"model setting {name} is {value!r}; it must be {requirement}")


def require_whole(name: str, value: object, low: int, high: int) -> None:
    holds = type(value) is int and low <= value <= high
    require(holds, name, value, f"a whole number from {low} to {high}")


def require_number(name: str, value: object, below: float = math.inf) -> None:
    holds = isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < below
    limit = "" if below == math.inf else f" and below {below}"
    require(holds, name, value, f"a number, 0 or more{limit}")


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    require(value in choices, name, value, f"one of {', '.join(choices)}")


def require_multiple(name: str, value: int, divisor: int, divisor_name: str) -> None:
    require(value % divisor == 0, name, value, f"a multiple of {divisor} ({divisor_name})")


def require_switch(name: str, value: object) -> None:
    require(type(value) is bool, name, value, "true or false")
