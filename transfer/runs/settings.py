"""The settings of a run, checked."""

from __future__ import annotations

from dataclasses import dataclass

from fst.files import InputError
from fst.ngrams.smoothing import check_settings
from grammars.treebanks.tree import check_layer

LEARNERS = ("gibbs", "gibbs-full")


@dataclass(frozen=True)
class Settings:
    """All that decides a run's result, apart from the content of its input files."""

    order: int
    on: str
    learner: str
    smoothing: str
    pseudocount: float
    sweeps: int
    samples: int
    seed: int

    def __post_init__(self) -> None:
        check_settings(self.order, self.smoothing, self.pseudocount)
        check_layer(self.on)
        if self.learner not in LEARNERS:
            raise InputError(
                f"--learner must be one of {', '.join(LEARNERS)}, not {self.learner!r}"
            )
        require_at_least(sweeps=(self.sweeps, 0), samples=(self.samples, 1), seed=(self.seed, 0))


def require_at_least(**values_and_minimums: tuple[int | None, int]) -> None:
    for name, (value, minimum) in values_and_minimums.items():
        if value is not None and value < minimum:
            raise InputError(f"--{name} must be {minimum} or more, not {value}")
