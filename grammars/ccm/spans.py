"""The features of a corpus's spans: each has a yield and a context, numbered in one table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fst.support.arrays import Ints, distinct, offsets_of, owners_of, search
from grammars.corpus import Corpus

UNSEEN_YIELD, EMPTY_YIELD = 0, 1


class Spans(NamedTuple):
    """A sentence of n words has a square of n + 1, by start and then end; half of it is unused."""

    lengths: Ints  # [sentences]
    offsets: Ints  # [sentences + 1]
    features: Ints  # [places, 2]: a yield and a context


@dataclass(frozen=True)
class Inventory:
    """The yields seen in training, as a trie. The contexts are numbered after them."""

    tag_set: tuple[str, ...]
    # For each yield, in increasing order: the yield without its last tag, times the width, plus that tag.
    keys: Ints

    @property
    def width(self) -> int:
        """The tags, the unknown tag, and the edge of the sentence."""
        return len(self.tag_set) + 2

    @property
    def size(self) -> int:
        return len(self.keys) + self.width**2

    @classmethod
    def of(cls, corpus: Corpus) -> Inventory:
        width, levels = len(corpus.tag_set) + 2, [np.array([-2, -1])]
        ends = corpus.offsets[1:][owners_of(corpus.offsets)]
        places, yields = np.arange(len(ends)), np.full(len(ends), EMPTY_YIELD)
        while len(places):
            keys, numbers = distinct(yields * width + corpus.tags[places])
            goes_on = places + 1 < ends[places]
            places, yields = places[goes_on] + 1, numbers[goes_on] + np.int64(sum(map(len, levels)))
            levels.append(keys)
        return cls(corpus.tag_set, np.concatenate(levels))

    def spans(self, corpus: Corpus) -> Spans:
        lengths, edge = corpus.lengths, self.width - 1
        offsets = offsets_of((lengths + 1) ** 2)
        features = np.zeros((offsets[-1], 2), np.int32)
        # One item for each place where a span can start.
        sentences = owners_of(firsts := offsets_of(lengths + 1))
        starts = np.arange(len(sentences)) - firsts[sentences]
        ends, yields = starts, np.full(len(starts), EMPTY_YIELD)
        tags = np.append(corpus.tags, edge)
        while len(sentences):
            size, first = lengths[sentences], corpus.offsets[sentences]
            before = np.where(starts > 0, tags[first + starts - 1], edge)
            after = np.where(ends < size, tags[first + ends], edge)
            contexts = len(self.keys) + before * self.width + after
            features[offsets[sentences] + starts * (size + 1) + ends] = np.c_[yields, contexts]
            keys = yields * self.width + after
            found = search(self.keys, keys).clip(max=len(self.keys) - 1)
            yields = np.where(self.keys[found] == keys, found, UNSEEN_YIELD)
            sentences, starts, ends, yields = (
                column[ends < size] for column in (sentences, starts, ends + 1, yields)
            )
        return Spans(lengths, offsets, features)


def span_ends(spans: Spans) -> tuple[Ints, Ints, Ints]:
    """For each place: its start, its end, and the length of its sentence."""
    sentences = owners_of(spans.offsets)
    lengths = spans.lengths[sentences]
    starts, ends = np.divmod(np.arange(len(sentences)) - spans.offsets[sentences], lengths + 1)
    return starts, ends, lengths
