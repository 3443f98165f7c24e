"""Treebank transfer between two languages.

`run` does what `tbt run` does, and returns a `RunResult`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from transfer.runs.runner import RunResult, run

__all__ = ["RunResult", "run"]

# Loaded on first use, so that `tbt --help` does not wait for numba.
_HOMES = {"RunResult": "runs.runner", "run": "runs.runner"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
