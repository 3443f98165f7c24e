"""The CCM's four distributions, as counts with Dirichlet priors; and their estimation by EM."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fst.support.arrays import Floats, sum_by
from grammars.ccm import chart
from grammars.ccm.spans import Inventory, Spans, span_ends
from grammars.corpus import Corpus
from grammars.kernels import map_threads

CONSTITUENT, DISTITUENT = range(2)


@dataclass(frozen=True)
class Counts:
    inventory: Inventory
    table: Floats  # [2, features]: as a constituent and as a distituent, pseudocounts included

    def _kinds(self) -> list[Floats]:
        """The tables of the yields, and of the contexts."""
        return np.split(self.table, [len(self.inventory.keys)], axis=1)

    def log_probabilities(self) -> Floats:
        return np.hstack([np.log(part / part.sum(axis=1, keepdims=True)) for part in self._kinds()])

    def log_evidence(self, pseudocounts: Floats) -> float:
        """Of the counted features, with the distributions integrated out."""
        return float(
            sum(
                (gammaln(part) - gammaln(pseudocounts)[:, None]).sum()
                - (gammaln(part.sum(axis=1)) - gammaln(pseudocounts * part.shape[1])).sum()
                for part in self._kinds()
            )
        )

    def analyse(
        self, corpus: Corpus, spans: Spans, best: bool, jobs: int | None
    ) -> tuple[Floats, Floats]:
        """Each span's posterior, and each sentence's log total of the odds of its constituents."""
        log_odds = np.subtract(*self.log_probabilities())
        results = np.empty(len(spans.features)), np.empty(len(corpus))

        def analyse_run(run: range) -> None:
            chart.analyse(spans, log_odds, run.start, run.stop, best, *results)

        map_threads(analyse_run, corpus.batches(), jobs)
        return results


class Counter:
    """Counts the features of a training corpus, given how far each span is a constituent."""

    def __init__(self, corpus: Corpus, pseudocounts: tuple[float, float]) -> None:
        self.corpus, self.pseudocounts = corpus, np.array(pseudocounts, np.float64)
        self.inventory = Inventory.of(corpus)
        self.spans = self.inventory.spans(corpus)
        starts, ends, _ = span_ends(self.spans)
        self._places = np.flatnonzero(starts <= ends)
        self._features = self.spans.features[self._places].ravel()
        self.occurrences = np.bincount(self._features, minlength=self.inventory.size)

    def __call__(self, posteriors: Floats) -> Counts:
        own = sum_by(self._features, np.repeat(posteriors[self._places], 2), self.inventory.size)
        table = np.stack([own, np.maximum(0, self.occurrences - own)])
        return Counts(self.inventory, table + self.pseudocounts[:, None])

    def split_posteriors(self) -> Floats:
        """Under trees made by splitting each span at a uniformly chosen point."""
        starts, ends, lengths = span_ends(self.spans)
        widths, edges = np.maximum(1, ends - starts), (starts == 0) * 1 + (ends == lengths)
        return np.asarray(
            (starts < ends) * np.choose(edges, [2 / (widths * (widths + 1)), 1 / widths, 1])
        )


def expectation_maximization(counter: Counter, jobs: int | None) -> Iterator[tuple[Counts, float]]:
    """Endless iterations: the counts after each, and the log likelihood plus log prior before it."""
    counts = counter(counter.split_posteriors())
    while True:
        posteriors, log_totals = counts.analyse(counter.corpus, counter.spans, False, jobs)
        logs = counts.log_probabilities()
        objective = log_totals.sum() + (logs[DISTITUENT] * counter.occurrences).sum()
        counts = counter(posteriors)
        yield counts, float(objective + counter.pseudocounts @ logs.sum(axis=1))
