"""Running the chart over a corpus, on all cores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fst.support.arrays import Floats, Ints, offsets_of, owners_of
from grammars.corpus import Corpus
from grammars.dmv import chart
from grammars.dmv.chart import Events
from grammars.kernels import map_threads


@dataclass(frozen=True)
class Analysis:
    log_totals: Floats  # [sentences]
    posteriors: Floats  # [edges]
    counts: Events


class Analyser:
    """The edges of a sentence are a square, by head and then child; the root's are its diagonal."""

    def __init__(self, corpus: Corpus, jobs: int | None = None) -> None:
        self.corpus, self.jobs = corpus, jobs
        self.edge_offsets = offsets_of(corpus.lengths**2)
        self.no_penalties = np.zeros(self.edge_offsets[-1])
        self._batches = corpus.batches(most=8)

    @cached_property
    def edge_ends(self) -> tuple[Ints, Ints]:
        """Each edge's head and child, as positions in the corpus."""
        sentences = owners_of(self.edge_offsets)
        places = np.arange(len(sentences)) - self.edge_offsets[sentences]
        heads, children = np.divmod(places, self.corpus.lengths[sentences])
        starts = self.corpus.offsets[sentences]
        return starts + heads, starts + children

    def __call__(
        self, model: Events, penalties: Floats | None = None, *, best: bool = False
    ) -> Analysis:
        corpus, penalties = self.corpus, self.no_penalties if penalties is None else penalties
        edges = chart.Edges(self.edge_offsets, penalties, np.empty(len(penalties)))
        log_totals = np.empty(len(corpus))

        def count(batch: range) -> Events:
            counts = Events(*map(np.zeros_like, model))
            run = corpus.tags, corpus.offsets, batch.start, batch.stop
            chart.analyse(model, *run, best, edges, counts, log_totals)
            return counts

        parts = map_threads(count, self._batches, self.jobs)
        counts = Events(*(np.sum(tables, axis=0) for tables in zip(*parts, strict=True)))
        return Analysis(log_totals, edges.posteriors, counts)

    def square(self, values: Floats, sentence: int) -> Floats:
        start, end = self.edge_offsets[sentence : sentence + 2]
        return values[start:end].reshape(self.corpus.lengths[sentence], -1)
