"""The distributions of the DMV and of its extensions, and their estimation from counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, xlogy

from fst.support.arrays import Floats
from grammars.corpus import Corpus
from grammars.dmv.chart import Events

SMOOTHING = math.exp(-10)


@dataclass(frozen=True)
class Valency:
    stop_valency: int = 2
    child_valency: int = 1
    head_weight: float = 1.0  # of the child distribution that knows the head; the rest backs off

    @property
    def valences(self) -> int:
        return max(2, self.stop_valency, self.child_valency)

    def no_counts(self, tags: int) -> Events:
        stops = tags, 2, self.valences
        return Events(np.zeros(tags), np.zeros(stops), np.zeros((*stops, tags)))


@dataclass(frozen=True)
class DmvParameters:
    """The last axis of each table is the outcome. Sides are left, then right."""

    head_weight: float
    root: Floats  # [tags]
    decision: Floats  # [heads, sides, stop valences, 2]: to stop, or to go on
    child: Floats  # [heads, sides, child valences, children]
    backoff: Floats  # [sides, child valences, children]

    def _children(self) -> Floats:
        return self.head_weight * self.child + (1 - self.head_weight) * self.backoff

    def events(self) -> Events:
        valences = np.arange(max(2, self.decision.shape[2], self.child.shape[2]))
        decision = self.decision.take(valences, axis=2, mode="clip")
        attach = decision[..., 1:] * self._children().take(valences, axis=2, mode="clip")
        return Events(self.root, decision[..., 0].copy(), np.ascontiguousarray(attach))

    def log_weight(self, counts: Events) -> float:
        return float(sum(xlogy(*pair).sum() for pair in zip(counts, self.events(), strict=True)))

    def smoothed(self) -> DmvParameters:
        """For parsing: nothing is impossible, and one more tag stands for those never seen."""

        def with_child(table: Floats) -> Floats:
            return np.concatenate([table, np.zeros((*table.shape[:-1], 1))], axis=-1) + SMOOTHING

        def with_head(table: Floats) -> Floats:
            return np.concatenate([table, table.mean(axis=0, keepdims=True)])

        return DmvParameters(
            self.head_weight,
            with_child(self.root),
            with_head(self.decision) + SMOOTHING,
            with_child(with_head(self.child)),
            with_child(self.backoff),
        )


def estimate(
    counts: Events,
    shape: Valency,
    previous: DmvParameters | None = None,
    alpha: float | None = None,
) -> DmvParameters:
    """The M-step. With `alpha` it is that of variational Bayes under a Dirichlet prior.

    The two child distributions share each count as the `previous` parameters say, which is EM for
    their mixture; so the likelihood cannot fall.
    """
    decisions = np.stack([counts.stop, counts.attach.sum(axis=-1)], axis=-1)
    own = shared = _pooled(counts.attach, shape.child_valency)
    if previous is not None and shape.head_weight < 1:
        own = shared * shape.head_weight * previous.child / np.maximum(previous._children(), 1e-300)
        shared = np.maximum(shared - own, 0.0)
    tables = counts.root, _pooled(decisions, shape.stop_valency), own, shared.sum(axis=0)
    return DmvParameters(shape.head_weight, *(_normalized(table, alpha) for table in tables))


def _pooled(counts: Floats, valency: int) -> Floats:
    return np.add.reduceat(counts, np.arange(valency), axis=2)


def _normalized(counts: Floats, alpha: float | None) -> Floats:
    totals, size = counts.sum(axis=-1, keepdims=True), counts.shape[-1]
    if alpha is not None:
        return np.asarray(np.exp(digamma(counts + alpha) - digamma(totals + size * alpha)))
    uniform = np.full(counts.shape, 1 / size)
    return np.asarray(np.divide(counts, totals, out=uniform, where=totals > 0))


def count_trees(corpus: Corpus, trees: Sequence[Sequence[int]], shape: Valency) -> Events:
    """The events of given trees, projective or not. Heads count from 1, with 0 for a root."""
    counts, last = shape.no_counts(len(corpus.tag_set)), shape.valences - 1
    for start, heads in zip(corpus.offsets.tolist(), trees, strict=False):
        tags = corpus.tags[start : start + len(heads)].tolist()
        valences = [[0, 0] for _ in heads]
        for child in sorted(range(len(heads)), key=lambda word: abs(word + 1 - heads[word])):
            if (head := heads[child] - 1) < 0:
                counts.root[tags[child]] += 1
                continue
            side = int(child > head)
            counts.attach[tags[head], side, valences[head][side], tags[child]] += 1
            valences[head][side] = min(valences[head][side] + 1, last)
        for tag, (left, right) in zip(tags, valences, strict=True):
            counts.stop[tag, 0, left] += 1
            counts.stop[tag, 1, right] += 1
    return counts
