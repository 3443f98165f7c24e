"""What a run asks of a learner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fst.arrays import Floats, Ints
from fst.automaton import Automaton
from grammars.wcfg.blocked import DEFAULT_BUDGET, BlockedSampler
from grammars.wcfg.sampling import Draws
from transfer.forests.corpus import Forests

State = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Sweep:
    """One target tree for each source tree, and how often they use each parameter cell."""

    draws: Draws
    counts: Floats
    objective: float  # what the learner's progress is traced by; NaN if there is nothing


@dataclass(frozen=True)
class Engine:
    """The forests, and the means of sampling them."""

    forests: Forests
    rng: np.random.Generator
    sampler: BlockedSampler

    @classmethod
    def start(
        cls,
        forests: Forests,
        seed: int = 0,
        budget: int = DEFAULT_BUDGET,
        jobs: int | None = None,
        chain: int = 0,
    ) -> Engine:
        sampler = BlockedSampler(forests.grammar, forests.roots, forests.groups, budget, jobs)
        return cls(forests, np.random.default_rng([seed, chain]), sampler)

    def draw(self, automaton: Automaton, rule_log_weights: Floats, previous: Ints | None) -> Sweep:
        draws = self.sampler.draw(automaton, rule_log_weights, self.rng, previous)
        log_total = float(draws.log_totals[draws.log_totals > -np.inf].sum())
        return Sweep(draws, self.forests.count_cells(draws.rules), log_total)


class Learner(ABC):
    def __init__(self, engine: Engine) -> None:
        self.engine, self.forests = engine, engine.forests
        # With the engine's random numbers and block sizes, all that one sweep hands to the next.
        self.state: State = {}

    @abstractmethod
    def sweep(self) -> Sweep:
        """Sample all trees and update the model."""

    def sample(self) -> Sweep:
        """A sweep whose trees are written out."""
        return self.sweep()

    @abstractmethod
    def weights(self) -> Floats:
        """The present estimate of each cell."""
