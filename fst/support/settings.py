"""Checking settings, with messages that name their flags."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from fst.support.files import InputError

# Called with a stage's name, its finished steps and its total.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def require_at_least(**values_and_minimums: tuple[float | None, float]) -> None:
    for name, (value, minimum) in values_and_minimums.items():
        if value is not None and not minimum <= value < math.inf:
            raise InputError(f"{_flag(name)} must be {minimum} or more, not {value}")


def require_at_most(**values_and_maximums: tuple[float | None, float]) -> None:
    for name, (value, maximum) in values_and_maximums.items():
        if value is not None and value > maximum:
            raise InputError(f"{_flag(name)} must be {maximum} or less, not {value}")


def require_one_of(**values_and_choices: tuple[str | None, Sequence[str]]) -> None:
    for name, (value, choices) in values_and_choices.items():
        if value is not None and value not in choices:
            raise InputError(f"{_flag(name)} must be one of {', '.join(choices)}, not {value!r}")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
