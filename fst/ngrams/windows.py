"""N-gram counts in a form that two texts can be laid side by side in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fst.ngrams.trie import Vocabulary
from fst.support.arrays import Floats, Ints, distinct, sum_by


@dataclass(frozen=True)
class Windows:
    """Runs of tokens, with their counts. The n-grams of each length are the runs' beginnings."""

    tokens: Ints  # [order, runs]; a run that reaches the end mark is filled up with it
    counts: Floats

    @classmethod
    def of(cls, stream: Ints, vocabulary: Vocabulary, order: int) -> Windows:
        """One run from each place in a marked stream."""
        rows = [stream]
        for _ in range(1, order):
            rows.append(np.where(rows[-1] == vocabulary.end, rows[-1], np.roll(rows[-1], -1)))
        return cls(np.array(rows), np.ones(len(stream)))

    def merged(self) -> Windows:
        """With each distinct run once."""
        groups: Ints = np.zeros(len(self.counts), np.int64)
        for row in self.tokens:
            _, groups = distinct(groups.astype(np.int64) * (int(row.max()) + 1) + row)
        members = np.empty(int(groups.max()) + 1, np.int64)
        members[groups] = np.arange(len(groups))
        return Windows(self.tokens[:, members], sum_by(groups, self.counts, 0))
