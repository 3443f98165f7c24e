"""A score that needs no gold trees: how well a treebank predicts target text, and how consistently."""

from __future__ import annotations

import math
from collections.abc import Sequence

import fst
from grammars.treebanks.tree import Tree
from transfer.evaluation.word_order import count_orders

_ORDER = 3  # the same for all that are compared, whatever order they were made with


def text_fit(trees: Sequence[Tree], text: Sequence[Sequence[str]], on: str) -> float | None:
    """What the trees' n-grams gain on the text, less the entropy of their order; in nats a token.

    The gain is over a unigram model of the same trees, so only order counts. Alone, it would favour
    trees that each take whatever order reads best, and those teach a parser little.
    """
    output = [tree.words(on) for tree in trees]
    if not any(output) or not any(text):
        return None
    ordered, unordered = (
        float(fst.ngram(output, order, smoothing="witten-bell").logprobs(text).sum())
        for order in (_ORDER, 1)
    )
    return (ordered - unordered) / _tokens(text) - _order_entropy(trees) / _tokens(output)


def _order_entropy(trees: Sequence[Tree]) -> float:
    """What it costs in all to say on which side each dependent stands, given its relation."""
    counts = count_orders(trees)
    return -sum(
        count * math.log(count / (count + counts[statement, not holds]))
        for (statement, holds), count in counts.items()
    )


def _tokens(sentences: Sequence[Sequence[str]]) -> int:
    return sum(len(sentence) + 1 for sentence in sentences)
