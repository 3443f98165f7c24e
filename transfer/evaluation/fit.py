"""A score that needs no gold trees: how well a treebank's sentences predict target text."""

from __future__ import annotations

from collections.abc import Sequence

import fst

_ORDER = 3  # the same for all that are compared, whatever order they were made with


def text_fit(output: Sequence[Sequence[str]], text: Sequence[Sequence[str]]) -> float | None:
    """What an n-gram model of the output gains on the text over a unigram model, in nats a token.

    Only order counts, since both models have the output's word frequencies.
    """
    if not any(output) or not any(text):
        return None
    ordered, unordered = (
        float(fst.ngram(output, order, smoothing="witten-bell").logprobs(text).sum())
        for order in (_ORDER, 1)
    )
    return (ordered - unordered) / sum(len(sentence) + 1 for sentence in text)
