"""The n-grams of an ARPA file as columns, and making one word of a word's Unicode spellings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fst.acceptor import canonical
from fst.ngrams.trie import ABSENT, ROOT, NgramTrie
from fst.support.arrays import Floats, Ints, numbered


class Section(NamedTuple):
    """N-grams of one order, as columns."""

    tokens: Ints  # [n-grams, order]
    lines: Ints
    log10_probs: Floats
    log10_backoffs: Floats


def merge_spellings(
    spellings: list[str],
    sections: list[Section],
    trie: NgramTrie,
    log_probs: Floats,
    log_backoffs: Floats,
) -> tuple[list[str], list[Section]]:
    """A word gets the summed probability of its spellings, so each history still sums to one.

    As a history it is its commonest spelling.
    """
    word_of = numbered(map(canonical, spellings))
    commonest = {int(word_of[n]): int(n) for n in np.argsort(log_probs[1 : len(spellings) + 1])}
    # The two sentence marks are -2 and -1, and stay so.
    is_main = np.append(np.isin(np.arange(len(spellings)), list(commonest.values())), [True, True])
    is_shared = np.append(np.bincount(word_of)[word_of] > 1, [False, False])
    renumbered = np.append(word_of, [-2, -1]).astype(np.int32)

    def log_prob(history: Ints, token: int) -> float:
        node = np.array([ROOT])
        for earlier in history % trie.vocabulary.width:
            node = trie.child(node, np.array([earlier]))
        paid = 0.0
        while (found := int(trie.child(node, np.array([token]))[0])) == ABSENT:
            paid, node = paid + log_backoffs[node[0]], trie.suffix[node]
        return float(paid + log_probs[found])

    merged = []
    for section in sections:
        last = section.tokens[:, -1]
        is_kept = np.asarray(is_main[section.tokens[:, :-1]].all(axis=1))
        probs = section.log10_probs.copy()
        seen = set()
        for row in sorted(
            np.flatnonzero(is_kept & is_shared[last]), key=lambda r: ~is_main[last[r]]
        ):
            is_kept[row] = (ngram := renumbered[section.tokens[row]].tobytes()) not in seen
            seen.add(ngram)
            variants = np.flatnonzero(word_of == word_of[last[row]])
            parts = [log_prob(section.tokens[row, :-1], token) for token in variants.tolist()]
            probs[row] = np.logaddexp.reduce(parts) / math.log(10)
        backoffs = np.where(is_main[last], section.log10_backoffs, 0.0)
        tokens, lines = renumbered[section.tokens[is_kept]], section.lines[is_kept]
        merged.append(Section(tokens, lines, probs[is_kept], backoffs[is_kept]))
    return [spellings[commonest[word]] for word in range(len(commonest))], merged
