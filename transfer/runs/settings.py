"""The settings of a run, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fst.files import InputError
from fst.ngrams.smoothing import check_settings
from grammars.treebanks.tree import check_layer

LEARNERS = ("match", "gibbs", "gibbs-full")
DEFAULT_ORDER = 3
DEFAULT_SWEEPS = {"match": 20, "gibbs": 30, "gibbs-full": 30}


@dataclass(frozen=True)
class Settings:
    """All that decides a run's result, apart from the content of its input files."""

    order: int
    on: str
    learner: str
    smoothing: str
    pseudocount: float
    candidates: int
    sweeps: int
    samples: int
    chains: int
    temperature: float
    budget: int
    seed: int
    encoding: str | None
    skip_bad: bool

    def __post_init__(self) -> None:
        check_settings(self.order, self.smoothing, self.pseudocount)
        check_layer(self.on)
        check_learner(self.learner)
        require_at_least(sweeps=(self.sweeps, 0), samples=(self.samples, 1), seed=(self.seed, 0))
        require_at_least(chains=(self.chains, 1), budget=(self.budget, 0))
        if not 0.01 <= self.temperature < math.inf:
            raise InputError(f"--temperature must be 0.01 or more, not {self.temperature}")


def check_learner(learner: str | None) -> None:
    if learner is not None and learner not in LEARNERS:
        raise InputError(f"--learner must be one of {', '.join(LEARNERS)}, not {learner!r}")


def require_at_least(**values_and_minimums: tuple[int | None, int]) -> None:
    for name, (value, minimum) in values_and_minimums.items():
        if value is not None and value < minimum:
            raise InputError(f"--{name} must be {minimum} or more, not {value}")
