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

from fst.support.arrays import Floats, Ints, distinct, offsets_of, sum_by
from grammars.dmv.analysis import Analyser, Analysis
from grammars.dmv.chart import Events
from grammars.kernels import even_runs, kernel, map_threads

_MOMENTUM = 0.8
_LEAST_FIRST_RATE = 0.1


@dataclass(frozen=True)
class Projected:
    analysis: Analysis  # under q
    objective: float  # the log likelihood less the penalised distance, as far as q attains it
    gap: float  # between primal and dual: how far that may be from the optimum


class SparseProjection:
    """Each call goes on from where the one before stopped."""

    def __init__(self, analyser: Analyser, sigma: float, symmetric: bool) -> None:
        """If `symmetric`, a feature is an edge; else, a child's edges to all heads of one tag."""
        self._analyser, self._sigma = analyser, sigma
        tags, width = analyser.corpus.tags, len(analyser.corpus.tag_set) + 1
        heads, children = analyser.edge_ends
        pairs = tags[children] * width + np.where(heads == children, width - 1, tags[heads])
        instances = np.arange(len(pairs)) if symmetric else children
        keys, self._feature_of_edge = distinct(pairs * len(pairs) + instances)
        self._pair_offsets = offsets_of(np.unique(keys // len(pairs), return_counts=True)[1])
        self._pair_runs = even_runs(np.diff(self._pair_offsets), min(8, 1 + len(keys) // 20_000))
        none = np.zeros(len(keys))
        self._multipliers = self._before = none
        self._multipliers = self._before = self._stepped(none + 1, 0.0)
        self._rate = 1.0

    def _stepped(self, expected: Floats, rate: float) -> Floats:
        moved = np.empty(len(expected))

        def step(pairs: range) -> None:
            offsets = self._pair_offsets[pairs.start : pairs.stop + 1]
            _step(self._multipliers, self._before, expected, rate, offsets, self._sigma, moved)

        map_threads(step, self._pair_runs, self._analyser.jobs)
        return moved

    def _evaluate(self, model: Events, multipliers: Floats) -> tuple[Projected, Floats]:
        analysis = self._analyser(model, multipliers.take(self._feature_of_edge))
        expected = sum_by(self._feature_of_edge, analysis.posteriors, len(multipliers))
        penalty = self._sigma * np.maximum.reduceat(expected, self._pair_offsets[:-1]).sum()
        gap = float(penalty - np.einsum("i,i", multipliers, expected))
        return Projected(analysis, float(analysis.log_totals.sum()) - gap, gap), expected

    def __call__(self, model: Events, tolerance: float, most_steps: int) -> Projected:
        """Stops when the duality gap is within the tolerance."""
        found, expected = self._evaluate(model, self._multipliers)
        self._rate = max(self._rate, _LEAST_FIRST_RATE)
        for _ in range(most_steps):
            if found.gap <= tolerance:
                break
            proposed = self._stepped(expected, self._rate)
            tried, tried_expected = self._evaluate(model, proposed)
            self._before = self._multipliers
            if tried.analysis.log_totals.sum() <= found.analysis.log_totals.sum():
                self._multipliers, found, expected = proposed, tried, tried_expected
                self._rate = min(1.0, 1.1 * self._rate)
            else:
                self._rate /= 2
        return found


@kernel
def _step(
    multipliers: Floats,
    before: Floats,
    expected: Floats,
    rate: float,
    offsets: Ints,
    sigma: float,
    moved: Floats,
) -> None:
    """Move, with momentum, and project each pair's multipliers onto its simplex by Michelot's method."""
    for pair in range(len(offsets) - 1):
        first, last = offsets[pair], offsets[pair + 1]
        for index in range(first, last):
            ahead = multipliers[index] + _MOMENTUM * (multipliers[index] - before[index])
            moved[index] = ahead + rate * math.log(max(expected[index], 1e-300))
        # Any of the features give a lower bound on the level; those in use give a close one.
        total, count = 0.0, 0
        for index in range(first, last):
            if multipliers[index] > 0.0:
                total, count = total + moved[index], count + 1
        level, above = (total - sigma) / count if count else -math.inf, last - first + 1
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
