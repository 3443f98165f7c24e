"""The E-step of posterior regularization with the l1/l-infinity penalty, solved in the dual.

    minimise over q:  KL(q || p) + sigma * sum over tag pairs of max over instances of E_q[feature]

The solution is q ~ p * exp(-multipliers . features), where the multipliers minimise q's log
normaliser and those of each tag pair are not negative and add up to sigma. At the optimum the
features with a multiplier have their pair's largest expectation. So each step adds the log
expectations to the multipliers and projects them back: always a direction of descent, and unlike
the gradient, as quick for unlikely edges as for likely ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fst.arrays import Floats, Ints, distinct, offsets_of, sum_by
from grammars.dmv.analysis import Analyser, Analysis
from grammars.dmv.chart import Events
from grammars.kernels import kernel

_MOMENTUM = 0.8


@dataclass(frozen=True)
class Projected:
    analysis: Analysis  # under q
    objective: float  # the log likelihood less the penalised distance, as far as q attains it
    gap: float  # between primal and dual: how far that may be from the optimum


class Projection:
    """Each call starts from the multipliers of the one before."""

    def __init__(self, analyser: Analyser, sigma: float, symmetric: bool) -> None:
        """If `symmetric`, a feature is an edge; else, a child's edges to all heads of one tag."""
        self._analyser, self._sigma = analyser, sigma
        tags, width = analyser.corpus.tags, len(analyser.corpus.tag_set) + 1
        heads, children = analyser.edge_ends
        pairs = tags[children] * width + np.where(heads == children, width - 1, tags[heads])
        instances = np.arange(len(pairs)) if symmetric else children
        keys, self._feature_of_edge = distinct(pairs * len(pairs) + instances)
        self._pair_offsets = offsets_of(np.unique(keys // len(pairs), return_counts=True)[1])
        self.multipliers = _step(np.zeros(len(keys)), np.ones(len(keys)), 0.0, *self._simplices())

    def _simplices(self) -> tuple[Ints, float]:
        return self._pair_offsets, self._sigma

    def _evaluate(self, model: Events, multipliers: Floats) -> tuple[Projected, Floats]:
        analysis = self._analyser(model, multipliers[self._feature_of_edge])
        expected = sum_by(self._feature_of_edge, analysis.posteriors, len(multipliers))
        penalty = self._sigma * np.maximum.reduceat(expected, self._pair_offsets[:-1]).sum()
        gap = float(penalty - np.einsum("i,i", multipliers, expected))
        return Projected(analysis, float(analysis.log_totals.sum()) - gap, gap), expected

    def __call__(self, model: Events, tolerance: float, most_steps: int) -> Projected:
        """Stops when the duality gap is within the tolerance."""
        found, expected = self._evaluate(model, self.multipliers)
        rate, before = 1.0, self.multipliers
        for _ in range(most_steps):
            if found.gap <= tolerance:
                break
            ahead = self.multipliers + _MOMENTUM * (self.multipliers - before)
            proposed = _step(ahead, expected, rate, *self._simplices())
            tried, tried_expected = self._evaluate(model, proposed)
            if tried.analysis.log_totals.sum() <= found.analysis.log_totals.sum():
                before, self.multipliers = self.multipliers, proposed
                found, expected, rate = tried, tried_expected, min(1.0, 1.1 * rate)
            else:
                rate, before = rate / 2, self.multipliers
        return found


@kernel
def _step(
    multipliers: Floats, expected: Floats, rate: float, offsets: Ints, sigma: float
) -> Floats:
    """Move, and project each pair's multipliers onto its simplex by Michelot's method."""
    moved = np.empty(len(multipliers))
    for pair in range(len(offsets) - 1):
        first, last = offsets[pair], offsets[pair + 1]
        for index in range(first, last):
            moved[index] = multipliers[index] + rate * math.log(max(expected[index], 1e-300))
        level, above = -math.inf, last - first + 1
        while True:
            total, count = 0.0, 0
            for index in range(first, last):
                if moved[index] > level:
                    total, count = total + moved[index], count + 1
            if count >= above or count == 0:
                break
            level, above = (total - sigma) / count, count
        for index in range(first, last):
            moved[index] = max(0.0, moved[index] - level) if sigma else 0.0
    return moved
