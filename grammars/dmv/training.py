"""Training the DMV: by EM, under a discounting Dirichlet, or with sparse posteriors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grammars.dmv.analysis import Analyser
from grammars.dmv.chart import Events
from grammars.dmv.parameters import DmvParameters, Valency, estimate
from grammars.dmv.projection import SparseProjection

METHODS = ("em", "dirichlet", "pr-s", "pr-as")
GAP_PER_WORD = 1e-3
# The model moves on anyway, so only the last projection is worth solving at any cost.
_MOST_DUAL_STEPS, _MOST_LAST_DUAL_STEPS = 12, 300


@dataclass(frozen=True)
class Iteration:
    parameters: DmvParameters  # after it
    objective: float  # before it
    gap: float = 0.0  # that the projection left


def harmonic_counts(analyser: Analyser, shape: Valency) -> Events:
    """Expected counts when a tree weighs the product of 1 / length over its edges."""
    heads, children = analyser.edge_ends
    ones = Events(*map(np.ones_like, shape.no_counts(len(analyser.corpus.tag_set))))
    return analyser(ones, np.log(np.maximum(1, np.abs(heads - children)))).counts


def iterate(
    analyser: Analyser,
    shape: Valency,
    parameters: DmvParameters,
    method: str,
    iterations: int,
    *,
    alpha: float = 0.25,
    sigma: float = 0.0,
    prior: Events | None = None,
) -> Iterator[Iteration]:
    """The counts in `prior` are added to those of each E-step."""
    project = (
        SparseProjection(analyser, sigma, method == "pr-s") if method.startswith("pr") else None
    )
    tolerance = GAP_PER_WORD * len(analyser.corpus.tags)
    for left in reversed(range(iterations)):
        if project is None:
            analysis = analyser(parameters.events())
            objective, gap = float(analysis.log_totals.sum()), 0.0
        else:
            steps = _MOST_DUAL_STEPS if left else _MOST_LAST_DUAL_STEPS
            found = project(parameters.events(), tolerance, steps)
            analysis, objective, gap = found.analysis, found.objective, found.gap
        counts = analysis.counts
        if prior is not None:
            objective += parameters.log_weight(prior)
            counts = Events(*map(np.add, counts, prior))
        parameters = estimate(counts, shape, parameters, alpha if method == "dirichlet" else None)
        yield Iteration(parameters, objective, gap)
